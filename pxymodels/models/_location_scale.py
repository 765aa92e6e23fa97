"""The model for the location-scale families and gamma, in any pair."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special, stats

from pxymodels._typing import FloatArray
from pxymodels.data._sample import ROLES
from pxymodels.distributions._families import FAMILIES
from pxymodels.distributions._laws import NORMAL
from pxymodels.inference._exponential import BetaMixture
from pxymodels.inference._normal import NoncentralT
from pxymodels.inference._pivot import Method, Pivot
from pxymodels.inference._profile import PROFILE
from pxymodels.inference._rstar import CENSORED_RSTAR, RSTAR
from pxymodels.inference._wald import WALD
from pxymodels.likelihoods._location_scale import LocationScale
from pxymodels.likelihoods._structure import Structure
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.models._core import RestrictionTest, has_spread
from pxymodels.models._normal_methods import normal_methods
from pxymodels.numerics._jet import dot, times
from pxymodels.numerics._probability import log_odds_of_score
from pxymodels.results._estimates import Estimates


class LocationScaleModel(StressStrength):
    """The parameters are the location's coefficients, then each log scale or log shape."""

    _serves = tuple(
        (name, common) for name, f in FAMILIES.items() for common in dict.fromkeys([None, f.spread])
    )
    _options = ("status", "stress_terms", "strength_terms", "known_stress", "known_strength")

    @cached_property
    def _structure(self) -> Structure:
        specification = self._specification
        families = tuple(FAMILIES[specification.families[s]] for s in specification.sampled)
        p = self._rows.shape[1]
        spreads: list[int | None] = []
        for family in families:
            earlier = 0 if specification.common else sum(at is not None for at in spreads)
            spreads.append(None if family.spread is None else p + earlier)
        return Structure(families, p, tuple(spreads), specification.known, specification.known_side)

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

    @cached_property
    def _powers(self) -> FloatArray:
        """What multiplies each tau, and each coefficient, to give the reported parameter."""
        powers = np.ones(self._structure.k)
        for family, at in zip(self._structure.families, self._structure.spreads, strict=True):
            if at is not None:
                powers[at] = family.spread_power
        return powers

    def _parameter_names(self) -> list[str]:
        about, structure = self._sample.description, self._structure
        if self._sample.covariates is not None:
            names = self._sample.covariates.names
        elif self._specification.mixed:
            names = [f"{role}:Intercept" for role in ROLES]
        elif about.intercept:
            names = ["Intercept", f"{about.group}[T.{about.labels[1]}]"][: structure.p]
        else:
            names = [f"{about.group}[{label}]" for label in about.labels]
        single = structure.common or structure.known is not None
        spreads = {
            at: f"log_{family.spread}" + ("" if single else f"[{label}]")
            for at, family, label in zip(
                structure.spreads, structure.families, about.labels, strict=False
            )
            if at is not None
        }
        return [*names, *spreads.values()]

    def _build(self) -> tuple[LocationScale, Chart]:
        structure, sides = self._structure, self._sides()
        transformed = []
        for side, data, family in zip(
            self._specification.sampled, sides, structure.families, strict=True
        ):
            if family.logged:
                self._require_support(side, data.values <= 0, "positive")
            transformed.append(family.transform(data.values[0]))
        self._check_known()

        if self._sample.design is None:
            self._check_spread([has_spread(values) for values in transformed])
            base, basis = (
                np.array([values.mean() for values in transformed]),
                np.linalg.inv(self._rows),
            )
            point = load = np.eye(structure.p)
        else:
            designs = [np.asarray(side.design) for side in sides]
            base, basis = self._rough_fit(designs, transformed)
            designs = [design @ basis for design in designs]
            sides = tuple(replace(s, design=x) for s, x in zip(sides, designs, strict=True))
            point = self._rows @ basis
            load = np.array([np.einsum("ij,ij->j", x, x) / len(x) for x in designs])
        likelihood = LocationScale(sides, structure, base, point, load)
        origin, matrix = np.zeros(structure.k), np.diag(self._powers)
        origin[: structure.p], matrix[: structure.p, : structure.p] = basis @ base, basis
        return likelihood.with_data(likelihood.encode(sides)), Chart(origin, matrix)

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
        free = not self._structure.common and None not in self._structure.spreads
        weights = [1 / spread if free else 1.0 for spread in spreads]
        q, r = np.linalg.qr(np.vstack([w * x for w, x in zip(weights, designs, strict=True)]))
        base = q.T @ np.concatenate([w * y for w, y in zip(weights, responses, strict=True)])
        return base, linalg.solve_triangular(r, np.eye(len(r)))

    def _check_spread(self, varies: list[bool]) -> None:
        sampled, structure = self._specification.sampled, self._structure
        flat = [
            s for s, v, at in zip(sampled, varies, structure.spreads, strict=True) if not v and at
        ]
        if flat and not (structure.common and any(varies)):
            self._refuse_no_spread(*flat)

    def _check_known(self) -> None:
        known, family = self._structure.known, self._structure.families[0]
        if known is not None and family.logged and known.score_of_zero() > 37:
            raise ValueError(
                f"The known side, {known}, is never positive, and a {family.name} variable always "
                "is, so R is 0 or 1 whatever the data. Give it on the response's own scale."
            )

    @cached_property
    def _log_jacobian(self) -> FloatArray:
        sample = self._data
        logged = np.array([FAMILIES[name].logged for name in self._specification.families])
        if not logged.any():
            return np.zeros(1)
        counted = logged[sample.is_strength.astype(np.int8)]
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
        if specification.known is None and not specification.mixed and not specification.common:
            fixes.append(f"share the spread with common={self._structure.families[0].spread!r}")
        if (self._sample.values > 0).all():
            fixes.append("use family='exponential', which has no spread to estimate")
        return (
            "The spread shrinks without limit when every failure of a side is at one value and no "
            f"survivor ran longer. {', or '.join(fixes)}."
        )

    def _own_methods(self) -> dict[str, Method | str]:
        structure, about = self._structure, self._sample.description
        first, last = structure.families[0], structure.families[-1]
        alike = first is last and not self._incomplete
        plain = alike and self._sample.covariates is None and structure.known is None
        constant = structure.known is not None and structure.known.constant
        exact: Method | str = (
            "it needs complete samples that are normal or lognormal with common='scale' or "
            "against a constant, or both exponential or both Rayleigh without covariates"
        )
        if alike and first.law is NORMAL and (structure.common or constant):
            exact = Method(noncentral_t)
        elif plain and first.spread is None:
            exact = Method(_ratio_of_totals)
        rstar: dict[str, Method | str] = {"rstar": RSTAR}
        if self._incomplete:
            rstar = {"rstar-censored": CENSORED_RSTAR, "rstar": "rstar-censored"}
        special_cases = normal_methods(about.counts, plain and first.law is NORMAL)
        return {"exact": exact, **rstar, "profile": PROFILE, "wald": WALD, **special_cases}

    def _restriction_tests(self) -> dict[str, RestrictionTest]:
        return {"lr": lambda: likelihood_ratio(self, 1)}

    def _likelihood_at(self, rows: FloatArray) -> LocationScale:
        """The likelihood, with R at the design rows (2, p) of the two sides."""
        basis = np.asarray(self._chart.matrix)[: self._structure.p, : self._structure.p]
        return self._likelihood.at(rows[list(self._specification.sampled)] @ basis)

    @np.errstate(all="ignore")
    def _index_at(self, estimates: Estimates, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The index and its standard error at design rows (n, 2, p). It needs no data."""
        structure, rows = self._structure, rows[:, list(self._specification.sampled)]
        theta = np.broadcast_to(estimates.params / self._powers, (len(rows), structure.k))
        jet = structure.index_at(rows @ theta[0, : structure.p], np.zeros(2), theta)
        gradient = (jet.gradient[:, None, :] @ structure.jacobian(rows))[:, 0] / self._powers
        return jet.value, np.sqrt(dot(gradient, times(estimates.covariance, gradient)))

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        structure, theta = self._structure, (params / self._powers)[None, :]
        locations = self._rows @ params[: structure.p]
        sides = [
            family.freeze(locations[s], structure.tau(theta, s)[0])
            for s, family in enumerate(structure.families)
        ]
        if structure.known is not None:
            sides.insert(structure.known_side or 0, structure.known.frozen())
        return sides[0], sides[1]

    def _comparable_sides(self) -> list[FloatArray]:
        if self._sample.covariates is None:
            return super()._comparable_sides()
        likelihood, structure = self._likelihood, self._structure
        locations = likelihood.point @ (likelihood.base + likelihood.mle[0, : structure.p])
        return [
            family.restore(locations[s] + likelihood.residuals(s)[0])
            for s, family in enumerate(structure.families)
        ]

    @np.errstate(all="ignore")
    def _separated(self) -> bool:
        known = self._structure.known
        if known is None:
            return super()._separated()
        # Would a sample of the known side, of the same size, probably miss these values?
        values = self._comparable_sides()[0]
        low, high = (np.array(end - known.loc) for end in (values.min(), self._highest(0, values)))
        reached = min(known.log_tail(low, +1), known.log_tail(high, -1))
        return bool(reached < np.log(0.5 / len(values)))

    def _highest(self, side: int, values: FloatArray) -> float:
        likelihood, family = self._likelihood, self._structure.families[side]
        observed = likelihood.data[side].observed
        if observed is None or observed.all():
            return values.max()
        # By the fit, the chance that any survivor would pass this is at most one in twenty.
        tau, residuals = self._structure.tau(likelihood.mle, side), likelihood.residuals(side)[0]
        last = np.where(observed[0], -np.inf, residuals).argmax(axis=0, keepdims=True)
        log_tail = family.law.log_tail(residuals[last], tau, +1) - np.log(20 * (~observed).sum())
        further = family.law.quantile(-special.ndtri_exp(log_tail), tau) - residuals[last]
        return max(values.max(), family.restore(family.transform(values[last]) + further)[0])

    def _own_notes(self, estimates: Estimates) -> list[str]:
        notes, known = [], self._structure.known
        if known is not None:
            role = ROLES[self._structure.known_side or 0]
            notes.append(f"The {role} is taken as known, without error: {known}.")
        if self._sample.covariates is not None:
            point = self._sample.covariates.describe_means()
            notes.append(
                f"R is at the means of the covariates ({point}). Use at= for other points."
            )
        if self._incomplete:
            notes.append(
                "rstar-censored takes the wider limits of r* as adjusted for type II censoring, "
                "and of the profile likelihood."
            )
        return notes


def likelihood_ratio(model: StressStrength, df: int) -> tuple[float, float]:
    """The chi-squared test of `model` against the same families without a restriction."""
    free = LocationScaleModel(replace(model._specification, common=None, cv=None), model._data)
    statistic = max(2 * (free.fit().llf - model.fit().llf), 0.0)
    return statistic, stats.chi2.sf(statistic, df)


def noncentral_t(likelihood: LocationScale) -> Pivot:
    """The contrast of the locations over its standard error, as in a linear model."""
    sides, p = len(likelihood.data), likelihood.structure.p
    n = sum(side.count for side in likelihood.data)
    gram = likelihood.information(np.zeros((1, p + 1)), np.array([0]))[0, :p, :p]
    contrast = likelihood.point[-1] - (likelihood.point[0] if sides == 2 else 0)
    factor = np.sqrt(sides / (contrast @ np.linalg.solve(gram, contrast)))
    return NoncentralT(likelihood.estimate * factor * np.sqrt(1 - p / n), n - p, factor)


def _ratio_of_totals(likelihood: LocationScale) -> Pivot:
    """Each side's total, over its mean, is a gamma variable."""
    m, n = (side.count for side in likelihood.data)
    return BetaMixture(np.log(m / n) - log_odds_of_score(likelihood.estimate), [(1.0, m, n)])
