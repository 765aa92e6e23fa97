"""R, with intervals, for rows of covariates."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pxymodels._errors import ConvergenceError, check_fraction
from pxymodels.inference._pivot import confidence_limits
from pxymodels.inference.likelihood._wald import Wald
from pxymodels.numerics._probability import log_normal_density
from pxymodels.results._answers import probability_limits
from pxymodels.results._procedure import Procedure, check_alternative
from pxymodels.results._question import ModelQuestion, value_and_error
from pxymodels.results._rows import CovariateRows
from pxymodels.targets._reliability import R

_CHUNK = 4096


class Prediction:
    """R at each row of new covariates, from `StressStrengthResults.get_prediction`.

    A row with a blank in a covariate gives NaN.

    Attributes
    ----------
    R : Series
        The estimate for each row.
    bse_R : Series
        Its standard error.
    failure_probability : Series
        1 - R.
    reliability_index : Series
        The standard normal quantile of R.
    """

    def __init__(self, question: ModelQuestion, new: Any) -> None:
        model, estimates = question.model, question.estimates
        self._question, self._rows = question, CovariateRows(model, new)
        points = self._rows.points
        self._index = np.full(len(points), estimates.index)
        self._error = np.full(len(points), estimates.error)
        for start in range(0, len(points) if model._sample.covariates else 0, _CHUNK):
            part = slice(start, start + _CHUNK)
            self._index[part], self._error[part] = value_and_error(
                model, estimates, R, points[part]
            )
        if np.isnan(self._index).any():
            raise ConvergenceError("The integral for R did not converge at some of the rows.")
        self.R = self._rows.series(special.ndtr(self._index), "R")
        self.bse_R = self._rows.series(
            self._error * np.exp(log_normal_density(self._index)), "bse_R"
        )
        self.failure_probability = self._rows.series(
            special.ndtr(-self._index), "failure_probability"
        )
        self.reliability_index = self._rows.series(self._index, "reliability_index")

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str = "auto",
        alternative: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """R and its confidence limits for each row.

        Parameters
        ----------
        alpha, method, alternative, **options
            As in `StressStrengthResults.conf_int_R`. Each distinct row costs one interval;
            ``method="wald"`` does all the rows at once.

        Returns
        -------
        DataFrame
            The columns ``R``, ``bse_R``, ``lower``, ``upper``, ``failure_probability``,
            ``failure_lower``, ``failure_upper``, ``reliability_index`` and ``method``.
        """
        alpha, alternative = check_fraction("alpha", alpha), check_alternative(alternative)
        question, points = self._question, self._rows.points
        name = question.resolve(method, options)
        limits = np.full((2, len(points)), np.nan)
        if question.menu.methods[name].follows_covariance and limits.size:
            pivot = Wald(self._index, self._error, **options)
            limits = confidence_limits(pivot, alpha, alternative)
        for row in np.flatnonzero(np.isnan(limits).any(axis=0)):
            point = None if question.model._sample.covariates is None else points[row]
            there = ModelQuestion(question.model, question.estimates, R, point)
            limits[:, row] = (
                Procedure(there, name, options).interval(alpha, alternative).reliability_index
            )
        lower, upper = probability_limits(*limits)
        failure_lower, failure_upper = probability_limits(*-limits[::-1])
        columns = [
            self.R,
            self.bse_R,
            self._rows.series(lower, "lower"),
            self._rows.series(upper, "upper"),
            self.failure_probability,
            self._rows.series(failure_lower, "failure_lower"),
            self._rows.series(failure_upper, "failure_upper"),
            self.reliability_index,
        ]
        table = pd.DataFrame(
            {column.name: column.to_numpy() for column in columns}, self._rows.labels
        )
        return table.assign(method=name)
