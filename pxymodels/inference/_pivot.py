"""One form for every method, from which both its interval and its test follow."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.numerics._probability import LARGEST_SCORE
from pxymodels.numerics._roots import decreasing_root

#: Which question is asked: is R larger than a value (a lower limit), or smaller (an upper one)?
LOWER, UPPER = 1, -1
SIDES = {"two-sided": (LOWER, UPPER), "larger": (LOWER,), "smaller": (UPPER,)}


class Pivot(ABC):
    """A method, applied to a batch of samples.

    Its deviate z(beta) falls as the hypothesised index beta rises. The p-value against a larger
    R is ndtr(-z) on side LOWER, and against a smaller R it is ndtr(z) on side UPPER. The two
    sides differ only for a discrete or a deliberately cautious method. NaN is a failure.
    """

    #: The index at which a search for a limit starts, and its rough standard error.
    centre: FloatArray
    spread: FloatArray
    #: The index beyond which the deviate no longer changes.
    reach = np.inf
    #: Why the method may give NaN, to complete "It has no answer here: ...".
    failure = "its numerical search did not converge"
    #: For resampling methods, how many replicates of each sample were degenerate.
    degenerate: IntArray | None = None

    @abstractmethod
    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        """The deviate of samples `rows` at each `index`."""

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        """The index at which the deviate is `level`."""

        def excess(index: FloatArray, tasks: IntArray) -> FloatArray:
            return self.deviate(index, side[tasks], rows[tasks]) - level[tasks]

        start = np.clip(self.centre[rows] - level * self.spread[rows], -self.reach, self.reach)
        return decreasing_root(excess, start, self.spread[rows], reach=self.reach)

    def exceeds(
        self, index: FloatArray, level: float, side: IntArray, rows: IntArray
    ) -> FloatArray:
        """Whether side * deviate is above `level`, as 1, 0 or NaN. It may be cheaper to find."""
        return np.heaviside(side * self.deviate(index, side, rows) - level, 0)

    def statistic(self, index: FloatArray, deviate: FloatArray) -> FloatArray:
        """What a test reports."""
        return deviate

    def caveat(self, limits: FloatArray) -> str | None:
        """A warning about the first sample's limits, if they need one."""
        return None


class ProbabilityPivot(Pivot):
    """A method that works with R itself, and may have an estimate of 0 or 1."""

    reach = LARGEST_SCORE

    def __init__(self, estimate: FloatArray, count: float) -> None:
        self.centre = special.ndtri((count * estimate + 0.5) / (count + 1))
        self.spread = np.sqrt((1 + self.centre**2) / count)


class Envelope(Pivot):
    """On each side, the most cautious of several methods.

    One that has no answer is passed over, unless `every` one is needed.
    """

    def __init__(self, *members: Pivot, every: bool = False) -> None:
        self.members, self.centre = members, members[0].centre
        self._least = np.minimum.reduce if every else np.fmin.reduce

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        return side * self._least([side * m.deviate(index, side, rows) for m in self.members])

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        return side * self._least([side * m.limit(level, side, rows) for m in self.members])

    def exceeds(
        self, index: FloatArray, level: float, side: IntArray, rows: IntArray
    ) -> FloatArray:
        return self._least([m.exceeds(index, level, side, rows) for m in self.members])


class Method(NamedTuple):
    """How to build a pivot from a likelihood, and the options that the builder takes."""

    build: Callable[..., Pivot]
    options: tuple[str, ...] = ()
    #: Whether it is Wald's method, which a fit serves from its own `cov_type` and without data.
    follows_covariance: bool = False


def _tasks(pivot: Pivot, alternative: str) -> tuple[IntArray, IntArray]:
    sides, size = SIDES[alternative], len(pivot.centre)
    return np.repeat(sides, size), np.tile(np.arange(size), len(sides))


@np.errstate(all="ignore")
def confidence_limits(pivot: Pivot, alpha: float, alternative: str) -> FloatArray:
    """The lower and the upper limits of the index: (2, B)."""
    side, rows = _tasks(pivot, alternative)
    level = -side * special.ndtri(alpha / len(SIDES[alternative]))
    limits = np.repeat([[-np.inf], [np.inf]], len(pivot.centre), axis=1)
    limits[(1 - side) // 2, rows] = pivot.limit(level, side, rows)
    return limits


@np.errstate(all="ignore")
def rejections(pivot: Pivot, index: float, alpha: float, alternative: str) -> FloatArray:
    """Whether `index` is beyond each limit asked about, as 1, 0 or NaN: (sides, B)."""
    side, rows = _tasks(pivot, alternative)
    level = -special.ndtri(alpha / len(SIDES[alternative]))
    return pivot.exceeds(np.full(len(rows), index), level, side, rows).reshape(
        -1, len(pivot.centre)
    )


@np.errstate(all="ignore")
def significance(pivot: Pivot, index: float, alternative: str) -> tuple[FloatArray, FloatArray]:
    """The statistics and the p-values."""
    side, rows = _tasks(pivot, alternative)
    scores = side * pivot.deviate(np.full(len(rows), index), side, rows)
    scores = scores.reshape(-1, len(pivot.centre))
    strongest = scores.max(axis=0)
    side = np.array(SIDES[alternative])[scores.argmax(axis=0)]
    deviate = side * strongest
    if len(scores) == 2:
        # A cautious method can find no evidence either way.
        deviate = np.where(strongest < 0, 0.0, deviate)
    pvalue = np.minimum(1, len(scores) * special.ndtr(-strongest))
    return pivot.statistic(np.full(len(pvalue), index), deviate), pvalue
