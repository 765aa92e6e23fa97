"""The signed root r of the likelihood ratio for R, and its third-order form r*."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._likelihood import RegularLikelihood
from pxymodels.inference._pivot import Method, Pivot, ProbabilityPivot
from pxymodels.numerics._jet import outer, times
from pxymodels.numerics._newton import Maximum, along_constraint
from pxymodels.numerics._roots import decreasing_root

# A second constrained maximum needs one side's variance to double, which costs a normal sample
# a deviance of 0.19 for each observation.
_RIVAL_DEVIANCE = 0.15
# The longest stage on the way to a constrained maximum, in arcsinh(index).
_STAGE = 0.8
# Within this many standard errors of the estimate, the adjustment in r* is interpolated.
_CENTRAL = 0.1
# The least share of its curvature at the estimate that the constrained likelihood is given.
_LEAST_CURVATURE = 0.1


class SignedRoot(Pivot):
    """r = sign(estimate - index) * sqrt(deviance), by constrained maximisation."""

    failure = "the fit with R held at a trial value did not converge"

    def __init__(self, likelihood: RegularLikelihood) -> None:
        self.likelihood = likelihood
        self.centre, self.spread = likelihood.estimate, likelihood.standard_error

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        # Both sides of a test ask the same question.
        distinct, position = np.unique(np.array([index, rows]), axis=1, return_inverse=True)
        index, rows = distinct[0], distinct[1].astype(int)
        fit = self._fit(index, rows)
        deviate = self._deviate(fit, index, rows)
        self._try_rivals(fit, deviate, index, rows)
        return deviate[position.ravel()]

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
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
            index[again] = self._search(first, level[again], rows[again], (first, theta), True)[0]
        return index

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


class ModifiedRoot(SignedRoot):
    """r* = r + log(q / r) / r, with q as in Fraser, Reid and Wu (1999)."""

    def __init__(self, likelihood: RegularLikelihood) -> None:
        super().__init__(likelihood)
        with np.errstate(all="ignore"):
            self.phi, jacobian = likelihood.canonical(likelihood.mle)
            self.unit = likelihood.unit(likelihood.mle)
            scaling = outer(self.unit, self.unit)
            self.observed = likelihood.observed_information(likelihood.mle) * scaling
            self.log_constant = (
                np.linalg.slogdet(self.observed)[1] / 2 - np.linalg.slogdet(jacobian * scaling)[1]
            )

    def _deviate(self, fit: Maximum, index: FloatArray, rows: IntArray) -> FloatArray:
        root = super()._deviate(fit, index, rows)
        adjustment = self._adjustment(fit, root, rows)
        offset = (index - self.centre[rows]) / (_CENTRAL * self.spread[rows])
        central = np.flatnonzero(np.abs(offset) < 1)
        if central.size:
            # log(q / r) / r is smooth through r = 0, but is computed there as 0 / 0.
            twice = np.tile(rows[central], 2)
            step = np.repeat([-_CENTRAL, _CENTRAL], len(central)) * self.spread[twice]
            ends = self.centre[twice] + step
            there = self._fit(ends, twice)
            roots = super()._deviate(there, ends, twice)
            below, above = self._adjustment(there, roots, twice).reshape(2, -1)
            adjustment[central] = below + (above - below) * (offset[central] + 1) / 2
        return np.where(np.isinf(root), root, root + adjustment)

    def _adjustment(self, fit: Maximum, root: FloatArray, rows: IntArray) -> FloatArray:
        phi, jacobian = self.likelihood.canonical(fit.theta, rows)
        jacobian = jacobian * outer(self.unit[rows], fit.unit)
        departure = (self.phi[rows] - phi) * self.unit[rows]
        # The Jacobian, with its column across the constraint replaced by the departure.
        matrix = jacobian + outer(departure - times(jacobian, fit.normal), fit.normal)
        log_q = np.linalg.slogdet(matrix)[1] + self.log_constant[rows]
        log_q -= self._log_curvature(fit, rows) / 2
        return (log_q - np.log(np.abs(root))) / root

    def _log_curvature(self, fit: Maximum, rows: IntArray) -> FloatArray:
        """Log determinant of the nuisance information, kept away from zero.

        Where one constrained maximum splits into two, that information vanishes and r* has a
        pole, towards a narrower interval. A floor removes the pole and changes nothing else.
        """
        values = np.linalg.eigvalsh(np.nan_to_num(fit.curvature))
        # In these units the expected information has no eigenvalue above 4.
        if (values > 4 * _LEAST_CURVATURE).all():
            return np.log(values).sum(axis=1)
        values, log_expected = self._against_expected(fit.curvature, fit, rows)
        floor = _LEAST_CURVATURE * self._curvature_at_estimate[rows]
        return log_expected + np.log(np.maximum(values, floor[:, None])).sum(axis=1)

    def _against_expected(
        self, curvature: FloatArray, at: Maximum, rows: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Eigenvalues of `curvature` relative to the expected one, and the latter's log det."""
        expected = self.likelihood.information(at.theta, rows) * outer(at.unit, at.unit)
        expected = along_constraint(expected, at.normal)
        bad = ~np.isfinite((expected + curvature).sum(axis=(1, 2)))[:, None, None]
        identity = np.eye(curvature.shape[-1])
        values, vectors = np.linalg.eigh(np.where(bad, identity, expected))
        whiten = vectors / np.sqrt(np.maximum(values, 1e-100))[:, None, :]
        relative = whiten.swapaxes(1, 2) @ np.where(bad, identity, curvature) @ whiten
        log_expected = np.where(bad[:, 0, 0], np.nan, np.log(values).sum(axis=1))
        return np.linalg.eigvalsh(relative), log_expected

    @cached_property
    def _curvature_at_estimate(self) -> FloatArray:
        theta = self.likelihood.mle
        at = Maximum(theta, self.likelihood.peak, self.unit, np.zeros_like(theta), self.observed)
        return np.minimum(
            self._against_expected(self.observed, at, np.arange(len(theta)))[0][:, 0], 1
        )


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
RSTAR = Method(ModifiedRoot)
