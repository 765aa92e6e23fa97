"""The normal model with a common coefficient of variation."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._typing import FloatArray
from pxymodels.inference._pivot import Method
from pxymodels.inference._profile import PROFILE
from pxymodels.inference._rstar import RSTAR
from pxymodels.inference._wald import WALD
from pxymodels.likelihoods._common_cv import CommonCv
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.models._core import RestrictionTest, has_spread
from pxymodels.models._location_scale import likelihood_ratio
from pxymodels.models._normal_methods import normal_methods
from pxymodels.results._estimates import Estimates

_MIRROR = (
    "A common CV needs positive means. If the quantities are negative by convention, negate "
    "them and swap the roles; otherwise fit without common='cv'."
)


class CommonCvModel(StressStrength):
    """The parameters are the two means, which are positive, and the CV unless it is known."""

    _serves = (("normal", "cv"),)
    _options = ("cv",)

    def _parameter_names(self) -> list[str]:
        means = [f"mean[{label}]" for label in self._sample.description.labels]
        return means + ["cv"] * (self._specification.cv is None)

    def _build(self) -> tuple[CommonCv, Chart]:
        sides, cv = self._sides(), self._specification.cv
        if len(self._not_positive()) == 2:
            raise ValueError(f"Neither sample has a positive mean. {_MIRROR}")
        flat = [s for s, side in enumerate(sides) if not has_spread(side.values)]
        zero = [s for s in flat if not sides[s].values.any()]
        if zero or (cv is None and len(flat) == 2):
            self._refuse_no_spread(*(zero or flat))
        first, second = (float(np.sqrt(np.square(side.values).mean())) for side in sides)
        likelihood = CommonCv(sides, (first, second), cv)
        origin = np.array([first, second, 1.0][: 3 if cv is None else 2])
        return likelihood.with_data(likelihood.encode(sides)), Chart(origin, logged=True)

    def _side_rows(self) -> FloatArray:
        return np.eye(2)

    def _not_positive(self) -> list[str]:
        pairs = zip(self._sample.description.variables, self._sides(), strict=True)
        return [name for name, side in pairs if side.values.mean() <= 0]

    @cached_property
    def _log_jacobian(self) -> FloatArray:
        return -np.log(self._likelihood.units)[self._sample.is_strength.astype(np.int8)]

    def _no_maximum(self) -> str:
        names = " and ".join(self._not_positive())
        return f"The mean of {names} is so far below zero that the CV has no limit. {_MIRROR}"

    def _own_methods(self) -> dict[str, Method | str]:
        special_cases = normal_methods(self._sample.description.counts, True)
        return {"rstar": RSTAR, "profile": PROFILE, "wald": WALD, **special_cases}

    def _restriction_tests(self) -> dict[str, RestrictionTest]:
        df = 1 if self._specification.cv is None else 2

        def score() -> tuple[float, float]:
            statistic = self._likelihood.score_statistic()[0]
            return statistic, stats.chi2.sf(statistic, df)

        return {"lr": lambda: likelihood_ratio(self, df), "score": score}

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        cv = self._specification.cv or params[2]
        return stats.norm(params[0], cv * params[0]), stats.norm(params[1], cv * params[1])

    def _own_notes(self, estimates: Estimates) -> list[str]:
        return [
            f"The sample mean of {name} is not positive. The fit is the maximum over positive "
            "means, which is sound only if chance can explain that sample mean."
            for name in self._not_positive()
        ]
