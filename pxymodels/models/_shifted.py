"""The two-parameter exponential model, and the Pareto and truncated Rayleigh through it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.distributions._shifted import truncated_rayleigh
from pxymodels.inference._exponential import (
    BetaMixture,
    CommonScale,
    equal_scales_test,
    equal_thresholds_pvalue,
    ratio_deviance,
    unrestricted_pivot,
)
from pxymodels.inference._pivot import Method, Pivot
from pxymodels.inference._profile import ClosedRoot
from pxymodels.inference._wald import WALD
from pxymodels.likelihoods._shifted import POSITIONS, ShiftedExponential
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.models._core import RestrictionTest, has_spread
from pxymodels.numerics._probability import log_odds_of_score
from pxymodels.results._estimates import Estimates


class _Family(NamedTuple):
    """A family whose transform is a shifted exponential variable."""

    transform: Callable[[FloatArray], FloatArray]
    log_slope: Callable[[FloatArray], FloatArray]
    freeze: Callable[[float, float], Any]
    positive: bool
    #: The names of the two parameters; the log of `spread` is `power` times the log scale.
    threshold: str = "location"
    spread: str = "scale"
    power: float = 1.0


def _rayleigh(location: float, scale: float) -> Any:
    if location < 0:
        raise ValueError(
            "The estimated threshold of y^2 / 2 is negative, which no truncated Rayleigh law has. "
            "Use family='rayleigh'."
        )
    return truncated_rayleigh(np.sqrt(2 * location / scale), scale=np.sqrt(scale))


_FAMILIES = {
    "shifted_exponential": _Family(np.asarray, np.zeros_like, stats.expon, False),
    "truncated_rayleigh": _Family(
        lambda y: np.where(y > 0, y * y / 2, np.nan), np.log, _rayleigh, True
    ),
    "pareto": _Family(
        np.log,
        lambda y: -np.log(y),
        lambda location, scale: stats.pareto(1 / scale, scale=np.exp(location)),
        True,
        "log_minimum",
        "shape",
        -1.0,
    ),
}
_IRREGULAR = "R depends on the thresholds, which are not regular parameters"


class ShiftedModel(StressStrength):
    """The parameters are the thresholds and the log scales of the transformed response."""

    _serves = tuple(
        (name, c) for name, f in _FAMILIES.items() for c in (None, "location", f.spread)
    )
    _options = ("order", "sizes")
    _smooth = False

    @property
    def _family(self) -> _Family:
        return _FAMILIES[self._specification.families[0]]

    @property
    def _common(self) -> str | None:
        common = self._specification.common
        return "scale" if common == self._family.spread else common

    def _parameter_names(self) -> list[str]:
        stems = self._family.threshold, f"log_{self._family.spread}"
        return [
            name
            for stem, (first, second) in zip(stems, POSITIONS[self._common], strict=True)
            for name in (
                [stem]
                if first == second
                else [f"{stem}[{label}]" for label in self._sample.description.labels]
            )
        ]

    def _build(self) -> tuple[ShiftedExponential, Chart]:
        family, sides = self._family, self._sides()
        for s, side in enumerate(sides if family.positive else ()):
            self._require_support(s, side.values <= 0, "positive")
        likelihood = ShiftedExponential(sides, self._common, family.transform)
        likelihood = likelihood.with_data(likelihood.encode(sides))
        spacings = likelihood.spacings()
        flat = [s for s, side in enumerate(likelihood.data) if not has_spread(side.values)]
        empty = [s for s in (0, 1) if s in flat or spacings[s].total[0] == 0]
        if len(empty) > (self._common == "scale"):
            if set(empty) <= set(flat):
                self._refuse_no_spread(*flat)
            raise ValueError(
                f"There are too few values: {self._sample.description.variables[empty[0]]} has no "
                "two different values at consecutive ranks, and the inference on its scale "
                "rests on such spacings."
            )
        scales = POSITIONS[self._common][1]
        powers = np.ones(scales[1] + 1)
        powers[list(scales)] = family.power
        return likelihood, Chart(np.zeros(len(powers)), np.diag(powers))

    @cached_property
    def _log_jacobian(self) -> FloatArray:
        sample = self._data
        log_slopes = self._family.log_slope(sample.values)
        if sample.ranks is None:
            return log_slopes
        # A value missing between two equal ones is known, and has a density of its own.
        units = np.ones(len(log_slopes))
        for at in map(sample.positions, (0, 1)):
            units[at[1:]] += (np.diff(sample.ranks[at]) - 1) * (np.diff(sample.values[at]) == 0)
        return units * log_slopes

    def _side_rows(self) -> FloatArray:
        return np.ones((2, 1)) if self._common == "location" else np.eye(2)

    def _regular(self) -> BoolArray:
        return ~self._likelihood.at_minimum[0]

    def _irregular_limits(self, results: Any, alpha: float) -> FloatArray:
        # A minimum's excess over its threshold is exponential: F(2, 2v) with an estimated scale.
        counts = np.array(self._sample.description.counts)
        pooled = self._common is not None
        k = np.resize(counts.sum() if pooled else counts, self.nparams)[:, None]
        v = k - (2 if self._common == "scale" else 1)
        excess = k * np.expm1(-np.log([alpha / 2, 1 - alpha / 2]) / v)
        return results.params.to_numpy()[:, None] - results.bse.to_numpy()[:, None] * excess

    def _own_methods(self) -> dict[str, Method | str]:
        irregular: dict[str, Method | str] = dict.fromkeys(("wald", "profile", "rstar"), _IRREGULAR)
        if self._common is None:
            return {
                "gpq": Method(lambda fit: unrestricted_pivot(fit.spacings(), fit.estimate)),
                **irregular,
            }
        if self._common == "scale":
            return {"exact": Method(lambda fit: CommonScale(*fit.spacings())), **irregular}
        closed: dict[str, Method | str] = {
            "bai-hong": Method(_bai_hong),
            "profile": Method(_profile),
        }
        if self._sample.description.gaps:
            closed = dict.fromkeys(
                closed, "it needs samples that are complete or only right-censored"
            )
        return {"exact": Method(_exact_f), **closed, "wald": WALD, "rstar": _IRREGULAR}

    def _restriction_tests(self) -> dict[str, RestrictionTest]:
        @np.errstate(all="ignore")
        def test() -> tuple[float, float]:
            free = ShiftedModel(replace(self._specification, common=None), self._data)
            spacings = free._likelihood.spacings()
            if self._common == "scale":
                return equal_scales_test(*spacings)
            statistic = max(2 * (free.fit().llf - self.fit().llf), 0.0)
            return statistic, equal_thresholds_pvalue(*spacings)

        return {"lr": test}

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        family = self._family
        stress, strength = (
            family.freeze(params[m], np.exp(params[t] / family.power))
            for m, t in zip(*POSITIONS[self._common], strict=True)
        )
        return stress, strength

    def _own_notes(self, estimates: Estimates) -> list[str]:
        if estimates.regular.all():
            return []
        return [
            "A threshold has no z test. Its standard error and limits follow the law of a minimum."
        ]


def _exact_f(likelihood: ShiftedExponential) -> Pivot:
    """Ng's F pivot, on twice the numbers of spacings."""
    x, y = likelihood.spacings()
    return BetaMixture(np.log(x.total / y.total), [(1.0, x.number, y.number)])


def _bai_hong(likelihood: ShiftedExponential) -> Pivot:
    """The side that holds the overall minimum has one spacing fewer."""
    m, n = (side.count for side in likelihood.data)
    full_m, full_n = (side.count + side.unseen for side in likelihood.data)
    log_odds = likelihood.mle[:, 2] - likelihood.mle[:, 1]
    first = special.expit(np.log(full_m / full_n) + log_odds)
    return BetaMixture(np.log(m / n) - log_odds, [(first, m - 1, n), (1 - first, m, n - 1)])


def _profile(likelihood: ShiftedExponential) -> Pivot:
    """Baklizi's likelihood ratio."""
    m, n = (side.count for side in likelihood.data)
    log_odds = likelihood.mle[:, 2] - likelihood.mle[:, 1]

    def deviance(index: FloatArray, rows: IntArray) -> FloatArray:
        return ratio_deviance(log_odds_of_score(index) - log_odds[rows], m, n)

    return ClosedRoot(likelihood.estimate, m + n, deviance)
