"""The model that assumes no family."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._notes import Kind, Note
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.data._observations import Observations
from pxymodels.inference._method import Offers
from pxymodels.inference.ranks._methods import RANK_METHODS
from pxymodels.likelihoods._parameter_map import ParameterMap
from pxymodels.likelihoods._placements import share_below
from pxymodels.likelihoods._ranks import Ranks
from pxymodels.models._base import StressStrength
from pxymodels.results._estimates import Estimates
from pxymodels.targets._reliability import R
from pxymodels.targets._target import Target


class NonparametricModel(StressStrength):
    """The one parameter is R, with a tie counting half or, under ties="strict", as a failure."""

    _serves = (("nonparametric", None),)
    _options = ("ties", "sampling_weights")
    _parametric = False

    def _parameter_names(self) -> list[str]:
        return ["R"]

    def _build(self) -> tuple[Ranks, ParameterMap]:
        # R does not depend on how the two sides weigh against each other.
        sides = tuple(
            data if data.survey is None else replace(data, survey=data.survey * (n / data.count))
            for data, n in zip(self._sides(), self._sample.description.counts, strict=True)
        )
        return Ranks(sides, self._specification.ties), ParameterMap(np.zeros(1))

    def _dataless(self, params: FloatArray, point: FloatArray | None) -> tuple[Ranks, ParameterMap]:
        return Ranks((), self._specification.ties), ParameterMap(np.zeros(1))

    def _regular(self) -> BoolArray:
        return self._fit.standard_error(R) > 0

    def _own_methods(self, target: Target) -> Offers:
        return RANK_METHODS

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        self._require_data()
        stress, strength = map(_empirical_law, self._sides())
        return stress, strength

    def _tie_probability(self, params: FloatArray) -> float:
        sides = self._sides()
        return 2 * (share_below(sides, "half") - share_below(sides, "strict"))

    def _own_notes(self, estimates: Estimates) -> list[Note]:
        tied = self._tie_probability(estimates.params)
        counted = "half in R" if self._specification.ties == "half" else "as a failure"
        text = f"{100 * tied:.3g}% of the pairs are tied, and a tie counts {counted}."
        return [Note(Kind.MODEL, text)] if tied > 0 else []


def _empirical_law(data: Observations) -> Any:
    values, position = np.unique(data.values[0], return_inverse=True)
    totals = np.bincount(position, None if data.weights is None else data.weights[0])
    return stats.rv_discrete(values=(values, totals / totals.sum()))()
