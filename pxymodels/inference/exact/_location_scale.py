"""The exact methods of the regular families: the noncentral t, F and chi-squared pivots."""

from functools import partial

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray, Role
from pxymodels.families import FAMILIES
from pxymodels.families._joint import Independent
from pxymodels.families._known import Known
from pxymodels.families._normal import NORMAL
from pxymodels.inference._method import Method, Unavailable
from pxymodels.inference._pivot import Pivot
from pxymodels.inference.exact._exponential import BetaMixture, exponential_laws
from pxymodels.inference.exact._inversion import from_index, unit_member
from pxymodels.inference.exact._normal import NoncentralT
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._parameter_layout import ParameterLayout
from pxymodels.numerics._probability import log_odds_of_score, normal_score
from pxymodels.targets._quantile import Quantile
from pxymodels.targets._reliability import R, Reliability
from pxymodels.targets._safety import SafetyFactor, SafetyMargin
from pxymodels.targets._target import Target


def exact_method(
    layout: ParameterLayout, target: Target, complete: bool, covariates: bool, separate: bool
) -> Method | Unavailable:
    """The exact method for a target, if there is one.

    `complete` is about the sides that bear on the target; `separate` says that they share nothing.
    """
    first, last = layout.families[0], layout.families[-1]
    constant = layout.known is not None and layout.known.constant
    if isinstance(target, Quantile):
        family = layout.families[layout.roles.index(target.role)]
        if complete and family.law is NORMAL and (separate or layout.common):
            return NONCENTRAL_T
        if complete and family.spread is None and not covariates:
            return ONE_TOTAL
        return Unavailable(
            "it needs a complete side that is normal or lognormal and shares either its scale or "
            "nothing with the other, or is exponential or Rayleigh without covariates"
        )
    # A change of the stress must leave the two sides with one spread, or move only a constant.
    keeps_spread = SafetyFactor if first.transform.positive else SafetyMargin
    asked = (Reliability, SafetyFactor, SafetyMargin) if constant else (Reliability, keeps_spread)
    if complete and first is last and isinstance(target, asked):
        if first.law is NORMAL and (layout.common or constant):
            return NONCENTRAL_T
        if first.spread is None and not covariates and (constant or layout.known is None):
            return ONE_TOTAL if constant else Method(_ratio_of_totals)
    if target != R:
        return Unavailable("no exact method is known for this quantity in this model")
    return Unavailable(
        "it needs complete samples that are normal or lognormal with common='scale', or both "
        "exponential or both Rayleigh without covariates, or one of these against a constant"
    )


def _noncentral_t(fit: Fit, target: Target) -> Pivot:
    """A contrast of the locations over its standard error, as in a linear model."""
    likelihood, layout = fit.likelihood, fit.likelihood.layout
    signs = np.array([target.directions.get(role, 0) for role in layout.roles])
    pooled = [s for s, sign in enumerate(signs) if sign or layout.common]
    n = sum(likelihood.data[s].count for s in pooled)
    df = n - (layout.p if len(pooled) == len(signs) else likelihood.ranks[pooled[0]])
    gram = likelihood.information(np.zeros((1, layout.k)), np.array([0]))[0, : layout.p, : layout.p]
    contrast = signs @ likelihood.point
    factor = np.sqrt(np.count_nonzero(signs) / (contrast @ np.linalg.solve(gram, contrast)))

    def build(estimate: FloatArray) -> Pivot:
        return NoncentralT(estimate * factor * np.sqrt(df / n), df, factor)

    return from_index(fit, target, build, partial(_normal_laws, layout.roles))


NONCENTRAL_T = Method(_noncentral_t)


def _normal_laws(roles: tuple[Role, ...], index: FloatArray) -> Independent:
    """Against a constant, the laws of any family give the same reliabilities as these do."""
    normal, zero = FAMILIES["normal"], Known.of(0, "0")
    if len(roles) == 2:
        return Independent(unit_member(normal, 0 * index), unit_member(normal, np.sqrt(2) * index))
    if roles == (Role.STRENGTH,):
        return Independent(zero, unit_member(normal, index))
    return Independent(unit_member(normal, -index), zero)


def _ratio_of_totals(fit: Fit, target: Target) -> Pivot:
    """Each side's total, over its mean, is a gamma variable."""
    m, n = (data.count for data in fit.likelihood.data)

    def build(estimate: FloatArray) -> Pivot:
        return BetaMixture(np.log(m / n) - log_odds_of_score(estimate), [(1.0, m, n)])

    return from_index(fit, target, build, exponential_laws)


class _GammaTotal(Pivot):
    """For the chance that an exponential variable is above a value (`sign` 1) or below it (-1).

    The true cumulative hazard there, over its estimate from n values, is a gamma variable over n.
    """

    def __init__(self, n: float, sign: int, estimate: FloatArray) -> None:
        self.n, self.sign, self.centre = n, sign, estimate
        self.spread = np.full(len(estimate), n**-0.5)

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        hazards = special.log_ndtr(self.sign * np.array([value, self.centre[rows]]))
        total = self.n * hazards[0] / hazards[1]
        return self.sign * normal_score(
            special.gammainc(self.n, total), special.gammaincc(self.n, total)
        )


def _one_total(fit: Fit, target: Target) -> Pivot:
    roles = fit.likelihood.layout.roles
    role = next(role for role in roles if role in target.directions)
    count = fit.likelihood.data[roles.index(role)].count
    return from_index(
        fit,
        target,
        partial(_GammaTotal, count, target.directions[role]),
        partial(_normal_laws, roles),
    )


ONE_TOTAL = Method(_one_total)
