"""The location-scale families: each is a standard law and a scale for the response."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._typing import FloatArray
from pxymodels.distributions._gamma import LOG_GAMMA
from pxymodels.distributions._laws import LARGEST_EXTREME, LOGISTIC, NORMAL, SMALLEST_EXTREME, Law


@dataclass(frozen=True)
class Family:
    """A family under which y, or log y, is a location plus a residual of law `law`.

    Its spread is reported as the log of `spread`, which is `spread_power` times tau.
    A one-parameter family has `fixed_tau` instead.
    """

    name: str
    law: Law
    logged: bool
    freeze: Callable[[float, float], Any]
    spread: str | None = "scale"
    spread_power: float = 1.0
    fixed_tau: float = 0.0

    def transform(self, values: FloatArray) -> FloatArray:
        """The response on the scale of the law."""
        return np.log(np.maximum(values, 0)) if self.logged else values

    def restore(self, transformed: FloatArray) -> FloatArray:
        """The inverse of `transform`."""
        return np.exp(transformed) if self.logged else transformed


def _weibull(location: float, tau: float) -> Any:
    return stats.weibull_min(np.exp(-tau), scale=np.exp(location))


_FAMILIES = (
    Family("normal", NORMAL, False, lambda m, t: stats.norm(m, np.exp(t))),
    Family("lognormal", NORMAL, True, lambda m, t: stats.lognorm(np.exp(t), scale=np.exp(m))),
    Family("logistic", LOGISTIC, False, lambda m, t: stats.logistic(m, np.exp(t))),
    Family("gumbel", LARGEST_EXTREME, False, lambda m, t: stats.gumbel_r(m, np.exp(t))),
    Family("weibull", SMALLEST_EXTREME, True, _weibull, "shape", -1),
    Family(
        "loglogistic",
        LOGISTIC,
        True,
        lambda m, t: stats.fisk(np.exp(-t), scale=np.exp(m)),
        "shape",
        -1,
    ),
    Family(
        "gamma",
        LOG_GAMMA,
        True,
        lambda m, t: stats.gamma(np.exp(-2 * t), scale=np.exp(m + 2 * t)),
        "shape",
        -2,
    ),
    Family("exponential", SMALLEST_EXTREME, True, lambda m, t: stats.expon(0, np.exp(m)), None),
    Family(
        "rayleigh",
        SMALLEST_EXTREME,
        True,
        lambda m, t: stats.rayleigh(0, np.exp(m) / np.sqrt(2)),
        None,
        fixed_tau=-np.log(2),
    ),
)
FAMILIES = {family.name: family for family in _FAMILIES}
