"""The Mann-Whitney estimate, by sorting: O(n log n) time and O(n) memory."""

from collections.abc import Sequence

import numpy as np

from pxymodels._typing import FloatArray, IntArray
from pxymodels.data._observations import Observations

#: What a tie counts for, in halves.
TIE_HALVES = {"half": 1, "strict": 0}


def counts_below(ordered: FloatArray, values: FloatArray) -> tuple[IntArray, IntArray]:
    """How many of `ordered` are below each value, and how many are not above it."""
    below = np.searchsorted(ordered, values)
    through = below.copy()
    tied = np.flatnonzero(ordered[np.minimum(below, len(ordered) - 1)] == values)
    through[tied] = np.searchsorted(ordered, values[tied], side="right")
    return below, through


def placements(x: FloatArray, y: FloatArray, ties: str) -> tuple[IntArray, IntArray]:
    """For sorted samples, how many halves of a pair each stress and each strength wins for R."""
    below, through = counts_below(x, y)
    if TIE_HALVES[ties]:
        of_y, passed = below + through, np.bincount(np.append(below, through), minlength=len(x) + 1)
    else:
        of_y, passed = 2 * below, 2 * np.bincount(below, minlength=len(x) + 1)
    # The i-th stress is beaten by the strengths that have more than i stresses below them.
    return 2 * len(y) - np.cumsum(passed[:-1]), of_y


def weighted_placements(
    x: FloatArray, y: FloatArray, weights: tuple[FloatArray, FloatArray], ties: str
) -> tuple[FloatArray, FloatArray]:
    """The same for values that each stand for so many units."""
    half = TIE_HALVES[ties]
    beneath = np.append(0, np.cumsum(weights[0]))
    above = np.append(np.cumsum(weights[1][::-1])[::-1], 0)
    (below, through), (not_above, passed) = counts_below(x, y), counts_below(y, x)
    of_x = (2 - half) * above[passed] + half * above[not_above]
    return of_x, (2 - half) * beneath[below] + half * beneath[through]


def sorted_side(data: Observations) -> tuple[FloatArray, FloatArray | None]:
    """Each sample's values in order, and any weights in that order."""
    if data.weights is None:
        return np.sort(data.values, axis=1), None
    order = np.argsort(data.values, axis=1, kind="stable")
    return np.take_along_axis(data.values, order, 1), np.take_along_axis(data.weights, order, 1)


def share_of_wins(of_y: FloatArray, weights: FloatArray, halves: FloatArray) -> FloatArray:
    """The mean of the strengths' weighted placements over `halves`; exactly 1 if none is less."""
    losses = np.where(of_y < halves * (1 - 1e-14), halves - of_y, 0)
    wins = (of_y * weights).sum(axis=-1)
    return wins / (wins + (losses * weights).sum(axis=-1))


def share_below(sides: Sequence[Observations], ties: str) -> float:
    """The share of the pairs in which the stress is the smaller, in the first sample."""
    (x, of_x), (y, of_y) = (sorted_side(data) for data in sides)
    if of_x is None or of_y is None:
        return int(placements(x[0], y[0], ties)[1].sum()) / (2 * x.size * y.size)
    wins = weighted_placements(x[0], y[0], (of_x[0], of_y[0]), ties)[1]
    return float(share_of_wins(wins, of_y[0], 2 * np.cumsum(of_x[0])[-1]))
