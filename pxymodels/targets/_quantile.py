"""A quantile of one side."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, Role
from pxymodels.families._family import Member
from pxymodels.families._joint import Independent, Joint, value_at
from pxymodels.families._known import Known
from pxymodels.numerics._jet import Jet
from pxymodels.targets._target import Scale, Solution


@dataclass(frozen=True)
class Quantile(Solution):
    """The value below which a share `p` of one side lies. It is worked on in the family's scale."""

    p: float
    role: Role

    @property
    def directions(self) -> dict[Role, int]:
        return {self.role: 1}

    def describe(self, variables: tuple[str, str]) -> tuple[str, str]:
        return "quantile", f"The {self.p:.10g} quantile of {variables[self.role]}"

    @property
    def index(self) -> float:
        return float(-special.ndtri(self.p))

    def index_at(self, joint: Joint, value: FloatArray) -> FloatArray:
        """The normal score of the chance that the side exceeds `value`."""
        side = joint.side(self.role)
        assert isinstance(side, Member)
        e = (self.scale.origin - side.origin) + self.scale.unit * value - side.location
        return -side.family.law.score(e, side.shapes)

    def _residual(self, side: Member) -> FloatArray:
        return side.family.law.quantile(
            np.full_like(side.location, special.ndtri(self.p)), side.shapes
        )

    def value(self, joint: Joint) -> FloatArray:
        side = joint.side(self.role)
        if isinstance(side, Known):
            return self.scale.working(value_at(side, special.ndtri(self.p)))
        distance = (side.origin - self.scale.origin) + side.location + self._residual(side)
        return distance / self.scale.unit

    def jet(self, joint: Joint) -> Jet:
        side = joint.side(self.role)
        if not isinstance(joint, Independent) or isinstance(side, Known):
            return Jet.bare(self.value(joint))
        z = np.full_like(side.location, special.ndtri(self.p))
        jet = side.family.law.quantile_jet(z, side.shapes)
        jet = jet.plus((side.origin - self.scale.origin) + side.location, 1 / self.scale.unit)
        own, count = joint.columns(self.role)
        return jet.through(np.eye(count)[own])

    def near(self, joint: Joint) -> "Quantile":
        side = joint.side(self.role)
        assert isinstance(side, Member)
        low, high = (side.family.law.quantile(np.array([z]), side.shapes)[0] for z in (-0.5, 0.5))
        centre = side.origin + (side.location + self._residual(side))[0]
        return self.on(Scale(side.family.transform, float(centre), float(high - low)))
