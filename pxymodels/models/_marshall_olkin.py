"""Marshall and Olkin's model for paired lifetimes with a common shock."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._binomial import PAIRED_EXACT
from pxymodels.inference._pivot import UPPER, Envelope, Method, Pivot
from pxymodels.inference._profile import ClosedRoot
from pxymodels.inference._wald import WALD
from pxymodels.likelihoods._marshall_olkin import MarshallOlkinPairs
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.results._estimates import Estimates


def _profile(likelihood: MarshallOlkinPairs) -> Pivot:
    return ClosedRoot(likelihood.estimate, likelihood.data[0].count, likelihood.deviance)


class _NoSuccess(Pivot):
    """The binomial upper limit where the stress never failed first, and no answer elsewhere.

    The estimate is then on the boundary, where the likelihood ratio is not chi-squared.
    """

    def __init__(self, likelihood: MarshallOlkinPairs) -> None:
        self.binomial = PAIRED_EXACT.build(likelihood)
        self.centre, self.spread = self.binomial.centre, self.binomial.spread
        self.never = likelihood.statistics[0][:, 0] == 0

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        applies = self.never[rows] & (side == UPPER)
        return np.where(applies, self.binomial.deviate(index, side, rows), np.nan)


class MarshallOlkinModel(StressStrength):
    """The parameters are the rates of the stress's shock, the strength's and the common one."""

    _serves = (("marshall_olkin", None),)
    _options = ("pairs",)

    def _parameter_names(self) -> list[str]:
        return ["lambda1", "lambda2", "lambda3"]

    def _build(self) -> tuple[MarshallOlkinPairs, Chart]:
        sides = self._sides()
        for s, side in enumerate(sides):
            self._require_support(s, side.values <= 0, "positive")
        return MarshallOlkinPairs(sides), Chart(np.zeros(3))

    def _regular(self) -> BoolArray:
        return self._likelihood.mle[0] > 0

    def _irregular_limits(self, results: Any, alpha: float) -> FloatArray:
        return np.tile([0.0, np.inf], (3, 1))

    def _own_methods(self) -> dict[str, Method | str]:
        return {
            "profile-binomial": Method(lambda fit: Envelope(_profile(fit), _NoSuccess(fit))),
            "profile": Method(_profile),
            "wald": WALD,
            "exact": PAIRED_EXACT,
            "rstar": "ties have a positive probability, so the model is not continuous",
        }

    def _estimators(self) -> dict[str, Callable[[], float]]:
        def moments() -> float:
            (counts,), (totals,) = self._likelihood.statistics
            value = (totals[1] - counts[2] / self.nobs * totals[0]) / (totals[0] + totals[1])
            return max(value, 0.0)

        return {**super()._estimators(), "moments": moments}

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        return stats.expon(0, 1 / (params[0] + params[2])), stats.expon(
            0, 1 / (params[1] + params[2])
        )

    def _tie_probability(self, params: FloatArray) -> float:
        return float(params[2] / params.sum())

    def _own_notes(self, estimates: Estimates) -> list[str]:
        first, second, tied = self._likelihood.statistics[0][0].astype(int)
        notes = [
            f"The strength is the larger in {first} pairs and the smaller in {second}; {tied} are "
            f"tied. A tie, whose probability is {self._tie_probability(estimates.params):.3g}, "
            "counts as a failure."
        ]
        if first == self.nobs:
            notes.append(
                "The maximum is not unique: only lambda2 + lambda3 is determined, and lambda3 is "
                "set to 0. R is the same for every choice."
            )
        elif second == self.nobs:
            notes.append(
                "The maximum is not unique: only lambda1 + lambda3 is determined, and lambda1 is "
                "set to 0, which gives the lowest R. The default interval covers every choice."
            )
        if not estimates.regular.all():
            zero = " and ".join(np.array(self.data.xnames)[~estimates.regular])
            notes.append(
                f"The maximum is on the boundary, with {zero} at 0. Standard errors hold it there, "
                "so they are too small, and so is a Wald interval."
            )
        return notes
