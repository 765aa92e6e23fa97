"""The nonparametric model's methods for R."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._method import Method, Offers
from pxymodels.inference._pivot import Envelope, Pivot
from pxymodels.inference.likelihood._profile import ClosedRoot
from pxymodels.inference.likelihood._wald import WALD, Wald
from pxymodels.inference.ranks._birnbaum_mccarty import BirnbaumMcCarty
from pxymodels.inference.ranks._guaranteed import Guaranteed
from pxymodels.inference.ranks._newcombe import Newcombe
from pxymodels.likelihoods._fit import Fit
from pxymodels.targets._target import Target


def _brunner_munzel(fit: Fit, target: Target, link: str = "identity") -> Pivot:
    parts = fit.likelihood.variance_parts
    shares = parts / parts.sum(axis=0)
    df = 1 / (shares**2 / (np.array(fit.likelihood.sizes)[:, None] - 1)).sum(axis=0)
    return Wald(fit.value(target), fit.standard_error(target), link, df)


def _newcombe(fit: Fit, target: Target) -> Pivot:
    return Newcombe(fit.theta[:, 0], *fit.likelihood.sizes)


def _envelope(fit: Fit, target: Target) -> Pivot:
    """The logit guards the limit nearer 1/2; on its own it is too sure of the other one."""
    studentised = (_brunner_munzel(fit, target, link) for link in ("logit", "probit"))
    return Envelope(_newcombe(fit, target), *studentised)


def _empirical_likelihood(fit: Fit, target: Target) -> Pivot:
    varies = fit.standard_error(target) > 0

    def deviance(index: FloatArray, rows: IntArray) -> FloatArray:
        value = fit.likelihood.derivatives(special.ndtr(index)[:, None], rows).value
        return np.where(varies[rows], -2 * value, np.nan)

    pivot = ClosedRoot(fit.value(target), 2 * min(fit.likelihood.sizes), deviance)
    pivot.failure = "the pseudo-values have no spread"
    return pivot


def _guaranteed(fit: Fit, target: Target) -> Pivot:
    return Guaranteed(fit.theta[:, 0], min(fit.likelihood.sizes))


def _birnbaum_mccarty(fit: Fit, target: Target, exact: bool = False) -> Pivot:
    m, n = fit.likelihood.sizes
    return BirnbaumMcCarty(fit.theta[:, 0], m, n, exact)


RANK_METHODS: Offers = {
    "envelope": Method(_envelope),
    "newcombe": Method(_newcombe),
    "brunner-munzel": Method(_brunner_munzel, ("link",)),
    "wald": WALD,
    "profile": Method(_empirical_likelihood),
    "guaranteed": Method(_guaranteed),
    "birnbaum-mccarty": Method(_birnbaum_mccarty, ("exact",)),
}
