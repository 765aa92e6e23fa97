"""The nonparametric model: the Mann-Whitney estimate and its jackknife empirical likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.data._observations import Observations, resampled_rows
from pxymodels.families._joint import Unspecified
from pxymodels.likelihoods._likelihood import Data, Likelihood
from pxymodels.likelihoods._one_sample import mean_and_sd
from pxymodels.likelihoods._placements import (
    TIE_HALVES,
    counts_below,
    placements,
    share_of_wins,
    sorted_side,
    weighted_placements,
)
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
        return round(self.data[0].count), round(self.data[1].count)

    @cached_property
    def _placements(self) -> Data:
        """Each row's wins in halves of a pair, in sorted order, with its weight."""
        (x, x_weights), (y, y_weights) = (sorted_side(data) for data in self.data)
        if x_weights is None or y_weights is None:
            each = (placements(a, b, self.ties) for a, b in zip(x, y, strict=True))
        else:
            samples = zip(x, y, zip(x_weights, y_weights, strict=True), strict=True)
            each = (weighted_placements(*sample, self.ties) for sample in samples)
        pairs = zip(zip(*each, strict=True), (x_weights, y_weights), strict=True)
        return tuple(Observations(np.array(wins), frequency=weights) for wins, weights in pairs)

    @cached_property
    def share(self) -> FloatArray:
        """Mann and Whitney's share of pairs (B, 1)."""
        if self.counted is not None:
            return self.counted
        (m, n), (of_x, of_y) = self.sizes, self._placements
        if of_x.weights is None or of_y.weights is None:
            return of_y.values.sum(axis=1, keepdims=True) / (2 * m * n)
        halves = 2 * np.cumsum(of_x.weights, axis=1)[:, -1:]
        return share_of_wins(of_y.values, of_y.weights, halves)[:, None]

    def maxima(self) -> FloatArray:
        return self.share[None]

    def summit(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.zeros(len(self)), self.information(theta)

    @cached_property
    def variance_parts(self) -> FloatArray:
        """Each side's part (2, B) of DeLong's variance."""
        pairs = zip(self._placements, self.sizes, self.sizes[::-1], strict=True)
        return np.array(
            [mean_and_sd(p)[1] ** 2 / (4.0 * (own - 1) * other**2) for p, own, other in pairs]
        )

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
                (p.values - mean_and_sd(p)[0][:, None]) * ((total - 1) / (2 * other * (own - 1)))
                for p, own, other in parts
            ]
        )

    @cached_property
    def _weights(self) -> FloatArray:
        """Those of the pseudo-values."""
        return np.hstack([p.weighted(np.ones(p.values.shape)) for p in self._placements])

    def _terms(self, theta: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each value's log-likelihood and score, and the second derivative of their sum."""
        shift = self.share[rows] - theta
        g, weights = self._deviations[rows] + shift, self._weights[rows]
        size = np.sqrt(dot(weights * g, g))
        inside = (g.min(axis=1) < 0) & (g.max(axis=1) > 0)

        def constraint(multiplier: FloatArray, at: IntArray) -> FloatArray:
            stretch = 1 + multiplier[:, None] * g[at]
            mean = dot(weights[at], g[at] / stretch) / size[at]
            return np.where(stretch.min(axis=1) > 0, mean, -np.sign(multiplier) * np.inf)

        start = np.where(inside, 0.0, np.nan)
        multiplier = decreasing_root(constraint, start, 1 / size, tolerance=1e-10)[:, None]
        w = 1 / (1 + multiplier * g)
        slope = -dot(weights * w, w) / dot(weights * g * w, g * w)
        # Without any spread, the likelihood is a spike at the estimate.
        spike = (size == 0)[:, None]
        values = np.where(inside[:, None], -np.log1p(multiplier * g), np.where(spike, 0, -np.inf))
        scores = np.where(spike, 0, w * (multiplier - slope[:, None] * g))
        bend = np.where(spike[:, 0], -np.inf, sum(self.sizes) * slope)
        return np.where(weights > 0, weights * values, 0), weights * scores, bend

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        values, scores, bend = self._terms(theta, rows)
        return Jet(values.sum(axis=1), scores.sum(axis=1, keepdims=True), bend[:, None, None])

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores, _ = self._terms(theta[None, :], ALL)
        x, y = (np.argsort(np.argsort(data.values[0], kind="stable")) for data in self.data)
        place = np.append(x, y + len(x))
        return values[0, place], scores[0, place, None]

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        """Draws from the two empirical distributions."""
        return tuple(
            data.select(*resampled_rows(data.values.shape[1], data.frequency, rng, reps))
            for data, rng in zip(self.data, streams, strict=False)
        )

    def without_each_unit(self, theta: FloatArray) -> FloatArray | None:
        if self.data[0].weights is not None:
            return None
        (m, n), (of_x, of_y) = self.sizes, (own.values for own in self._placements)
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

    def select(
        self, columns: Sequence[IntArray], counts: Sequence[FloatArray | None]
    ) -> Likelihood:
        """A resample keeps the order of its values, so its estimate needs counts and no sorting."""
        chosen = super().select(columns, counts)
        if self.data[0].weights is not None:
            return chosen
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
        return Ranks(chosen.data, self.ties, halves[:, None] / (2 * m * n))
