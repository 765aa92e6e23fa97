"""Quantiles, factors and margins without a family."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._method import Method
from pxymodels.inference._pivot import LOWER, Pivot
from pxymodels.inference.exact._binomial import at_least
from pxymodels.likelihoods._distribution_free import sorted_side
from pxymodels.likelihoods._fit import Fit
from pxymodels.numerics._probability import normal_score
from pxymodels.numerics._roots import decreasing_root
from pxymodels.targets._quantile import Quantile
from pxymodels.targets._reliability import R
from pxymodels.targets._target import Solution, Target


class _FromRanks(Pivot):
    """n values support a chance of at most alpha^(1/n), so too few of them give no limit."""

    def __init__(self, fit: Fit, target: Solution, size: int, unit: str) -> None:
        self._target, self._size, self._unit = target, size, unit
        self.centre = fit.value(target)

    def why_unbounded(self, alpha: float, end: int) -> str | None:
        log_chance = special.log_ndtr(end * self._target.index)
        needed = int(np.ceil(np.log(alpha) / log_chance - 1e-9))
        if needed <= self._size:
            return None
        return (
            f"Without a family, {'a lower' if end == LOWER else 'an upper'} limit with "
            f"{100 * (1 - alpha):.10g}% confidence needs at least {needed:,} {self._unit}, and "
            f"there are {self._size:,}. Test more, accept less confidence, or fit a family."
        )


class OrderStatistics(_FromRanks):
    """The number of values below a quantile is binomial, or with ties at it no larger."""

    def __init__(self, fit: Fit, target: Quantile) -> None:
        data = sorted_side(fit.likelihood.data[fit.likelihood.roles.index(target.role)])
        super().__init__(fit, target, round(data.count), "values")
        self._data, self._p = data, target.p
        self._values = target.scale.working(data.values)

    def _evidence(self, count: FloatArray, end: IntArray) -> FloatArray:
        """The deviate, times `end`, if so many values are strictly inside a trial limit."""
        n, p = self._size, self._p
        inside, outside = np.where(end == LOWER, 1 - p, p), np.where(end == LOWER, p, 1 - p)
        return -normal_score(at_least(count, n, inside), at_least(n + 1 - count, n, outside))

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        inside = end[:, None] * (self._values[rows] - value[:, None]) > 0
        return end * self._evidence(self._data.take(rows).total(inside), end)

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        # The fewest values inside that reject, or one more than there are.
        low, high = np.zeros(len(rows)), np.full(len(rows), self._size + 1.0)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            enough = (self._evidence(middle, end) >= end * level) | (middle == high)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        rank = np.where(end == LOWER, self._size + 1 - high, high)
        passed = np.cumsum(self._data.weighted(np.ones(self._values.shape))[rows], axis=1)
        place = np.minimum((passed < rank[:, None]).sum(axis=1), passed.shape[1] - 1)
        return np.where(high > self._size, -end * np.inf, self._values[rows, place])


class _Inverted(_FromRanks):
    """Tests a factor or a margin by testing R on the changed stress."""

    def __init__(self, method: Method, fit: Fit, target: Solution) -> None:
        likelihood = fit.likelihood
        unit = "values on each side" if len(likelihood.sizes) > 1 else "values"
        unit = "pairs" if likelihood.paired else unit
        super().__init__(fit, target, min(likelihood.sizes), unit)
        self._method, self._likelihood = method, likelihood

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        changed = Fit.of(self._likelihood.take(rows).at_value(self._target, value))
        index = np.full(len(rows), self._target.index)
        return self._method.build(changed, R).deviate(index, end, np.arange(len(rows)))

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        def excess(value: FloatArray, tasks: IntArray) -> FloatArray:
            return self.deviate(value, end[tasks], rows[tasks]) - level[tasks]

        # The deviate is level beyond the data, so look there first.
        reach, every = self._target.reach, np.arange(len(rows))
        bounded = end * excess(-end * reach, every) > 0
        start = np.where(bounded, np.clip(self.centre[rows], -reach, reach), np.nan)
        return np.where(bounded, decreasing_root(excess, start, 0.5, reach=reach), -end * np.inf)


def inverted(method: Method) -> Method:
    """A method for R, as one for a factor or a margin."""

    def build(fit: Fit, target: Target) -> Pivot:
        assert isinstance(target, Solution)
        return _Inverted(method, fit, target)

    return Method(build)
