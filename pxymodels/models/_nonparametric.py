"""The model that assumes no family."""

from typing import Any

import numpy as np
from scipy import stats

from pxymodels._notes import Kind, Note
from pxymodels._typing import BoolArray, FloatArray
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
    _options = ("ties",)
    _parametric = False

    def _parameter_names(self) -> list[str]:
        return ["R"]

    def _build(self) -> tuple[Ranks, ParameterMap]:
        return Ranks(self._sides(), self._specification.ties), ParameterMap(np.zeros(1))

    def _dataless(self, params: FloatArray, point: FloatArray | None) -> tuple[Ranks, ParameterMap]:
        return Ranks((), self._specification.ties), ParameterMap(np.zeros(1))

    def _regular(self) -> BoolArray:
        return self._fit.standard_error(R) > 0

    def _own_methods(self, target: Target) -> Offers:
        return RANK_METHODS

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        self._require_data()
        tallies = (np.unique(side, return_counts=True) for side in self._comparable_sides())
        stress, strength = (stats.rv_discrete(values=(v, n / n.sum()))() for v, n in tallies)
        return stress, strength

    def _tie_probability(self, params: FloatArray) -> float:
        x, y = self._comparable_sides()
        return 2 * (share_below(x, y, "half") - share_below(x, y, "strict"))

    def _own_notes(self, estimates: Estimates) -> list[Note]:
        tied = self._tie_probability(estimates.params)
        counted = "half in R" if self._specification.ties == "half" else "as a failure"
        text = f"{100 * tied:.3g}% of the pairs are tied, and a tie counts {counted}."
        return [Note(Kind.MODEL, text)] if tied > 0 else []
