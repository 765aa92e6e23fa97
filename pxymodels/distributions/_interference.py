"""P(stress < strength) for two given distributions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pxymodels._errors import ConvergenceError
from pxymodels._typing import FloatArray, IntArray
from pxymodels.distributions._families import FAMILIES
from pxymodels.distributions._known import Known
from pxymodels.distributions._overlap import Margin, index_jet
from pxymodels.numerics._quadrature import normal_expectation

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


@dataclass(frozen=True)
class Interference:
    """The outcome of `interference`.

    Attributes
    ----------
    reliability_index : float
        The standard normal quantile of R.
    """

    reliability_index: float

    @property
    def R(self) -> float:
        """P(stress < strength)."""
        return float(special.ndtr(self.reliability_index))

    @property
    def failure_probability(self) -> float:
        """1 - R, which keeps its digits when R rounds to 1."""
        return float(special.ndtr(-self.reliability_index))

    def __repr__(self) -> str:
        return (
            f"Interference(R={self.R}, failure_probability={self.failure_probability}, "
            f"reliability_index={self.reliability_index})"
        )


@np.errstate(all="ignore")
def interference(stress: Any, strength: Any) -> Interference:
    """P(stress < strength) for two independent variables whose distributions are given.

    Parameters
    ----------
    stress, strength : frozen continuous SciPy distribution, or float
        The two sides.

    Returns
    -------
    Interference
        With ``R``, ``failure_probability`` and ``reliability_index``. The smaller of the two
        probabilities has a relative error below 1e-8, down to 1e-300.

    Raises
    ------
    ConvergenceError
        If that accuracy cannot be had, as when both have mass within rounding of one point.

    Examples
    --------
    >>> import pxymodels as pxy
    >>> from scipy import stats
    >>> result = pxy.interference(stats.norm(0, 1), stats.norm(40, 1))
    >>> print(f"{result.failure_probability:.6e}")
    2.697933e-176
    """
    x, y = Known.of(stress, "stress"), Known.of(strength, "strength")
    if x.constant and y.constant:
        return Interference(np.inf if x.loc < y.loc else -np.inf)
    margins = _margins(x, y)
    if margins is None:
        index = _integrate(x, y)
    else:
        tied = margins[0].tau[0] == margins[1].tau[0]
        index = index_jet(*margins, tied, derivatives=False).value[0]
    if np.isnan(index):
        raise ConvergenceError(
            f"P(stress < strength) cannot be computed accurately for {x} and {y}. They "
            "overlap on a scale finer than floating-point numbers, or SciPy's functions, resolve."
        )
    return Interference(float(index))


def _margins(x: Known, y: Known) -> tuple[Margin, Margin] | None:
    """Both sides as families of this package, whose tails never underflow, if they are."""
    if not all(type(side.standard) in _RECOGNISED for side in (x, y)):
        return None
    described = [_RECOGNISED[type(side.standard)](*side.shapes) for side in (x, y)]
    thresholds = {s.loc for s, d in zip((x, y), described, strict=True) if FAMILIES[d[0]].logged}
    if len(thresholds) > 1:
        return None
    threshold = thresholds.pop() if thresholds else 0.0

    def margin(side: Known, name: str, location: float, tau: float) -> Margin:
        family, log_scale = FAMILIES[name], np.log(side.scale)
        if not family.logged:
            return Margin(family, side.loc - threshold, np.zeros(1), np.array([log_scale]))
        # Relative to one side's scale, so that two close scales lose nothing in their logs.
        unit = (x if FAMILIES[described[0][0]].logged else y).scale
        ratio = side.scale / unit
        shift = np.log(ratio) if 0 < ratio < np.inf else log_scale - np.log(unit)
        return Margin(family, np.log(unit), np.array([location + shift]), np.array([float(tau)]))

    return margin(x, *described[0]), margin(y, *described[1])


def _integrate(x: Known, y: Known) -> float:
    """The index, from the smaller of the two probabilities."""
    log_failure = _log_exceeds(x, y)
    if log_failure < np.log(0.9):
        return -special.ndtri_exp(log_failure)
    log_success = _log_exceeds(y, x)
    return special.ndtri_exp(log_success) if log_success < np.log(0.6) else np.nan


def _log_exceeds(a: Known, b: Known) -> float:
    """Log P(a > b), as the mean over each variable of the other's tail; NaN unless they agree.

    The two integrals use the distributions in opposite roles, so mass that floating-point
    numbers cannot resolve shows as a difference.
    """
    if a.constant or b.constant:
        variable, constant, sign = (b, a, -1) if a.constant else (a, b, 1)
        return float(variable.log_tail(np.array([constant.loc - variable.loc]), sign)[0])

    def over(driver: Known, follower: Known, sign: int) -> float:
        def log_tail(z: FloatArray, rows: IntArray) -> FloatArray:
            e = (driver.loc - follower.loc) + driver.quantile(z)
            return np.broadcast_to(follower.log_tail(e, sign), (len(rows), z.shape[1]))

        return normal_expectation(log_tail, 1).log_value[0]

    first, second = over(a, b, -1), over(b, a, +1)
    if max(first, second) < np.log(1e-300):
        return max(first, second)
    return (first + second) / 2 if abs(first - second) < 1e-8 else np.nan
