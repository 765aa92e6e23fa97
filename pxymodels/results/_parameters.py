"""The members that a result inherits from statsmodels, with pandas labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults

from pxymodels._errors import check_choice, check_fraction, listing, warn
from pxymodels._typing import FloatArray
from pxymodels.inference._likelihood import make_streams
from pxymodels.inference._resampling import bootstrap_samples, check_reps, in_standard_order
from pxymodels.numerics._jet import inverse
from pxymodels.results._estimates import Estimates
from pxymodels.results._hypotheses import IrregularContrasts, other_names, read_hypothesis


class ParameterResults(GenericLikelihoodModelResults):
    """Inference on the parameters. statsmodels does the arithmetic, on plain arrays."""

    def __init__(self, model: Any, estimates: Estimates) -> None:
        self._estimates = estimates
        self._arrays = LikelihoodModelResults(model, estimates.params, estimates.covariance)
        # The parent's constructor would copy unlabelled arrays over the labelled ones.
        LikelihoodModelResults.__init__(self, model, estimates.params, estimates.covariance)
        self._cache: dict[str, Any] = {}
        self._names = pd.Index(model.data.xnames, dtype=object)
        self.params = self._labelled(estimates.params)
        self.normalized_cov_params = self._labelled(estimates.covariance)
        self.endog, self.exog, self.nobs = model.endog, model.exog, model.nobs
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.cov_type, self.cov_kwds = estimates.cov_type, dict(estimates.cov_kwds)
        self.mle_retvals = {"converged": True, **estimates.optimizer}
        self.mle_settings = {"optimizer": estimates.optimizer.get("optimizer", "default")}
        self.mle_settings["start_params"] = self.mle_retvals.pop("start_params", None)
        self._arrays.df_resid, self._arrays.use_t = model.df_resid, estimates.use_t
        if estimates.df_inference is not None:
            self.df_resid_inference = self._arrays.df_resid_inference = estimates.df_inference

    @property
    def use_t(self) -> bool:
        """Whether the parameters' tests and limits use the t and F laws. It can be set."""
        return self._estimates.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._estimates = replace(self._estimates, use_t=bool(value))
        self._arrays.use_t = value

    @property
    def _df(self) -> float:
        """The degrees of freedom of `tvalues`; infinite for a z statistic."""
        return getattr(self, "df_resid_inference", self.df_resid) if self.use_t else np.inf

    def _labelled(self, values: FloatArray) -> Any:
        names = self._names.copy()
        if values.ndim == 1:
            return pd.Series(values, names, copy=True)
        return pd.DataFrame(values, names, names, copy=True)

    @property
    def llf(self) -> float:
        """The log-likelihood, on the response's own scale and with its constants."""
        return self._estimates.llf

    @property
    def df_modelwc(self) -> int:
        """The number of parameters."""
        return len(self.params)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; NaN for the nonparametric model."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; NaN for the nonparametric model."""
        return self._criterion(np.log(self.nobs))

    def _criterion(self, penalty: float) -> float:
        return float(penalty * self.df_modelwc - 2 * self.llf) if self.model._parametric else np.nan

    @property
    def _errors(self) -> FloatArray:
        # statsmodels' own bse, tvalues and pvalues change the warning filters of every thread.
        return np.sqrt(np.maximum(np.diag(self._estimates.covariance), 0))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the parameters."""
        return self._labelled(self._errors)

    @property
    def tvalues(self) -> pd.Series:
        """The z or t statistics; NaN for a threshold or a parameter on its boundary."""
        with np.errstate(all="ignore"):
            ratios = self._estimates.params / self._errors
        return self._labelled(np.where(self._estimates.regular, ratios, np.nan))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`."""
        below = -np.abs(self.tvalues.to_numpy())
        return self._labelled(
            2 * (special.stdtr(self._df, below) if self.use_t else special.ndtr(below))
        )

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the parameters.

        Parameters
        ----------
        r_matrix, column, scale, cov_p, other
            As in statsmodels. `column` may hold names.

        Returns
        -------
        DataFrame or ndarray
            Labelled when no argument is given.
        """
        if column is not None and np.asarray(column).dtype.kind in "OU":
            names = list(self.params.index)
            positions = {name: at for at, name in enumerate(names)} | self._other_names()
            for name in np.ravel(column).tolist():
                check_choice("parameter", name, positions)
            at = [positions[name] for name in np.ravel(column)]
            part = self.cov_params(r_matrix, at, scale, cov_p, other)
            labels = self.params.index[at]
            return pd.DataFrame(part, labels, labels) if np.ndim(column) else part[0, 0]
        cov_p = None if cov_p is None else np.asarray(cov_p)
        covariance = self._arrays.cov_params(r_matrix, column, scale, cov_p, other)
        whole = all(argument is None for argument in (r_matrix, column, scale, cov_p))
        return self._labelled(covariance) if whole else covariance

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits for the parameters. For R itself, use `conf_int_R`.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            Normal or t limits, except for a threshold, whose limits follow the law of the
            minimum, and for a rate on its boundary, which has only the lower limit 0.
        """
        tail = check_fraction("alpha", alpha) / 2
        lowest = special.stdtrit(self._df, tail) if self.use_t else special.ndtri(tail)
        limits = self._estimates.params[:, None] + np.outer(self._errors, [lowest, -lowest])
        irregular = ~self._estimates.regular
        if irregular.any():
            limits[irregular] = self.model._irregular_limits(self, alpha)[irregular]
        return pd.DataFrame(limits, self.params.index)

    def _other_names(self) -> dict[str, int]:
        sample = self.model._sample
        blocks = sample.covariates.blocks if sample.covariates else ()
        levels = [v for block in blocks for f in block.factors.values() for v in f.levels or ()]
        return other_names(list(self.params.index), [*sample.description.labels, *levels])

    def _constraints(self, r_matrix: Any) -> tuple[FloatArray, FloatArray, bool]:
        """The hypothesis as R and q, and whether it involves an irregular parameter."""
        matrix, constants = read_hypothesis(r_matrix, list(self.params.index), self._other_names)
        return matrix, constants, bool(matrix[:, ~self._estimates.regular].any())

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses about the parameters, one at a time.

        Parameters
        ----------
        r_matrix, cov_p, use_t
            As in statsmodels.

        Returns
        -------
        ContrastResults
            A row that involves a threshold or a boundary has no statistic or p-value. It has
            the limits of `conf_int` if it involves nothing else, and otherwise none.
        """
        matrix, constants, irregular = self._constraints(r_matrix)
        covariance = self._estimates.covariance if cov_p is None else np.asarray(cov_p)
        test = self._arrays.t_test((matrix, constants), cov_p=covariance, use_t=use_t)
        return IrregularContrasts(test, matrix, self) if irregular else test

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
    ) -> Any:
        """Test linear hypotheses about the parameters jointly.

        Parameters
        ----------
        r_matrix, cov_p, invcov, use_f, df_constraints, scalar
            As in statsmodels.

        Returns
        -------
        ContrastResults
            The statistic and its p-value.

        Raises
        ------
        ValueError
            If the hypothesis involves a threshold or a parameter on its boundary.
        """
        matrix, constants, irregular = self._constraints(r_matrix)
        if irregular:
            raise ValueError(
                f"The estimate of {listing(self.params.index[~self._estimates.regular])} is not "
                "normal, as it is a threshold or lies on a boundary, so it has no Wald test. "
                "Use test_R or test_common."
            )
        covariance = self._estimates.covariance if cov_p is None else np.asarray(cov_p)
        if invcov is None:
            # In standard errors, so that statsmodels' test of the rank is free of the units.
            errors = np.sqrt(np.diag(matrix @ covariance @ matrix.T))[:, None]
            errors[errors == 0] = 1
            matrix, constants = matrix / errors, constants / errors
        return self._arrays.wald_test(
            (matrix, constants), covariance, invcov, use_f, df_constraints, scalar is not False
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool | None = True,
    ) -> Any:
        """Test each term of the formula, and each other regular parameter, against zero.

        Parameters
        ----------
        skip_single, extra_constraints, combine_terms, scalar
            As in statsmodels.

        Returns
        -------
        WaldTestResults
            Its ``table`` has a row for each term.
        """
        covariates, terms = self.model._sample.covariates, self.params.index.to_numpy().copy()
        if covariates is not None:
            terms[: len(covariates.names)] = covariates.terms
        terms, rows = terms[self._estimates.regular], np.eye(len(terms))[self._estimates.regular]
        tests = [(term, rows[terms == term]) for term in dict.fromkeys(terms)]
        tests = [test for test in tests if len(test[1]) > skip_single]
        for text in combine_terms or ():
            tests.append((text, rows[[text in term for term in terms]]))
        return super().wald_test_terms(True, [*tests, *(extra_constraints or ())], None, scalar)

    def _inverse(self, matrix: FloatArray) -> FloatArray:
        inverted = inverse(matrix)
        if not self._estimates.regular.all() or np.isnan(inverted).any():
            raise ValueError(
                "This covariance needs a regular maximum and more data. Use cov_params."
            )
        return inverted

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance of the parameters from the outer product of the scores."""
        return self._labelled(self._inverse(self.score_obsv.T @ self.score_obsv))

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich covariance of the parameters."""
        influence = self.score_obsv @ self._inverse(-self.hessv)
        return self._labelled(influence.T @ influence)

    def bootstrap(
        self, nrep: int = 100, method: Any = None, disp: Any = 0, store: Any = 1, rng: Any = None
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Bootstrap the parameters, resampling cases within each side, or whole pairs.

        A family with thresholds is sampled from its fit instead, as resampled cases do not
        reproduce the law of a minimum.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        method, disp
            Accepted as in statsmodels. Every replicate is fitted by the default method.
        store : bool
            Whether to keep the replicates as `bootstrap_results`.
        rng : int, Generator or None
            The source of randomness.

        Returns
        -------
        mean, std : Series
            Over the replicates that have an estimate.
        replicates : DataFrame
            One row for each replicate, with NaN where it has no estimate.
        """
        sample = in_standard_order(self.model._likelihood)
        resample = "cases" if self.model._smooth else "parametric"
        chunks = bootstrap_samples(sample, check_reps("nrep", nrep), resample, make_streams(rng))
        theta = np.concatenate([chunk.mle for chunk in chunks])
        replicates = pd.DataFrame(self.model._chart.public(theta), columns=self.params.index)
        lost = int(np.isnan(theta).any(axis=1).sum())
        if lost:
            warn(f"{lost:,} of {nrep:,} bootstrap replicates were degenerate and have no estimate.")
        if self.cov_type == "cluster":
            warn("bootstrap resamples single observations, and ignores the clusters.")
        if store:
            self.bootstrap_results = replicates
        return replicates.mean(), replicates.std(ddof=0), replicates

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: use `pxymodels.pairwise_R`, or `t_test`."""
        raise NotImplementedError("Use pxymodels.pairwise_R to compare levels, or t_test.")

    def get_nlfun(self, fun: Any) -> Any:
        """Not available: use `conf_int_R`."""
        raise NotImplementedError("get_nlfun is not available. For R, use conf_int_R.")
