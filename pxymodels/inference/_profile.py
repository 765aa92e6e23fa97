"""The signed root r of the likelihood ratio for R."""

from collections.abc import Callable

import numpy as np
from scipy import special

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._likelihood import RegularLikelihood
from pxymodels.inference._pivot import Method, Pivot, ProbabilityPivot
from pxymodels.numerics._newton import Maximum
from pxymodels.numerics._roots import decreasing_root

# A second constrained maximum needs one side's variance to double, which costs a normal sample
# a deviance of 0.19 for each observation.
_RIVAL_DEVIANCE = 0.15
# The longest stage on the way to a constrained maximum, in arcsinh(index).
_STAGE = 0.8


def once_each(
    function: Callable[[FloatArray, IntArray], FloatArray], index: FloatArray, rows: IntArray
) -> FloatArray:
    """Both sides of a test ask the same question, so answer each distinct one once."""
    distinct, position = np.unique(np.array([index, rows]), axis=1, return_inverse=True)
    return function(distinct[0], distinct[1].astype(int))[position.ravel()]


class SignedRoot(Pivot):
    """r = sign(estimate - index) * sqrt(deviance), by constrained maximisation."""

    failure = "the fit with R held at a trial value did not converge"

    def __init__(self, likelihood: RegularLikelihood) -> None:
        self.likelihood = likelihood
        self.centre, self.spread = likelihood.estimate, likelihood.standard_error

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        return once_each(lambda at, samples: self._evaluate(at, samples)[0], index, rows)

    def _evaluate(self, index: FloatArray, rows: IntArray) -> tuple[FloatArray, Maximum]:
        fit = self._fit(index, rows)
        deviate = self._deviate(fit, index, rows)
        self._try_rivals(fit, deviate, index, rows)
        return deviate, fit

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        return self._crossing(level, rows)[0]

    def _crossing(self, level: FloatArray, rows: IntArray) -> tuple[FloatArray, Maximum]:
        # Follow the maximum that starts at the estimate. Where a rival wins at the limit so found,
        # search again, and look for rivals at every step.
        first = self.centre[rows] - level * self.spread[rows]
        estimates = self.centre[rows], self.likelihood.mle[rows]
        index, fit = self._search(first, level, rows, estimates, thorough=False)
        lost = np.isnan(index)
        beaten = self._try_rivals(fit, level.copy(), index, rows, margin=1e-5)
        again = np.flatnonzero(beaten | lost & np.isfinite(first))
        if again.size:
            first = np.where(lost, estimates[0], index)[again]
            theta = np.where(lost[:, None], estimates[1], fit.theta)[again]
            index[again], found = self._search(
                first, level[again], rows[again], (first, theta), True
            )
            fit.put(again, found, np.arange(len(again)))
        return index, fit

    def _search(
        self,
        first: FloatArray,
        level: FloatArray,
        rows: IntArray,
        start: tuple[FloatArray, FloatArray],
        thorough: bool,
    ) -> tuple[FloatArray, Maximum]:
        """The limits, and the last fits on the way to them. Each fit starts from the one before."""
        reached, last = start[0].copy(), Maximum.unknown(*start[1].shape)
        last.theta[:] = start[1]

        def excess(index: FloatArray, tasks: IntArray) -> FloatArray:
            fit = self._fit(index, rows[tasks], (reached[tasks], last.theta[tasks]))
            deviate = self._deviate(fit, index, rows[tasks])
            if thorough:
                self._try_rivals(fit, deviate, index, rows[tasks])
            worked = ~np.isnan(fit.value)
            last.put(tasks[worked], fit, worked)
            reached[tasks[worked]] = index[worked]
            return deviate - level[tasks]

        return decreasing_root(excess, first, self.spread[rows], tolerance=1e-6), last

    def _fit(
        self,
        index: FloatArray,
        rows: IntArray,
        start: tuple[FloatArray, FloatArray] | None = None,
        free: FloatArray | None = None,
    ) -> Maximum:
        """The maxima at `index`, from `start` (an index and parameters) or from the estimate.

        The constraint bends sharply, so a distant index is approached by stages, even on an
        arcsinh scale, and a stage that fails is shortened.
        """
        origin, theta = start or (self.centre[rows], self.likelihood.mle[rows])
        position, goal, theta = np.arcsinh(origin), np.arcsinh(index), theta.copy()
        stride, found = np.full(len(rows), _STAGE), Maximum.unknown(*theta.shape)
        low, high = self.likelihood.index_range
        pending = np.flatnonzero((index > low) & (index < high) & np.isfinite(position))
        while pending.size:
            remaining = (goal - position)[pending]
            step = np.clip(remaining, -stride[pending], stride[pending])
            final = step == remaining
            target = np.where(final, index[pending], np.sinh(position[pending] + step))
            held = None if free is None else free[pending]
            fit = self.likelihood.climb(theta[pending], rows[pending], target, held)
            worked = ~np.isnan(fit.value)
            found.put(pending[worked & final], fit, worked & final)
            theta[pending[worked]] = fit.theta[worked]
            position[pending] += np.where(worked, step, 0)
            stride[pending] = np.where(
                worked, np.minimum(2 * stride[pending], _STAGE), np.abs(step) / 4
            )
            pending = pending[np.where(worked, ~final, stride[pending] > _STAGE / 50)]
        return found

    def _try_rivals(
        self,
        fit: Maximum,
        deviate: FloatArray,
        index: FloatArray,
        rows: IntArray,
        margin: float = 1e-9,
    ) -> BoolArray:
        """Look for other constrained maxima, wherever the deviance is large enough to allow one.

        One that is weaker evidence against `index` replaces `fit` and `deviate`, in place. For r
        that is simply the highest maximum; for r* it also avoids a jump between the two.
        """
        beaten = np.zeros(len(rows), bool)
        deviance = 2 * (self.likelihood.peak[rows] - fit.value)
        small = deviance < _RIVAL_DEVIANCE * self.likelihood.counts.min()
        doubtful = np.flatnonzero(~small & np.isfinite(index))
        rivals = self.likelihood.rivals(rows[doubtful]) if doubtful.size else []
        if not rivals:
            return beaten
        tasks = np.tile(doubtful, len(rivals))
        at, samples = index[tasks], rows[tasks]
        origin, theta, free = (np.concatenate(parts) for parts in zip(*rivals, strict=True))
        held = self._fit(at, samples, (origin, theta), free)
        released = self._fit(at, samples, (at, held.theta))
        others = self._deviate(released, at, samples)
        sign = np.sign(self.centre[rows] - index)[doubtful]
        for found in np.arange(len(tasks)).reshape(len(rivals), -1):
            gain = sign * (deviate[doubtful] - others[found])
            wins = (gain > margin) | np.isnan(deviate[doubtful]) & ~np.isnan(others[found])
            fit.put(doubtful[wins], released, found[wins])
            deviate[doubtful[wins]], beaten[doubtful[wins]] = others[found[wins]], True
        return beaten

    def _deviate(self, fit: Maximum, index: FloatArray, rows: IntArray) -> FloatArray:
        deviance = 2 * (self.likelihood.peak[rows] - fit.value)
        # A constrained maximum above the free one means that one of them is wrong.
        deviance[deviance < -1e-6 - 1e-13 * np.abs(fit.value)] = np.nan
        root = np.sign(self.centre[rows] - index) * np.sqrt(np.maximum(deviance, 0))
        low, high = self.likelihood.index_range
        return np.where(index <= low, np.inf, np.where(index >= high, -np.inf, root))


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

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        size = np.sqrt(np.maximum(self.deviance(index, rows), 0))
        return np.sign(self.estimate[rows] - index) * size


PROFILE = Method(SignedRoot)
