"""The third-order form r* of the signed root."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pxymodels._typing import ALL, BoolArray, FloatArray, IntArray
from pxymodels.inference._method import Alias, Method, Offers
from pxymodels.inference._pivot import Envelope, Pivot
from pxymodels.inference.likelihood._profile import SignedRoot, once_each
from pxymodels.inference.likelihood._wald import WALD
from pxymodels.likelihoods._fit import Fit
from pxymodels.numerics._jet import outer, times
from pxymodels.numerics._newton import Maximum, along_constraint
from pxymodels.targets._target import Target

# Within this many standard errors of the estimate, the adjustment in r* is interpolated.
_CENTRAL = 0.1
# The least share of its curvature at the estimate that the constrained likelihood is given.
_LEAST_CURVATURE = 0.1
# Below this share, look for a bump in r*.
_FLAT = 0.45
_HIGHEST_BUMP = 1.5
# With a second shape, how much more the adjustment may narrow a limit than it does at the estimate.
_MOST_DRIFT = 0.15


class ModifiedRoot(SignedRoot):
    """r* = r + log(q / r) / r, with q as in Fraser, Reid and Wu (1999).

    Near a split in the constrained maximum, r* rises and falls back. The test and the interval
    both pass over such a bump to its far side, which is the cautious choice.
    """

    #: A bump is sought at so many points, so many standard errors apart.
    _scan_points, _scan_step = 20, 0.07

    def __init__(self, fit: Fit, target: Target) -> None:
        super().__init__(fit, target)
        # Beside the end of a bounded law, the index has a standard error of any size.
        self._near = np.minimum(self.spread, 3 * self._stride)
        self._central, self._has_central = np.empty((2, len(fit))), np.zeros(len(fit), bool)
        with np.errstate(all="ignore"):
            self.canonical = self.likelihood.canonical(fit.theta)
            self.phi, jacobian = self.canonical(fit.theta, ALL)
            self.unit = self.likelihood.unit(fit.theta)
            scaling = outer(self.unit, self.unit)
            self.observed = fit.information * scaling
            self.log_constant = (
                np.linalg.slogdet(self.observed)[1] / 2 - np.linalg.slogdet(jacobian * scaling)[1]
            )

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        return once_each(self._least_beyond, value, rows)

    def exceeds(self, value: FloatArray, level: float, end: IntArray, rows: IntArray) -> FloatArray:
        near = partial(self._least_beyond, wanted=(abs(level), abs(level) + _HIGHEST_BUMP))
        return np.heaviside(end * once_each(near, value, rows) - level, 0)

    def _least_beyond(
        self, value: FloatArray, rows: IntArray, wanted: tuple[float, float] = (0, np.inf)
    ) -> FloatArray:
        """r*, or a weaker value further from the estimate, for those whose size is `wanted`."""
        deviate, held = self._evaluate(value, rows)
        size = np.abs(deviate)
        at = np.flatnonzero(
            self._bump_possible(held, rows) & (size > wanted[0]) & (size < wanted[1])
        )
        if at.size:
            sign, _, further = self._scan(value[at], rows[at])
            deviate[at] = sign * np.fmin(sign * deviate[at], np.fmin.reduce(further, axis=1))
        return self._unless_given_up(deviate, rows)

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        value, held = self._crossing(level, rows)
        at = np.flatnonzero(self._bump_possible(held, rows) & np.isfinite(value))
        if at.size:
            sign, points, further = self._scan(value[at], rows[at])
            inside = further < (sign * level[at])[:, None]
            outermost = points[np.arange(len(at)), -1 - inside[:, ::-1].argmax(axis=1)]
            first, at = outermost[inside.any(axis=1)], at[inside.any(axis=1)]

            def excess(trial: FloatArray, tasks: IntArray) -> FloatArray:
                return self._evaluate(trial, rows[at[tasks]])[0] - level[at[tasks]]

            value[at] = self._root(excess, first, self._scan_step * self.spread[rows[at]])
        return self._unless_given_up(value, rows)

    def _bump_possible(self, held: Maximum, rows: IntArray) -> BoolArray:
        """Where the constrained maximum has lost much curvature, so that r* may have a bump."""
        least = np.linalg.eigvalsh(np.nan_to_num([held.curvature, self.observed[rows]]))[..., 0]
        return (
            (least[0] < _FLAT * least[1])
            & ~np.isnan(held.value)
            & ~self._apart[rows]
            & self._may_split
        )

    @cached_property
    def _may_split(self) -> bool:
        return bool(self._alternative_starts(np.array([0])))

    def _scan(self, value: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The sign of r, the next points of a fixed lattice beyond `value`, and sign * r* there."""
        sign, step = np.sign(self.centre[rows] - value), self._scan_step * self.spread[rows]
        passed = np.floor(np.abs(self.centre[rows] - value) / step)[:, None]
        points = self.centre[rows, None] - (sign * step)[:, None] * (
            passed + 1 + np.arange(self._scan_points)
        )
        deviates = self._evaluate(points.ravel(), np.repeat(rows, self._scan_points))[0]
        return sign, points, sign[:, None] * deviates.reshape(points.shape)

    def _deviate(self, held: Maximum, value: FloatArray, rows: IntArray) -> FloatArray:
        root = super()._deviate(held, value, rows)
        adjustment = self._adjustment(held, root, rows)
        if self.likelihood.may_level_off:
            # Where the constrained maximum runs off, q has no meaning. The adjustment varies
            # slowly, so that at the estimate takes over as the curvature goes.
            least = self._against_expected(held.curvature, held, rows)[0][:, 0]
            trust = np.clip(least / (_LEAST_CURVATURE * self._curvature_at_estimate[rows]), 0, 1)
            trust[(held.unit == 0).any(axis=1)] = 0
            flat = np.flatnonzero((trust < 1) | ~np.isfinite(adjustment) & np.isfinite(root))
            if flat.size:
                usual = self._central_adjustments(rows[flat]).mean(axis=0)
                change = np.nan_to_num(adjustment[flat] - usual, posinf=0, neginf=0)
                adjustment[flat] = usual + trust[flat] * change
        if self.likelihood.may_fold:
            # q has a pole where a maximum in a shape vanishes, towards a narrower interval.
            sign = np.sign(root)
            adjustment = sign * np.minimum(sign * adjustment, self._most_narrowing(sign, rows))
        offset = (value - self.centre[rows]) / (_CENTRAL * self._near[rows])
        central = np.flatnonzero(np.abs(offset) < 1)
        if central.size:
            # log(q / r) / r is smooth through r = 0, but is computed there as 0 / 0.
            below, above = self._central_adjustments(rows[central])
            adjustment[central] = below + (above - below) * (offset[central] + 1) / 2
        return np.where(np.isinf(root), root, root + adjustment)

    def _most_narrowing(self, sign: FloatArray, rows: IntArray) -> FloatArray:
        usual = sign * self._central_adjustments(rows).mean(axis=0)
        return np.fmax(usual, 0) + _MOST_DRIFT

    def _central_adjustments(self, rows: IntArray) -> FloatArray:
        """Those (2, n) just below the estimate and just above it. Each is found once."""
        new = np.unique(rows[~self._has_central[rows]])
        if new.size:
            twice = np.tile(new, 2)
            ends = (
                self._anchor[0][twice]
                + np.repeat([-_CENTRAL, _CENTRAL], len(new)) * self._near[twice]
            )
            there = self._fit(ends, twice)
            roots = super()._deviate(there, ends, twice)
            self._central[:, new] = self._adjustment(there, roots, twice).reshape(2, -1)
            self._has_central[new] = True
        return self._central[:, rows]

    def _adjustment(self, held: Maximum, root: FloatArray, rows: IntArray) -> FloatArray:
        phi, jacobian = self.canonical(held.theta, rows)
        jacobian = jacobian * outer(self.unit[rows], held.unit)
        departure = (self.phi[rows] - phi) * self.unit[rows]
        # The Jacobian, with its column across the constraint replaced by the departure.
        matrix = jacobian + outer(departure - times(jacobian, held.normal), held.normal)
        log_q = np.linalg.slogdet(matrix)[1] + self.log_constant[rows]
        log_q -= self._log_curvature(held, rows) / 2
        return (log_q - np.log(np.abs(root))) / root

    def _log_curvature(self, held: Maximum, rows: IntArray) -> FloatArray:
        """Log determinant of the nuisance information, kept away from zero.

        Where one constrained maximum splits into two, that information vanishes and r* has a
        pole, towards a narrower interval. A floor removes the pole and changes nothing else.
        """
        values = np.linalg.eigvalsh(np.nan_to_num(held.curvature))
        only_levels_off = self.likelihood.may_level_off and not self._may_split
        # In these units the expected information has no eigenvalue above 4.
        if only_levels_off or (values > 4 * _LEAST_CURVATURE).all():
            return np.log(values).sum(axis=1)
        values, log_expected = self._against_expected(held.curvature, held, rows)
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
        theta = self.free.theta
        at = Maximum(theta, self.free.peak, self.unit, np.zeros_like(theta), self.observed)
        return np.minimum(
            self._against_expected(self.observed, at, np.arange(len(theta)))[0][:, 0], 1
        )


def likelihood_methods(
    censored: bool,
    modified: Callable[..., Pivot] = ModifiedRoot,
    signed: Callable[..., Pivot] = SignedRoot,
) -> Offers:
    """The methods of any regular likelihood, best first. `censored` is plain right-censoring."""
    rstar: Offers = {"rstar": Method(modified, by_point=True)}
    if censored:
        # The adjustment is that for a fixed number of failures. With few failures by a fixed time
        # it overshoots, where r does not.
        cautious = Method(partial(_Cautious, modified, signed), by_point=True)
        rstar = {"rstar-censored": cautious, "rstar": Alias("rstar-censored")}
    return {**rstar, "profile": Method(signed, by_point=True), "wald": WALD}


class _WeakerRoot(ModifiedRoot):
    """Whichever of r* and r is the weaker evidence against a value."""

    def _deviate(self, held: Maximum, value: FloatArray, rows: IntArray) -> FloatArray:
        root, modified = (
            SignedRoot._deviate(self, held, value, rows),
            super()._deviate(held, value, rows),
        )
        return np.clip(modified, np.minimum(root, 0), np.maximum(root, 0))


class _Cautious(Envelope):
    """The wider limits of r* and of r. Away from the estimate, one search serves for both."""

    def __init__(
        self, modified: Callable[..., Pivot], signed: Callable[..., Pivot], fit: Fit, target: Target
    ) -> None:
        super().__init__(modified(fit, target), signed(fit, target), every=True)
        self._weaker = _WeakerRoot(fit, target) if modified is ModifiedRoot else None

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        if self._weaker is None or not (end * level > 1).all():
            return super().limit(level, end, rows)
        return self._weaker.limit(level, end, rows)

    def exceeds(self, value: FloatArray, level: float, end: IntArray, rows: IntArray) -> FloatArray:
        if self._weaker is None or level <= 1:
            return super().exceeds(value, level, end, rows)
        return self._weaker.exceeds(value, level, end, rows)


RSTAR = Method(ModifiedRoot)
