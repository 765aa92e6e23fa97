"""The Gumbel and Weibull families, with the exponential and the Rayleigh."""

import numpy as np
from scipy import special, stats

from pxymodels._typing import BoolArray, FloatArray, Tail
from pxymodels.families._family import (
    IDENTITY,
    LOG,
    SCALE,
    Family,
    Shape,
    location_and_scale,
    shape_and_scale,
)
from pxymodels.families._law import Derivatives, ScaledLaw, Shapes, Terms

_LARGEST_EXPONENT = 600.0


class ExtremeValue(ScaledLaw):
    """The law of `direction` times the log of a standard exponential variable.

    Direction +1 is the smallest extreme value (a log Weibull), and -1 the largest (Gumbel).
    """

    sd = np.pi / np.sqrt(6)

    def __init__(self, direction: int) -> None:
        self.direction = direction
        self.mean = -direction * np.euler_gamma
        cross = 1 - np.euler_gamma
        self.unit_information = (1.0, direction * cross, np.pi**2 / 6 + cross**2)

    def _exponential(self, z: FloatArray) -> FloatArray:
        return np.exp(np.minimum(self.direction * z, _LARGEST_EXPONENT))

    def standard_density(self, z: FloatArray) -> Derivatives:
        w = self._exponential(z)
        return self.direction * z - w, self.direction * (1 - w), -w

    def standard_log_tail(self, z: FloatArray, tail: Tail) -> FloatArray:
        w = self._exponential(z)
        if tail == self.direction:
            return -w
        return np.where(w < 1e-17, self.direction * z, np.log(-np.expm1(-w)))

    def standard_tail_slopes(self, z: FloatArray, tail: Tail) -> tuple[FloatArray, FloatArray]:
        w = self._exponential(z)
        if tail == self.direction:
            return -tail * w, -w
        reversed_hazard = 1 / special.exprel(w)
        return -tail * reversed_hazard, reversed_hazard * (1 - w - reversed_hazard)

    def censored_terms(self, e: FloatArray, shapes: Shapes, exact: BoolArray) -> Terms:
        if self.direction < 0:
            return super().censored_terms(e, shapes, exact)
        # The log density is the log tail, -w, plus z - tau.
        rate, failed = np.exp(-shapes[0]), exact.astype(float)
        z = e * rate
        w = self._exponential(z)
        excess = w - failed
        cross = -(excess + z * w)
        first = excess * rate, z * excess - failed
        return Terms(
            (failed * (z - shapes[0]) - w, *first, w * -(rate**2), cross * rate, z * cross)
        )

    def interval_terms(self, e: FloatArray, width: FloatArray, shapes: Shapes) -> Terms:
        # The exponential variable is `start` at one end, and `rise` more at the other, so the
        # probability is exp(-start) (1 - exp(-rise)). `pull` is minus the slope of log(rise) in
        # tau.
        rate = np.exp(-shapes[0])
        slope = self.direction * rate
        u, span = (e if self.direction > 0 else e + width) * slope, width * rate
        share = -np.expm1(-span)
        start, top = np.exp(np.minimum(u, _LARGEST_EXPONENT)), np.clip(u + span, -50, 50)
        rise = np.exp(top) * share
        chance, stretch = -np.expm1(-rise), span / share
        first = rise * (1 - chance) / chance
        second, pull, drift = first * (1 - rise - first), u + stretch, start * u
        value = np.log(chance) + np.minimum(u + span + 50, 0) - start
        excess, bend = first - start, second * pull - drift
        tt = second * pull**2 - drift * (1 + u) + first * (pull - stretch * (stretch - span))
        mm, mt = rate**2 * (second - start), slope * (excess + bend)
        return Terms((value, -slope * excess, drift - first * pull, mm, mt, tt))

    def standard_quantile(self, z: FloatArray) -> FloatArray:
        z = self.direction * z
        log_w = np.where(z < -9, special.log_ndtr(z), np.log(-special.log_ndtr(-z)))
        return self.direction * log_w

    def standard_sample(self, rng: np.random.Generator, size: tuple[int, int]) -> FloatArray:
        return self.direction * np.log(rng.standard_exponential(size))


SMALLEST_EXTREME = ExtremeValue(+1)
LARGEST_EXTREME = ExtremeValue(-1)
FAMILIES = (
    Family(
        "gumbel",
        LARGEST_EXTREME,
        IDENTITY,
        (SCALE,),
        lambda m, t: stats.gumbel_r(m, np.exp(t)),
        usual=location_and_scale,
    ),
    Family(
        "weibull",
        SMALLEST_EXTREME,
        LOG,
        (Shape("shape", -1),),
        lambda m, t: stats.weibull_min(np.exp(-t), scale=np.exp(m)),
        usual=shape_and_scale,
    ),
    Family(
        "exponential",
        SMALLEST_EXTREME,
        LOG,
        (Shape("shape", -1, fixed=0.0),),
        lambda m, t: stats.expon(0, np.exp(m)),
        usual=lambda m, t: {"mean": np.exp(m)},
    ),
    Family(
        "rayleigh",
        SMALLEST_EXTREME,
        LOG,
        (Shape("shape", -1, fixed=-np.log(2)),),
        lambda m, t: stats.rayleigh(0, np.exp(m) / np.sqrt(2)),
        usual=lambda m, t: {"mode": np.exp(m) / np.sqrt(2)},
    ),
)
