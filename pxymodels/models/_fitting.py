"""From a model to its estimates: the maximum, statsmodels' optimisers and the covariance."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel
from statsmodels.stats import sandwich_covariance

from pxymodels._errors import ConvergenceError, check_choice, check_options, listing
from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.data._frame import as_series
from pxymodels.data._sample import Sample
from pxymodels.data._structure import unit_codes
from pxymodels.inference._likelihood import Likelihood
from pxymodels.numerics._jet import Jet
from pxymodels.results._parameters import SANDWICHES, Estimates

OPTIMIZER_OPTIONS = (
    *("maxiter", "maxfun", "disp", "callback", "full_output", "retall", "min_method", "niter"),
    *("tol", "xtol", "ftol", "gtol", "pgtol", "avextol", "factr"),
)
_OPTIMIZERS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")
_DESCRIPTIONS = {
    "nonrobust": "Standard errors are from the observed information.",
    "eim": "Standard errors are from the expected information.",
    "HC0": "Standard errors are robust to a wrong variance (HC0).",
    "cluster": "Standard errors are robust to correlation within clusters.",
}


@np.errstate(all="ignore")
def estimate(
    model: Any, cov_type: str, cov_kwds: Any, optimizer: dict[str, Any] | None
) -> Estimates:
    """Fit `model`. `optimizer` holds the arguments of a run of one of statsmodels' optimisers."""
    cov_type = {name.lower(): name for name in _DESCRIPTIONS}.get(str(cov_type).lower(), cov_type)
    check_choice("cov_type", cov_type, _DESCRIPTIONS)
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise ValueError(f"cov_kwds must be a dict, such as {{'groups': 'lot'}}, not {cov_kwds!r}.")
    cov_kwds = dict(cov_kwds or {})
    known = ("groups", "use_correction") if cov_type == "cluster" else ()
    check_options(f"cov_kwds for cov_type={cov_type!r}", cov_kwds, known)

    likelihood = model._likelihood
    theta = likelihood.mle
    if np.isnan(theta).any():
        raise ConvergenceError(f"The fit found no maximum of the likelihood. {model._no_maximum()}")
    regular = model._regular()
    report = {} if optimizer is None else _run_optimizer(model, regular, **optimizer)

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
    return Estimates(
        params=params,
        covariance=model._chart.covariance(covariance, params),
        llf=float(likelihood.peak[0] + model._log_jacobian.sum()),
        index=index,
        error=error,
        regular=regular,
        cov_type=cov_type,
        cov_kwds={**cov_kwds, "description": _describe(cov_type, cov_kwds)},
        optimizer=report,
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
    elif isinstance(groups, pd.Series) and source is not None and source.index is not None:
        labels = source.aligned(groups, what).take(sample.rows)
    else:
        labels, n_input = as_series(groups, what), sample.description.n_input
        if len(labels) not in (n_input, units):
            raise ValueError(
                f"{what} has {len(labels)} labels. Give one for each of the {n_input} rows of the "
                f"data, or for each of the {units} observations that were kept."
            )
        labels = labels.take(sample.rows) if len(labels) == n_input else labels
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


class _Standardised(LikelihoodModel):
    """The free parameters, in coordinates where the mean log-likelihood has unit curvature."""

    def __init__(self, likelihood: Likelihood, free: BoolArray, nobs: int) -> None:
        super().__init__(np.zeros(1))
        self.likelihood, self.weight = likelihood, 1 / nobs
        information = likelihood.observed_information(likelihood.mle)[0][np.ix_(free, free)] / nobs
        unit = np.sqrt(np.diag(information))
        self.root = np.linalg.cholesky(information / np.outer(unit, unit)).T * unit
        self.basis = np.zeros((len(free), len(unit)))
        self.basis[free] = np.linalg.inv(self.root)

    def _jet(self, x: FloatArray) -> Jet:
        jet = self.likelihood.derivatives(self.likelihood.mle + self.basis @ x)
        if not jet.value[0] > -1e100:
            # A finite wall keeps line searches going outside the parameter space.
            return Jet(np.array(-1e100), np.zeros(len(x)), -np.eye(len(x)))
        jet = jet._replace(value=jet.value - self.likelihood.peak).through(self.basis)
        return Jet(*(self.weight * part[0] for part in jet))

    def loglike(self, params: FloatArray) -> float:
        return float(self._jet(params).value)

    def score(self, params: FloatArray) -> FloatArray:
        return self._jet(params).gradient

    def hessian(self, params: FloatArray) -> FloatArray:
        """Concave, and damped far from the maximum, as statsmodels' Newton has no line search."""
        _, slope, hessian = self._jet(params)
        values, vectors = np.linalg.eigh(hessian)
        return -(vectors * (np.abs(values) + np.linalg.norm(slope) / 2)) @ vectors.T


def _run_optimizer(
    model: Any, regular: BoolArray, method: str, start_params: Any, **options: Any
) -> dict[str, Any]:
    """Run one of statsmodels' optimisers, which must land on the default fit's maximum."""
    check_choice("method", method, _OPTIMIZERS)
    likelihood = model._likelihood
    start = likelihood.mle[0] if start_params is None else model._working(start_params)[1][0]
    if not np.isfinite(start).all():
        raise ValueError(
            f"start_params is outside the parameter space: {listing(start_params, 9)}."
        )
    if not regular.any():
        return {"optimizer": method}
    problem = _Standardised(likelihood, regular, model.nobs)
    x = problem.root @ (start - likelihood.mle[0])[regular]
    options = {"maxiter": 5000, "disp": False, **options, "full_output": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            run = problem.fit(x, method=method, skip_hessian=True, **options)
            shortfall = abs(problem.loglike(run.params))
        except np.linalg.LinAlgError:
            shortfall = np.inf
    if not shortfall < 1e-5:
        raise ConvergenceError(
            f"The optimiser {method!r} did not converge to the maximum. Try a nearer start or a "
            "larger maxiter, or call fit() without method= and start_params=."
        )
    counts = {k: int(v) for k, v in run.mle_retvals.items() if k in ("iterations", "fcalls")}
    return {"optimizer": method, **counts}
