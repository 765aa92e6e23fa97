"""statsmodels' members, on every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

import pxymodels as pxy
from tests.catalogue import build, fitted, frame_for, models


@models()
def test_labelled_members_agree_with_each_other(name):
    results = fitted(name)
    names = results.model.exog_names
    assert isinstance(results, GenericLikelihoodModelResults)
    for member in (results.params, results.bse, results.pvalues, results.conf_int()):
        assert list(member.index) == names
    assert list(results.cov_params().columns) == names
    assert_allclose(results.bse**2, np.diag(results.cov_params()))
    assert (results.conf_int()[0] < results.conf_int()[1]).all()
    assert results.df_resid == results.nobs - len(names)
    assert_allclose(stats.norm.cdf(results.reliability_index), results.R)
    assert_allclose(results.failure_probability, 1 - results.R)


@models()
def test_linear_hypotheses(name):
    results = fitted(name)
    last, estimate, error = results.params.index[-1], results.params.iloc[-1], results.bse.iloc[-1]
    hypothesis = f"{last} = {estimate - 2 * error:.17f}"
    assert_allclose(results.t_test(hypothesis).tvalue, 2)
    assert_allclose(results.wald_test(hypothesis).statistic, 4)
    assert_allclose(results.f_test(hypothesis).fvalue, 4)
    every = results.t_test(np.eye(len(results.params)))
    assert_allclose(np.ravel(every.pvalue), results.pvalues)
    assert len(every.summary_frame()) == len(results.params)


@models()
def test_summaries_in_every_format(name):
    results = fitted(name)
    summary = results.summary()
    text = str(summary)
    assert max(map(len, text.splitlines())) <= 80 and "nan" not in text.split()
    assert text == str(build(name).fit().summary())
    for rendered in (text, summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert (
            results.conf_int_R().method in rendered
            and f"{results.reliability_index:.4f}" in rendered
        )
    assert f"{results.params.iloc[0]:.4f}" in str(summary_col([results, fitted("normal")]))


@models()
@pytest.mark.filterwarnings("ignore:.*replicates were degenerate")
def test_the_bootstrap_of_the_parameters_is_near_their_standard_errors(name):
    results = fitted(name)
    mean, spread, replicates = results.bootstrap(200, store=False, rng=1)
    assert replicates.shape == (200, len(results.params))
    assert (np.abs(mean - results.params) < 3 * results.bse).all()
    assert ((spread / results.bse).between(0.25, 4)).all()


@models()
def test_prediction_at_the_means_is_the_headline(name):
    results = fitted(name)
    table = results.get_prediction({"temp": frame_for(name).temp.mean()}).summary_frame()
    expected = [results.R, results.bse_R, *results.conf_int_R()]
    assert_allclose(table[["R", "bse_R", "lower", "upper"]].iloc[0], expected, rtol=1e-6)
    assert len(results.predict()) == len(frame_for(name))


def test_wald_test_is_free_of_the_units():
    frame = frame_for("normal")
    huge = build("normal", frame.assign(life=frame.life * 1e12)).fit()
    hypothesis = "group[T.b] = 0, log_scale[a] = log_scale[b]"
    assert_allclose(
        huge.wald_test(hypothesis).pvalue, fitted("normal").wald_test(hypothesis).pvalue
    )
    assert list(huge.wald_test_terms().table.index) == huge.model.exog_names


def test_a_threshold_has_no_z_test():
    results = fitted("shifted")
    assert list(results.pvalues.isna()) == [True, True, False, False]
    with pytest.raises(ValueError, match="threshold"):
        results.wald_test("location[a] = location[b]")
    with pytest.raises(ValueError, match="regular maximum"):
        _ = results.bsejhj
    with pytest.raises(ValueError, match="threshold"):
        results.model.fit(cov_type="HC0")
    with pytest.raises(ValueError, match="not regular parameters.*'gpq'"):
        results.conf_int_R(method="wald")


def test_inherited_members_that_make_no_sense_refuse():
    results = fitted("normal")
    for call in (results.t_test_pairwise, results.get_nlfun, results.model.predict):
        with pytest.raises(NotImplementedError):
            call("group")
    with pytest.raises(TypeError, match="from_formula"):
        pxy.StressStrength(np.ones(4), np.ones(4))
    assert np.isnan([fitted("nonparametric").aic, fitted("nonparametric").bic]).all()
    assert "AIC" not in str(fitted("nonparametric").summary())


def test_score_covariances_match_the_sandwich():
    robust = build("weibull").fit(cov_type="HC0")
    assert_allclose(robust.bsejhj, robust.bse)
    scores = robust.model.score_obs(robust.params)
    assert_allclose(robust.covjac, np.linalg.inv(scores.T @ scores), atol=1e-14)


def test_compare_intervals_is_repeatable_and_matches_each_method():
    results = fitted("normal")
    table = results.compare_intervals(reps=199)
    assert tuple(table.index) == results.methods
    pd.testing.assert_frame_equal(table, results.compare_intervals(reps=199))
    assert_allclose(
        table.loc["gpq", ["lower", "upper"]].astype(float), results.conf_int_R(method="gpq")
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.conf_int_R(method="rstr"), "Did you mean 'rstar'"),
        (lambda r: r.conf_int_R(method="wald", lnk="logit"), "Did you mean 'link'"),
        (lambda r: r.conf_int_R(method="wald", link="log"), "Did you mean 'logit'"),
        (lambda r: r.conf_int_R(reps=99), "takes no options"),
        (lambda r: r.conf_int_R(method="exact"), "common='scale'"),
        (lambda r: r.conf_int_R(95), "alpha must be"),
        (lambda r: r.conf_int_R(alternative="lager"), "Did you mean 'larger'"),
        (lambda r: r.conf_int_R(at={"temp": 1}), "has none"),
        (lambda r: r.conf_int_R(method="bca", rng="seed"), "rng="),
        (lambda r: r.test_R(1), "strictly between"),
        (lambda r: r.test_R(np.nan), "strictly between"),
        (lambda r: r.test_common(), "no restriction"),
        (lambda r: r.estimate_R("moments"), "'mle', 'mann-whitney'"),
        (lambda r: r.t_test("slope = 0"), "The parameters are"),
        (lambda r: r.model.fit(cov_typ="eim"), "Did you mean 'cov_type'"),
        (lambda r: r.model.fit(cov_type="HC3"), "Did you mean 'HC0'"),
        (lambda r: r.model.loglike([1, 2]), "4 numbers"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted("normal"))


def test_a_confidence_level_given_as_alpha_is_pointed_out():
    with pytest.warns(pxy.StressStrengthWarning, match="only 5% confidence"):
        fitted("normal").conf_int_R(0.95, alternative="larger")
