"""Choosing a method by name and applying it to one fit."""

from typing import Any

import numpy as np
from scipy import special

from pxymodels._errors import ConvergenceError, check_choice, check_options, warn
from pxymodels._typing import FloatArray
from pxymodels.inference._pivot import SIDES, confidence_limits, significance
from pxymodels.inference._wald import Wald
from pxymodels.results._answers import ConfidenceInterval, HypothesisTest
from pxymodels.results._estimates import SANDWICHES, Estimates

_SYNONYMS = {"greater": "larger", "less": "smaller"}


def check_alternative(alternative: str) -> str:
    """The alternative under its main name."""
    check_choice("alternative", alternative, [*SIDES, *_SYNONYMS])
    return _SYNONYMS.get(alternative, alternative)


def resolve_method(model: Any, estimates: Estimates, method: str, options: dict[str, Any]) -> str:
    """The name of the method to use, with its options checked."""
    robust = estimates.cov_type in SANDWICHES
    name = "wald" if robust and method == "auto" else model._method_name(method)
    chosen = model._methods[name]
    check_options(f"The method {name!r}", options, chosen.options)
    if robust and not chosen.follows_covariance:
        warn(
            f"The method {name!r} rests on the model, and ignores cov_type={estimates.cov_type!r}. "
            "Only 'wald' uses the sandwich covariance."
        )
    return name


class Procedure:
    """One method, ready to give intervals and tests for R at one point."""

    def __init__(
        self,
        model: Any,
        estimates: Estimates,
        name: str,
        point: FloatArray | None,
        options: dict[str, Any],
    ) -> None:
        self.name, self._model = name, model
        method = model._methods[name]
        with np.errstate(all="ignore"):
            if method.follows_covariance:
                index, error = np.array([estimates.index]), np.array([estimates.error])
                if point is not None:
                    index, error = model._index_at(estimates, point[None])
                self.pivot = Wald(index, error, **options)
            else:
                likelihood = model._likelihood if point is None else model._likelihood_at(point)
                self.pivot = method.build(likelihood, **options)

    def _checked(self, values: FloatArray, limits: FloatArray) -> int:
        """Refuse a failure, pass on a caveat, and count the degenerate replicates."""
        if np.isnan(values).any():
            default = self._model._method_name("auto")
            other = f"Use {default!r}."
            if default == self.name:
                other = "compare_intervals() shows which methods have one."
            raise ConvergenceError(
                f"The method {self.name!r} is degenerate here and has no answer: "
                f"{self.pivot.failure}. {other}"
            )
        caveat = self.pivot.caveat(limits)
        if caveat:
            warn(caveat)
        return 0 if self.pivot.degenerate is None else int(self.pivot.degenerate[0])

    def interval(self, alpha: float, alternative: str) -> ConfidenceInterval:
        """The confidence limits."""
        limits = confidence_limits(self.pivot, alpha, alternative)[:, 0]
        certain = np.isposinf(limits[0]) or np.isneginf(limits[1])
        if limits[0] > limits[1] or (certain and alpha < 0.5):
            limits[:] = np.nan
        asked = limits[[(1 - side) // 2 for side in SIDES[alternative]]]
        degenerate = self._checked(limits, asked)
        lower, upper = map(float, limits)
        return ConfidenceInterval((lower, upper), self.name, alpha, alternative, degenerate)

    def curve(self, alphas: FloatArray) -> FloatArray:
        """The two-sided limits (2, n) of the index at each alpha."""
        side = np.repeat(SIDES["two-sided"], len(alphas))
        level = -side * special.ndtri(np.tile(alphas, 2) / 2)
        with np.errstate(all="ignore"):
            limits = self.pivot.limit(level, side, 0 * side)
        self._checked(limits, np.empty(0))
        return limits.reshape(2, -1)

    def test(self, value: float, alternative: str) -> HypothesisTest:
        """The test of R = `value`."""
        index = special.ndtri(value)
        statistic, pvalue = significance(self.pivot, index, alternative)
        degenerate = self._checked(pvalue, np.empty(0))
        relation = {"two-sided": "=", "larger": "<=", "smaller": ">="}[alternative]
        hypothesis = f"R {relation} {value}"
        return HypothesisTest(
            float(statistic[0]), float(pvalue[0]), self.name, hypothesis, degenerate
        )
