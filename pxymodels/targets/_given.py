"""The reliability index of two given distributions."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special, stats

from pxymodels._typing import FloatArray, IntArray, Tail
from pxymodels.families import FAMILIES
from pxymodels.families._family import Member
from pxymodels.families._known import Known
from pxymodels.families._rank import Rank
from pxymodels.numerics._probability import score_of_log_tails
from pxymodels.numerics._quadrature import normal_expectation
from pxymodels.targets._closed_forms import independent_index
from pxymodels.targets._integral import integrated_index
from pxymodels.targets._loading import Loading

# For the SciPy laws that are families here: the family, its location at unit scale, and its tau.
_RECOGNISED: dict[type, Callable[..., tuple[str, float, float]]] = {
    type(stats.norm): lambda: ("normal", 0, 0),
    type(stats.logistic): lambda: ("logistic", 0, 0),
    type(stats.gumbel_r): lambda: ("gumbel", 0, 0),
    type(stats.lognorm): lambda s: ("lognormal", 0, np.log(s)),
    type(stats.weibull_min): lambda c: ("weibull", 0, -np.log(c)),
    type(stats.fisk): lambda c: ("loglogistic", 0, -np.log(c)),
    type(stats.gamma): lambda a: ("gamma", np.log(a), -np.log(a) / 2),
    type(stats.chi2): lambda df: ("gamma", np.log(df), -np.log(df / 2) / 2),
    type(stats.expon): lambda: ("weibull", 0, 0),
    type(stats.rayleigh): lambda: ("weibull", np.log(2) / 2, -np.log(2)),
}


def given_index(x: Known, y: Known, loading: Loading) -> float:
    """For the order statistics that `loading` names; NaN if it cannot be had accurately."""
    if x.constant and y.constant:
        return np.inf if x.loc < y.loc else -np.inf
    if x.discrete or y.discrete:
        return _summed_index(x, y, loading)
    members, loading = _members(x, y), loading._replace(factor=None, shift=None)
    if members is not None:
        tied = members[0].shapes[0][0] == members[1].shapes[0][0]
        closed = independent_index(*members, tied, False) if loading.single else None
        return (closed or integrated_index(*members, loading, False)).value[0]
    # Integrate the smaller of the two probabilities.
    load, capacity = (x, loading.stresses), (y, loading.strengths)
    log_failure = _log_exceeds(load, capacity)
    if log_failure < np.log(0.9):
        return -special.ndtri_exp(log_failure)
    log_success = _log_exceeds(capacity, load)
    return special.ndtri_exp(log_success) if log_success < np.log(0.6) else np.nan


def _summed_index(x: Known, y: Known, loading: Loading) -> float:
    """As a sum over the values of a discrete side. A tie is a failure."""
    sides = [(x, loading.stresses), (y, loading.strengths)]
    sign = 1 if x.discrete or x.constant else -1
    (own, own_rank), (other, other_rank) = sides if sign > 0 else reversed(sides)
    log_chances, single = (
        own.atoms.of_rank(own_rank)[0],
        partial(other.log_tail_at, own.loc + own.atoms.values),
    )
    below, above = (
        np.logaddexp.reduce(log_chances + other_rank.log_tail(single, tail)) for tail in Tail
    )
    return float(-sign * score_of_log_tails(below, above))


def _members(x: Known, y: Known) -> tuple[Member, Member] | None:
    """Both sides as families of this package, whose tails never underflow, if they are."""
    if not all(type(side.standard) in _RECOGNISED for side in (x, y)):
        return None
    described = [_RECOGNISED[type(side.standard)](*side.shapes) for side in (x, y)]
    thresholds = {
        s.loc for s, d in zip((x, y), described, strict=True) if FAMILIES[d[0]].transform.positive
    }
    if len(thresholds) > 1:
        return None
    threshold = thresholds.pop() if thresholds else 0.0

    def member(side: Known, name: str, location: float, tau: float) -> Member:
        family, log_scale = FAMILIES[name], np.log(side.scale)
        if not family.transform.positive:
            return Member(family, side.loc - threshold, np.zeros(1), (np.array([log_scale]),))
        # Relative to one side's scale, so that two close scales lose nothing in their logs.
        unit = (x if FAMILIES[described[0][0]].transform.positive else y).scale
        ratio = side.scale / unit
        shift = np.log(ratio) if 0 < ratio < np.inf else log_scale - np.log(unit)
        return Member(family, np.log(unit), np.array([location + shift]), (np.array([float(tau)]),))

    return member(x, *described[0]), member(y, *described[1])


def _log_exceeds(a: tuple[Known, Rank], b: tuple[Known, Rank]) -> float:
    """Log P(a > b), as the mean over each variable of the other's tail; NaN unless they agree.

    The two integrals use the distributions in opposite roles, so mass that floating-point
    numbers cannot resolve shows as a difference.
    """

    def over(driver: tuple[Known, Rank], follower: tuple[Known, Rank], tail: Tail) -> float:
        (own, own_rank), (other, other_rank) = driver, follower

        def log_tail(e: FloatArray) -> FloatArray:
            return other_rank.log_tail(partial(other.log_tail, (own.loc - other.loc) + e), tail)

        def log_g(z: FloatArray, rows: IntArray) -> FloatArray:
            e = own.quantile(own_rank.unit_score(z))
            return np.broadcast_to(log_tail(e), (len(rows), z.shape[1]))

        return (log_tail(np.zeros(1)) if own.constant else normal_expectation(log_g, 1).log_value)[
            0
        ]

    if a[0].constant or b[0].constant:
        return over(a, b, Tail.LOWER) if a[0].constant else over(b, a, Tail.UPPER)
    first, second = over(a, b, Tail.LOWER), over(b, a, Tail.UPPER)
    if max(first, second) < np.log(1e-300):
        return max(first, second)
    return (first + second) / 2 if abs(first - second) < 1e-8 else np.nan
