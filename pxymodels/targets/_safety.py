"""How far the stress may be scaled or shifted while R stays at a required value."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray, Role
from pxymodels.families._family import IDENTITY, LOG
from pxymodels.families._joint import Independent, Joint, ShockPair, take, value_at
from pxymodels.families._known import Known
from pxymodels.numerics._jet import Jet
from pxymodels.numerics._roots import decreasing_root
from pxymodels.targets._loading import Loading
from pxymodels.targets._overlap import index_constraint, index_jet, is_positive
from pxymodels.targets._target import Scale, Solution

# The step, in working units, of the difference that gives the index's slope in the change.
_STEP = 1e-4
#: A search that ends within this many working units of a jump in R has found the jump.
AT_JUMP = 1e-9


@dataclass(frozen=True)
class Allowance(Solution):
    """The change of the stress at which R is `required`.

    Where the two sides can tie, R jumps at no change, and that answers every R within the jump.
    The working scale then has its origin there.
    """

    required: float

    @property
    def index(self) -> float:
        return float(special.ndtri(self.required))

    @abstractmethod
    def loading(self, value: FloatArray) -> Loading:
        """The change that a working value stands for."""

    def index_at(self, joint: Joint, value: FloatArray) -> FloatArray:
        return index_jet(joint, self.loading(value), derivatives=False).value

    def value(self, joint: Joint) -> FloatArray:
        def excess(value: FloatArray, rows: IntArray) -> FloatArray:
            return self.index_at(take(joint, rows), value) - self.index

        start = np.zeros(max(len(value_at(joint.side(role), 0.0)) for role in Role))
        value = decreasing_root(excess, start, 1.0, reach=self.reach, tolerance=1e-9)
        return np.where(isinstance(joint, ShockPair) & (np.abs(value) < AT_JUMP), 0.0, value)

    def constraint(self, joint: Joint, value: FloatArray) -> Jet:
        # The same laws as target = value, without a search inside every step of the fit.
        return index_constraint(joint, self.loading(value), self.index)

    def _fall(self, joint: Joint, value: FloatArray) -> FloatArray:
        return (self.index_at(joint, value - _STEP) - self.index_at(joint, value + _STEP)) / (
            2 * _STEP
        )

    def jet(self, joint: Joint) -> Jet:
        """The value and the gradient. Fits use `constraint`, so nothing needs the Hessian."""
        value = self.value(joint)
        jet = index_jet(joint, self.loading(value))
        if not jet.gradient.size:
            return Jet.bare(value)
        return Jet(value, jet.gradient / self._fall(joint, value)[:, None], np.nan * jet.hessian)


@dataclass(frozen=True)
class SafetyFactor(Allowance):
    """The c with P(c X < Y) = `required`. It is worked on as log c."""

    reach: ClassVar[float] = 150.0

    def describe(self, variables: tuple[str, str]) -> tuple[str, str]:
        event = f"P(c {variables[0]} < {variables[1]}) = {self.required:.15g}"
        return "safety factor", f"The factor c with {event}"

    def loading(self, value: FloatArray) -> Loading:
        return Loading(factor=self.scale.reported(value))

    @np.errstate(all="ignore")
    def near(self, joint: Joint) -> "SafetyFactor":
        if isinstance(joint, ShockPair):
            return self.on(Scale(LOG))
        stress, strength = (abs(value_at(joint.side(role), 0.0)[0]) for role in Role)
        rough = self.on(Scale(LOG, np.nan_to_num(np.log(strength / stress), posinf=0, neginf=0)))
        ends = np.array([[-self.reach], [self.reach]])
        unloaded, overloaded = (rough.index_at(joint, end)[0] for end in ends)
        if unloaded <= self.index:
            raise ValueError(
                f"No safety factor reaches R = {self.required:.15g}. However small the stress, the "
                f"fitted strength exceeds it with a chance of only {special.ndtr(unloaded):.10g}. "
                "Ask for a lower R or for safety_margin, or fit a family of positive values."
            )
        # An integral fails here only where R is too small for any requirement to be below it.
        if overloaded >= self.index:
            raise ValueError(
                f"The safety factor for R = {self.required:.15g} is unbounded. The stress is so "
                f"often not positive that no factor takes R below {special.ndtr(overloaded):.10g}. "
                "Ask for a higher R, or for safety_margin."
            )
        return self.on(Scale(LOG, float(np.log(rough.scale.reported(rough.value(joint)))[0])))


@dataclass(frozen=True)
class SafetyMargin(Allowance):
    """The d with P(X + d < Y) = `required`."""

    reach: ClassVar[float] = 1e30

    def describe(self, variables: tuple[str, str]) -> tuple[str, str]:
        event = f"P({variables[0]} + d < {variables[1]}) = {self.required:.15g}"
        return "safety margin", f"The margin d with {event}"

    def loading(self, value: FloatArray) -> Loading:
        return Loading(shift=self.scale.reported(value))

    def range(self, joint: Joint) -> tuple[float, float]:
        # A positive strength exceeds any load that is shifted below zero, and likewise in reverse.
        low, high = -np.inf, np.inf
        if isinstance(joint, Independent):
            if isinstance(joint.stress, Known) and is_positive(joint.strength):
                low = -joint.stress.value_at(self.index)
            if isinstance(joint.strength, Known) and is_positive(joint.stress):
                high = joint.strength.value_at(-self.index)
        return float(self.scale.working(low)), float(self.scale.working(high))

    @np.errstate(all="ignore")
    def near(self, joint: Joint) -> "SafetyMargin":
        if isinstance(joint, ShockPair):
            return self.on(Scale(IDENTITY, 0.0, float(1 / joint.rates[0].sum())))
        # Each side goes as far into its unfavourable tail as if the other were constant.
        ends = [
            [value_at(joint.side(role), direction * self.index + z)[0] for z in (0, -0.5, 0.5)]
            for role, direction in ((Role.STRESS, 1), (Role.STRENGTH, -1))
        ]
        (stress, *_), (strength, *_) = ends
        rough = self.on(
            Scale(IDENTITY, strength - stress, sum(high - low for _, low, high in ends))
        )
        value = rough.value(joint)
        fall = rough._fall(joint, value)[0]
        unit = rough.scale.unit / (fall if 1e-6 < fall < 1e3 else 1.0)
        return self.on(Scale(IDENTITY, float(rough.scale.reported(value)[0]), float(unit)))
