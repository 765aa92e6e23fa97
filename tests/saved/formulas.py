"""Results whose formulas hold state, labels or names, as fixtures of each saved format."""

import numpy as np
import pandas as pd
from scipy import special, stats  # noqa: F401

import pxymodels as pxy

KNOTS = [2.0, 3.5]
CASES = {
    "levels": ("y ~ g * C(n) + C(k, Sum) + C(code) + flag", {}),
    "transforms": ("y ~ g * center(np.log(standardize(x) + 9)) + bs(z, 4)", {}),
    "splines": ("y ~ g + te(cr(x, df=3), cc(z, df=3), constraints='center')", {}),
    "names": ("y ~ g * bs(x, knots=KNOTS) + special.expit(z) + I(x * (k == 'p'))", {}),
    "functions": ("y ~ g * arrhenius(x) + stats.norm(0, 2).cdf(z)", {}),
    "thresholds": ("y ~ g * pd.cut(x, [0, 3, 6]) + I(z > 0)", {}),
    "sides": (
        "y ~ g",
        {"family": ("gumbel", "weibull"), "stress_terms": "x", "strength_terms": "k"},
    ),
    "known": (
        "y ~ x",
        {"known_stress": stats.rv_histogram(([1, 3], [8, 10, 12.0]), density=False)()},
    ),
    "without-data": ("y ~ g * x + k", {}),
}


def arrhenius(x):
    return 1000 / (x + 273)


def _frame():
    row = np.arange(60)
    frame = pd.DataFrame(
        {
            "g": np.tile(["a", "b"], 30),
            "x": 1 + 4 * (row * 0.618 % 1),
            "z": np.sin(row**2),
            "k": np.take(["p", "q", "r"], row // 7 % 3),
            "n": row // 20,
            "code": np.tile(["01", "02", "10"], 20),
            "flag": row % 5 < 2,
            "lot": row // 5,
        },
        index=pd.date_range("2020", periods=60),
    )
    return frame.assign(y=10 + 2 * (row % 2) + frame.x / 2 + 2 * np.cos(row**3))


def fits():
    results = {}
    for name, (formula, options) in CASES.items():
        model = pxy.StressStrength.from_formula(formula, _frame(), **options)
        if name == "without-data":
            results[name] = model.fit(cov_type="cluster", cov_kwds={"groups": "lot"})
            results[name].remove_data()
        else:
            results[name] = model.fit()
    return results


def digest(results):
    """What a loaded result must reproduce."""
    has_x = any("x" in name for name in results.params.index)
    point = {"x": 2.5} if has_x else {"n": 1}
    return {
        "names": list(results.params.index),
        "headline": [results.R, results.bse_R, results.llf],
        "at": list(results.conf_int_R(method="wald", at=point)),
        "new": list(results.predict(_frame()[5:50:9])),
        "own": [] if results.endog is None else list(results.predict()[:4]),
    }
