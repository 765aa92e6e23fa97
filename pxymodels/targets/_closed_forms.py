"""The joint laws whose reliability index has a formula or a short way. Any other is integrated."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray
from pxymodels.families._extreme_value import ExtremeValue
from pxymodels.families._family import Member
from pxymodels.families._gamma import LOG_GAMMA
from pxymodels.families._law import ScaledLaw
from pxymodels.families._normal import NORMAL
from pxymodels.families._shifted_exponential import EXPONENTIAL
from pxymodels.numerics._jet import Jet, matrices, outer
from pxymodels.numerics._probability import (
    normal_score,
    score_jet_of_log_odds,
    score_of_log_odds,
    score_of_log_tail,
)
from pxymodels.targets._gamma_ratio import gamma_index
from pxymodels.targets._integral import integrated_index
from pxymodels.targets._loading import PLAIN
from pxymodels.targets._one_law import one_law_index

_GAP_AND_TAUS = np.array([[-1.0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


def independent_index(x: Member, y: Member, tied: bool, derivatives: bool) -> Jet | None:
    """The index of two independent sides in their parameters; None if it has no short way."""
    law = x.family.law
    if law is not y.family.law or x.family.transform is not y.family.transform:
        return None
    gap, tau_x, tau_y = (y.origin - x.origin) + (y.location - x.location), x.shapes[0], y.shapes[0]
    if law is NORMAL:
        first, second = np.exp(2 * tau_x), np.exp(2 * tau_y)
        total = first + second
        rate = 1 / np.sqrt(total)
        if not derivatives:
            return Jet.bare(gap * rate)
        jet = _standardised(gap, rate, first / total, second / total)
    elif law is LOG_GAMMA:
        jet = gamma_index(gap, tau_x, tau_y)
    elif law is EXPONENTIAL:
        if not derivatives:
            return Jet.bare(score_of_log_odds(shifted_log_odds(gap, np.exp(tau_x), np.exp(tau_y))))
        jet = shifted_index(gap, tau_x, tau_y)
    elif tied and isinstance(law, ExtremeValue):
        # The difference of two extreme values of one scale is logistic.
        ones = np.ones_like(gap)
        jet = score_jet_of_log_odds(_standardised(gap, np.exp(-tau_x), ones, 0 * ones))
    elif isinstance(law, ScaledLaw):
        jet = one_law_index(law, gap, tau_x, tau_y, derivatives)
        return _completed(jet.through(_GAP_AND_TAUS) if derivatives else jet, x, y, derivatives)
    else:
        return None
    return jet.through(_GAP_AND_TAUS) if derivatives else jet


def _completed(jet: Jet, x: Member, y: Member, derivatives: bool) -> Jet:
    """Integrate for the laws that no even grid suits."""
    rows = np.flatnonzero(np.isnan(jet.value))
    if rows.size:
        rest = integrated_index(x.take(rows), y.take(rows), PLAIN, derivatives)
        for whole, part in zip(jet if derivatives else jet[:1], rest, strict=False):
            whole[rows] = part
    return jet


def _standardised(gap: FloatArray, rate: FloatArray, p: FloatArray, q: FloatArray) -> Jet:
    """Gap / spread, where p and q are each side's share of the squared spread."""
    value = gap * rate
    hessian = np.empty((len(gap), 3, 3))
    hessian[:, 0, 0] = 0
    hessian[:, 0, 1] = hessian[:, 1, 0] = -rate * p
    hessian[:, 0, 2] = hessian[:, 2, 0] = -rate * q
    hessian[:, 1, 1] = value * p * (3 * p - 2)
    hessian[:, 2, 2] = value * q * (3 * q - 2)
    hessian[:, 1, 2] = hessian[:, 2, 1] = 3 * value * p * q
    return Jet(value, np.array([rate, -value * p, -value * q]).T, hessian)


def shifted_log_odds(gap: FloatArray, scale_x: FloatArray, scale_y: FloatArray) -> FloatArray:
    """The logit of R, for many values quickly. `shifted_index` gives the formula."""
    own, other = np.where(gap < 0, scale_y, scale_x), np.where(gap < 0, scale_x, scale_y)
    distance = np.abs(gap) / own
    return np.where(gap < 0, -1, 1) * (distance + np.log(other / own - np.expm1(-distance)))


@np.errstate(all="ignore")
def shifted_index(gap: FloatArray, tau_x: FloatArray, tau_y: FloatArray) -> Jet:
    """The index in (strength's threshold less stress's, stress's log scale, strength's log scale).

    The side with the lower threshold is the larger with probability
    exp(-|gap| / its scale) * its scale / the sum of the scales.
    """
    sign = np.where(gap < 0, -1.0, 1.0)
    rate = np.exp(-np.where(gap < 0, tau_y, tau_x))
    distance, log_odds = np.abs(gap) * rate, sign * (tau_x - tau_y)
    value = special.log_expit(log_odds) - distance
    rest = special.expit(-log_odds)
    bend, zero = rest * (1 - rest), np.zeros_like(rest)
    gradient = np.stack([-sign * rate, rest + distance, -rest], axis=1)
    hessian = [
        [zero, sign * rate, zero],
        [sign * rate, -bend - distance, bend],
        [zero, bend, -bend],
    ]
    own_first = np.moveaxis(np.array(hessian), 2, 0)
    swap = [0, 2, 1]
    gradient[gap < 0] = gradient[gap < 0][:, swap]
    own_first[gap < 0] = own_first[gap < 0][:, swap][:, :, swap]
    return score_of_log_tail(Jet(value, gradient, own_first), sign)


def normal_pair_index(theta: FloatArray) -> Jet:
    """The index of a bivariate normal law, in the parameters of `NormalPair`."""
    sx, sy, z = np.exp(theta[:, 2]), np.exp(theta[:, 3]), theta[:, 4]
    # The variance of the difference, written so that a correlation near 1 cancels nothing.
    slack, square = 4 * sx * sy * special.expit(-2 * z), (sx - sy) ** 2
    by_z, cross = -2 * sx * sy / np.cosh(z) ** 2, slack - 2 * sx * sy
    gradient, hessian = np.zeros(theta.shape), np.zeros((len(theta), 5, 5))
    gradient[:, 2:] = np.stack([2 * sx * (sx - sy) + slack, 2 * sy * (sy - sx) + slack, by_z], 1)
    hessian[:, 2:, 2:] = matrices(
        [
            [4 * sx**2 + cross, cross, by_z],
            [cross, 4 * sy**2 + cross, by_z],
            [by_z, by_z, -2 * np.tanh(z) * by_z],
        ]
    )
    variance = square + slack
    root = variance**-0.5
    rate = Jet(variance, gradient / variance[:, None], hessian / variance[:, None, None]).then(
        root, -root / 2, 3 * root / 4
    )
    gap, contrast = theta[:, 1] - theta[:, 0], np.array([-1.0, 1, 0, 0, 0])
    mixed = outer(rate.gradient, contrast)
    return Jet(
        gap * root,
        gap[:, None] * rate.gradient + root[:, None] * contrast,
        gap[:, None, None] * rate.hessian + mixed + mixed.swapaxes(1, 2),
    )


def shock_index(rates: FloatArray) -> Jet:
    """The index of Marshall and Olkin's law, in its rates: R = lambda1 / their sum."""
    first, rest = rates[:, 0], rates[:, 1] + rates[:, 2]
    gradient = np.stack([1 / first, -1 / rest], axis=1)
    hessian = np.eye(2) * (gradient**2 * [-1, 1])[:, None, :]
    log_odds = Jet(np.log(first / rest), gradient, hessian)
    return score_jet_of_log_odds(log_odds.through(np.array([[1.0, 0, 0], [0, 1, 1]])))


def changed_shock_index(rates: FloatArray, factor: FloatArray, shift: FloatArray) -> FloatArray:
    """The index of Marshall and Olkin's law, with the stress either scaled or shifted.

    A raised stress stays below the strength only if its own shock comes first. A lowered one
    exceeds it only if the strength's own does. Between the two, R jumps by the chance of a tie.
    """
    lowered = (factor < 1) | (shift < 0)
    own = np.where(lowered, rates[:, 1], rates[:, 0])
    rest = np.where(lowered, rates[:, 0], rates[:, 1]) + rates[:, 2]
    total = own + rest * np.maximum(factor, 1 / factor)
    chance = own / total * np.exp(-rest * np.abs(shift))
    complement = (total - own - own * np.expm1(-rest * np.abs(shift))) / total
    return np.where(lowered, -1, 1) * normal_score(chance, complement)
