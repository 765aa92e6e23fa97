"""Models without a family in which each unit has one score: pairs, a known side, or no other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pxymodels._typing import ALL, FloatArray, Role, Rows, Tail
from pxymodels.data._observations import Observations
from pxymodels.families._known import Known
from pxymodels.likelihoods._distribution_free import DistributionFree, turning_points
from pxymodels.likelihoods._likelihood import Data
from pxymodels.likelihoods._placements import TIE_HALVES
from pxymodels.numerics._jet import Jet
from pxymodels.targets._safety import Allowance


@dataclass(frozen=True, eq=False)
class _Scores(DistributionFree):
    """R is the mean of independent scores between 0 and 1."""

    @property
    def outcomes(self) -> tuple[FloatArray, FloatArray]:
        """Each unit's chance that the strength is the larger, and that the two tie."""
        raise NotImplementedError

    @cached_property
    def scores(self) -> Data:
        wins, ties = self.outcomes
        return (replace(self.data[0], values=wins + TIE_HALVES[self.ties] / 2 * ties),)

    @property
    def tied(self) -> FloatArray:
        return self.data[0].mean(self.outcomes[1])


@dataclass(frozen=True, eq=False)
class Signs(_Scores):
    """Each pair scores by which of its two values is the larger."""

    paired: ClassVar[bool] = True

    @cached_property
    def outcomes(self) -> tuple[FloatArray, FloatArray]:
        x, y = (data.values for data in self.data)
        return x < y, x == y

    def changed(self, factor: FloatArray, shift: FloatArray) -> "Signs":
        stress, strength = self.data
        values = factor[:, None] * stress.values + shift[:, None]
        return self.with_data((replace(stress, values=values), strength))

    def allowances(self, target: Allowance) -> Observations:
        stress, strength = self.data
        return replace(stress, values=turning_points(target, stress.values, strength.values))


@dataclass(frozen=True, eq=False)
class AgainstKnown(_Scores):
    """Each value scores its chance against a known side. `change` is a factor and a shift."""

    known: Known
    change: tuple[FloatArray, FloatArray] | None = None

    def take(self, rows: Rows) -> "AgainstKnown":
        change = self.change and (self.change[0][rows], self.change[1][rows])
        return replace(super().take(rows), change=change)

    @cached_property
    @np.errstate(all="ignore")
    def outcomes(self) -> tuple[FloatArray, FloatArray]:
        values, is_stress = self.data[0].values, self.roles[0] is Role.STRESS
        if self.change is not None:
            factor, shift = (part[:, None] for part in self.change)
            values = factor * values + shift if is_stress else (values - shift) / factor
        tail = Tail.UPPER if is_stress else Tail.LOWER
        if not (self.known.constant or self.known.discrete):
            return np.exp(self.known.log_tail_at(values, tail)), np.zeros(values.shape)
        at, before = (
            np.exp(self.known.log_tail_at(x, tail)) for x in (values, np.nextafter(values, -np.inf))
        )
        return np.minimum(at, before), np.abs(at - before)

    def changed(self, factor: FloatArray, shift: FloatArray) -> "AgainstKnown":
        return replace(self, change=(factor, shift))

    def allowances(self, target: Allowance) -> Observations | None:
        if not self.known.constant:
            return None
        sides = (self.data[0].values, np.array(self.known.loc))[:: 1 - 2 * self.roles[0]]
        return replace(self.data[0], values=turning_points(target, *sides))


@dataclass(frozen=True, eq=False)
class Alone(_Scores):
    """One sample with no other side. It has quantiles, and no parameter."""

    def maxima(self) -> FloatArray:
        return np.empty((1, len(self), 0))

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        return np.empty((len(theta), 0, 0))

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        return Jet(np.zeros(len(theta)), np.empty((len(theta), 0)), self.information(theta))

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        size = self.data[0].values.shape[1]
        return np.zeros(size), np.empty((size, 0))

    def changed(self, factor: FloatArray, shift: FloatArray) -> "Alone":
        raise ValueError("One sample alone has no stress to change.")

    def allowances(self, target: Allowance) -> None:
        return None
