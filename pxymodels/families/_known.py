"""A side that is given: a SciPy distribution, continuous or discrete, or a number."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._errors import is_number
from pxymodels._typing import FloatArray, Tail
from pxymodels.families._atoms import Atoms
from pxymodels.families._newer_scipy import Composite, Mixed, as_frozen
from pxymodels.families._scipy_tail import MixedTail, ScipyTail
from pxymodels.numerics._probability import score_of_log_tails

# The largest normal score whose tail is a normal floating-point number.
_LARGEST_SCORE = 37.5


@dataclass(frozen=True)
class Known:
    """`loc` + `scale` times a standard variable; the constant `loc` if `standard` is None.

    The parts are kept apart so that a large location costs the residuals no digits.
    """

    standard: Any
    shapes: tuple[float, ...]
    loc: float
    scale: float

    @classmethod
    def of(cls, given: Any, name: str) -> "Known":
        """Check what the caller gave as the argument `name`."""
        if is_number(given):
            if not np.isfinite(given):
                raise ValueError(f"{name} must be finite, not {given}.")
            return cls(None, (), float(given), 0.0)
        given = as_frozen(given, name)
        standard = getattr(given, "dist", None)
        if not isinstance(standard, (stats.rv_continuous, stats.rv_discrete)):
            raise ValueError(
                f"{name} must be a number or a frozen SciPy distribution, such as "
                f"scipy.stats.norm(300, 20), not {type(given).__name__}."
            )
        names = (standard.shapes or "").replace(",", " ").split()
        bound = {"loc": 0.0, "scale": 1.0, **given.kwds}
        bound.update(zip([*names, "loc", "scale"], given.args, strict=False))
        if any(np.ndim(value) for value in bound.values()):
            raise ValueError(f"{name} must be one distribution, but its parameters are arrays.")
        shapes = tuple(float(bound[shape]) for shape in names)
        known = cls(standard, shapes, float(bound["loc"]), float(bound["scale"]))
        if not (np.isfinite(known.loc) and 0 < known.scale < np.inf) or np.isnan(
            standard.support(*shapes)[0]
        ):
            raise ValueError(f"{name} has parameters that SciPy does not allow: {known}.")
        if known.discrete:
            _ = known.atoms  # It refuses a law with too many values.
        return known

    @property
    def constant(self) -> bool:
        """Whether this is a number."""
        return self.standard is None

    @property
    def discrete(self) -> bool:
        """Whether it is a discrete distribution."""
        return isinstance(self.standard, stats.rv_discrete)

    @cached_property
    def atoms(self) -> Atoms:
        """The distances from `loc` that a number or a discrete distribution takes."""
        if self.constant:
            return Atoms(np.zeros(1), np.zeros(1))
        return Atoms.of(self.standard, self.shapes).moved(0.0, self.scale)

    @property
    def highest(self) -> float:
        """The upper end of its support."""
        return float(self.loc if self.constant else self.frozen().support()[1])

    def frozen(self) -> Any:
        """The SciPy distribution; for a number, a point mass."""
        if self.constant:
            return stats.randint(0, 1, loc=self.loc)
        scale = {} if self.discrete else {"scale": self.scale}
        return self.standard(*self.shapes, loc=self.loc, **scale)

    def log_tail(self, e: FloatArray, tail: Tail) -> FloatArray:
        """The log probability beyond `loc` + e."""
        if self.constant or self.discrete:
            return self.atoms.log_tail(e, tail)
        return self._tails[tail].log_probability(e / self.scale)

    def log_tail_at(self, value: FloatArray, tail: Tail) -> FloatArray:
        """The log probability that it is above `value`, or else that it is not."""
        if not (self.constant or self.discrete):
            return self.log_tail(value - self.loc, tail)
        # A tie is judged on the values themselves, which subtracting `loc` would round.
        value = value if tail is Tail.UPPER else np.nextafter(value, np.inf)
        return self.atoms.moved(self.loc, 1.0).log_tail(value, tail)

    @cached_property
    def _tails(self) -> dict[Tail, ScipyTail]:
        if isinstance(self.standard, Mixed):
            parts = [Known.of(law, "A part of the mixture") for law in self.standard.parts[1]]
            return {
                tail: MixedTail(
                    self.standard, [partial(p.log_tail_at, tail=tail) for p in parts], tail
                )
                for tail in Tail
            }
        return {tail: ScipyTail(self.standard, self.shapes, tail) for tail in Tail}

    def value_at(self, z: float) -> float:
        """The value whose normal score is `z`."""
        return self.loc + (0.0 if self.constant else float(self.quantile(np.array([z]))[0]))

    def score_of_zero(self) -> float:
        """The normal score of the value 0."""
        with np.errstate(all="ignore"):
            return float(score_of_log_tails(*(self.log_tail_at(np.array(0.0), t) for t in Tail)))

    def quantile(self, z: FloatArray) -> FloatArray:
        """The distance from `loc` of the value whose normal score is `z`."""
        if self.discrete:
            return self.atoms.quantile(z)
        scores, position = np.unique(z.clip(-_LARGEST_SCORE, _LARGEST_SCORE), return_inverse=True)
        e = np.empty(len(scores))
        for tail, part in ((Tail.LOWER, scores < 0), (Tail.UPPER, scores >= 0)):
            e[part] = self.scale * self._tails[tail].quantile(np.abs(scores[part]))
        return e[position].reshape(z.shape)

    def __str__(self) -> str:
        if self.constant:
            return f"{self.loc:.10g}"
        if hasattr(self.standard, "xk"):
            return f"a table of {len(self.standard.xk):,} values, with loc={self.loc:.6g}"
        if isinstance(self.standard, Composite) and (self.loc, self.scale) == (0, 1):
            return str(self.standard.name)
        shapes = "".join(f"{shape:.6g}, " for shape in self.shapes)
        scale = f", scale={self.scale:.6g}" * (not self.discrete)
        return f"{self.standard.name}({shapes}loc={self.loc:.6g}{scale})"
