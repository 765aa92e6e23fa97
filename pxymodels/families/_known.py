"""A side whose distribution is given: a frozen SciPy distribution or a number."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from pxymodels._errors import is_number
from pxymodels._typing import FloatArray, Tail
from pxymodels.families._scipy_tail import ScipyTail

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
        given = given() if isinstance(given, stats.rv_histogram) else given
        standard = getattr(given, "dist", None)
        if not isinstance(standard, stats.rv_continuous):
            raise ValueError(
                f"{name} must be a number or a frozen continuous SciPy distribution, such as "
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
        return known

    @property
    def constant(self) -> bool:
        """Whether this is a number."""
        return self.standard is None

    def frozen(self) -> Any:
        """The SciPy distribution; for a number, a point mass."""
        if self.constant:
            return stats.randint(0, 1, loc=self.loc)
        return self.standard(*self.shapes, loc=self.loc, scale=self.scale)

    def log_tail(self, e: FloatArray, tail: Tail) -> FloatArray:
        """The log probability beyond `loc` + e."""
        if self.constant:
            return np.where(tail * e < 0, 0.0, -np.inf)
        return self._tails[tail].log_probability(e / self.scale)

    @cached_property
    def _tails(self) -> dict[Tail, ScipyTail]:
        return {tail: ScipyTail(self.standard, self.shapes, tail) for tail in Tail}

    def value_at(self, z: float) -> float:
        """The value whose normal score is `z`."""
        return self.loc + (0.0 if self.constant else float(self.quantile(np.array([z]))[0]))

    def score_of_zero(self) -> float:
        """The normal score of the value 0."""
        with np.errstate(all="ignore"):
            below, above = (self.log_tail(np.array(-self.loc), tail) for tail in Tail)
        return float(special.ndtri_exp(below) if below < above else -special.ndtri_exp(above))

    def quantile(self, z: FloatArray) -> FloatArray:
        """The distance from `loc` of the value whose normal score is `z`."""
        scores, position = np.unique(z.clip(-_LARGEST_SCORE, _LARGEST_SCORE), return_inverse=True)
        e = np.empty(len(scores))
        for tail, part in ((Tail.LOWER, scores < 0), (Tail.UPPER, scores >= 0)):
            e[part] = self.scale * self._tails[tail].quantile(np.abs(scores[part]))
        return e[position].reshape(z.shape)

    def __str__(self) -> str:
        if self.constant:
            return f"{self.loc:.10g}"
        shapes = "".join(f"{shape:.6g}, " for shape in self.shapes)
        return f"{self.standard.name}({shapes}loc={self.loc:.6g}, scale={self.scale:.6g})"
