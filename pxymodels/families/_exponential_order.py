"""The laws of the order statistics of an exponential sample."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.numerics._quadrature import normal_expectation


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
