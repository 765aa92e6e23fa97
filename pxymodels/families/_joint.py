"""Batches of joint laws of a stress and a strength, which is all that a target sees of a model.

Derivatives are in the parameters that each record lists, in that order.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from pxymodels._typing import FloatArray, IntArray, Role
from pxymodels.families import FAMILIES
from pxymodels.families._family import Member
from pxymodels.families._known import Known

Side: TypeAlias = Member | Known


class Independent(NamedTuple):
    """Two independent sides. The parameters are those of each side that is a `Member`.

    A one-sample fit has None for its other side. `tied` says that the two spreads are one
    parameter, or the same constant. `cv` is a known coefficient of variation of both.
    """

    stress: Side | None
    strength: Side | None
    tied: bool = False
    cv: float | None = None

    def side(self, role: Role) -> Side:
        """The law of one side."""
        side = (self.stress, self.strength)[role]
        assert side is not None
        return side

    def columns(self, role: Role) -> tuple[slice, int]:
        """Where one side's parameters are among all of them, and how many there are in all."""
        first, second = (s.size if isinstance(s, Member) else 0 for s in self[:2])
        own = slice(first) if role is Role.STRESS else slice(first, first + second)
        return own, first + second


class NormalPair(NamedTuple):
    """The two means less `origin`, the two log deviations and atanh(correlation): (B, 5)."""

    origin: float
    parameters: FloatArray

    def side(self, role: Role) -> Member:
        """The margin of one side."""
        mean, tau = self.parameters[:, role], self.parameters[:, 2 + role]
        return Member(FAMILIES["normal"], self.origin, mean, (tau,))


class ShockPair(NamedTuple):
    """Marshall and Olkin's law: the rates of each side's own shock and of the common one (B, 3)."""

    rates: FloatArray

    def side(self, role: Role) -> Member:
        """The margin of one side."""
        location = -np.log(self.rates[:, role] + self.rates[:, 2])
        return Member(FAMILIES["exponential"], 0.0, location, (np.zeros_like(location),))


class Unspecified(NamedTuple):
    """Laws of which only R is known."""

    reliability: FloatArray

    def side(self, role: Role) -> Member:
        """Not available."""
        raise ValueError("The nonparametric model has no distributions.")


Joint: TypeAlias = Independent | NormalPair | ShockPair | Unspecified


class TwoJoints(NamedTuple):
    """The laws of two fits, whose parameters follow one another."""

    first: Joint
    second: Joint


def value_at(side: Side, z: float) -> FloatArray:
    """A side's value at the normal score `z`."""
    if isinstance(side, Known):
        return np.array([side.value_at(z)])
    return side.response(side.family.law.quantile(np.full_like(side.location, z), side.shapes))


def take(joint: Joint, rows: IntArray) -> Joint:
    """Some of the laws of a batch."""
    if isinstance(joint, Independent):
        stress, strength = (
            s.take(rows) if isinstance(s, Member) else s for s in (joint.stress, joint.strength)
        )
        return joint._replace(stress=stress, strength=strength)
    if isinstance(joint, NormalPair):
        return NormalPair(joint.origin, joint.parameters[rows])
    return type(joint)(joint[0][rows])


def parameter_count(joint: Joint) -> int:
    """How many parameters its derivatives are in."""
    if isinstance(joint, Independent):
        return joint.columns(Role.STRESS)[1]
    return 1 if isinstance(joint, Unspecified) else joint[-1].shape[1]
