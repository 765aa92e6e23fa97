"""r and r* for the difference of two fits' R."""

from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._pivot import Pivot
from pxymodels.inference.likelihood._profile import SignedRoot
from pxymodels.inference.likelihood._rstar import ModifiedRoot
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._product import error_of_difference
from pxymodels.numerics._newton import Maximum
from pxymodels.numerics._probability import log_normal_density, score_of_t
from pxymodels.targets._difference import Difference, StretchedDifference
from pxymodels.targets._reliability import R

# How many standard errors one index may move alone, on the way to another constrained maximum.
_FURTHEST = 6.0


class _Root(SignedRoot):
    """The root of the product of the two likelihoods.

    If the fits share their units, it is divided by its standard deviation. That depends on the
    slope of each R in its index, which is taken halfway between the estimate and the constrained
    fit. It is estimated from the units, so the ratio is referred to Student's t.
    """

    target: StretchedDifference
    _of_one_fit: ClassVar[type[SignedRoot]] = SignedRoot
    _may_split, _interpolates = True, False

    def __init__(self, fit: Fit, target: StretchedDifference) -> None:
        super().__init__(Fit(replace(fit.likelihood, shared=None), fit.maxima), target)
        self._whole = fit.likelihood
        self._parts = [self._of_one_fit(own, R) for own in self._whole.fits(fit.theta)]
        self._indices = np.array([part.centre for part in self._parts])
        self._errors = np.array([part.spread for part in self._parts])

    def _rough_fits(self, value: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Either fit may take up most of the change, so move each alone."""
        reached, points = [], []
        for own, sign in enumerate((1, -1)):
            indices, room = self._indices[:, rows], _FURTHEST * self._errors[own, rows]
            alone = self.target.first_index(sign * value, indices[1 - own])
            indices[own] = np.clip(alone, indices[own] - room, indices[own] + room)
            thetas = [part.free.theta[rows] for part in self._parts]
            thetas[own] = self._parts[own]._evaluate(indices[own], rows)[1].theta
            reached.append(np.where(indices[own] == alone, value, self.target.of_indices(*indices)))
            points.append(np.hstack(thetas))
        return np.concatenate(reached), np.concatenate(points)

    @cached_property
    def _correlation(self) -> FloatArray:
        return self._whole.correlation(self.free.theta)

    def _deviate(self, held: Maximum, value: FloatArray, rows: IntArray) -> FloatArray:
        root = super()._deviate(held, value, rows)
        if self._whole.shared is None:
            return root
        moved = [part.value(R, own) for part, own in self.likelihood.split(held.theta)]
        log_slopes = log_normal_density((self._indices[:, rows] + moved) / 2)
        first, second = np.exp(log_slopes - log_slopes.max(axis=0)) * self._errors[:, rows]
        shared = error_of_difference(first, second, self._correlation[rows])
        deviate = score_of_t(root * np.hypot(first, second) / shared, self._whole.correlation_df)
        return np.where(np.isinf(root), root, deviate)


class _ModifiedRoot(_Root, ModifiedRoot):
    """The same for r*.

    Where the change passes sharply from one fit to the other, so does the adjustment, and r* can
    fall back. That bump is broad, and the constrained maximum need not be flat there.
    """

    _of_one_fit = ModifiedRoot
    _scan_points, _scan_step = 10, 0.25

    def _deviate(self, held: Maximum, value: FloatArray, rows: IntArray) -> FloatArray:
        # An adjustment that overturns r may itself be overturned further out, so it stops at 0.
        deviate = super()._deviate(held, value, rows)
        return np.where(deviate * (self.centre[rows] - value) < 0, 0.0, deviate)

    def _bump_possible(self, held: Maximum, rows: IntArray) -> BoolArray:
        # By how much the log of each R's slope changes in a standard error.
        bends = (np.abs(self._indices[:, rows]) + self._errors[:, rows]) * self._errors[:, rows]
        return (bends.max(axis=0) > 1) & ~np.isnan(held.value) | super()._bump_possible(held, rows)


class _Unstretched(Pivot):
    """A root that is found on the stretched scale, as a pivot for the difference itself."""

    failure = "a constrained fit did not converge; method='mover' needs none"

    def __init__(self, root: type[_Root], fit: Fit, target: Difference) -> None:
        indices = np.abs([own.value(R) for own in fit.likelihood.fits(fit.theta)])
        log_unit = float(log_normal_density(np.median(np.nan_to_num(indices))))
        self._stretched, self._unit = StretchedDifference(log_unit), target.scale.unit
        self._root = root(fit, self._stretched)
        self.centre = fit.value(target)

    def deviate(self, value: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        return self._root.deviate(self._stretched.stretch(self._unit * value), end, rows)

    def exceeds(self, value: FloatArray, level: float, end: IntArray, rows: IntArray) -> FloatArray:
        return self._root.exceeds(self._stretched.stretch(self._unit * value), level, end, rows)

    def limit(self, level: FloatArray, end: IntArray, rows: IntArray) -> FloatArray:
        return self._stretched.difference(self._root.limit(level, end, rows)) / self._unit


SIGNED_ROOT, MODIFIED_ROOT = partial(_Unstretched, _Root), partial(_Unstretched, _ModifiedRoot)
