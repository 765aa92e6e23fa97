"""Newton's method for a batch of maxima, each free or under one equality constraint.

Under a constraint this is sequential quadratic programming with an l1 merit function.
Steps are measured in standard errors, so nothing depends on the units of the data.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.numerics._jet import Jet, dot, outer, times

Function = Callable[[FloatArray, IntArray], Jet]

# A constrained search starts near its answer, and has a caller who can start it nearer.
_MOST_CALLS, _MOST_CONSTRAINED_CALLS = 400, 80
# Lengths of a step, in standard errors of a single observation.
_LONGEST, _ROUGH, _TRUSTED, _CONVERGED = 2.0, 0.1, 0.02, 1e-6
# A direction with less slope and curvature than this, in standard errors, is level.
_LEVEL = 1e-7


class Maximum(NamedTuple):
    """Where each search ended, with NaN where it failed.

    `curvature` is minus the Hessian of the Lagrangian along the constraint, in coordinates
    theta / `unit`, and is 1 along the constraint's unit `normal`.
    """

    theta: FloatArray
    value: FloatArray
    unit: FloatArray
    normal: FloatArray
    curvature: FloatArray

    @classmethod
    def unknown(cls, size: int, k: int) -> "Maximum":
        """Room for `size` searches in `k` parameters."""
        shapes = (size, k), (size,), (size, k), (size, k), (size, k, k)
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    def put(self, tasks: IntArray, source: "Maximum", which: IntArray | BoolArray) -> None:
        """Overwrite `tasks` with some of the searches in `source`."""
        for target, part in zip(self, source, strict=True):
            target[tasks] = part[which]


class _Step(NamedTuple):
    move: FloatArray
    gain: FloatArray
    penalty: FloatArray
    concave: BoolArray
    normal: FloatArray
    curvature: FloatArray


def along_constraint(matrix: FloatArray, normal: FloatArray) -> FloatArray:
    """`matrix` projected off `normal`, with eigenvalue 1 in that direction."""
    across = outer(normal, normal)
    projector = np.eye(normal.shape[-1]) - across
    return projector @ matrix @ projector + across


def _step(objective: Jet, constraint: Jet | None, unit: FloatArray) -> _Step:
    """The Newton step in coordinates theta / `unit`; NaN where a derivative is not finite."""
    scaling = outer(unit, unit)
    slope, weight = objective.gradient * unit, -objective.hessian * scaling
    if constraint is None:
        normal = restore = np.zeros_like(slope)
        pull, curvature = slope, weight
    else:
        normal = constraint.gradient * unit
        length = np.sqrt(dot(normal, normal))
        normal = normal / length[:, None]
        multiplier = dot(normal, slope) / length
        weight = weight + multiplier[:, None, None] * constraint.hessian * scaling
        restore = -(constraint.value / length)[:, None] * normal
        pull = slope - times(weight, restore)
        pull = pull - dot(normal, pull)[:, None] * normal
        curvature = along_constraint(weight, normal)

    finite = np.isfinite(curvature.sum(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], curvature, 0.0))
    # Away from a maximum, absolute eigenvalues keep the step uphill.
    slopes = (pull[:, None, :] @ vectors)[:, 0]
    along = slopes / np.maximum(np.abs(values), 1e-10)
    if constraint is not None and (values < _LEVEL).any():
        # The highest value may lie at an infinite parameter. Stop once nothing is left to gain.
        along[(values > -1e-12) & (values < _LEVEL) & (np.abs(slopes) < _LEVEL)] = 0
    move = np.where(finite[:, None], restore + times(vectors, along), np.nan)
    gain = dot(slope, move)
    penalty = np.zeros_like(gain)
    if constraint is not None:
        # The smallest penalty for which the step raises the merit, doubled.
        loss = np.maximum(dot(move, times(weight, move)), 0) / 2 - gain
        penalty = 2 * np.fmax(np.abs(multiplier), loss / (np.abs(constraint.value) + 1e-12))
    return _Step(move, gain, penalty, values[:, 0] > -1e-10, normal, curvature)


def _restored(
    constraint: Function,
    unit: Callable[[FloatArray, IntArray], FloatArray],
    theta: FloatArray,
    tasks: IntArray,
) -> FloatArray:
    """Points that are moved back towards the constraint, where they are near it."""
    for _ in range(3):
        c, scale = constraint(theta, tasks), unit(theta, tasks)
        normal = c.gradient * scale
        move = -(c.value / dot(normal, normal))[:, None] * normal * scale
        theta = np.where((np.abs(c.value) < 1)[:, None], theta + move, theta)
    return theta


@np.errstate(all="ignore")
def maximize(
    objective: Function,
    start: FloatArray,
    unit: Callable[[FloatArray, IntArray], FloatArray],
    counts: FloatArray,
    constraint: Function | None = None,
    rough: bool = False,
    may_level_off: bool = False,
) -> Maximum:
    """Maximise `objective(theta, tasks)` from each row of `start`, where `constraint` is zero.

    `unit(theta, tasks)` gives rough standard errors; a zero holds that parameter fixed.
    `counts` is the number of observations behind each parameter. A `rough` search stops early.
    Where the objective `may_level_off`, its gains are too small to pay for leaving a bent
    constraint, so a search that falters returns to the constraint after each step.
    """
    best = Maximum.unknown(*start.shape)
    tasks = np.flatnonzero(np.isfinite(start).all(axis=1))
    theta = start[tasks]
    move = np.zeros_like(theta)
    merit, penalty, length = np.full(len(tasks), -np.inf), np.zeros(len(tasks)), move[:, 0]
    trusted, faltered = np.zeros((2, len(tasks)), bool)
    # With very many observations, the last step must also be short beside their standard error.
    tolerance = _ROUGH if rough else min(_CONVERGED, 1e-3 / np.sqrt(counts.max()))

    for _ in range(_MOST_CALLS if constraint is None else _MOST_CONSTRAINED_CALLS):
        if not tasks.size:
            break
        trial = theta + move
        if may_level_off and constraint is not None and faltered.any():
            trial[faltered] = _restored(constraint, unit, trial[faltered], tasks[faltered])
        f, scale = objective(trial, tasks), unit(trial, tasks)
        c = None if constraint is None else constraint(trial, tasks)
        miss = 0.0 if c is None else np.abs(c.value)
        step = _step(f, c, scale)
        proposed = np.abs(step.move / np.sqrt(counts)).max(axis=1)

        # A short Newton step is taken on trust: rounding, and the bend of the constraint,
        # can hide its gain from the merit function.
        accepted = np.isfinite(f.value + proposed) & (trusted | (f.value - penalty * miss >= merit))
        done = accepted & (proposed < tolerance)
        if done.any():
            end, value = trial + step.move * scale, f.value + step.gain
            best.put(tasks[done], Maximum(end, value, scale, step.normal, step.curvature), done)

        shrink = np.minimum(1, _LONGEST / proposed)
        theta = np.where(accepted[:, None], trial, theta)
        move = np.where(accepted[:, None], step.move * scale * shrink[:, None], move / 3)
        length = np.where(accepted, proposed * shrink, length / 3)
        penalty = np.where(accepted, step.penalty, penalty)
        merit = np.where(accepted, f.value - penalty * miss, merit)
        trusted = accepted & step.concave & (length < _TRUSTED) | (length < 1e-5)
        faltered = faltered | ~accepted
        keep = ~done & (length > 1e-12)
        if not keep.all():
            tasks, theta, move, length = tasks[keep], theta[keep], move[keep], length[keep]
            penalty, merit, trusted = penalty[keep], merit[keep], trusted[keep]
            faltered = faltered[keep]
    return best
