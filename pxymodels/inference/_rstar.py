"""The third-order form r* of the signed root."""

from functools import cached_property, partial

import numpy as np

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._likelihood import RegularLikelihood
from pxymodels.inference._pivot import Envelope, Method
from pxymodels.inference._profile import SignedRoot, once_each
from pxymodels.numerics._jet import outer, times
from pxymodels.numerics._newton import Maximum, along_constraint
from pxymodels.numerics._roots import decreasing_root

# Within this many standard errors of the estimate, the adjustment in r* is interpolated.
_CENTRAL = 0.1
# The least share of its curvature at the estimate that the constrained likelihood is given.
_LEAST_CURVATURE = 0.1
# Below this share, look for a bump in r*: at so many points, so many standard errors apart.
_FLAT, _SCAN_POINTS, _SCAN_STEP = 0.45, 20, 0.07
_HIGHEST_BUMP = 1.5


class ModifiedRoot(SignedRoot):
    """r* = r + log(q / r) / r, with q as in Fraser, Reid and Wu (1999).

    Near a split in the constrained maximum, r* rises and falls back. The test and the interval
    both pass over such a bump to its far side, which is the cautious choice.
    """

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

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        return once_each(self._least_beyond, index, rows)

    def exceeds(
        self, index: FloatArray, level: float, side: IntArray, rows: IntArray
    ) -> FloatArray:
        near = partial(self._least_beyond, wanted=(abs(level), abs(level) + _HIGHEST_BUMP))
        return np.heaviside(side * once_each(near, index, rows) - level, 0)

    def _least_beyond(
        self, index: FloatArray, rows: IntArray, wanted: tuple[float, float] = (0, np.inf)
    ) -> FloatArray:
        """r*, or a weaker value further from the estimate, for those whose size is `wanted`."""
        deviate, fit = self._evaluate(index, rows)
        size = np.abs(deviate)
        at = np.flatnonzero(self._flat(fit, rows) & (size > wanted[0]) & (size < wanted[1]))
        if at.size:
            sign, _, further = self._scan(index[at], rows[at])
            deviate[at] = sign * np.fmin(sign * deviate[at], np.fmin.reduce(further, axis=1))
        return deviate

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        index, fit = self._crossing(level, rows)
        at = np.flatnonzero(self._flat(fit, rows) & np.isfinite(index))
        if at.size:
            sign, points, further = self._scan(index[at], rows[at])
            inside = further < (sign * level[at])[:, None]
            outermost = points[np.arange(len(at)), -1 - inside[:, ::-1].argmax(axis=1)]
            first, at = outermost[inside.any(axis=1)], at[inside.any(axis=1)]

            def excess(trial: FloatArray, tasks: IntArray) -> FloatArray:
                return self._evaluate(trial, rows[at[tasks]])[0] - level[at[tasks]]

            index[at] = decreasing_root(
                excess, first, _SCAN_STEP * self.spread[rows[at]], tolerance=1e-6
            )
        return index

    def _flat(self, fit: Maximum, rows: IntArray) -> BoolArray:
        """Where the constrained maximum has lost much curvature, so that r* may have a bump."""
        least = np.linalg.eigvalsh(np.nan_to_num([fit.curvature, self.observed[rows]]))[..., 0]
        return (least[0] < _FLAT * least[1]) & ~np.isnan(fit.value) & self._has_rivals

    @cached_property
    def _has_rivals(self) -> bool:
        return bool(self.likelihood.rivals(np.array([0])))

    def _scan(self, index: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The sign of r, the next points of a fixed lattice beyond `index`, and sign * r* there."""
        sign, step = np.sign(self.centre[rows] - index), _SCAN_STEP * self.spread[rows]
        passed = np.floor(np.abs(self.centre[rows] - index) / step)[:, None]
        points = self.centre[rows, None] - (sign * step)[:, None] * (
            passed + 1 + np.arange(_SCAN_POINTS)
        )
        deviates = self._evaluate(points.ravel(), np.repeat(rows, _SCAN_POINTS))[0]
        return sign, points, sign[:, None] * deviates.reshape(points.shape)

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


RSTAR = Method(ModifiedRoot)
# The adjustment is that for a fixed number of failures. With few failures by a fixed time it
# overshoots, where r does not.
CENSORED_RSTAR = Method(lambda fit: Envelope(ModifiedRoot(fit), SignedRoot(fit), every=True))
