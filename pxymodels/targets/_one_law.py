"""The index of two sides of one location-scale law, such as two Weibulls, by one even grid.

This is the usual case of `_integral.py`, and several times faster. In the wider side's standard
units the narrower one is a + b q, where q is a standard variate. So the nodes q never change, and
the derivatives are in a and b alone.
"""

from functools import cache

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, Tail
from pxymodels.families._law import ScaledLaw
from pxymodels.numerics._jet import Jet, outer
from pxymodels.numerics._probability import score_of_log_tail
from pxymodels.numerics._quadrature import GRIDS

_GAP = np.array([1.0, 0, 0])
# The axes of the wider side's tau and of the narrower's, if the stress is the wider and if not.
_AXES = np.eye(3)[[[1, 2], [2, 1]]]
_SQUARE = np.array([[3, 4], [4, 5]])


def one_law_index(
    law: ScaledLaw, gap: FloatArray, tau_x: FloatArray, tau_y: FloatArray, derivatives: bool
) -> Jet:
    """In (strength's location less stress's, both log scales); NaN where no grid is accurate."""
    # Where the strength is the narrower, the sides change places and the index its sign.
    sign = np.where(tau_x > tau_y, -1.0, 1.0)
    rate, b = np.exp(-np.maximum(tau_x, tau_y)), np.exp(-np.abs(tau_x - tau_y))
    a = -sign * gap * rate
    upper = a + (b - 1) * _median(law) > 0
    means = np.full((len(a), 6 if derivatives else 1), np.nan)
    for tail, wanted in ((Tail.UPPER, upper), (Tail.LOWER, ~upper)):
        for number in range(len(GRIDS)):
            if (at := np.flatnonzero(wanted)).size:
                means[at] = _means(law, number, tail, a[at], b[at], derivatives)
                wanted = wanted & np.isnan(means[:, 0])
    chance, direction = means[:, 0], np.where(upper, -sign, sign)
    if not derivatives:
        return Jet.bare(-direction * special.ndtri(chance))
    # The derivatives of (a, b) in the three parameters.
    slopes, wider, narrower = np.zeros((len(a), 2, 3)), *_AXES[:, (sign > 0).astype(int)]
    by_gap = (-sign * rate)[:, None] * _GAP
    slopes[:, 0], slopes[:, 1] = by_gap - a[:, None] * wider, b[:, None] * (narrower - wider)
    ratios = means / chance[:, None]
    gradient, hessian = Jet(chance, ratios[:, 1:3], ratios[:, _SQUARE]).through(slopes)[1:]
    by_a, by_b = ratios[:, 1, None], ratios[:, 2, None]
    hessian += outer(by_b * slopes[:, 1], narrower - wider) - outer(gradient, gradient)
    hessian -= outer(by_a * slopes[:, 0], wider) + outer(by_a * wider, by_gap)
    return score_of_log_tail(Jet(np.log(chance), gradient, hessian), direction)


@cache
def _median(law: ScaledLaw) -> float:
    return float(law.standard_quantile(np.zeros(1))[0])


@cache
@np.errstate(all="ignore")
def _powers(law: ScaledLaw, grid: int) -> FloatArray:
    """The powers 0, 1 and 2 of the standard variate at each node."""
    return law.standard_quantile(GRIDS[grid].nodes[0])[:, None] ** np.arange(3)


def _means(
    law: ScaledLaw, grid: int, tail: Tail, a: FloatArray, b: FloatArray, derivatives: bool
) -> FloatArray:
    """The mean of the tail at a + b q, and its derivatives in a, b, aa, ab and bb."""
    powers = _powers(law, grid)
    z = a[:, None] + b[:, None] * powers[:, 1]
    terms = np.exp(law.standard_log_tail(z, tail)) * GRIDS[grid].weights
    total = terms.sum(axis=1)
    means = [np.where(GRIDS[grid].error(terms, total) < 1, total, np.nan)[:, None]]
    if derivatives:
        slope, bend = law.standard_tail_slopes(z, tail)
        first = terms * slope
        means += [first @ powers[:, :2], (first * slope + terms * bend) @ powers]
    return np.concatenate(means, axis=1)
