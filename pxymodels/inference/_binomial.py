"""Bounds that come from the binomial law: the exact one for pairs, and the guaranteed one."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._pivot import Method, ProbabilityPivot
from pxymodels.numerics._probability import normal_score


def _at_least(count: FloatArray, trials: int, chance: FloatArray) -> FloatArray:
    """P(Binomial(trials, chance) >= count)."""
    inside = np.clip(count, 1, max(trials, 1))
    tail = special.betainc(inside, max(trials, 1) + 1 - inside, chance)
    return np.where(count <= 0, 1.0, np.where(count > trials, 0.0, tail))


class Binomial(ProbabilityPivot):
    """Clopper and Pearson's limits, from the count of pairs whose strength is the larger."""

    def __init__(self, successes: FloatArray, trials: int) -> None:
        super().__init__(successes / trials, trials)
        self.successes, self.trials = successes, trials

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        n = self.trials
        count = np.where(side > 0, self.successes[rows], n - self.successes[rows])
        pvalue = _at_least(count, n, special.ndtr(side * index))
        return -side * normal_score(
            pvalue, _at_least(n + 1 - count, n, special.ndtr(-side * index))
        )

    def statistic(self, index: FloatArray, deviate: FloatArray) -> FloatArray:
        return self.successes


PAIRED_EXACT = Method(
    lambda likelihood: Binomial(
        (likelihood.data[0].values < likelihood.data[1].values).sum(axis=1),
        likelihood.data[0].values.shape[1],
    )
)


def tail_bound(estimate: FloatArray, k: int, chance: FloatArray) -> FloatArray:
    """A bound on P(Mann-Whitney estimate >= `estimate`) at R = `chance`, for any distributions.

    The estimate is an average of means of k independent pairs, so in convex order it is below
    B / k, with B binomial. The bound is the least of E(B - h)+ / (k estimate - h) over integers h.
    """
    target = k * estimate

    def excess(h: FloatArray) -> tuple[FloatArray, FloatArray]:
        above = _at_least(h + 1, k, chance)
        return k * chance * _at_least(h, k - 1, chance) - h * above, above

    # The ratio falls as long as the mean of B above h is short of the target.
    low, high = np.zeros_like(target), np.maximum(np.ceil(target - 1e-9) - 1, 0)
    while (low < high).any():
        h = (low + high) // 2
        mean_excess, above = excess(h)
        falling = (mean_excess < above * (target - h)) & (low < high)
        low, high = np.where(falling, h + 1, low), np.where(falling, high, h)
    return np.where(estimate > chance, np.clip(excess(low)[0] / (target - low), 0, 1), 1.0)


class Guaranteed(ProbabilityPivot):
    """The inverse of `tail_bound`."""

    def __init__(self, estimate: FloatArray, k: int) -> None:
        super().__init__(estimate, k)
        self.estimate, self.k = estimate, k

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        estimate = np.where(side > 0, self.estimate[rows], 1 - self.estimate[rows])
        return -side * special.ndtri(tail_bound(estimate, self.k, special.ndtr(side * index)))
