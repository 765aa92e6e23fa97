"""One fit's R less another's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, Role
from pxymodels.families._family import IDENTITY
from pxymodels.families._joint import TwoJoints
from pxymodels.numerics._jet import Jet
from pxymodels.numerics._probability import log_normal_density
from pxymodels.targets._reliability import R
from pxymodels.targets._target import Scale, Target


def chance_between(first: FloatArray, second: FloatArray) -> FloatArray:
    """ndtr(`first`) - ndtr(`second`), which keeps its digits when both are near 1."""
    sign = np.where(first > -second, -1.0, 1.0)
    return sign * (special.ndtr(sign * first) - special.ndtr(sign * second))


@dataclass(frozen=True)
class Difference(Target):
    """The first R less the second."""

    bounds: ClassVar[tuple[float, float]] = (-1.0, 1.0)

    @property
    def directions(self) -> dict[Role, int]:
        return {}

    def describe(self, variables: tuple[str, str]) -> tuple[str, str]:
        return "difference", "The first fit's R less the second's"

    def of_indices(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Its value, from the two reliability indices."""
        return self.scale.working(chance_between(first, second))

    def value(self, joint: TwoJoints) -> FloatArray:
        return self.of_indices(R.value(joint.first), R.value(joint.second))

    def jet(self, joint: TwoJoints) -> Jet:
        indices, parts = [R.jet(own) for own in joint], []
        for index, sign in zip(indices, (1, -1), strict=True):
            slope = sign * np.exp(log_normal_density(index.value)) / self.scale.unit
            parts.append(index.then(index.value, slope, -index.value * slope))
        return (
            parts[0].beside(parts[1])._replace(value=self.of_indices(*(i.value for i in indices)))
        )

    def range(self, joint: TwoJoints) -> tuple[float, float]:
        (low_1, high_1), (low_2, high_2) = (np.array(R.range(own)) for own in joint)
        return float(self.of_indices(low_1, high_2)), float(self.of_indices(high_1, low_2))

    @classmethod
    def between(cls, first: FloatArray, second: FloatArray) -> "Difference":
        """The target, on a scale that suits two reliability indices."""
        unit = float(np.exp(log_normal_density(np.minimum(abs(first), abs(second))))[0])
        return cls(scale=Scale(IDENTITY, float(chance_between(first, second)[0]), unit or 1.0))
