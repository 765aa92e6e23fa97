"""The model that assumes no family."""

from typing import Any

import numpy as np
from scipy import special, stats

from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.inference._binomial import Guaranteed
from pxymodels.inference._birnbaum_mccarty import BirnbaumMcCarty
from pxymodels.inference._newcombe import Newcombe
from pxymodels.inference._pivot import Envelope, Method, Pivot
from pxymodels.inference._placements import share_below
from pxymodels.inference._profile import ClosedRoot
from pxymodels.inference._wald import WALD, Wald
from pxymodels.likelihoods._ranks import Ranks
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.results._estimates import Estimates


def _brunner_munzel(likelihood: Ranks, link: str = "identity") -> Pivot:
    parts = likelihood.variance_parts
    shares = parts / parts.sum(axis=0)
    df = 1 / (shares**2 / (np.array(likelihood.sizes)[:, None] - 1)).sum(axis=0)
    return Wald(likelihood.estimate, likelihood.standard_error, link, df)


def _newcombe(likelihood: Ranks) -> Pivot:
    return Newcombe(likelihood.mle[:, 0], *likelihood.sizes)


def _envelope(likelihood: Ranks) -> Pivot:
    """The logit guards the limit nearer 1/2; on its own it is too sure of the other one."""
    studentised = (_brunner_munzel(likelihood, link) for link in ("logit", "probit"))
    return Envelope(_newcombe(likelihood), *studentised)


def _empirical_likelihood(likelihood: Ranks) -> Pivot:
    def deviance(index: FloatArray, rows: IntArray) -> FloatArray:
        value = likelihood.derivatives(special.ndtr(index)[:, None], rows).value
        return np.where(likelihood.standard_error[rows] > 0, -2 * value, np.nan)

    pivot = ClosedRoot(likelihood.estimate, 2 * min(likelihood.sizes), deviance)
    pivot.failure = "the pseudo-values have no spread"
    return pivot


def _birnbaum_mccarty(likelihood: Ranks, exact: bool = False) -> Pivot:
    return BirnbaumMcCarty(likelihood.mle[:, 0], *likelihood.sizes, exact)


class NonparametricModel(StressStrength):
    """The one parameter is R, with a tie counting half or, under ties="strict", as a failure."""

    _serves = (("nonparametric", None),)
    _options = ("ties",)
    _parametric = False

    def _parameter_names(self) -> list[str]:
        return ["R"]

    def _build(self) -> tuple[Ranks, Chart]:
        return Ranks(self._sides(), self._specification.ties), Chart(np.zeros(1))

    def _regular(self) -> BoolArray:
        return self._likelihood.standard_error > 0

    def _irregular_limits(self, results: Any, alpha: float) -> FloatArray:
        return np.array([tuple(results.conf_int_R(alpha))])

    def _own_methods(self) -> dict[str, Method | str]:
        return {
            "envelope": Method(_envelope),
            "newcombe": Method(_newcombe),
            "brunner-munzel": Method(_brunner_munzel, ("link",)),
            "wald": WALD,
            "profile": Method(_empirical_likelihood),
            "guaranteed": Method(lambda fit: Guaranteed(fit.mle[:, 0], min(fit.sizes))),
            "birnbaum-mccarty": Method(_birnbaum_mccarty, ("exact",)),
        }

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        self._require_data()
        tallies = (np.unique(side, return_counts=True) for side in self._comparable_sides())
        stress, strength = (stats.rv_discrete(values=(v, n / n.sum()))() for v, n in tallies)
        return stress, strength

    def _tie_probability(self, params: FloatArray) -> float:
        x, y = self._comparable_sides()
        return 2 * (share_below(x, y, "half") - share_below(x, y, "strict"))

    def _own_notes(self, estimates: Estimates) -> list[str]:
        tied = self._tie_probability(estimates.params)
        counted = "half in R" if self._specification.ties == "half" else "as a failure"
        return [f"{100 * tied:.3g}% of the pairs are tied, and a tie counts {counted}."] * (
            tied > 0
        )
