"""Standard laws: a residual e = t - location whose spread is set by tau.

For the location-scale laws tau is the log scale. Each law gives its log density and its two
log tails, with their first and second derivatives in (location, tau).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray
from pxymodels.numerics._probability import log_normal_density, log_odds_of_score, mills_ratio

Derivatives = tuple[FloatArray, FloatArray, FloatArray]
_LARGEST_EXPONENT = 600.0


class Terms(NamedTuple):
    """A log-likelihood term and its derivatives in the location (m) and tau (t)."""

    value: FloatArray
    m: FloatArray
    t: FloatArray
    mm: FloatArray
    mt: FloatArray
    tt: FloatArray


class Law(ABC):
    """The law of a residual. `sign` is +1 for the upper tail and -1 for the lower."""

    #: Whether the law's tails and quantiles are slow, so that integrals should avoid them.
    costly = False

    @abstractmethod
    def density_terms(self, e: FloatArray, tau: FloatArray) -> Terms:
        """The log density, with derivatives."""

    @abstractmethod
    def tail_terms(self, e: FloatArray, tau: FloatArray, sign: int) -> Terms:
        """The log tail probability, with derivatives."""

    @abstractmethod
    def log_tail(self, e: FloatArray, tau: FloatArray, sign: int) -> FloatArray:
        """The log tail probability."""

    @abstractmethod
    def quantile(self, z: FloatArray, tau: FloatArray) -> FloatArray:
        """The residual whose normal score is `z`."""

    @abstractmethod
    def information(self, tau: FloatArray) -> Derivatives:
        """Fisher information of one complete observation: (mm, mt, tt)."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, tau: float, shape: tuple[int, int]) -> FloatArray:
        """Random residuals."""

    @abstractmethod
    def moment_estimate(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A location and tau that give about this mean and standard deviation."""

    def drift(self, e: FloatArray, tau: FloatArray) -> FloatArray:
        """How a residual moves with tau while its probability stays fixed."""
        return e


class ScaledLaw(Law):
    """A law under which e / exp(tau) has one standard distribution."""

    mean: float
    sd: float
    #: Fisher information at unit scale.
    unit_information: tuple[float, float, float]

    @abstractmethod
    def standard_density(self, z: FloatArray) -> Derivatives:
        """The standard log density and its two derivatives."""

    @abstractmethod
    def standard_log_tail(self, z: FloatArray, sign: int) -> FloatArray:
        """The standard log tail."""

    @abstractmethod
    def standard_tail_slopes(self, z: FloatArray, sign: int) -> tuple[FloatArray, FloatArray]:
        """The two derivatives of the standard log tail."""

    @abstractmethod
    def standard_quantile(self, z: FloatArray) -> FloatArray:
        """The standard variate whose normal score is `z`."""

    @abstractmethod
    def standard_sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> FloatArray:
        """Standard variates."""

    def density_terms(self, e: FloatArray, tau: FloatArray) -> Terms:
        rate = np.exp(-tau)
        z = e * rate
        value, slope, bend = self.standard_density(z)
        cross = slope + z * bend
        return Terms(
            value - tau, -slope * rate, -z * slope - 1, bend * rate**2, cross * rate, z * cross
        )

    def tail_terms(self, e: FloatArray, tau: FloatArray, sign: int) -> Terms:
        rate = np.exp(-tau)
        z = e * rate
        value = self.standard_log_tail(z, sign)
        slope, bend = self.standard_tail_slopes(z, sign)
        cross = slope + z * bend
        return Terms(value, -slope * rate, -z * slope, bend * rate**2, cross * rate, z * cross)

    def log_tail(self, e: FloatArray, tau: FloatArray, sign: int) -> FloatArray:
        return self.standard_log_tail(e * np.exp(-tau), sign)

    def quantile(self, z: FloatArray, tau: FloatArray) -> FloatArray:
        return self.standard_quantile(z) * np.exp(tau)

    def information(self, tau: FloatArray) -> Derivatives:
        rate = np.exp(-tau)
        mm, mt, tt = self.unit_information
        return mm * rate**2, mt * rate, np.full_like(rate, tt)

    def sample(self, rng: np.random.Generator, tau: float, shape: tuple[int, int]) -> FloatArray:
        return self.standard_sample(rng, shape) * np.exp(tau)

    def moment_estimate(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        scale = sd / self.sd
        return mean - self.mean * scale, np.log(scale)


class Normal(ScaledLaw):
    """The normal law."""

    mean, sd = 0.0, 1.0
    unit_information = (1.0, 0.0, 2.0)

    def standard_density(self, z: FloatArray) -> Derivatives:
        return log_normal_density(z), -z, np.full_like(z, -1.0)

    def standard_log_tail(self, z: FloatArray, sign: int) -> FloatArray:
        return special.log_ndtr(-sign * z)

    def standard_tail_slopes(self, z: FloatArray, sign: int) -> tuple[FloatArray, FloatArray]:
        z = sign * z
        hazard = 1 / mills_ratio(z)
        # hazard - z cancels far out, where its expansion takes over.
        excess = np.where(z > 1e3, (1 - 2 / z**2) / z, hazard - z)
        return -sign * hazard, -hazard * excess

    def standard_quantile(self, z: FloatArray) -> FloatArray:
        return z

    def standard_sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> FloatArray:
        return rng.standard_normal(shape)


class Logistic(ScaledLaw):
    """The logistic law."""

    mean, sd = 0.0, np.pi / np.sqrt(3)
    unit_information = (1 / 3, 0.0, (3 + np.pi**2) / 9)

    def standard_density(self, z: FloatArray) -> Derivatives:
        odds = np.exp(-np.abs(z))
        return -np.abs(z) - 2 * np.log1p(odds), -np.tanh(z / 2), -2 * odds / (1 + odds) ** 2

    def standard_log_tail(self, z: FloatArray, sign: int) -> FloatArray:
        return special.log_expit(-sign * z)

    def standard_tail_slopes(self, z: FloatArray, sign: int) -> tuple[FloatArray, FloatArray]:
        hazard = special.expit(sign * z)
        return -sign * hazard, -hazard * special.expit(-sign * z)

    def standard_quantile(self, z: FloatArray) -> FloatArray:
        return log_odds_of_score(z)

    def standard_sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> FloatArray:
        return rng.logistic(size=shape)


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

    def standard_log_tail(self, z: FloatArray, sign: int) -> FloatArray:
        w = self._exponential(z)
        if sign == self.direction:
            return -w
        return np.where(w < 1e-17, self.direction * z, np.log(-np.expm1(-w)))

    def standard_tail_slopes(self, z: FloatArray, sign: int) -> tuple[FloatArray, FloatArray]:
        w = self._exponential(z)
        if sign == self.direction:
            return -sign * w, -w
        reversed_hazard = 1 / special.exprel(w)
        return -sign * reversed_hazard, reversed_hazard * (1 - w - reversed_hazard)

    def standard_quantile(self, z: FloatArray) -> FloatArray:
        z = self.direction * z
        log_w = np.where(z < -9, special.log_ndtr(z), np.log(-special.log_ndtr(-z)))
        return self.direction * log_w

    def standard_sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> FloatArray:
        return self.direction * np.log(rng.standard_exponential(shape))


NORMAL = Normal()
LOGISTIC = Logistic()
SMALLEST_EXTREME = ExtremeValue(+1)
LARGEST_EXTREME = ExtremeValue(-1)
