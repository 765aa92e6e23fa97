"""The Mann-Whitney estimate, by sorting: O(n log n) time and O(n) memory."""

import numpy as np

from pxymodels._typing import FloatArray, IntArray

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


def share_below(x: FloatArray, y: FloatArray, ties: str) -> float:
    """The share of the pairs in which the stress is the smaller."""
    return int(placements(np.sort(x), np.sort(y), ties)[1].sum()) / (2 * len(x) * len(y))
