"""R, with intervals, for rows of covariates."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pxymodels._errors import ConvergenceError, check_fraction
from pxymodels._typing import FloatArray
from pxymodels.data._frame import Frame
from pxymodels.inference._pivot import confidence_limits
from pxymodels.inference._wald import Wald
from pxymodels.numerics._probability import log_normal_density
from pxymodels.results._answers import probability_limits
from pxymodels.results._estimates import Estimates
from pxymodels.results._methods import Procedure, check_alternative, resolve_method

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

    def __init__(self, model: Any, estimates: Estimates, new: Any) -> None:
        self._model, self._estimates = model, estimates
        covariates = model._sample.covariates
        variables = [] if covariates is None else covariates.variables
        table = model._data.fitted_table() if new is None else _as_table(new, variables)
        frame = Frame(table, " ".join(map(str, variables)))
        rows = np.zeros((frame.length, 2, 1))
        if covariates is not None:
            rows = covariates.rows(frame, fitted=new is None)
        self._labels = frame.labels
        self._filled = ~np.isnan(rows).any(axis=(1, 2))
        distinct, position = np.unique(
            rows[self._filled].reshape(-1, 2 * rows.shape[2]), axis=0, return_inverse=True
        )
        self._points, self._position = distinct.reshape(-1, *rows.shape[1:]), position.ravel()

        self._index = np.full(len(distinct), estimates.index)
        self._error = np.full(len(distinct), estimates.error)
        for start in range(0, len(distinct) if covariates else 0, _CHUNK):
            part = slice(start, start + _CHUNK)
            self._index[part], self._error[part] = model._index_at(estimates, self._points[part])
        if np.isnan(self._index).any():
            raise ConvergenceError("The integral for R did not converge at some of the rows.")
        self.R = self._series(special.ndtr(self._index), "R")
        self.bse_R = self._series(self._error * np.exp(log_normal_density(self._index)), "bse_R")
        self.failure_probability = self._series(special.ndtr(-self._index), "failure_probability")
        self.reliability_index = self._series(self._index, "reliability_index")

    def _series(self, values: FloatArray, name: str) -> pd.Series:
        full = np.full(len(self._labels), np.nan)
        full[self._filled] = values[self._position]
        return pd.Series(full, self._labels, name=name)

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
        model, estimates = self._model, self._estimates
        name = resolve_method(model, estimates, method, options)
        limits = np.full((2, len(self._points)), np.nan)
        if model._methods[name].follows_covariance and limits.size:
            pivot = Wald(self._index, self._error, **options)
            limits = confidence_limits(pivot, alpha, alternative)
        for row in np.flatnonzero(np.isnan(limits).any(axis=0)):
            point = None if model._sample.covariates is None else self._points[row]
            procedure = Procedure(model, estimates, name, point, options)
            limits[:, row] = procedure.interval(alpha, alternative).reliability_index
        lower, upper = probability_limits(*limits)
        failure_lower, failure_upper = probability_limits(*-limits[::-1])
        columns = [
            self.R,
            self.bse_R,
            self._series(lower, "lower"),
            self._series(upper, "upper"),
            self.failure_probability,
            self._series(failure_lower, "failure_lower"),
            self._series(failure_upper, "failure_upper"),
            self.reliability_index,
        ]
        table = pd.DataFrame({column.name: column.to_numpy() for column in columns}, self._labels)
        return table.assign(method=name)


def _as_table(new: Any, variables: list[str]) -> Any:
    """New covariates as columns: one row may come as a Series or as a dict of single values."""
    if isinstance(new, pd.Series):
        return new.to_frame() if new.name in variables else new.to_frame().T
    if isinstance(new, dict):
        length = max((len(value) for value in new.values() if np.ndim(value)), default=1)
        return {name: value if np.ndim(value) else [value] * length for name, value in new.items()}
    return new
