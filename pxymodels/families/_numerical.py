"""The law of any continuous SciPy distribution, with derivatives from differences."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special, stats

from pxymodels._typing import FloatArray, IntArray, Tail
from pxymodels.families._law import Law, Shapes, Terms
from pxymodels.families._rank import log_complement
from pxymodels.numerics._roots import decreasing_root

# The step of a difference. Beside an end of the range it is shortened, by these factors in turn.
_STEP, _SHORTER = 1e-3, (1e-2, 1e-4, 1e-6)
_MULTIPLES = np.array([-2.0, -1, 1, 2])
_FIRST, _SECOND = np.array([1, -8, 8, -1]) / 12, np.array([-1, 16, 16, -1]) / 12
_LARGEST_SCORE = 37.0
# An exp-sinh rule for the integral of a density over a tail.
_U = np.arange(-3.8, 3.8, 1 / 20)
_DISTANCES = np.exp(np.pi / 2 * np.sinh(_U))
_LOG_WEIGHTS = np.log(_DISTANCES * np.pi / 2 * np.cosh(_U) / 20)


def defines(distribution: Any, *names: str) -> bool:
    """Whether its class has its own version of any of SciPy's generic methods."""
    cls = type(distribution)
    return any(getattr(cls, name) is not getattr(stats.rv_continuous, name) for name in names)


class NumericalLaw(Law):
    """With `scaled`, the residual is exp(tau) times the standard variable; otherwise it is its log.

    `held` has the value of each of SciPy's shapes, or None for a free one. `logged` says which of
    the free ones the law takes as a log.
    """

    def __init__(
        self, distribution: Any, held: list[float | None], logged: list[bool], scaled: bool
    ) -> None:
        self._distribution, self._held, self._logged, self.scaled = (
            distribution,
            held,
            logged,
            scaled,
        )
        self.costly = not defines(distribution, "_ppf")
        #: Whether the tails are integrals of the density, which SciPy would take one at a time.
        self.integrates = False

    def __reduce__(self) -> Any:
        return object.__new__, (NumericalLaw,), vars(self)

    def arguments(self, shapes: Any) -> list[Any]:
        """SciPy's shapes, from the law's."""
        pairs = zip(shapes[self.scaled :], self._logged, strict=False)
        free = (np.exp(shape) if logged else shape for shape, logged in pairs)
        return [next(free) if value is None else value for value in self._held]

    def _standard(self, e: FloatArray, shapes: Shapes) -> FloatArray:
        return e * np.exp(-shapes[0]) if self.scaled else np.exp(e)

    @np.errstate(all="ignore")
    def log_density(self, e: FloatArray, shapes: Shapes) -> FloatArray:
        standard = self._distribution.logpdf(self._standard(e, shapes), *self.arguments(shapes))
        return np.asarray(standard - shapes[0] if self.scaled else standard + e)

    @np.errstate(all="ignore")
    def log_tail(self, e: FloatArray, shapes: Shapes, tail: Tail) -> FloatArray:
        e, *own = np.broadcast_arrays(e, *shapes)
        if self.integrates:
            return self._integrated(e, tuple(own), tail)
        name = "sf" if tail is Tail.UPPER else "cdf"
        arguments = self._standard(e, tuple(own)), *self.arguments(own)
        if defines(self._distribution, f"_log{name}"):
            return np.asarray(getattr(self._distribution, f"log{name}")(*arguments))
        # SciPy's generic log tail searches for each point's median first.
        return np.log(np.clip(getattr(self._distribution, name)(*arguments), 0, 1))

    def _integrated(self, e: FloatArray, shapes: Shapes, tail: Tail) -> FloatArray:
        """Over the tail in which the density falls, at the rate at which it starts to."""
        own = tuple(shape[..., None] for shape in shapes)
        step = _STEP * (np.exp(own[0]) if self.scaled else 1.0)
        left, middle, right = np.moveaxis(
            self.log_density(e[..., None] + step * np.arange(-1, 2), own), -1, 0
        )
        outward = np.where(right < left, 1.0, -1.0)
        rate = np.hypot((right - left) / 2, np.sqrt(np.abs(left - 2 * middle + right)))
        reach = step / np.maximum(rate, 1e-6)[..., None]
        logs = self.log_density(e[..., None] + outward[..., None] * reach * _DISTANCES, own)
        logs = np.where(logs < np.inf, logs, -np.inf) + _LOG_WEIGHTS + np.log(reach)
        near = np.minimum(special.logsumexp(logs, axis=-1), 0)
        lost = ~np.isfinite(rate)
        near, outward = np.where(lost, -np.inf, near), np.where(lost, np.sign(e), outward)
        return np.where(outward == tail, near, log_complement(near))

    @np.errstate(all="ignore")
    def quantile(self, z: FloatArray, shapes: Shapes) -> FloatArray:
        z, *own = np.broadcast_arrays(np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE), *shapes)
        x, chance = np.full(z.shape, np.nan), special.ndtr(-np.abs(z))
        # SciPy's generic upper quantile is the lower one of 1 - chance, which has few digits.
        upper = (z > 0) & ((z < 4) | defines(self._distribution, "_isf"))
        for name, part in () if self.costly else (("ppf", z <= 0), ("isf", upper)):
            arguments = self.arguments([shape[part] for shape in own])
            x[part] = getattr(self._distribution, name)(chance[part], *arguments)
        e = np.array(x * np.exp(own[0]) if self.scaled else np.log(x))
        lost = ~np.isfinite(e)
        if lost.any():
            e[lost] = self._solved_quantile(z[lost], tuple(shape[lost] for shape in own))
        return e

    def _solved_quantile(self, z: FloatArray, shapes: Shapes) -> FloatArray:
        def gap(e: FloatArray, at: IntArray) -> FloatArray:
            found = np.empty(len(e))
            for tail, part in ((Tail.LOWER, z[at] <= 0), (Tail.UPPER, z[at] > 0)):
                own = tuple(shape[at[part]] for shape in shapes)
                found[part] = tail * special.ndtri_exp(self.log_tail(e[part], own, tail))
            return z[at] + found

        unit = np.exp(shapes[0]) if self.scaled else 1.0
        return decreasing_root(gap, np.zeros(len(z)), unit, tolerance=1e-8)

    def log_spread(self, shapes: Shapes) -> FloatArray:
        low, high = self.quantile(np.reshape([-0.5, 0.5], (2, *[1] * shapes[0].ndim)), shapes)
        return np.log(high - low)

    def density_terms(self, e: FloatArray, shapes: Shapes) -> Terms:
        return self._differences(self.log_density, e, shapes)

    def tail_terms(self, e: FloatArray, shapes: Shapes, tail: Tail) -> Terms:
        return self._differences(partial(self.log_tail, tail=tail), e, shapes)

    @np.errstate(all="ignore")
    def _differences(
        self, function: Callable[[FloatArray, Shapes], FloatArray], e: FloatArray, shapes: Shapes
    ) -> Terms:
        shapes = tuple(np.broadcast_arrays(*shapes))
        e, spread, *own = np.broadcast_arrays(e, np.exp(self.log_spread(shapes)), *shapes)
        point, steps = (
            np.array([e, *own]).reshape(1 + len(own), -1),
            np.ones((1 + len(own), e.size)),
        )
        steps[0] = -spread.ravel()  # The residual falls as the location rises.
        terms = _stencil(function, point, _STEP * steps)
        for factor in _SHORTER:
            again = np.isfinite(terms[0]) & ~np.isfinite(terms).all(axis=0)
            if again.any():
                terms[:, again] = _stencil(
                    function, point[:, again], _STEP * factor * steps[:, again]
                )
        terms[1:] = np.nan_to_num(terms[1:], posinf=0, neginf=0)
        return Terms(terms.reshape(-1, *e.shape))

    def moment_estimate(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, Shapes]:
        others = (np.full_like(sd, shape) for shape in self.trial_shapes[0])
        return mean, (np.log(sd), *others) if self.scaled else tuple(others)


def _stencil(
    function: Callable[[FloatArray, Shapes], FloatArray], point: FloatArray, steps: FloatArray
) -> FloatArray:
    """The terms at points (k, n), by differences of the fourth order along axes and diagonals."""
    axes, sizes = np.eye(len(point)), np.abs(steps)
    pairs = list(combinations(range(len(point)), 2))
    directions = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    moves = np.vstack([0 * axes[0], *(_MULTIPLES[:, None] * own for own in directions)])
    e, *shapes = (point + moves[..., None] * steps).swapaxes(0, 1)
    values = function(e, tuple(shapes))
    changes = (values[1:] - values[0]).reshape(len(directions), len(_MULTIPLES), -1)
    first, bends = _FIRST @ changes[: len(point)] / sizes, _SECOND @ changes
    second = {(i, i): bends[i] for i in range(len(point))}
    for (i, j), both in zip(pairs, bends[len(point) :], strict=True):
        second[i, j] = (both - bends[i] - bends[j]) / 2
    return np.array(
        [values[0], *first, *(second[i, j] / (sizes[i] * sizes[j]) for i, j in sorted(second))]
    )
