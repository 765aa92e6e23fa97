"""Bound the chance that a motorette run at 220 °C outlasts one run at 240 °C."""

import math

from pxymodels import StressStrength, datasets

df = datasets.load_motorettes().rename(columns={"log_hours": "life", "temp": "group"})
res = StressStrength.from_formula("life ~ group", df, stress=240).fit()
print(res.summary())

bound = res.conf_int_R(alternative="larger")
test = res.test_R(0.9, alternative="larger")
print(
    "\nIf log life is normal, then with 95% confidence a motorette at 220 C outlasts\n"
    f"one at 240 C in at least {math.floor(1000 * bound.lower) / 10}% of pairs: a lower bound "
    f"made in this way is too\nhigh in about 1 study in 20. For R > 0.9, p = {test.pvalue:.3f}."
)
