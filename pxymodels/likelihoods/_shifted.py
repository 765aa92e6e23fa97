"""Two exponential samples with thresholds, in which any order statistics may be missing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pxymodels._typing import ALL, BoolArray, FloatArray, IntArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.distributions._laws import Terms
from pxymodels.distributions._shifted import OrderStatistic, shifted_index, shifted_log_odds
from pxymodels.inference._exponential import Spacings
from pxymodels.inference._likelihood import Data, Likelihood, Streams
from pxymodels.numerics._jet import Jet, only_finite
from pxymodels.numerics._probability import score_of_log_odds
from pxymodels.numerics._roots import decreasing_root

#: The position among the parameters of each side's threshold, and of each side's log scale.
POSITIONS = {None: ((0, 1), (2, 3)), "location": ((0, 0), (1, 2)), "scale": ((0, 1), (2, 2))}


def _gaps(side: Observations) -> tuple[IntArray, IntArray]:
    """How many order statistics are missing just below each value, and just above it."""
    assert side.skipped is not None
    missing = np.diff(side.skipped, axis=1, prepend=0, append=side.unseen)
    return missing[:, :-1], missing[:, 1:]


@np.errstate(all="ignore")
def side_terms(side: Observations, location: FloatArray, tau: FloatArray) -> Terms:
    """Each value's log density, with the log probabilities of the missing values around it.

    A value missing between two others has probability exp(-z_low) (1 - exp(-w)), where w is the
    width of the gap in scales. The first factor goes with the lower value, the second with the
    upper one.
    """
    rate = np.exp(-tau)[:, None]
    z = (side.values - location[:, None]) * rate
    below, above = (0, 0) if side.skipped is None else _gaps(side)
    units = np.ones_like(z) + above
    value = np.where(z < 0, -np.inf, -tau[:, None] - units * z)
    terms = Terms(value, units * rate, units * z - 1, np.zeros_like(z), -units * rate, -units * z)
    if not np.any(below):
        return terms
    w = np.diff(side.values, axis=1, prepend=location[:, None]) * rate
    h = 1 / special.exprel(w)
    # Values missing between two equal ones are known after all, and each gives a density.
    tied = (w == 0) & (np.arange(w.shape[1]) > 0)
    log_chance = np.where(tied, -tau[:, None], np.log(-np.expm1(-w)))
    per_width = np.zeros_like(w)
    per_width[:, 0] = rate[:, 0] / w[:, 0]
    bend = h * (1 - w - h)
    extra = log_chance, -h * per_width, -h, -h * (h + w) * per_width**2, bend * per_width, bend
    pairs = zip(terms, extra, strict=True)
    return Terms(*(term + np.where(below, below * part, 0) for term, part in pairs))


@dataclass(frozen=True, eq=False)
class ShiftedExponential(Likelihood):
    """The likelihood of all the observed order statistics, after `transform`.

    The parameters are the thresholds, then the log scales, as `POSITIONS` lays them out.
    """

    common: str | None
    transform: Callable[[FloatArray], FloatArray]

    def encode(self, data: Data) -> Data:
        return tuple(replace(side, values=self.transform(side.values)) for side in data)

    @property
    def complete(self) -> bool:
        """Whether no order statistic is missing."""
        return self.data[0].skipped is None

    @property
    def resampling(self) -> tuple[str, ...]:
        return ("parametric", "cases") if self.complete else ("parametric",)

    @property
    def draws_summaries(self) -> bool:
        return self.complete

    def _terms(self, theta: FloatArray, side: int, rows: Rows = ALL) -> Terms:
        locations, scales = POSITIONS[self.common]
        data = self.data[side].take(rows)
        return side_terms(data, theta[:, locations[side]], theta[:, scales[side]])

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        size, k = theta.shape
        jet = Jet(np.zeros(size), np.zeros((size, k)), np.zeros((size, k, k)))
        for s, (m, t) in enumerate(zip(*POSITIONS[self.common], strict=True)):
            sums = Terms(
                *(self.data[s].weight * x.sum(axis=1) for x in self._terms(theta, s, rows))
            )
            jet.value[:] += sums.value
            jet.gradient[:, m] += sums.m
            jet.gradient[:, t] += sums.t
            for i, j, term in ((m, m, sums.mm), (m, t, sums.mt), (t, m, sums.mt), (t, t, sums.tt)):
                jet.hessian[:, i, j] += term
        return jet

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores = [], []
        for s, (m, t) in enumerate(zip(*POSITIONS[self.common], strict=True)):
            terms = self._terms(theta[None, :], s)
            score = np.zeros((terms.value.shape[1], len(theta)))
            score[:, m], score[:, t] = terms.m[0], terms.t[0]
            values.append(terms.value[0])
            scores.append(score)
        return np.concatenate(values), np.concatenate(scores)

    def _size(self, side: int) -> float:
        return self.data[side].count + self.data[side].unseen

    def _missing_start(self, side: int) -> IntArray:
        skipped = self.data[side].skipped
        return np.zeros(len(self), int) if skipped is None else skipped[:, 0]

    @cached_property
    def _firsts(self) -> list[FloatArray]:
        return [side.values.min(axis=1) for side in self.data]

    @cached_property
    def at_minimum(self) -> BoolArray:
        """Which parameters (B, k) are thresholds that are estimated by a smallest value."""
        found = np.zeros(self.mle.shape, bool)
        for s, m in enumerate(POSITIONS[self.common][0]):
            found[:, m] |= (self.mle[:, m] == self._firsts[s]) & (self._missing_start(s) == 0)
        return found

    def _with_thresholds(self, information: FloatArray, theta: FloatArray) -> FloatArray:
        """Give such a threshold the precision of a minimum, which is exponential."""
        rates = np.zeros(theta.shape)
        for s, (m, t) in enumerate(zip(*POSITIONS[self.common], strict=True)):
            rates[:, m] += (self._missing_start(s) == 0) * self._size(s) * np.exp(-theta[:, t])
        crossed = self.at_minimum[:, :, None] | self.at_minimum[:, None, :]
        return np.where(crossed, np.eye(theta.shape[1]) * rates[:, None, :] ** 2, information)

    def observed_information(self, theta: FloatArray) -> FloatArray:
        if self.complete and theta is self.mle:
            return self.information(theta)
        return self._with_thresholds(-self.derivatives(theta).hessian, theta)

    def covariance(self, information: FloatArray) -> FloatArray:
        if not self.complete:
            return super().covariance(information)
        return np.eye(information.shape[-1]) / np.einsum("bii->bi", information)[:, None, :]

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        information = np.zeros((*theta.shape, theta.shape[1]))
        for side, t in zip(self.data, POSITIONS[self.common][1], strict=True):
            information[:, t, t] += side.count
        return self._with_thresholds(information, theta)

    def _chain(self) -> FloatArray:
        (m1, m2), (t1, t2) = POSITIONS[self.common]
        axes = np.eye(t2 + 1)
        return np.array([axes[m2] - axes[m1], axes[t1], axes[t2]])

    def _gap_and_taus(self, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        (m1, m2), (t1, t2) = POSITIONS[self.common]
        return theta[:, m2] - theta[:, m1], theta[:, t1], theta[:, t2]

    def index(self, theta: FloatArray) -> FloatArray:
        gap, tau_x, tau_y = self._gap_and_taus(theta)
        return score_of_log_odds(shifted_log_odds(gap, np.exp(tau_x), np.exp(tau_y)))

    def index_jet(self, theta: FloatArray) -> Jet:
        return shifted_index(*self._gap_and_taus(theta)).through(self._chain())

    def _maximize(self) -> FloatArray:
        rows = np.arange(len(self))
        if self.common == "location":
            location = self._common_location()
            taus = [self._best_tau([s], rows, location) for s in (0, 1)]
            theta = np.stack([location, *taus], axis=1)
        else:
            pools = [[0, 1]] if self.common == "scale" else [[0], [1]]
            taus = [self._best_tau(pool, rows, None) for pool in pools]
            locations = [
                self._own_location(s, rows, tau) for s, tau in enumerate((taus[0], taus[-1]))
            ]
            theta = np.stack([*locations, *taus], axis=1)
        return only_finite(theta)

    def _own_location(self, side: int, rows: IntArray, tau: FloatArray) -> FloatArray:
        share = self._missing_start(side)[rows] / self._size(side)
        return self._firsts[side][rows] + np.exp(tau) * np.log1p(-share)

    def _best_tau(self, pool: list[int], rows: IntArray, location: FloatArray | None) -> FloatArray:
        """The log scale of the sides in `pool`, at a given threshold or at each one's best."""
        sides = {s: self.data[s].take(rows) for s in pool}
        total = np.zeros(len(rows))
        for s, side in sides.items():
            excess = (
                side.values - (self._firsts[s][rows] if location is None else location)[:, None]
            )
            units = side.weight if self.complete else 1 + _gaps(side)[1]
            total += (units * excess).sum(axis=1)
        count = sum(side.count for side in sides.values())
        if self.complete:
            return np.log(total / count)

        def score(tau: FloatArray, at: IntArray) -> FloatArray:
            sums = np.zeros(len(at))
            for s, side in sides.items():
                m = self._own_location(s, rows[at], tau) if location is None else location[at]
                sums += side_terms(side.take(at), m, tau).t.sum(axis=1)
            return sums / count

        return decreasing_root(score, np.log(total / count), 1.0, tolerance=1e-10)

    def _common_location(self) -> FloatArray:
        """The smallest value, unless values known to be still smaller pull the threshold down."""
        lowest = np.minimum(*self._firsts)
        if not any(self._missing_start(s).any() for s in (0, 1)):
            return lowest
        span = np.maximum(*(side.values.max(axis=1) for side in self.data)) - lowest

        def score(log_depth: FloatArray, at: IntArray) -> FloatArray:
            location = lowest[at] - span[at] * np.exp(log_depth)
            pull, scale = np.zeros(len(at)), np.zeros(len(at))
            for s, side in enumerate(self.data):
                tau = self._best_tau([s], at, location)
                pull -= side_terms(side.take(at), location, tau).m.sum(axis=1)
                scale += self._size(s) * np.exp(-tau)
            return np.arcsinh(pull / scale)

        depth = decreasing_root(score, np.full(len(self), -2.0), 1.0, reach=25, tolerance=1e-10)
        return lowest - span * np.exp(depth)

    def spacings(self) -> tuple[Spacings, Spacings]:
        """Ng's statistics. Every sample of the batch must have the same ranks."""
        return self._spacings(0), self._spacings(1)

    def _spacings(self, s: int) -> Spacings:
        side, size, first = self.data[s], round(self._size(s)), self._firsts[s]
        if side.skipped is None:
            total = side.weight * (side.values - first[:, None]).sum(axis=1)
            return Spacings(first, OrderStatistic(1, size), total, size - 1)
        ranks = side.skipped[0] + np.arange(1, side.values.shape[1] + 1)
        adjacent = np.diff(ranks) == 1
        total = np.diff(side.values, axis=1) @ (adjacent * (size - ranks[:-1]))
        return Spacings(first, OrderStatistic(int(ranks[0]), size), total, int(adjacent.sum()))

    def cumulative_hazards(self) -> list[FloatArray]:
        return [
            (side.values - self.mle[:, m, None]) * np.exp(-self.mle[:, t, None])
            for side, m, t in zip(self.data, *POSITIONS[self.common], strict=True)
        ]

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        sides = []
        for s, (m, t) in enumerate(zip(*POSITIONS[self.common], strict=True)):
            side, n = self.data[s], round(self.data[s].count)
            if side.skipped is None:
                standard, skipped = streams[s].standard_exponential((reps, n)), None
            else:
                # Between two ranks, exp(-value) shrinks by a beta factor: a ratio of two gammas.
                ranks = side.skipped[0] + np.arange(1, n + 1)
                shapes = np.stack([np.diff(ranks, prepend=0), self._size(s) + 1 - ranks], axis=1)
                gammas = streams[s].standard_gamma(shapes, (reps, n, 2))
                standard = np.log1p(gammas[..., 0] / gammas[..., 1]).cumsum(axis=1)
                skipped = np.broadcast_to(side.skipped[0], (reps, n))
            values = theta[m] + np.exp(theta[t]) * standard
            sides.append(Observations(values, skipped=skipped, unseen=side.unseen))
        return tuple(sides)

    def simulate_summaries(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        sides = []
        for s, (m, t) in enumerate(zip(*POSITIONS[self.common], strict=True)):
            n, scale = self.data[s].count, np.exp(theta[t])
            first = theta[m] + scale / n * streams[s].standard_exponential(reps)
            second = first + 2 * scale / n * streams[2 + s].standard_gamma(n - 1, reps)
            sides.append(Observations(np.stack([first, second], axis=1), weight=n / 2))
        return tuple(sides)
