"""From a model at its maximum to its estimates, with the covariance that was asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import sandwich_covariance

from pxymodels._errors import ConvergenceError, check_choice, check_options, listing
from pxymodels._typing import FloatArray, IntArray
from pxymodels.data._frame import as_series, joined
from pxymodels.data._sample import Sample
from pxymodels.data._structure import unit_codes
from pxymodels.results._estimates import SANDWICHES, Estimates

_DESCRIPTIONS = {
    "nonrobust": "Standard errors are from the observed information.",
    "eim": "Standard errors are from the expected information.",
    "HC0": "Standard errors are robust to a wrong variance (HC0).",
    "cluster": "Standard errors are robust to correlation within clusters.",
}


@np.errstate(all="ignore")
def estimate(model: Any, cov_type: str, cov_kwds: Any) -> Estimates:
    """The estimates of `model`, and their covariance."""
    cov_type = {name.lower(): name for name in _DESCRIPTIONS}.get(str(cov_type).lower(), cov_type)
    check_choice("cov_type", cov_type, _DESCRIPTIONS)
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise ValueError(f"cov_kwds must be a dict, such as {{'groups': 'lot'}}, not {cov_kwds!r}.")
    cov_kwds = dict(cov_kwds or {})
    known = ("groups", "use_correction", "df_correction") if cov_type == "cluster" else ()
    check_options(f"cov_kwds for cov_type={cov_type!r}", cov_kwds, known)

    likelihood = model._likelihood
    theta = likelihood.mle
    if np.isnan(theta).any():
        raise ConvergenceError(f"The fit found no maximum of the likelihood. {model._no_maximum()}")

    observed = likelihood.covariance(likelihood.observed_information(theta))[0]
    covariance = observed
    if cov_type == "eim":
        covariance = likelihood.covariance(model._working_information(theta))[0]
    elif cov_type in SANDWICHES:
        if not model._smooth:
            raise ValueError(
                f"cov_type={cov_type!r} needs a likelihood that is smooth in every parameter, and "
                "this family has a threshold. Use the default, or family='exponential'."
            )
        if likelihood.standard_error[0] == 0:
            raise ValueError(
                f"The estimate's standard error is zero, so cov_type={cov_type!r} gives no "
                "interval. Fit without it: the default method has one."
            )
        if cov_type == "cluster":
            cov_kwds["groups"] = _cluster_codes(model._data, cov_kwds.get("groups"))
        covariance = _sandwich(model._working_contributions(theta[0])[1], observed, cov_kwds)

    index, error = (
        float(likelihood.estimate[0]),
        float(likelihood.delta_method(covariance[None])[0]),
    )
    if np.isnan(covariance).any() or np.isnan(index + error):
        raise ConvergenceError(
            "R or its standard error cannot be computed at the maximum: the information is "
            "singular, or the integral for R did not converge. The data may be too few for this "
            "family."
        )
    params = model._chart.public(theta[0])
    by_clusters = cov_type == "cluster" and cov_kwds.get("df_correction") is not False
    return Estimates(
        params=params,
        covariance=model._chart.covariance(covariance, params),
        llf=float(likelihood.peak[0] + model._log_jacobian.sum()),
        index=index,
        error=error,
        regular=model._regular(),
        cov_type=cov_type,
        cov_kwds={**cov_kwds, "description": _describe(cov_type, cov_kwds)},
        df_inference=int(cov_kwds["groups"].max()) if by_clusters else None,
    )


def _describe(cov_type: str, cov_kwds: dict[str, Any]) -> str:
    text = _DESCRIPTIONS[cov_type]
    if cov_type == "cluster":
        text += f" There are {cov_kwds['groups'].max() + 1:,} clusters."
    if cov_type in SANDWICHES:
        units = "clusters" if cov_type == "cluster" else "values"
        text += f" The interval for R is Wald's, which is too narrow unless the {units} are many."
    return text


def _sandwich(scores: FloatArray, bread: FloatArray, cov_kwds: dict[str, Any]) -> FloatArray:
    if "groups" not in cov_kwds:
        return sandwich_covariance.cov_white_simple((scores, bread), use_correction=False)
    corrected = cov_kwds.get("use_correction", True)
    if corrected and len(scores) <= len(bread):
        raise ValueError("A cluster covariance needs more observations than parameters.")
    return sandwich_covariance.cov_cluster((scores, bread), cov_kwds["groups"], corrected)


def _cluster_codes(sample: Sample, groups: Any) -> IntArray:
    """A code for each unit of the likelihood, from labels for the rows of the caller's frame."""
    if groups is None:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': labels or a column name}.")
    what, source, paired = "cov_kwds['groups']", sample.source, sample.description.paired
    units = len(sample.rows) // (2 if paired else 1)
    if isinstance(groups, str):
        if source is None:
            raise ValueError(f"A loaded model has no frame to find {groups!r} in. Pass the labels.")
        labels = source.column(groups).take(sample.rows)
    else:
        labels = _labels_of_rows(sample, groups, what, units)
    codes = np.asarray(unit_codes(labels, what)[0], np.int64)
    if (codes < 0).any():
        where = sample.rows[: len(codes)][codes < 0]
        raise ValueError(
            f"The cluster label is missing at row positions {listing(where)}. Fill it in, or "
            "drop these rows before fitting."
        )
    if len(codes) > units and (codes[:units] != codes[units:]).any():
        raise ValueError("The two rows of a pair must have the same cluster label.")
    codes = np.unique(codes[:units], return_inverse=True)[1]
    sides = sample.is_strength[:units]
    for side in np.unique(sides):
        if np.ptp(codes[sides == side]) == 0:
            raise ValueError(
                f"All of {sample.description.variables[int(side)]} is in one cluster, so its "
                "variance would come out as zero. Each side needs at least two clusters, and many "
                "more for a sound interval."
            )
    return codes


def _labels_of_rows(sample: Sample, groups: Any, what: str, units: int) -> pd.Series:
    """A Series is joined by its index. Anything else follows the frame, or the kept rows."""
    index, n_input = sample.row_labels(), sample.description.n_input
    if isinstance(groups, pd.Series) and index is not None:
        if len(groups) == n_input and groups.index[sample.rows].equals(index):
            return as_series(groups, what).take(sample.rows)
        if not groups.index.equals(index):
            _, first, position = np.unique(sample.rows, return_index=True, return_inverse=True)
            return as_series(joined(groups, index[first], what), what).take(position)
        return as_series(groups, what)
    labels = as_series(joined(groups, None, what), what)
    if len(labels) not in (n_input, units):
        raise ValueError(
            f"{what} has {len(labels)} labels. Give one for each of the {n_input} rows of the "
            f"data, or for each of the {units} observations that were kept."
        )
    if n_input == units and sample.description.reordered:
        raise ValueError(
            f"{what} may be in the order of the data or in that of subset=. Name a column instead."
        )
    return labels.take(sample.rows) if len(labels) == n_input else labels
