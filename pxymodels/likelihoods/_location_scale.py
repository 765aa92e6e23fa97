"""The likelihood of every regular family, with censoring, covariates and a known side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Role, Rows, Tail
from pxymodels.data._sample import Observations
from pxymodels.families import FAMILIES
from pxymodels.families._joint import Independent
from pxymodels.families._known import Known
from pxymodels.families._law import Shapes, Terms, symmetric
from pxymodels.families._normal import NORMAL
from pxymodels.likelihoods._censoring import censor_alike
from pxymodels.likelihoods._likelihood import AlternativeStart, Canonical, Data, RegularLikelihood
from pxymodels.likelihoods._one_sample import (
    TwoSamples,
    direct_fit,
    normal_summary,
    simulate_normal_summary,
    summarise_two,
)
from pxymodels.likelihoods._parameter_layout import ParameterLayout, fitted
from pxymodels.likelihoods._starts import starts
from pxymodels.numerics._jet import Jet, dot, only_finite
from pxymodels.numerics._streams import Streams
from pxymodels.targets._target import Target


@dataclass(frozen=True, eq=False)
class LocationScale(RegularLikelihood):
    """The working data are the transformed responses less a rough fit, design @ `base`.

    `point` (sides, p) holds the design rows at which targets are wanted; without covariates it is
    the identity. `column_mean_squares` (sides, p) are those of each side's design. A side is
    named here by its position `s` among the sampled ones.
    """

    layout: ParameterLayout
    base: FloatArray
    point: FloatArray
    column_mean_squares: FloatArray

    @classmethod
    def of_one_side(
        cls,
        data: Observations,
        family: str,
        role: Role,
        origin: float = 0.0,
        known: Known | None = None,
    ) -> "LocationScale":
        """A single sample without covariates, from its transformed values less `origin`."""
        layout, one = ParameterLayout((role,), (FAMILIES[family],), 1, known=known), np.ones((1, 1))
        return cls((data,), layout, np.array([origin]), one, one)

    def at(self, point: FloatArray) -> "LocationScale":
        """The same likelihood, with targets at other design rows."""
        return replace(self, point=point)

    @cached_property
    def _origins_and_jacobian(self) -> tuple[FloatArray, FloatArray]:
        origins = self.point @ self.base if self.point.ndim == 2 else np.zeros(2)
        return origins, self.layout.jacobian(self.point)

    def joint(self, theta: FloatArray) -> Independent:
        return self.layout.joint(theta, self.point, self._origins_and_jacobian[0])

    def pull_back(self, jet: Jet, theta: FloatArray) -> Jet:
        return jet.through(self._origins_and_jacobian[1])

    def _offset(self, s: int) -> FloatArray:
        design = self.data[s].design
        return (self.point[s] if design is None else design) @ self.base

    def encode(self, data: Data) -> Data:
        return tuple(
            replace(own, values=family.transform.forward(own.values) - self._offset(s))
            for s, (own, family) in enumerate(zip(data, self.layout.families, strict=True))
        )

    def _summarisable(self, s: int) -> bool:
        plain = self.data[s].observed is None and self.data[s].design is None
        return plain and self.layout.families[s].law is NORMAL

    @cached_property
    def _reduced(self) -> Data:
        """The data, with a complete normal sample replaced by its sufficient statistics."""
        pairs = enumerate(self.data)
        return tuple(normal_summary(data) if self._summarisable(s) else data for s, data in pairs)

    def two_samples(self) -> TwoSamples:
        """The means and variances of two complete samples without covariates."""
        return summarise_two(self._reduced, self.base, (1.0, 1.0))

    @cached_property
    def ranks(self) -> list[int]:
        """How many coefficients each side's rows determine by themselves."""
        if self.data[0].design is None:
            return [1] * len(self.data)
        designs = (np.asarray(data.design).reshape(-1, self.layout.p) for data in self.data)
        return [int(np.linalg.matrix_rank(x, 1e-7 * np.linalg.norm(x))) for x in designs]

    @property
    def separate(self) -> bool:
        """Whether the sides share no parameter, so that each could be fitted alone."""
        return not self.layout.common and sum(self.ranks) == self.layout.p

    def residuals(self, theta: FloatArray, s: int, data: Observations) -> FloatArray:
        """The residuals of one side's `data`."""
        if data.design is None:
            return data.values - theta[:, s, None]
        return data.values - fitted(data.design, theta[:, : self.layout.p])

    def _shapes(self, theta: FloatArray, s: int) -> Shapes:
        return tuple(shape[:, None] for shape in self.layout.shapes(theta, s))

    def cumulative_hazards(self, theta: FloatArray) -> list[FloatArray]:
        return [
            -family.law.log_tail(self.residuals(theta, s, data), self._shapes(theta, s), Tail.UPPER)
            for s, (data, family) in enumerate(zip(self.data, self.layout.families, strict=True))
        ]

    def _terms(self, theta: FloatArray, s: int, data: Observations) -> Terms:
        """Each observation's log-likelihood. Every kind of record has its term here."""
        law, e, shapes = (
            self.layout.families[s].law,
            self.residuals(theta, s, data),
            self._shapes(theta, s),
        )
        terms = law.density_terms(e, shapes)
        if data.observed is not None:
            cut = ~data.observed
            own = tuple(np.broadcast_to(shape, e.shape)[cut] for shape in shapes)
            for term, tail in zip(terms, law.tail_terms(e[cut], own, Tail.UPPER), strict=True):
                term[cut] = tail
        return terms

    def _places(
        self, s: int, data: Observations
    ) -> list[tuple[int, int | slice, FloatArray | None]]:
        """For each free parameter of a side's law: its number, place in theta and design."""
        location = s if data.design is None else slice(self.layout.p)
        shapes = enumerate(self.layout.positions[s], 1)
        return [(0, location, data.design), *((j, at, None) for j, at in shapes if at is not None)]

    def _accumulate(
        self,
        totals: tuple[FloatArray, FloatArray],
        s: int,
        data: Observations,
        first: Sequence[FloatArray] | None,
        second: Sequence[Sequence[FloatArray]],
    ) -> None:
        """Add each observation's vector and matrix, in its law's parameters, to those in theta."""
        (vector, matrix), places = totals, self._places(s, data)
        for i, row, left in places:
            if first is not None:
                vector[:, row] += data.weight * _total(first[i], left, None)
            for j, column, right in places:
                matrix[:, row, column] += data.weight * _total(second[i][j], left, right)

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        value, totals = np.zeros(len(theta)), _zeros(theta)
        for s, whole in enumerate(self._reduced):
            for data in whole.take(rows).pieces():
                terms = self._terms(theta, s, data)
                value += data.weight * terms.value.sum(axis=1)
                self._accumulate(totals, s, data, terms.first, terms.second)
        return Jet(value, *totals)

    def canonical(self, estimates: FloatArray) -> Canonical:
        # A censored value moves with the parameters as an observed one does. That is exact for
        # a fixed number of failures, and an approximation for other kinds of censoring.
        drifts = [
            family.law.drifts(self.residuals(estimates, s, data), self._shapes(estimates, s))
            for s, (data, family) in enumerate(
                zip(self._reduced, self.layout.families, strict=True)
            )
        ]

        def parameter(theta: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray]:
            totals = _zeros(theta)
            for s, whole in enumerate(self._reduced):
                data = whole.take(rows)
                terms, moves = (
                    self._terms(theta, s, data),
                    [np.ones(1), *(d[rows] for d in drifts[s])],
                )
                first = [terms.first[0] * move for move in moves]
                second = [[bend * move for bend in terms.second[0]] for move in moves]
                self._accumulate(totals, s, data, first, second)
            return totals

        return parameter

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        totals = _zeros(theta)
        for s, whole in enumerate(self._reduced):
            data, shapes = whole.take(rows), self._shapes(theta, s)
            ones = np.ones(data.values.shape[1])
            each = tuple(entry * ones for entry in self.layout.families[s].law.information(shapes))
            self._accumulate(totals, s, data, None, symmetric(each, 1 + len(shapes)))
        return totals[1]

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores = [], []
        for s, data in enumerate(self.data):
            terms = self._terms(theta[None, :], s, data)
            score = np.zeros((data.values.shape[1], len(theta)))
            for j, at, design in self._places(s, data):
                score[:, at] = terms.first[j][0] if design is None else terms.first[j].T * design
            values.append(terms.value[0])
            scores.append(score)
        return np.concatenate(values), np.concatenate(scores)

    def alternative_starts(
        self, maxima: FloatArray, rows: IntArray, target: Target
    ) -> list[AlternativeStart]:
        """Either side's spread may take up most of the change, so hold each in turn.

        With covariates, the other maxima of the free likelihood are starts too.
        """
        spreads = sorted(at for at in set(self.layout.spreads) if at is not None)
        if len(spreads) < 2 or (len(target.directions) == 1 and self.separate):
            return []
        free, axes = np.ones_like(maxima[0]), np.eye(self.layout.k)
        others = [
            AlternativeStart(theta, free) for theta in maxima[1:] if not np.isnan(theta).all()
        ]
        return [AlternativeStart(maxima[0], free - axes[at]) for at in spreads] + others

    @cached_property
    def counts(self) -> FloatArray:
        sizes = [data.count for data in self.data]
        counts = np.full(self.layout.k, float(min(sizes)))
        for s, own in enumerate(self.layout.positions):
            if self.data[s].design is None:
                counts[s] = sizes[s]
            counts[[at for at in own if at is not None]] = sizes[s]
        if self.layout.common:
            counts[self.layout.p] = sum(sizes)
        return counts

    def unit(self, theta: FloatArray) -> FloatArray:
        precision = np.empty_like(theta)
        precision[:] = 2 * self.counts
        precision[:, : self.layout.p] = sum(
            data.count * np.exp(-2 * self._shapes(theta, s)[0]) * self.column_mean_squares[s]
            for s, data in enumerate(self.data)
        )
        return precision**-0.5

    def maxima(self) -> FloatArray:
        direct = self._direct_estimate()
        if direct is not None:
            return direct[None]
        theta = np.array(starts(self.layout, self._reduced))
        count, size, k = theta.shape
        ends, values = self.maxima_from(theta.reshape(-1, k), np.tile(np.arange(size), count))
        order = np.argsort(-values.reshape(count, size), axis=0, kind="stable")
        values = np.take_along_axis(values.reshape(count, size), order, axis=0)
        theta = np.take_along_axis(ends.reshape(theta.shape), order[..., None], axis=0)
        new = np.isfinite(values) & (np.diff(values, axis=0, prepend=np.inf) < -1e-6)
        return np.where(new[..., None], theta, np.nan)

    def _direct_estimate(self) -> FloatArray | None:
        """The estimates, where each side has a closed form or a search in one dimension."""
        layout = self.layout
        if layout.common and not self.draws_summaries:
            return None
        theta, estimates = np.empty((layout.k, len(self))).T, []
        for s, (data, family) in enumerate(zip(self._reduced, layout.families, strict=True)):
            found = direct_fit(family, data)
            if found is None:
                return None
            theta[:, s] = found[0]
            estimates.append(found[1:])
        layout.set_shapes(theta, list(estimates), [data.count for data in self.data])
        return only_finite(theta)

    def limiting_value(self, target: Target, theta: FloatArray) -> FloatArray:
        # A side without a failure is as large as can be.
        pull = np.zeros(len(self))
        for role, data in zip(self.layout.roles, self.data, strict=True):
            if data.observed is not None:
                pull += target.directions.get(role, 0) * ~data.observed.any(axis=1)
        value = self.value(target, theta)
        return np.where(pull == 0, value, np.copysign(np.inf, pull)) if pull.any() else value

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        sides = []
        for s, (data, family) in enumerate(zip(self.data, self.layout.families, strict=True)):
            first, size = data.take(np.array([0])), (reps, round(data.count))
            values = family.law.sample(streams[s], self.layout.shapes(theta[None, :], s), size)
            values += theta[s] if data.design is None else data.design @ theta[: self.layout.p]
            observed = None
            if first.observed is not None:
                offset = self._offset(s) if data.design is not None else 0.0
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

    def simulate_summaries(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        if not self.draws_summaries:
            return self.simulate(theta, streams, reps)
        return tuple(
            simulate_normal_summary(theta[s], theta[at], data.count, streams[s::2], reps)
            for s, (data, at) in enumerate(zip(self.data, self.layout.spreads, strict=True))
            if at is not None
        )

    def without_each_unit(self, theta: FloatArray) -> FloatArray | None:
        if not self.draws_summaries or self.layout.common:
            return None
        each, start = np.repeat(theta, sum(data.values.size for data in self.data), axis=0), 0
        for s, data in enumerate(self.data):
            residuals, n = data.values[0] - theta[0, s], data.values.size
            kept = np.maximum(dot(residuals, residuals) - residuals**2 * n / (n - 1), 0)
            each[start : start + n, s] -= residuals / (n - 1)
            each[start : start + n, self.layout.spreads[s]] = np.log(kept / (n - 1)) / 2
            start += n
        return each


def _zeros(theta: FloatArray) -> tuple[FloatArray, FloatArray]:
    return np.zeros(theta.shape), np.zeros((*theta.shape, theta.shape[1]))


def _total(term: FloatArray, left: FloatArray | None, right: FloatArray | None) -> FloatArray:
    """The sum over observations of a term (B, n), times their rows of up to two designs."""
    if left is not None and right is not None:
        return (left.swapaxes(-1, -2) * term[:, None, :]) @ right
    design = right if left is None else left
    return np.add.reduce(term, axis=1) if design is None else (term[:, None, :] @ design)[:, 0]
