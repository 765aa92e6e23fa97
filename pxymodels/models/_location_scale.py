"""The model for the location-scale families and gamma, in any pair."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg, special, stats

from pxymodels._notes import Kind, Note
from pxymodels._typing import FloatArray, Role, Tail
from pxymodels.data._sample import ROLES
from pxymodels.families import FAMILIES
from pxymodels.families._normal import NORMAL
from pxymodels.inference._method import Offers
from pxymodels.inference.exact._location_scale import exact_method
from pxymodels.inference.exact._normal import two_sample_methods
from pxymodels.inference.likelihood._rstar import likelihood_methods
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._location_scale import LocationScale
from pxymodels.likelihoods._parameter_layout import ParameterLayout
from pxymodels.likelihoods._parameter_map import ParameterMap
from pxymodels.models._base import StressStrength
from pxymodels.models._hooks import has_spread
from pxymodels.results._estimates import Estimates
from pxymodels.results._protocol import RestrictionTest
from pxymodels.targets._reliability import R
from pxymodels.targets._target import Target


class LocationScaleModel(StressStrength):
    """The parameters are the location's coefficients, then each log scale or log shape."""

    _serves = tuple(
        (name, common) for name, f in FAMILIES.items() for common in dict.fromkeys([None, f.spread])
    )
    _options = (
        "status",
        "stress_terms",
        "strength_terms",
        "known_stress",
        "known_strength",
        "side",
    )

    @cached_property
    def _layout(self) -> ParameterLayout:
        specification = self._specification
        families = tuple(FAMILIES[specification.families[role]] for role in specification.sampled)
        common = specification.common is not None
        return ParameterLayout(
            specification.sampled, families, self._rows.shape[1], common, specification.known
        )

    @cached_property
    def _rows(self) -> FloatArray:
        """The sampled sides' design rows at the point where R is reported."""
        sampled, covariates = list(self._specification.sampled), self._sample.covariates
        if covariates is not None:
            return covariates.at_means[sampled]
        rows = np.eye(len(sampled))
        if self._sample.description.intercept and not self._specification.mixed:
            rows[:, 0] = 1
        return rows

    def _side_rows(self) -> FloatArray:
        return self._rows

    def _parameter_names(self) -> list[str]:
        about, layout = self._sample.description, self._layout
        if self._sample.covariates is not None:
            names = self._sample.covariates.names
        elif self._specification.mixed:
            names = [f"{role}:Intercept" for role in ROLES]
        elif about.intercept:
            names = ["Intercept", f"{about.group}[T.{about.labels[1]}]"][: layout.p]
        else:
            names = [f"{about.group}[{label}]" for label in about.labels]
        return [*names, *layout.shape_names(about.labels)]

    def _build(self) -> tuple[LocationScale, ParameterMap]:
        layout, sides = self._layout, self._sides()
        transformed = []
        for role, data, family in zip(layout.roles, sides, layout.families, strict=True):
            if family.transform.positive:
                self._require_support(role, data.values <= 0, "positive")
            transformed.append(family.transform.forward(data.values[0]))
        self._check_known()

        if self._sample.design is None:
            self._check_spread([has_spread(values) for values in transformed])
            base, basis = (
                np.array([values.mean() for values in transformed]),
                np.linalg.inv(self._rows),
            )
            point = squares = np.eye(layout.p)
        else:
            designs = [np.asarray(data.design) for data in sides]
            base, basis = self._rough_fit(designs, transformed)
            designs = [design @ basis for design in designs]
            sides = tuple(replace(s, design=x) for s, x in zip(sides, designs, strict=True))
            point = self._rows @ basis
            squares = np.array([np.einsum("ij,ij->j", x, x) / len(x) for x in designs])
        likelihood = LocationScale(sides, layout, base, point, squares)
        origin, matrix = np.zeros(layout.k), np.diag(layout.powers)
        origin[: layout.p], matrix[: layout.p, : layout.p] = basis @ base, basis
        return likelihood.with_data(likelihood.encode(sides)), ParameterMap(origin, matrix)

    def _rough_fit(
        self, designs: list[FloatArray], responses: list[FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Weighted least squares, in a basis that makes the weighted design orthonormal."""
        spreads = []
        for design, response in zip(designs, responses, strict=True):
            scaled = design / np.maximum(np.abs(design).max(axis=0), 1e-300)
            residuals = response - scaled @ np.linalg.lstsq(scaled, response, rcond=1e-12)[0]
            spreads.append(
                residuals.std() if residuals.std() > 2e-14 * np.abs(response).max() else 0
            )
        self._check_spread([spread > 0 for spread in spreads])
        free = not self._layout.common and None not in self._layout.spreads
        weights = [1 / spread if free else 1.0 for spread in spreads]
        q, r = np.linalg.qr(np.vstack([w * x for w, x in zip(weights, designs, strict=True)]))
        base = q.T @ np.concatenate([w * y for w, y in zip(weights, responses, strict=True)])
        return base, linalg.solve_triangular(r, np.eye(len(r)))

    def _check_spread(self, varies: list[bool]) -> None:
        layout = self._layout
        sides = zip(layout.roles, varies, layout.families, strict=True)
        flat = [role for role, own, family in sides if not own and family.spread]
        if flat and not (layout.common and any(varies)):
            self._refuse_no_spread(*flat)

    def _check_known(self) -> None:
        known, family = self._layout.known, self._layout.families[0]
        if known is not None and family.transform.positive and known.score_of_zero() > 37:
            raise ValueError(
                f"The known side, {known}, is never positive, and a {family.name} variable always "
                "is, so R is 0 or 1 whatever the data. Give it on the response's own scale."
            )

    @cached_property
    def _log_jacobian(self) -> FloatArray:
        sample = self._data
        positive = np.array(
            [FAMILIES[name].transform.positive for name in self._specification.families]
        )
        if not positive.any():
            return np.zeros(1)
        counted = positive[sample.is_strength.astype(np.int8)]
        if sample.observed is not None:
            counted &= sample.observed
        return -np.log(np.where(counted, sample.values, 1))

    def _no_maximum(self) -> str:
        if self._sample.covariates is not None:
            return (
                "A coefficient or a spread runs off without limit. That happens when every unit "
                "at some level or extreme of a covariate is censored, or when the terms can fit "
                "one side's failures exactly. Remove terms, or merge levels."
            )
        specification, fixes = self._specification, ["Test until there are more failures"]
        if specification.unsampled is None and not specification.mixed and not specification.common:
            fixes.append(f"share the spread with common={self._layout.families[0].spread!r}")
        if (self._sample.values > 0).all():
            fixes.append("use family='exponential', which has no spread to estimate")
        return (
            "The spread shrinks without limit when every failure of a side is at one value and no "
            f"survivor ran longer. {', or '.join(fixes)}."
        )

    def _own_methods(self, target: Target) -> Offers:
        layout, about, covariates = self._layout, self._sample.description, self._sample.covariates
        separate = not layout.common and (covariates is None or len(layout.roles) == 1)
        if len(target.directions) == 1 and self._has_data:
            separate = self._likelihood.separate
        censored = any(about.censored[role] for role in (target.directions if separate else Role))
        exact = exact_method(layout, target, not censored, covariates is not None, separate)
        two_normals = len(layout.roles) == 2 and layout.families[0] is layout.families[1]
        two_normals &= layout.families[0].law is NORMAL and not censored and covariates is None
        special_cases = two_sample_methods(about.counts, two_normals and target == R)
        return {"exact": exact, **likelihood_methods(censored), **special_cases}

    def _restriction_tests(self) -> dict[str, RestrictionTest]:
        return {"lr": lambda: likelihood_ratio(self, 1)}

    def _fit_at(self, point: FloatArray | None) -> Fit:
        if point is None:
            return self._fit
        basis = np.asarray(self._parameter_map.matrix)[: self._layout.p, : self._layout.p]
        return self._fit.of_equivalent(self._likelihood.at(point[list(self._layout.roles)] @ basis))

    def _dataless(
        self, params: FloatArray, point: FloatArray | None
    ) -> tuple[LocationScale, ParameterMap]:
        layout = self._layout
        rows = self._rows if point is None else point[..., list(layout.roles), :]
        likelihood = LocationScale((), layout, np.zeros(layout.p), rows, np.empty(0))
        return likelihood, ParameterMap(np.zeros(layout.k), np.diag(layout.powers))

    def _residuals(self, s: int) -> FloatArray:
        return self._likelihood.residuals(self._fit.theta, s, self._likelihood.data[s])[0]

    def _comparable_sides(self) -> list[FloatArray]:
        if self._sample.covariates is None:
            return super()._comparable_sides()
        joint, roles = self._fit.joint, self._layout.roles
        return [joint.side(role).response(self._residuals(s)) for s, role in enumerate(roles)]

    @np.errstate(all="ignore")
    def _separated(self) -> bool:
        known = self._layout.known
        if known is None:
            return super()._separated()
        # Would a sample of the known side, of the same size, probably miss these values?
        values = self._comparable_sides()[0]
        low, high = (np.array(end - known.loc) for end in (values.min(), self._highest(0, values)))
        reached = min(known.log_tail(low, Tail.UPPER), known.log_tail(high, Tail.LOWER))
        return bool(reached < np.log(0.5 / len(values)))

    def _highest(self, s: int, values: FloatArray) -> float:
        observed, family = self._likelihood.data[s].observed, self._layout.families[s]
        if observed is None or observed.all():
            return values.max()
        # By the fit, the chance that any survivor would pass this is at most one in twenty.
        shapes, residuals = self._layout.shapes(self._fit.theta, s), self._residuals(s)
        last = np.where(observed[0], -np.inf, residuals).argmax(axis=0, keepdims=True)
        log_tail = family.law.log_tail(residuals[last], shapes, Tail.UPPER) - np.log(
            20 * (~observed).sum()
        )
        further = family.law.quantile(-special.ndtri_exp(log_tail), shapes) - residuals[last]
        reached = family.transform.inverse(family.transform.forward(values[last]) + further)
        return max(values.max(), reached[0])

    def _own_notes(self, estimates: Estimates) -> list[Note]:
        notes, specification = [], self._specification
        if specification.known is not None:
            role = ROLES[self._layout.roles[0].other]
            notes.append(
                Note(
                    Kind.MODEL,
                    f"The {role} is taken as known, without error: {specification.known}.",
                )
            )
        if self._sample.covariates is not None:
            point = self._sample.covariates.describe_means()
            subject = "A quantile" if specification.one_sample else "R"
            text = (
                f"{subject} is at the means of the covariates ({point}). Use at= for other points."
            )
            notes.append(Note(Kind.POINT, text))
        if self._incomplete and not specification.one_sample:
            text = (
                "rstar-censored takes the wider limits of r* as adjusted for type II censoring, "
                "and of the profile likelihood."
            )
            notes.append(Note(Kind.RELIABILITY, text))
        return notes


def likelihood_ratio(model: StressStrength, df: int) -> tuple[float, float]:
    """The chi-squared test of `model` against the same families without a restriction."""
    free = LocationScaleModel(replace(model._specification, common=None, cv=None), model._data)
    statistic = max(2 * (free.fit().llf - model.fit().llf), 0.0)
    return statistic, stats.chi2.sf(statistic, df)
