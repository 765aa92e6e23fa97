"""A side whose distribution is given: a frozen SciPy distribution or a number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pxymodels._errors import is_number
from pxymodels._typing import FloatArray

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

    def log_tail(self, e: FloatArray, sign: int) -> FloatArray:
        """Log probability beyond `loc` + e: above it for sign +1, below it for -1."""
        if self.constant:
            return np.where(sign * e < 0, 0.0, -np.inf)
        tail = self.standard.logsf if sign > 0 else self.standard.logcdf
        return tail(e / self.scale, *self.shapes)

    def score_of_zero(self) -> float:
        """The normal score of the value 0."""
        with np.errstate(all="ignore"):
            below, above = (self.log_tail(np.array(-self.loc), sign) for sign in (-1, 1))
        return float(special.ndtri_exp(below) if below < above else -special.ndtri_exp(above))

    def quantile(self, z: FloatArray) -> FloatArray:
        """The distance from `loc` of the value whose normal score is `z`."""
        scores, position = np.unique(z.clip(-_LARGEST_SCORE, _LARGEST_SCORE), return_inverse=True)
        e = np.empty(len(scores))
        for sign, part in ((-1, scores < 0), (1, scores >= 0)):
            e[part] = self._tail_quantile(special.log_ndtr(-np.abs(scores[part])), sign)
        return e[position].reshape(z.shape)

    def _tail_quantile(self, log_tail: FloatArray, sign: int) -> FloatArray:
        inverse = self.standard.isf if sign > 0 else self.standard.ppf
        try:
            e = self.scale * inverse(np.exp(log_tail), *self.shapes)
        except (OverflowError, RuntimeError, ValueError):
            e = np.full_like(log_tail, np.nan)
        # Many of SciPy's inverses go through 1 - p, and are wrong far out.
        wrong = ~(np.abs(self.log_tail(e, sign) - log_tail) < 1e-10)
        if wrong.any():
            e[wrong] = self._bisect(log_tail[wrong], sign)
        return e

    def _bisect(self, log_tail: FloatArray, sign: int) -> FloatArray:
        """Bisect over the floating-point numbers themselves, which takes 64 steps at any size."""

        def value(rank: Any) -> FloatArray:
            return sign * np.sign(rank) * np.abs(rank).view(float)

        largest = np.full(len(log_tail), 1e300).view(np.int64)
        inner, outer = -largest, largest
        for _ in range(64):
            middle = (inner >> 1) + (outer >> 1) + (inner & outer & 1)
            beyond = self.log_tail(value(middle), sign) > log_tail
            inner, outer = np.where(beyond, middle, inner), np.where(beyond, outer, middle)
        return value(outer)

    def __str__(self) -> str:
        if self.constant:
            return f"{self.loc:.10g}"
        shapes = "".join(f"{shape:.6g}, " for shape in self.shapes)
        return f"{self.standard.name}({shapes}loc={self.loc:.6g}, scale={self.scale:.6g})"
