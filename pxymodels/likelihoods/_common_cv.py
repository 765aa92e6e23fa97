"""Two normal samples with one coefficient of variation (Gupta, Ramakrishnan and Zhou)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.inference._likelihood import Data, RegularLikelihood, Rival, Streams
from pxymodels.inference._normal import TwoSamples
from pxymodels.likelihoods._one_sample import (
    mean_and_sd,
    normal_summary,
    simulate_normal_summary,
    summarise_two,
)
from pxymodels.numerics._jet import Jet, only_finite
from pxymodels.numerics._probability import log_normal_density


@dataclass(frozen=True, eq=False)
class CommonCv(RegularLikelihood):
    """The working data are y / unit - 1, with a positive unit for each side.

    The parameters are log(mean / unit) for each side, then log(cv) unless `cv` is known.
    """

    units: tuple[float, float]
    cv: float | None

    def encode(self, data: Data) -> Data:
        pairs = zip(data, self.units, strict=True)
        return tuple(replace(side, values=(side.values - unit) / unit) for side, unit in pairs)

    @cached_property
    def _reduced(self) -> Data:
        return tuple(normal_summary(side) for side in self.data)

    @property
    def _k(self) -> int:
        return 3 if self.cv is None else 2

    def _cv(self, theta: FloatArray) -> FloatArray:
        return np.exp(theta[:, 2]) if self.cv is None else np.full(len(theta), self.cv)

    def _maximize(self) -> FloatArray:
        moments = [mean_and_sd(side) for side in self._reduced]
        means, variances = [1 + mean for mean, _ in moments], [sd**2 for _, sd in moments]
        square = self._squared_cv(means, variances) if self.cv is None else self.cv**2
        theta = []
        for mean, variance in zip(means, variances, strict=True):
            # The positive root of cv^2 mu^2 + mean mu = second moment, without cancellation.
            second = mean**2 + variance
            root = np.sqrt(mean**2 + 4 * square * second)
            mu = np.where(mean > 0, 2 * second / (mean + root), (root - mean) / (2 * square))
            theta.append(np.log(mu))
        if self.cv is None:
            theta.append(np.log(square) / 2)
        theta[0][np.maximum(*means) <= 0] = np.nan
        return only_finite(np.stack(theta, axis=1))

    def _squared_cv(self, means: list[FloatArray], variances: list[FloatArray]) -> FloatArray:
        """The paper's quadratic (2.8), rewritten to hold for a tiny CV and for a mean <= 0.

        By (2.4), mean1 / mu1 = 1 + n2 t and mean2 / mu2 = 1 - n1 t for some t. Each side's own
        equation then gives cv^2, and equating the two is a quadratic in t.
        """
        n1, n2 = (side.count for side in self.data)
        n = n1 + n2
        c1, c2 = (m / np.sqrt(m**2 + v) for m, v in zip(means, variances, strict=True))
        r1, r2 = (v / (m**2 + v) for m, v in zip(means, variances, strict=True))
        k1, k2 = c1**2, c2**2
        a = n2**2 * k2 - n1**2 * k1
        b = n2 * k2 * (1 + r1) + n1 * k1 * (1 + r2)
        c = r1 * k2 - r2 * k1
        root = (
            c1 * c2 * np.sqrt(n * (n * k1 * k2 + 4 * (n1 * r1 * k2 + n2 * r2 * k1 + n * r1 * r2)))
        )
        t = np.where(root >= 0, -2 * c / (b + root), (root - b) / (2 * a))
        first = c1 > c2
        shift, ratio = np.where(first, n2 * t, -n1 * t), np.where(first, r1 / k1, r2 / k2)
        square = (1 + shift) * ((1 + shift) * ratio + shift)
        return np.where(n1 * c1 + n2 * c2 > 0, square, np.nan)

    def _standardised(
        self, theta: FloatArray, side: int, values: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(y - mu) / sigma, y / sigma and sigma."""
        a, cv = theta[:, side, None], self._cv(theta)[:, None]
        sigma = cv * np.exp(a)
        z = (values - np.expm1(a)) / sigma
        return z, z + 1 / cv, sigma

    def _gather(self, terms: list[tuple[FloatArray, ...]]) -> tuple[FloatArray, FloatArray]:
        """A vector and a matrix from each side's terms in its log mean (a) and the log CV (g)."""
        size = len(terms[0][0])
        vector, matrix = np.zeros((size, 3)), np.zeros((size, 3, 3))
        for s, side in enumerate(terms):
            a, g, aa, ag, ga, gg = self._reduced[s].weight * np.sum(side, axis=2)
            vector[:, s], matrix[:, s, s], matrix[:, s, 2], matrix[:, 2, s] = a, aa, ag, ga
            vector[:, 2] += g
            matrix[:, 2, 2] += gg
        return vector[:, : self._k], matrix[:, : self._k, : self._k]

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        value = np.zeros(len(theta))
        terms: list[tuple[FloatArray, ...]] = []
        for s, side in enumerate(self._reduced):
            z, w, sigma = self._standardised(theta, s, side.values[rows])
            value += side.weight * (log_normal_density(z) - np.log(sigma)).sum(axis=1)
            terms.append((z * w - 1, z * z - 1, -w * (w + z), -2 * z * w, -2 * z * w, -2 * z * z))
        return Jet(value, *self._gather(terms))

    def canonical(self, theta: FloatArray, rows: Rows = ALL) -> tuple[FloatArray, FloatArray]:
        terms: list[tuple[FloatArray, ...]] = []
        for s, side in enumerate(self._reduced):
            values = side.values[rows]
            z, w, sigma = self._standardised(theta, s, values)
            # A value moves by y with the log mean, and by y - mu with the log CV.
            with_a, with_g = (
                (1 + values) / sigma,
                (values - np.expm1(self.mle[rows, s, None])) / sigma,
            )
            by_a, by_g = w + z, 2 * z
            terms.append(
                (
                    -z * with_a,
                    -z * with_g,
                    by_a * with_a,
                    by_g * with_a,
                    by_a * with_g,
                    by_g * with_g,
                )
            )
        return self._gather(terms)

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        two = np.full((len(theta), 2), 2.0)
        own = two + self._cv(theta)[:, None] ** -2
        return self._gather([(two, two, own, two, two, two)] * 2)[1]

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores = [], []
        for s, side in enumerate(self.data):
            z, w, sigma = (x[0] for x in self._standardised(theta[None, :], s, side.values))
            score = np.zeros((len(z), 3))
            score[:, s], score[:, 2] = z * w - 1, z * z - 1
            values.append(log_normal_density(z) - np.log(sigma))
            scores.append(score[:, : self._k])
        return np.concatenate(values), np.concatenate(scores)

    def index_jet(self, theta: FloatArray) -> Jet:
        # (mu2 - mu1) / hypot(mu1, mu2) = sqrt(2) sinh(d / 2) / sqrt(cosh d), d = log(mu2 / mu1).
        first, second = self.units
        lead = np.log1p(abs(second - first) / min(self.units))
        d = np.copysign(lead, second - first) + theta[:, 1] - theta[:, 0]
        ratio, cv = np.exp(-np.abs(d)), self._cv(theta)
        length = np.hypot(1, ratio)
        value = -np.sign(d) * np.expm1(-np.abs(d)) / (length * cv)
        slope = ratio * (1 + ratio) / (length**3 * cv)
        bend = slope * (np.tanh(d / 2) - 3 * np.tanh(d)) / 2
        hessian = np.moveaxis(np.array([[bend, -slope], [-slope, value]]), 2, 0)
        chain = np.array([[-1.0, 1, 0], [0, 0, 1]])[:, : self._k]
        return Jet(value, np.stack([slope, -value], axis=1), hessian).through(chain)

    @property
    def index_range(self) -> tuple[float, float]:
        return (-np.inf, np.inf) if self.cv is None else (-1 / self.cv, 1 / self.cv)

    def rivals(self, rows: IntArray) -> list[Rival]:
        """The fit with equal means.

        The index also tends to 0 as the CV grows, and the path from the estimate may go that way.
        """
        if self.cv is not None:
            return []
        pairs = zip(self._reduced, self.units, strict=True)
        points = np.hstack([unit * (1 + side.values[rows]) for side, unit in pairs])
        weights = np.repeat(self.counts[:2], 2)
        mean = np.average(points, axis=1, weights=weights)[:, None]
        sd = np.sqrt(np.average((points - mean) ** 2, axis=1, weights=weights))[:, None]
        theta = np.log(np.hstack([mean / self.units, sd / mean]))
        return [Rival(np.zeros(len(rows)), theta, np.ones_like(theta))]

    @cached_property
    def counts(self) -> FloatArray:
        n1, n2 = (side.count for side in self.data)
        return np.array([n1, n2, n1 + n2])[: self._k]

    def unit(self, theta: FloatArray) -> FloatArray:
        own = np.array([1.0, 1.0, 0.0])[: self._k] * self._cv(theta)[:, None] ** -2
        return (self.counts * (2 + own)) ** -0.5

    def _moments(self, theta: FloatArray, side: int) -> tuple[float, float]:
        """A side's mean and log standard deviation on the working scale."""
        return np.expm1(theta[side]), theta[side] + np.log(self._cv(theta[None, :])[0])

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        sides = []
        for s, side in enumerate(self.data):
            mean, log_sd = self._moments(theta, s)
            shape = reps, round(side.count)
            sides.append(Observations(streams[s].normal(mean, np.exp(log_sd), shape)))
        return tuple(sides)

    @property
    def draws_summaries(self) -> bool:
        return True

    def simulate_summaries(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        return tuple(
            simulate_normal_summary(*self._moments(theta, s), side.count, streams[s::2], reps)
            for s, side in enumerate(self.data)
        )

    def cumulative_hazards(self) -> list[FloatArray]:
        scores = (
            self._standardised(self.mle, s, side.values)[0] for s, side in enumerate(self.data)
        )
        return [-special.log_ndtr(-z) for z in scores]

    def two_samples(self) -> TwoSamples:
        """The means and variances, which do not use the restriction."""
        return summarise_two(self._reduced, np.array(self.units), self.units)

    def score_statistic(self) -> FloatArray:
        """Gupta and Ma's statistic, from the score in each side's own CV."""
        total = np.zeros(len(self))
        for s, side in enumerate(self._reduced):
            z = self._standardised(self.mle, s, side.values)[0]
            total += (side.weight * (z * z - 1).sum(axis=1)) ** 2 / side.count
        return (1 + 2 * self._cv(self.mle) ** 2) / 2 * total
