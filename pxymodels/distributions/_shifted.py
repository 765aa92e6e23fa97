"""The exponential law with a threshold: its index, and the laws of its order statistics."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from pxymodels._typing import FloatArray, IntArray
from pxymodels.numerics._jet import Jet
from pxymodels.numerics._probability import score_of_log_tail
from pxymodels.numerics._quadrature import normal_expectation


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


class OrderStatistic(NamedTuple):
    """The `rank`-th smallest of `size` standard exponential variables.

    exp(-value) has a beta law, which stays stable where the alternating sums of Ng's paper cancel.
    """

    rank: int
    size: int

    @property
    def _above(self) -> int:
        return self.size - self.rank + 1

    @property
    def mean(self) -> float:
        """The mean."""
        return special.digamma(self.size + 1) - special.digamma(self._above)

    @property
    def variance(self) -> float:
        """The variance."""
        return special.zeta(2, self._above) - special.zeta(2, self.size + 1)

    def quantile(self, z: FloatArray) -> FloatArray:
        """The value whose normal score is `z`."""
        if self.rank == 1:
            return -special.log_ndtr(-z) / self.size
        scores, position = np.unique(z.clip(-20, 20), return_inverse=True)
        tail = special.ndtr(-np.abs(scores))
        low = -np.log1p(-special.betaincinv(self.rank, self._above, tail))
        high = -np.log(special.betaincinv(self._above, self.rank, tail))
        return np.where(scores < 0, low, high)[position].reshape(z.shape)

    def log_above(self, x: FloatArray) -> FloatArray:
        """Log P(value > x)."""
        return np.log(special.betainc(self._above, self.rank, np.exp(-np.maximum(x, 0))))

    def log_below(self, x: FloatArray) -> FloatArray:
        """Log P(value < x)."""
        return np.log(special.betainc(self.rank, self._above, -np.expm1(-np.maximum(x, 0))))


def difference_log_tail(a: OrderStatistic, b: OrderStatistic, x: FloatArray) -> FloatArray:
    """Log P(a - b > x)."""
    if a.rank == b.rank == 1:
        # Two minima are exponential, so their difference has an asymmetric Laplace law.
        share = b.size / (a.size + b.size)
        below = np.log1p(-(1 - share) * np.exp(b.size * np.minimum(x, 0)))
        return np.where(x >= 0, np.log(share) - a.size * x, below)
    flat = x.ravel()
    log_tail = np.empty(len(flat))
    # Choose the variable to average over so that the other's argument stays positive, and smooth.
    for positive in (True, False):
        part = np.flatnonzero((flat >= 0) == positive)

        def log_g(z: FloatArray, at: IntArray, part: Any = part, positive: bool = positive) -> Any:
            shift = flat[part[at], None]
            return (
                a.log_above(b.quantile(z) + shift)
                if positive
                else b.log_below(a.quantile(z) - shift)
            )

        if part.size:
            log_tail[part] = normal_expectation(log_g, len(part)).log_value
    return log_tail.reshape(x.shape)


class _TruncatedRayleigh(stats.rv_continuous):
    """The standard Rayleigh law, given that it exceeds `a`."""

    def _argcheck(self, a: FloatArray) -> Any:
        return a >= 0

    def _get_support(self, a: FloatArray) -> tuple[Any, Any]:
        return a, np.inf

    def _logsf(self, x: FloatArray, a: FloatArray) -> FloatArray:
        return (a - x) * (a + x) / 2

    def _sf(self, x: FloatArray, a: FloatArray) -> FloatArray:
        return np.exp(self._logsf(x, a))

    def _cdf(self, x: FloatArray, a: FloatArray) -> FloatArray:
        return -np.expm1(self._logsf(x, a))

    def _pdf(self, x: FloatArray, a: FloatArray) -> FloatArray:
        return x * self._sf(x, a)

    def _ppf(self, q: FloatArray, a: FloatArray) -> FloatArray:
        return np.sqrt(a**2 - 2 * np.log1p(-q))

    def _isf(self, q: FloatArray, a: FloatArray) -> FloatArray:
        return np.sqrt(a**2 - 2 * np.log(q))


truncated_rayleigh = _TruncatedRayleigh(name="truncated_rayleigh", shapes="a")
