"""The signed root r of the likelihood ratio for a target."""

from collections.abc import Callable

import numpy as np
from scipy import special

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._method import Method
from pxymodels.inference._pivot import Pivot, ProbabilityPivot
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._likelihood import AlternativeStart
from pxymodels.numerics._jet import dot
from pxymodels.numerics._newton import Maximum
from pxymodels.numerics._roots import decreasing_root
from pxymodels.targets._target import Target

# A second constrained maximum needs one side's variance to double, which costs a normal sample
# a deviance of 0.19 for each observation.
_SECOND_MAXIMUM_DEVIANCE = 0.15
# No second maximum lies within so many standard errors of a single observation from one whose
# curvature is this firm. Away from a split, it is near 1.
_SAME, _FIRM = 0.02, 0.3
# The longest stage on the way to a constrained maximum, in arcsinh of the working value.
_STAGE = 0.8
# Where the likelihood may level off, a limit beyond these working values counts as unbounded.
_FAR_INDEX, _FAR = 12.0, 200.0
# Where bounded laws do not overlap, a limit on the estimate's side goes no further than this index.
_SURE = 8.0
# A flexible family may be unable to reach a value at all, and each failed fit is slow.
_PATIENCE = 40
# The tolerance of a limit, in standard errors.
_TOLERANCE = 1e-6
# For so few tasks and values, the time goes on the number of steps and not on their size.
_FEW_TASKS, _FEW_VALUES = 4, 300
# A limit is then first sought at these standard errors about Wald's.
_ABOUT = -0.8 * np.cos(np.linspace(0, np.pi, 11))

#: A value of the target for each task, and parameters that give it.
Start = tuple[FloatArray, FloatArray]


def once_each(
    function: Callable[[FloatArray, IntArray], FloatArray], value: FloatArray, rows: IntArray
) -> FloatArray:
    """Both ends of a test ask the same question, so answer each distinct one once."""
    distinct, position = np.unique(np.array([value, rows]), axis=1, return_inverse=True)
    return function(distinct[0], distinct[1].astype(int))[position.ravel()]


def _weights_at_zero(x: FloatArray) -> FloatArray:
    """Lagrange's weights for the value at 0 of a polynomial through the points in each row."""
    ratios = x[:, None, :] / (x[:, None, :] - x[:, :, None])
    return np.where(np.eye(x.shape[1], dtype=bool), 1, ratios).prod(axis=2)


class SignedRoot(Pivot):
    """r = sign(estimate - value) * sqrt(deviance), by constrained maximisation."""

    failure = "the fit with the quantity held at a trial value did not converge"
    _interpolates = True

    def __init__(self, fit: Fit, target: Target) -> None:
        self.free, self.likelihood = fit, fit.likelihood
        self.target, self.reach = target, target.reach
        self.centre, self.spread = fit.value(target), fit.standard_error(target)
        self.range, self._stride = target.range(fit.joint), self.spread
        #: A finite value of the target, and parameters that give it. As a rule it is the estimate.
        self._anchor = self.centre.copy(), fit.theta.copy()
        self._apart = (
            np.isinf(self.centre) & target.is_probability & np.isfinite(fit.theta).all(axis=1)
        )
        #: How many more times each sample's fits may fail before it is given up.
        self._patience = np.full(len(fit), _PATIENCE if self.likelihood.flexible else np.inf)
        if self.likelihood.flexible:
            self.failure += ", as happens when a family has more parameters than the data can fix"
        if self._apart.any():
            self._bring_together()
        #: For each sample, the size beyond which a limit counts as unbounded.
        self._furthest = np.full(len(fit), np.inf)
        if self.likelihood.may_level_off:
            far = _FAR_INDEX if target.is_probability else _FAR
            self._furthest = np.maximum(
                far, 3 * np.abs(np.nan_to_num(self.centre, posinf=0, neginf=0))
            )
            self.reach = min(self.reach, self._furthest.max(initial=far))
            # Its standard error can be huge, and a first step as long would be slow.
            self._stride = np.minimum(self.spread, 1 + np.abs(self._anchor[0]) / 4)

    def _bring_together(self) -> None:
        """Anchor the samples whose fitted laws do not overlap at wider laws that do."""
        (value, theta), pending = self._anchor, np.flatnonzero(self._apart)
        for step in 0.05 * 1.3 ** np.arange(24):
            theta[pending] = self.likelihood.widened(self.free.theta[pending], step)
            value[pending] = self.likelihood.aimed(pending).value(self.target, theta[pending])
            pending = pending[~(np.abs(value[pending]) < 4)]
            if not pending.size:
                break
        self.spread = self._stride = np.where(self._apart, 1.0, self.spread)

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        found = once_each(lambda at, samples: self._evaluate(at, samples)[0], value, rows)
        return self._unless_given_up(found, rows)

    def _unless_given_up(self, found: FloatArray, rows: IntArray) -> FloatArray:
        return np.where(self._patience[rows] > 0, found, np.nan)

    def _evaluate(self, value: FloatArray, rows: IntArray) -> tuple[FloatArray, Maximum]:
        held = self._fit(value, rows)
        deviate = self._deviate(held, value, rows)
        self._try_alternatives(held, deviate, value, rows)
        return deviate, held

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        return self._unless_given_up(self._crossing(level, rows)[0], rows)

    def _crossing(self, level: FloatArray, rows: IntArray) -> tuple[FloatArray, Maximum]:
        # Follow the maximum that starts at the estimate. Where another wins at the limit so found,
        # search again, and look for others at every step.
        estimates, apart = (self._anchor[0][rows], self._anchor[1][rows]), self._apart[rows]
        first = np.clip(estimates[0] - level * ~apart * self._stride[rows], -self.reach, self.reach)
        settled = self._without_a_search(level, rows)
        first[~np.isnan(settled)] = np.nan
        quick = self._interpolated(first, level, rows)
        value, held = quick or self._search(first, estimates, level, rows, thorough=False)
        lost = np.isnan(value)
        beaten = self._try_alternatives(held, level.copy(), value, rows, margin=1e-5)
        again = np.flatnonzero(beaten | lost & np.isfinite(first))
        if again.size:
            first = np.where(lost, estimates[0], value)[again]
            theta = np.where(lost[:, None], estimates[1], held.theta)[again]
            value[again], found = self._search(
                first, (first, theta), level[again], rows[again], True
            )
            held.put(again, found, np.arange(len(again)))
        if self.likelihood.may_fold:
            self._look_further(value, held, level, rows)
        value = np.where(np.abs(value) > self._furthest[rows], np.copysign(np.inf, value), value)
        return np.where(np.isnan(settled), value, settled), held

    def _interpolated(
        self, first: FloatArray, level: FloatArray, rows: IntArray
    ) -> tuple[FloatArray, Maximum] | None:
        """The limits and their fits, if the deviate is smooth and nearly straight about `first`.

        For a few small samples, many fits at once take no longer than one.
        """
        values = sum(data.values.shape[1] for data in self.likelihood.data)
        small = len(rows) <= _FEW_TASKS and values <= _FEW_VALUES and (np.abs(level) > 1).all()
        if self.likelihood.may_level_off or not (small and self._interpolates):
            return None
        trials = first[:, None] + self._stride[rows, None] * _ABOUT
        at, samples = trials.ravel(), np.repeat(rows, len(_ABOUT))
        held = self._fit(at, samples)
        excess = self._deviate(held, at, samples).reshape(trials.shape) - level[:, None]
        slopes = -np.diff(excess) / np.diff(_ABOUT)
        straight = slopes.max(axis=1) < 2 * slopes.min(axis=1)
        if not (straight & (excess[:, 0] > 0) & (excess[:, -1] < 0)).all():
            return None
        weights = _weights_at_zero(excess)
        parts = (
            np.einsum("tn,tn...->t...", weights, part.reshape(*trials.shape, *part.shape[1:]))
            for part in held
        )
        value, between = dot(weights, trials), Maximum(*parts)
        # Leaving out a point at either end shows the error.
        fewer = np.array(
            [_weights_at_zero(excess[:, at]) @ _ABOUT[at] for at in (slice(1, None), slice(-1))]
        )
        if np.abs(fewer - weights @ _ABOUT).max() < _TOLERANCE / 10:
            return value, between
        return self._search(value, (value, between.theta), level, rows, thorough=False)

    def _look_further(
        self, value: FloatArray, held: Maximum, level: FloatArray, rows: IntArray
    ) -> None:
        """The deviate can pause at a fold and then go on. Mend, in place, a limit lost to that."""
        pending = np.flatnonzero(np.isinf(value) & ~self._apart[rows])
        for strides in (4, 8, 16):
            if not pending.size:
                break
            sign, own = np.sign(value[pending]), rows[pending]
            far = np.clip(
                self.centre[own] + sign * strides * self._stride[own], -self.reach, self.reach
            )
            deviate, there = self._evaluate(far, own)
            crossed = sign * (level[pending] - deviate) > 0
            at, start = pending[crossed], (far[crossed], there.theta[crossed])
            if at.size:
                value[at], found = self._search(start[0], start, level[at], rows[at], True, False)
                held.put(at, found, np.arange(len(at)))
            pending = pending[~crossed & ~np.isnan(deviate)]

    def _without_a_search(self, level: FloatArray, rows: IntArray) -> FloatArray:
        """For laws that do not overlap: the outer limit, and an inner one as good as sure."""
        found, sign = np.full(len(rows), np.nan), np.sign(self.centre[rows])
        outer = self._apart[rows] & (level * sign <= 0)
        found[outer] = self.centre[rows[outer]]
        at = np.flatnonzero(self._apart[rows] & ~outer)
        if at.size:
            deviate = self._evaluate(_SURE * sign[at], rows[at])[0]
            found[at] = np.where(sign[at] * (deviate - level[at]) > 0, _SURE * sign[at], np.nan)
        return found

    def _search(
        self,
        first: FloatArray,
        start: Start,
        level: FloatArray,
        rows: IntArray,
        thorough: bool,
        may_level_off: bool = True,
    ) -> tuple[FloatArray, Maximum]:
        """The limits, and the last fits on the way to them. Each fit starts from the one before."""
        reached, last = start[0].copy(), Maximum.unknown(*start[1].shape)
        last.theta[:] = start[1]

        def excess(value: FloatArray, tasks: IntArray) -> FloatArray:
            held = self._fit(value, rows[tasks], (reached[tasks], last.theta[tasks]))
            deviate = self._deviate(held, value, rows[tasks])
            if thorough:
                self._try_alternatives(held, deviate, value, rows[tasks])
            worked = ~np.isnan(held.value)
            last.put(tasks[worked], held, worked)
            reached[tasks[worked]] = value[worked]
            return deviate - level[tasks]

        return self._root(
            excess, first, self._stride[rows], may_level_off & ~self._apart[rows]
        ), last

    def _root(
        self,
        excess: Callable[..., FloatArray],
        first: FloatArray,
        stride: FloatArray,
        may_level_off: BoolArray | bool = True,
    ) -> FloatArray:
        levels_off = self.likelihood.may_level_off & may_level_off
        return decreasing_root(
            excess, first, stride, reach=self.reach, tolerance=_TOLERANCE, may_level_off=levels_off
        )

    def _fit(
        self,
        value: FloatArray,
        rows: IntArray,
        start: Start | None = None,
        movable: FloatArray | None = None,
    ) -> Maximum:
        """The maxima at `value`, from `start` (a value and parameters) or from the estimate.

        The constraint bends sharply, so a distant value is approached by stages, even on an
        arcsinh scale, and a stage that fails is shortened.
        """
        origin, theta = start or (self._anchor[0][rows], self._anchor[1][rows])
        position, goal, theta = np.arcsinh(origin), np.arcsinh(value), theta.copy()
        only = None if movable is not None else self._only_maximum(value, rows)
        if only is not None:
            known = ~np.isnan(only).any(axis=1)
            position[known], theta[known] = goal[known], only[known]
        stride, found = np.full(len(rows), _STAGE), Maximum.unknown(*theta.shape)
        low, high = self.range
        possible = (value > low) & (value < high) & np.isfinite(position)
        pending = np.flatnonzero(possible & (self._patience[rows] > 0))
        while pending.size:
            remaining = (goal - position)[pending]
            step = np.clip(remaining, -stride[pending], stride[pending])
            final = step == remaining
            stage = np.where(final, value[pending], np.sinh(position[pending] + step))
            moving = None if movable is None else movable[pending]
            held = self.likelihood.maximize(
                theta[pending], rows[pending], (self.target, stage), moving
            )
            worked = ~np.isnan(held.value)
            self._patience[np.unique(rows[pending[~worked]])] -= 1
            found.put(pending[worked & final], held, worked & final)
            theta[pending[worked]] = held.theta[worked]
            position[pending] += np.where(worked, step, 0)
            stride[pending] = np.where(
                worked, np.minimum(2 * stride[pending], _STAGE), np.abs(step) / 4
            )
            pending = pending[np.where(worked, ~final, stride[pending] > _STAGE / 50)]
        return found

    def _only_maximum(self, value: FloatArray, rows: IntArray) -> FloatArray | None:
        return self.likelihood.only_maximum(self.free.theta[rows], self.target, value)

    def _alternative_starts(self, rows: IntArray) -> list[AlternativeStart]:
        maxima = np.concatenate([self._anchor[1][None, rows], self.free.maxima[1:, rows]])
        return self.likelihood.alternative_starts(maxima, rows, self.target)

    def _rough_fits(
        self, value: FloatArray, rows: IntArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """Points on the way to other constrained maxima, with the target's value at each.

        There is one for every task, for each way in turn.
        """
        starts = self._alternative_starts(rows)
        if not starts:
            return None
        at, samples = np.tile(value, len(starts)), np.tile(rows, len(starts))
        theta, movable = (np.concatenate(parts) for parts in zip(*starts, strict=True))
        origin = self._anchor[0][samples]
        elsewhere = (theta != self._anchor[1][samples]).any(axis=1)
        if elsewhere.any():
            aimed = self.likelihood.aimed(samples[elsewhere])
            origin[elsewhere] = aimed.value(self.target, theta[elsewhere])
        return at, self._fit(at, samples, (origin, theta), movable).theta

    def _try_alternatives(
        self,
        held: Maximum,
        deviate: FloatArray,
        value: FloatArray,
        rows: IntArray,
        margin: float = 1e-9,
    ) -> BoolArray:
        """Look for other constrained maxima, wherever the deviance is large enough to allow one.

        One that is weaker evidence against `value` replaces `held` and `deviate`, in place. For r
        that is simply the highest maximum; for r* it also avoids a jump between the two.
        """
        beaten = np.zeros(len(rows), bool)
        deviance = 2 * (self.free.peak[rows] - held.value)
        small = deviance < _SECOND_MAXIMUM_DEVIANCE * self.likelihood.counts.min()
        doubtful = np.flatnonzero(~small & np.isfinite(value))
        only = self._only_maximum(value[doubtful], rows[doubtful]) if doubtful.size else None
        if only is not None:
            doubtful = doubtful[np.isnan(only).any(axis=1) | np.isnan(deviate[doubtful])]
        rough = self._rough_fits(value[doubtful], rows[doubtful]) if doubtful.size else None
        if rough is None:
            return beaten
        tasks = np.resize(doubtful, len(rough[0]))
        at, samples = value[tasks], rows[tasks]
        if len(tasks) <= _FEW_TASKS and not self.likelihood.may_level_off:
            nearly = self._fit(at, samples, rough, np.ones_like(rough[1]))
            if self._lead_back(nearly.theta, held, tasks):
                return beaten
            rough = rough if np.isnan(nearly.value).any() else (at, nearly.theta)
        released = self._fit(at, samples, rough)
        others = self._deviate(released, at, samples)
        sign = np.sign(self.centre[rows] - value)[doubtful]
        for found in np.arange(len(tasks)).reshape(-1, len(doubtful)):
            gain = sign * (deviate[doubtful] - others[found])
            wins = (gain > margin) | np.isnan(deviate[doubtful]) & ~np.isnan(others[found])
            held.put(doubtful[wins], released, found[wins])
            deviate[doubtful[wins]], beaten[doubtful[wins]] = others[found[wins]], True
        return beaten

    def _lead_back(self, theta: FloatArray, held: Maximum, tasks: IntArray) -> bool:
        """Whether each point is so near its task's firm maximum that a search must end there."""
        distance = np.abs(theta - held.theta[tasks]) / held.unit[tasks]
        if not (distance < _SAME * np.sqrt(self.likelihood.counts)).all():
            return False
        return bool((np.linalg.eigvalsh(held.curvature[tasks])[:, 0] > _FIRM).all())

    def _deviate(self, held: Maximum, value: FloatArray, rows: IntArray) -> FloatArray:
        deviance = 2 * (self.free.peak[rows] - held.value)
        # A constrained maximum above the free one means that one of them is wrong.
        deviance[deviance < -1e-6 - 1e-13 * np.abs(held.value)] = np.nan
        root = np.sign(self.centre[rows] - value) * np.sqrt(np.maximum(deviance, 0))
        low, high = self.range
        return np.where(value <= low, np.inf, np.where(value >= high, -np.inf, root))


class ClosedRoot(ProbabilityPivot):
    """The signed root for a model that supplies its own `deviance(index, rows)`."""

    def __init__(
        self,
        estimate: FloatArray,
        count: float,
        deviance: Callable[[FloatArray, IntArray], FloatArray],
    ) -> None:
        super().__init__(special.ndtr(estimate), count)
        self.estimate, self.deviance = estimate, deviance

    def deviate(self, index: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        size = np.sqrt(np.maximum(self.deviance(index, rows), 0))
        return np.sign(self.estimate[rows] - index) * size


PROFILE = Method(SignedRoot)
