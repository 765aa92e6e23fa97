"""The likelihood of every location-scale family, with censoring, covariates and a known side."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.distributions._laws import NORMAL, Terms
from pxymodels.inference._likelihood import Data, RegularLikelihood, Rival, Streams
from pxymodels.inference._normal import TwoSamples
from pxymodels.likelihoods._censoring import censor_alike
from pxymodels.likelihoods._one_sample import (
    direct_fit,
    normal_summary,
    simulate_normal_summary,
    summarise_two,
)
from pxymodels.likelihoods._starts import starts
from pxymodels.likelihoods._structure import Structure, fitted
from pxymodels.numerics._jet import Jet, dot, only_finite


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
        vars(moved).update(
            {name: vars(self)[name] for name in {"mle", "_maxima"} & set(vars(self))}
        )
        return moved

    def at_maximum(self, theta: FloatArray) -> "LocationScale":
        moved = super().at_maximum(theta)
        vars(moved)["_maxima"] = np.concatenate([theta[None], self._maxima])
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
        return fitted(data.design, theta[:, : self.structure.p])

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
            for data in side.take(rows).pieces():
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
        # A censored value moves with the parameters as an observed one does. That is exact for
        # a fixed number of failures, and an approximation for other kinds of censoring.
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

    def _at_point(self, theta: FloatArray) -> FloatArray:
        coefficients = theta[:, : self.structure.p]
        return coefficients if self.data[0].design is None else coefficients @ self.point.T

    def index(self, theta: FloatArray) -> FloatArray:
        origins = self.point @ self.base
        return self.structure.index_at(
            self._at_point(theta), origins, theta, derivatives=False
        ).value

    def index_jet(self, theta: FloatArray) -> Jet:
        origins, jacobian = self._chain
        return self.structure.index_at(self._at_point(theta), origins, theta).through(jacobian)

    @cached_property
    def index_range(self) -> tuple[float, float]:
        known = self.structure.known
        if known is None or not self.structure.families[0].logged:
            return -np.inf, np.inf
        # A positive variable always exceeds the part of a known one that is below zero.
        floor = known.score_of_zero()
        return (floor, np.inf) if self.structure.known_side == 0 else (-np.inf, -floor)

    def rivals(self, rows: IntArray) -> list[Rival]:
        """Either side's spread may take up most of the change, so hold each in turn.

        With covariates, the lesser maxima of the free likelihood are starts too.
        """
        spreads = sorted(at for at in set(self.structure.spreads) if at is not None)
        if len(spreads) < 2:
            return []
        theta = self.mle[rows]
        free = np.ones_like(theta)
        rivals = [
            Rival(self.estimate[rows], theta, free - np.eye(theta.shape[1])[at]) for at in spreads
        ]
        for lesser in () if self.data[0].design is None else self._maxima[1:, rows]:
            if not np.isnan(lesser).all():
                rivals.append(Rival(self.index(lesser), lesser, free))
        return rivals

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
        return self._maxima[0]

    @cached_property
    def _maxima(self) -> FloatArray:
        """The maximum from each start (starts, B, k), highest first; NaN for a repeat or none."""
        theta = np.array(starts(self.structure, self._reduced))
        count, size, k = theta.shape
        ends, values = self.maxima_from(theta.reshape(-1, k), np.tile(np.arange(size), count))
        values = values.reshape(count, size)
        order = np.argsort(-values, axis=0, kind="stable")
        values = np.take_along_axis(values, order, axis=0)
        theta = np.take_along_axis(ends.reshape(theta.shape), order[..., None], axis=0)
        new = np.isfinite(values) & (np.diff(values, axis=0, prepend=np.inf) < -1e-6)
        return np.where(new[..., None], theta, np.nan)

    @property
    def limiting_estimate(self) -> FloatArray:
        # A side without a failure is as large as can be.
        pull = np.zeros(len(self))
        for side, sign in zip(self.data, (-1, 1)[self.structure.known_side == 0 :], strict=False):
            if side.observed is not None:
                pull += sign * ~side.observed.any(axis=1)
        return np.where(pull == 0, self.estimate, np.copysign(np.inf, pull))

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
        structure.set_taus(theta, taus, [side.count for side in self.data])
        return only_finite(theta)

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
