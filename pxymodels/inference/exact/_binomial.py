"""Exact bounds for paired data, from the binomial law of the pairs' signs."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._method import Method
from pxymodels.inference._pivot import Pivot, ProbabilityPivot
from pxymodels.inference.exact._inversion import Inverted
from pxymodels.likelihoods._fit import Fit
from pxymodels.numerics._probability import normal_score
from pxymodels.targets._safety import Allowance
from pxymodels.targets._target import Target


def at_least(count: FloatArray, trials: FloatArray | int, chance: FloatArray) -> FloatArray:
    """P(Binomial(trials, chance) >= count), continued to effective counts that are not whole."""
    inside = (count > 0) & (count < trials + 1)
    tail = special.betainc(
        np.where(inside, count, 1), np.where(inside, trials + 1 - count, 1), chance
    )
    return np.where(inside, tail, 1.0 * (count <= 0))


class Binomial(ProbabilityPivot):
    """Clopper and Pearson's limits, from the count of pairs whose strength is the larger.

    The upper limit uses `at_most`, if some of the pairs may count either way.
    """

    def __init__(
        self, successes: FloatArray, trials: int, at_most: FloatArray | None = None
    ) -> None:
        super().__init__(successes / trials, trials)
        self.successes, self.trials = successes, trials
        self._at_most = successes if at_most is None else at_most

    def deviate(self, index: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        n = self.trials
        count = np.where(end > 0, self.successes[rows], n - self._at_most[rows])
        pvalue = at_least(count, n, special.ndtr(end * index))
        return -end * normal_score(pvalue, at_least(n + 1 - count, n, special.ndtr(-end * index)))

    def statistic(self, index: FloatArray, deviate: FloatArray) -> FloatArray:
        return self.successes


def _signs(fit: Fit, target: Target) -> Pivot:
    pairs = fit.likelihood.data[0]
    (x, y), count = (data.values for data in fit.likelihood.data), round(pairs.count)
    if not isinstance(target, Allowance):
        return Binomial(pairs.total(x < y), count)
    origin = getattr(fit.joint, "origin", 0.0)

    def at(value: FloatArray, rows: IntArray) -> Pivot:
        factor, shift = (part[:, None] for part in target.loading(value).change())
        loads = factor * x[rows] + ((factor - 1) * origin + shift)
        return Binomial(pairs.take(rows).total(loads < y[rows]), count)

    return Inverted(fit, target, at)


def _noting_ties(fit: Fit, target: Target) -> Pivot:
    pivot, (x, y) = _signs(fit, target), fit.likelihood.data
    tied = x.total(x.values == y.values)[0]
    if tied and not isinstance(target, Allowance):
        pivot.warning = (
            f"{tied:,.0f} of the {x.count:,.0f} pairs are tied, and method='exact' counts a tie as "
            "a failure. For a tie to count half, fit family='nonparametric' with the same pairs."
        )
    return pivot


#: The first is for a model whose own R counts a tie as a failure.
PAIRED_EXACT, CONTINUOUS_PAIRED_EXACT = Method(_signs), Method(_noting_ties)
