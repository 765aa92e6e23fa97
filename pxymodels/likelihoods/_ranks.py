"""The nonparametric model: the Mann-Whitney estimate and its jackknife empirical likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.families._joint import Unspecified
from pxymodels.likelihoods._likelihood import Data, Likelihood
from pxymodels.likelihoods._placements import TIE_HALVES, counts_below, placements
from pxymodels.numerics._jet import Jet, dot
from pxymodels.numerics._roots import decreasing_root
from pxymodels.numerics._streams import Streams


@dataclass(frozen=True, eq=False)
class Ranks(Likelihood):
    """The one parameter is R. The log-likelihood is the log empirical likelihood ratio.

    It is that of the mean of the jackknife pseudo-values (Jing, Yuan and Zhou 2009).
    """

    ties: str
    #: The estimates (B, 1), where they were had by counting.
    counted: FloatArray | None = None

    def with_data(self, data: Data) -> "Ranks":
        return Ranks(data, self.ties)

    @property
    def resampling(self) -> tuple[str, ...]:
        return ("cases",)

    @property
    def sizes(self) -> tuple[int, int]:
        """The two sample sizes."""
        return self.data[0].values.shape[1], self.data[1].values.shape[1]

    @cached_property
    def _placements(self) -> tuple[IntArray, IntArray]:
        """Each value's share of wins in halves of a pair, in sorted order."""
        x, y = (np.sort(data.values, axis=1) for data in self.data)
        of_x, of_y = zip(
            *(placements(a, b, self.ties) for a, b in zip(x, y, strict=True)), strict=True
        )
        return np.array(of_x), np.array(of_y)

    @cached_property
    def share(self) -> FloatArray:
        """Mann and Whitney's share of pairs (B, 1)."""
        if self.counted is not None:
            return self.counted
        m, n = self.sizes
        return self._placements[1].sum(axis=1, keepdims=True) / (2 * m * n)

    def maxima(self) -> FloatArray:
        return self.share[None]

    def summit(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.zeros(len(self)), self.information(theta)

    @cached_property
    def variance_parts(self) -> FloatArray:
        """Each side's part (2, B) of DeLong's variance."""
        pairs = zip(self._placements, self.sizes, self.sizes[::-1], strict=True)
        return np.array([p.var(axis=1, ddof=1) / (4.0 * own * other**2) for p, own, other in pairs])

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        return 1 / self.variance_parts.sum(axis=0)[rows, None, None]

    def observed_information(self, theta: FloatArray) -> FloatArray:
        return self.information(theta)

    def covariance(self, information: FloatArray, theta: FloatArray) -> FloatArray:
        return 1 / information

    def joint(self, theta: FloatArray) -> Unspecified:
        return Unspecified(theta[:, 0])

    @cached_property
    def _deviations(self) -> FloatArray:
        """The pseudo-values less their mean, which is the estimate: (B, m + n), in sorted order."""
        total = sum(self.sizes)
        parts = zip(self._placements, self.sizes, self.sizes[::-1], strict=True)
        return np.hstack(
            [
                (p - p.mean(axis=1, keepdims=True)) * ((total - 1) / (2 * other * (own - 1)))
                for p, own, other in parts
            ]
        )

    def _terms(self, theta: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each value's log-likelihood and score, and the second derivative of their sum."""
        shift = self.share[rows] - theta
        g = self._deviations[rows] + shift
        size = np.sqrt(dot(g, g))
        inside = (g.min(axis=1) < 0) & (g.max(axis=1) > 0)

        def constraint(multiplier: FloatArray, at: IntArray) -> FloatArray:
            stretch = 1 + multiplier[:, None] * g[at]
            mean = (g[at] / stretch).sum(axis=1) / size[at]
            return np.where(stretch.min(axis=1) > 0, mean, -np.sign(multiplier) * np.inf)

        start = np.where(inside, 0.0, np.nan)
        multiplier = decreasing_root(constraint, start, 1 / size, tolerance=1e-10)[:, None]
        w = 1 / (1 + multiplier * g)
        slope = -dot(w, w) / dot(g * w, g * w)
        # Without any spread, the likelihood is a spike at the estimate.
        spike = (size == 0)[:, None]
        values = np.where(inside[:, None], -np.log1p(multiplier * g), np.where(spike, 0, -np.inf))
        scores = np.where(spike, 0, w * (multiplier - slope[:, None] * g))
        return values, scores, np.where(spike[:, 0], -np.inf, g.shape[1] * slope)

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        values, scores, bend = self._terms(theta, rows)
        return Jet(values.sum(axis=1), scores.sum(axis=1, keepdims=True), bend[:, None, None])

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores, _ = self._terms(theta[None, :], ALL)
        x, y = (np.argsort(np.argsort(data.values[0])) for data in self.data)
        place = np.append(x, y + len(x))
        return values[0, place], scores[0, place, None]

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        """Draws from the two empirical distributions."""
        pairs = zip(self.data, self.sizes, streams, strict=False)
        return tuple(data.select(rng.integers(n, size=(reps, n))) for data, n, rng in pairs)

    def without_each_unit(self, theta: FloatArray) -> FloatArray:
        (m, n), (of_x, of_y) = self.sizes, self._placements
        total = of_y.sum()
        shares = (total - of_x[0]) / (2 * (m - 1) * n), (total - of_y[0]) / (2 * m * (n - 1))
        return np.concatenate(shares)[:, None]

    @cached_property
    def _counts(self) -> tuple[IntArray | None, IntArray, IntArray]:
        """The stresses' ranks, unless they are sorted, and `counts_below` the strengths."""
        x, y = (data.values[0] for data in self.data)
        order = np.argsort(x, kind="stable")
        place = None if (np.diff(order) == 1).all() else np.argsort(order)
        return place, *counts_below(x[order], y)

    def select(self, columns: Sequence[IntArray]) -> Likelihood:
        """A resample keeps the order of its values, so its estimate needs counts and no sorting."""
        place, below, through = self._counts
        (reps, m), n = columns[0].shape, columns[1].shape[1]
        width = self.sizes[0] + 1
        starts = width * np.arange(reps)[:, None]
        drawn = columns[0] if place is None else place[columns[0]]
        # One running total over all the samples: the r-th has r * m values before it.
        running = np.bincount((drawn + (starts + 1)).ravel(), minlength=reps * width).cumsum()

        def wins(counts: IntArray) -> IntArray:
            return running.take(counts.take(columns[1]) + starts).sum(axis=1) - m * n * np.arange(
                reps
            )

        tied = TIE_HALVES[self.ties] and (below != through).any()
        halves = wins(below) + wins(through) if tied else 2 * wins(below)
        return Ranks(super().select(columns).data, self.ties, halves[:, None] / (2 * m * n))
