"""The fix that an error names works when it is followed."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pxymodels as pxy
from tests.data.example import DF, model

FAILED = (DF.z < 1).to_numpy()


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize(
    ("failure", "survivor"),
    [
        (2, 1),
        ("2", "1"),
        ("failed", "censored"),
        ("F ", "S"),
        ("yes", "no"),
        ("dead", "alive"),
        ("fracture", "run-out"),
        ("E", "C"),
        (1, -1),
    ],
)
def test_recoding_a_status(failure, survivor, blank):
    kept = DF.index >= 3 * blank
    frame = DF.assign(s=pd.Series(np.where(FAILED, failure, survivor)).where(kept))
    with pytest.raises(ValueError, match="must hold 1") as error:
        model("y ~ g", frame, status="s")
    recoded = eval(str(error.value).partition("recode it as ")[2], {"df": frame})
    expected = model("y ~ g", DF.assign(s=FAILED)[kept], status="s").fit()
    assert_allclose(
        model("y ~ g", frame.assign(s=recoded), status="s").fit().params, expected.params
    )


def test_grades_are_not_blamed_on_a_footer():
    frame = DF.assign(y=DF.k)
    with pytest.raises(ValueError, match="ordered=True.*family='nonparametric'") as error:
        model("y ~ g", frame, family="nonparametric")
    assert "footer" not in str(error.value)
    ordered = frame.assign(y=pd.Categorical(frame["y"], ["p", "q", "r"], ordered=True))
    assert 0 < model("y ~ g", ordered, family="nonparametric").fit().R < 1
    with pytest.raises(ValueError, match="footer"):
        model("y ~ g", DF.assign(y=DF.y.astype(object).mask(DF.index == 59, "Total")))


@pytest.mark.parametrize(
    ("stress", "options", "fixes"),
    [
        ([2, 4, 5], {"family": "weibull"}, 2),
        ([2, 4, 5], {"family": ("normal", "weibull")}, 1),
        ([-2, 4, 5], {}, 1),
        (None, {"family": "weibull", "known_stress": 1}, 1),
    ],
)
def test_every_option_offered_for_a_missing_maximum_gives_a_fit(stress, options, fixes):
    options = {"status": (None, [0, 0, 1]), **options}
    with pytest.raises(pxy.ConvergenceError) as error:
        pxy.StressStrength.from_samples(stress, [1, 2, 3], **options).fit()
    offered = re.findall(r"(\w+)='?(\w*)", str(error.value))
    assert len(offered) == fixes
    for name, value in offered:
        assert (
            0
            < pxy.StressStrength.from_samples(stress, [1, 2, 3], **options | {name: value}).fit().R
            < 1
        )


def test_only_a_fit_that_could_take_them_is_offered_a_known_side_or_no_family():
    with pytest.raises(ValueError, match="as known_strength=, or use family='nonparametric'"):
        pxy.StressStrength.from_samples([1, 2, 4], [3, 3, 3])
    with pytest.raises(ValueError, match=r"no estimate\. Record more digits\.$"):
        pxy.StressStrength.from_samples(None, [3, 3, 3], known_stress=1)


def test_a_status_whose_words_are_unknown_gets_both_recodings():
    with pytest.raises(ValueError, match=r"df\['g'\] == 'a'.*df\['g'\] == 'b'"):
        model("y ~ k", DF, stress="p", strength="q", status="g")
