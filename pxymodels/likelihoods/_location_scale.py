"""The likelihood of every location-scale family, with censoring, covariates and a known side."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.distributions._families import Family
from pxymodels.distributions._known import Known
from pxymodels.distributions._laws import NORMAL, Terms
from pxymodels.distributions._overlap import Margin, index_jet
from pxymodels.inference._likelihood import Data, RegularLikelihood, Rival, Streams
from pxymodels.inference._normal import TwoSamples
from pxymodels.likelihoods._censoring import censor_alike
from pxymodels.likelihoods._one_sample import (
    direct_fit,
    normal_summary,
    simulate_normal_summary,
    summarise_two,
)
from pxymodels.numerics._jet import Jet, dot, only_finite


@dataclass(frozen=True)
class Structure:
    """How the parameters, p coefficients and then the free taus, make the sampled sides.

    `spreads` gives the position among the parameters of each side's tau, or None if it is fixed.
    """

    families: tuple[Family, ...]
    p: int
    spreads: tuple[int | None, ...]
    known: Known | None = None
    known_side: int | None = None

    @cached_property
    def k(self) -> int:
        """The number of parameters."""
        return self.p + len(set(self.spreads) - {None})

    @cached_property
    def common(self) -> bool:
        """Whether the two sides share a free tau."""
        return len(self.spreads) == 2 and self.spreads[0] == self.spreads[1] is not None

    def tau(self, theta: FloatArray, side: int) -> FloatArray:
        """One side's tau."""
        at = self.spreads[side]
        return np.full(len(theta), self.families[side].fixed_tau) if at is None else theta[:, at]

    def index_at(
        self,
        locations: FloatArray,
        origins: FloatArray,
        theta: FloatArray,
        derivatives: bool = True,
    ) -> Jet:
        """The index at `origins` + `locations` (B, sides), in each side's location and tau."""
        sides: list[Margin | Known] = [
            Margin(family, origins[s], locations[:, s], self.tau(theta, s))
            for s, family in enumerate(self.families)
        ]
        if self.known is not None:
            sides.insert(self.known_side or 0, self.known)
        first, last = self.families[0], self.families[-1]
        tied = self.common or (self.spreads == (None, None) and first.fixed_tau == last.fixed_tau)
        return index_jet(sides[0], sides[1], tied, derivatives)

    def jacobian(self, point: FloatArray) -> FloatArray:
        """The derivative of both sides' locations and taus, at design rows (..., sides, p)."""
        matrix = np.zeros((*point.shape[:-2], 4, self.k))
        for s, spread in enumerate(self.spreads):
            row = 2 * (s + (self.known_side == 0))
            matrix[..., row, : self.p] = point[..., s, :]
            if spread is not None:
                matrix[..., row + 1, spread] = 1
        return matrix


@dataclass(frozen=True, eq=False)
class LocationScale(RegularLikelihood):
    """The working data are the transformed responses less a rough fit, design @ `base`.

    `point` (sides, p) holds the design rows at which R is wanted; without covariates it is the
    identity. `load` (sides, p) holds the mean square of each column on each side.
    """

    structure: Structure
    base: FloatArray
    point: FloatArray
    load: FloatArray

    def at(self, point: FloatArray) -> "LocationScale":
        """The same likelihood, with R at other design rows."""
        moved = replace(self, point=point)
        vars(moved)["mle"] = self.mle
        return moved

    def _offset(self, side: int) -> FloatArray:
        design = self.data[side].design
        return (self.point[side] if design is None else design) @ self.base

    def encode(self, data: Data) -> Data:
        return tuple(
            replace(side, values=family.transform(side.values) - self._offset(s))
            for s, (side, family) in enumerate(zip(data, self.structure.families, strict=True))
        )

    def _summarisable(self, side: int) -> bool:
        data = self.data[side]
        plain = data.observed is None and data.design is None
        return plain and self.structure.families[side].law is NORMAL

    @cached_property
    def _reduced(self) -> Data:
        """The data, with a complete normal sample replaced by its sufficient statistics."""
        return tuple(
            normal_summary(side) if self._summarisable(s) else side
            for s, side in enumerate(self.data)
        )

    def two_samples(self) -> TwoSamples:
        """The means and variances of two complete samples without covariates."""
        return summarise_two(self._reduced, self.base, (1.0, 1.0))

    def residuals(self, side: int) -> FloatArray:
        """One side's residuals at the estimate."""
        return self.data[side].values - self._location(self.mle, side, self.data[side])

    def cumulative_hazards(self) -> list[FloatArray]:
        return [
            -family.law.log_tail(self.residuals(s), self.structure.tau(self.mle, s)[:, None], +1)
            for s, family in enumerate(self.structure.families)
        ]

    def _location(self, theta: FloatArray, side: int, data: Observations) -> FloatArray:
        if data.design is None:
            return theta[:, side, None]
        coefficients = theta[:, : self.structure.p]
        if data.design.ndim == 2:
            return coefficients @ data.design.T
        return (data.design @ coefficients[:, :, None])[:, :, 0]

    def _terms(self, theta: FloatArray, side: int, data: Observations) -> Terms:
        law = self.structure.families[side].law
        e = data.values - self._location(theta, side, data)
        tau = self.structure.tau(theta, side)[:, None]
        terms = law.density_terms(e, tau)
        if data.observed is not None:
            cut = ~data.observed
            tails = law.tail_terms(e[cut], np.broadcast_to(tau, e.shape)[cut], +1)
            for term, tail in zip(terms, tails, strict=True):
                term[cut] = tail
        return terms

    def _accumulate(
        self,
        totals: tuple[FloatArray, FloatArray],
        side: int,
        data: Observations,
        terms: tuple[FloatArray, ...],
    ) -> None:
        """Add a side's per-observation terms (m, t, mm, mt, tm, tt) to a vector and a matrix."""
        vector, matrix = totals
        at, x = self.structure.spreads[side], data.design
        if x is None:
            m, t, mm, mt, tm, tt = data.weight * np.add.reduce(terms, axis=2)
            own: int | slice = side
        else:
            m, mt, tm = ((terms[i][:, None, :] @ x)[:, 0] for i in (0, 3, 4))
            t, tt = terms[1].sum(axis=1), terms[5].sum(axis=1)
            mm = (x.swapaxes(-1, -2) * terms[2][:, None, :]) @ x
            own = slice(self.structure.p)
        vector[:, own] += m
        matrix[:, own, own] += mm
        if at is not None:
            vector[:, at] += t
            matrix[:, own, at] += mt
            matrix[:, at, own] += tm
            matrix[:, at, at] += tt

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        value, totals = np.zeros(len(theta)), _zeros(theta)
        for s, side in enumerate(self._reduced):
            data = side.take(rows)
            terms = self._terms(theta, s, data)
            value += data.weight * terms.value.sum(axis=1)
            self._accumulate(totals, s, data, (*terms[1:5], terms.mt, terms.tt))
        return Jet(value, *totals)

    @cached_property
    def _drifts(self) -> list[FloatArray]:
        return [
            family.law.drift(
                side.values - self._location(self.mle, s, side),
                self.structure.tau(self.mle, s)[:, None],
            )
            for s, (side, family) in enumerate(
                zip(self._reduced, self.structure.families, strict=True)
            )
        ]

    def canonical(self, theta: FloatArray, rows: Rows = ALL) -> tuple[FloatArray, FloatArray]:
        # A censored value moves with the parameters as an observed one does. That is exact under
        # progressive type II censoring, and the censoring model matters only at the third order.
        totals = _zeros(theta)
        for s, side in enumerate(self._reduced):
            data, drift = side.take(rows), self._drifts[s][rows]
            _, m, _, mm, mt, _ = self._terms(theta, s, data)
            self._accumulate(totals, s, data, (m, m * drift, mm, mt, mm * drift, mt * drift))
        return totals

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        totals = _zeros(theta)
        for s, side in enumerate(self._reduced):
            data, law = side.take(rows), self.structure.families[s].law
            ones = np.ones(data.values.shape[1])
            mm, mt, tt = (x * ones for x in law.information(self.structure.tau(theta, s)[:, None]))
            self._accumulate(totals, s, data, (mt, mt, mm, mt, mt, tt))
        return totals[1]

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores = [], []
        for s, data in enumerate(self.data):
            terms = self._terms(theta[None, :], s, data)
            score = np.zeros((data.values.shape[1], len(theta)))
            x = self.point[s] if data.design is None else data.design
            score[:, : self.structure.p] = terms.m[0][:, None] * x
            if self.structure.spreads[s] is not None:
                score[:, self.structure.spreads[s]] = terms.t[0]
            values.append(terms.value[0])
            scores.append(score)
        return np.concatenate(values), np.concatenate(scores)

    @cached_property
    def _chain(self) -> tuple[FloatArray, FloatArray]:
        return self.point @ self.base, self.structure.jacobian(self.point)

    def index(self, theta: FloatArray) -> FloatArray:
        locations = theta[:, : self.structure.p] @ self.point.T
        return self.structure.index_at(locations, self._chain[0], theta, derivatives=False).value

    def index_jet(self, theta: FloatArray) -> Jet:
        origins, jacobian = self._chain
        locations = theta[:, : self.structure.p] @ self.point.T
        return self.structure.index_at(locations, origins, theta).through(jacobian)

    @cached_property
    def index_range(self) -> tuple[float, float]:
        known = self.structure.known
        if known is None or not self.structure.families[0].logged:
            return -np.inf, np.inf
        # A positive variable always exceeds the part of a known one that is below zero.
        floor = known.score_of_zero()
        return (floor, np.inf) if self.structure.known_side == 0 else (-np.inf, -floor)

    def rivals(self, rows: IntArray) -> list[Rival]:
        """Either side's spread may take up most of the change, so hold each in turn."""
        spreads = [at for at in set(self.structure.spreads) if at is not None]
        free = 1 - np.eye(self.structure.k)[sorted(spreads) if len(spreads) == 2 else []]
        return [
            Rival(self.estimate[rows], self.mle[rows], np.tile(f, (len(rows), 1))) for f in free
        ]

    @cached_property
    def counts(self) -> FloatArray:
        sizes = [side.count for side in self.data]
        counts = np.full(self.structure.k, float(min(sizes)))
        for s, at in enumerate(self.structure.spreads):
            if self.data[s].design is None:
                counts[s] = sizes[s]
            if at is not None:
                counts[at] = sum(sizes) if self.structure.common else sizes[s]
        return counts

    def unit(self, theta: FloatArray) -> FloatArray:
        precision = np.empty_like(theta)
        precision[:] = 2 * self.counts
        precision[:, : self.structure.p] = sum(
            side.count * np.exp(-2 * self.structure.tau(theta, s))[:, None] * self.load[s]
            for s, side in enumerate(self.data)
        )
        return precision**-0.5

    def _maximize(self) -> FloatArray:
        direct = self._direct_estimate()
        if direct is not None:
            return direct
        fit = self.climb(self._start(), np.arange(len(self)))
        # Newton's method also comes to rest on a ridge that rises for ever.
        flat = np.linalg.eigvalsh(np.nan_to_num(fit.curvature))[:, 0] < 1e-8
        return np.where(flat[:, None], np.nan, fit.theta)

    def _direct_estimate(self) -> FloatArray | None:
        """The estimates, where each side has a closed form or a search in one dimension."""
        structure = self.structure
        if structure.common and not self.draws_summaries:
            return None
        theta, taus = np.empty((structure.k, len(self))).T, []
        for s, (side, family) in enumerate(zip(self._reduced, structure.families, strict=True)):
            fit = direct_fit(family, side)
            if fit is None:
                return None
            theta[:, s] = fit[0]
            taus.append(fit[1])
        self._set_taus(theta, taus)
        return only_finite(theta)

    def _set_taus(self, theta: FloatArray, taus: list[FloatArray]) -> None:
        if self.structure.common:
            sizes = [side.count for side in self.data]
            pooled = np.average(np.exp(2 * np.array(taus)), axis=0, weights=sizes)
            taus = [np.log(pooled) / 2] * 2
        for at, tau in zip(self.structure.spreads, taus, strict=True):
            if at is not None:
                theta[:, at] = tau

    def _start(self) -> FloatArray:
        """Moment estimates that ignore the censoring. Covariates start at the rough fit."""
        theta, taus = np.zeros((len(self), self.structure.k)), []
        for s, (side, family) in enumerate(
            zip(self._reduced, self.structure.families, strict=True)
        ):
            mean = side.values.mean(axis=1)
            # An outlier must not start so many deviations out that an exponential overflows.
            farthest = np.abs(side.values - mean[:, None]).max(axis=1)
            sd = np.maximum(side.values.std(axis=1), farthest / 8)
            location, tau = family.law.moment_estimate(mean, sd)
            location = np.where(sd > 0, location, mean)
            taus.append(np.where(sd > 0, tau, -np.inf))
            if side.design is None:
                theta[:, s] = location
        self._set_taus(theta, taus)
        return theta

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        sides = []
        for s, (side, family) in enumerate(zip(self.data, self.structure.families, strict=True)):
            first = side.take(np.array([0]))
            tau = float(self.structure.tau(theta[None, :], s)[0])
            values = family.law.sample(streams[s], tau, (reps, round(side.count)))
            values += self._location(theta[None, :], s, first)
            observed = None
            if first.observed is not None:
                offset = self._offset(s) if side.design is not None else 0.0
                times = first.values[0] + offset
                values, observed = censor_alike(
                    times, first.observed[0], values + offset, streams[2 + s]
                )
                values -= offset
            sides.append(Observations(values, observed, first.design))
        return tuple(sides)

    @property
    def draws_summaries(self) -> bool:
        return all(self._summarisable(s) for s in range(len(self.data)))

    def without_each_unit(self) -> FloatArray | None:
        if not self.draws_summaries or self.structure.common:
            return None
        theta = np.repeat(self.mle, sum(side.values.size for side in self.data), axis=0)
        start = 0
        for s, side in enumerate(self.data):
            residuals, n = side.values[0] - self.mle[0, s], side.values.size
            kept = np.maximum(dot(residuals, residuals) - residuals**2 * n / (n - 1), 0)
            theta[start : start + n, s] -= residuals / (n - 1)
            theta[start : start + n, self.structure.spreads[s]] = np.log(kept / (n - 1)) / 2
            start += n
        return self.index(theta)

    def simulate_summaries(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        return tuple(
            simulate_normal_summary(theta[s], theta[at], side.count, streams[s::2], reps)
            for s, (side, at) in enumerate(zip(self.data, self.structure.spreads, strict=True))
            if at is not None
        )


def _zeros(theta: FloatArray) -> tuple[FloatArray, FloatArray]:
    return np.zeros(theta.shape), np.zeros((*theta.shape, theta.shape[1]))
