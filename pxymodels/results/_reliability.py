"""The members of a result that estimate, bound and test R."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pxymodels._errors import (
    ConvergenceError,
    check_choice,
    check_fraction,
    check_options,
    collected_warnings,
    warn,
)
from pxymodels._typing import FloatArray
from pxymodels.numerics._probability import log_normal_density
from pxymodels.results._answers import ConfidenceInterval, Distributions, HypothesisTest
from pxymodels.results._estimates import SANDWICHES, Estimates
from pxymodels.results._methods import Procedure, check_alternative, resolve_method
from pxymodels.results._parameters import ParameterResults
from pxymodels.results._prediction import Prediction


class ReliabilityResults(ParameterResults):
    """Inference on R."""

    def __init__(self, model: Any, estimates: Estimates) -> None:
        super().__init__(model, estimates)
        #: Limits of the default interval, by (alpha, alternative). They outlive the data.
        self._intervals: dict[tuple[float, str], ConfidenceInterval] = {}

    @property
    def R(self) -> float:
        """The estimate of P(stress < strength)."""
        return float(special.ndtr(self._estimates.index))

    @property
    def failure_probability(self) -> float:
        """1 - R, which keeps its digits when R rounds to 1."""
        return float(special.ndtr(-self._estimates.index))

    @property
    def reliability_index(self) -> float:
        """The standard normal quantile of R."""
        return self._estimates.index

    @property
    def bse_R(self) -> float:
        """The standard error of R, by the delta method under `cov_type`."""
        return float(
            self._estimates.error * np.exp(log_normal_density(np.array(self._estimates.index)))
        )

    @cached_property
    def tie_probability(self) -> float:
        """The estimate of P(stress = strength); 0 in a continuous model."""
        return self.model._tie_probability(self._estimates.params)

    @property
    def distributions(self) -> Distributions:
        """The fitted ``.stress`` and ``.strength``, as frozen SciPy distributions.

        They are the margins of a paired model, and are at the means of any covariates.
        """
        return Distributions(*self.model._distributions(self._estimates.params))

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods that this model and these data offer."""
        return tuple(self.model._methods)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result should know: rows left out, and caveats."""
        return tuple(self.model._notes(self._estimates))

    def _point(self, at: Any) -> FloatArray | None:
        covariates = self.model._sample.covariates
        if at is not None and covariates is None:
            raise ValueError("at= picks a point of the covariates, and this model has none.")
        return None if at is None else covariates.at(at)

    def _index_at(self, at: Any) -> float:
        point = self._point(at)
        if point is None:
            return self.reliability_index
        return float(self.model._index_at(self._estimates, point[None])[0][0])

    def _procedure(self, method: str, at: Any, options: dict[str, Any]) -> Procedure:
        name = resolve_method(self.model, self._estimates, method, options)
        return Procedure(self.model, self._estimates, name, self._point(at), options)

    def conf_int_R(
        self,
        alpha: float = 0.05,
        *,
        method: str = "auto",
        alternative: str = "two-sided",
        at: Any = None,
        **options: Any,
    ) -> ConfidenceInterval:
        """Confidence limits for R.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        method : str
            One of `methods`. ``"auto"`` is the best calibrated that the model has, and involves
            no randomness.
        alternative : {"two-sided", "larger", "smaller"}
            ``"larger"`` gives ``(lower, 1)`` and ``"smaller"`` gives ``(0, upper)``.
            ``"greater"`` and ``"less"`` are synonyms.
        at : dict, optional
            Values of the covariates. Those left out stay at their means.
        **options
            ``link=`` for ``"wald"``, ``"brunner-munzel"`` and ``"bootstrap-t"``. ``reps=``,
            ``rng=``, ``resample=`` and ``batch=`` for the bootstrap. ``exact=`` for
            ``"birnbaum-mccarty"``.

        Returns
        -------
        ConfidenceInterval
            It unpacks as ``(lower, upper)``.

        Raises
        ------
        ConvergenceError
            If the method has no answer for these data.
        """
        key = check_fraction("alpha", alpha), check_alternative(alternative)
        if alpha > 0.5 and key[1] != "two-sided":
            warn(f"alpha={alpha} asks for a bound with only {1 - alpha:.0%} confidence.")
        if method not in ("auto", self._default) or at is not None or options:
            return self._procedure(method, at, options).interval(*key)
        if key not in self._intervals:
            self._intervals[key] = self._procedure(method, at, options).interval(*key)
        return self._intervals[key]

    @property
    def _default(self) -> str:
        return resolve_method(self.model, self._estimates, "auto", {})

    def test_R(
        self,
        value: float = 0.5,
        *,
        method: str = "auto",
        alternative: str = "two-sided",
        at: Any = None,
        **options: Any,
    ) -> HypothesisTest:
        """Test the hypothesis R = `value`.

        It rejects exactly when `value` is outside the same method's interval.

        Parameters
        ----------
        value : float
            R under the null hypothesis, strictly between 0 and 1.
        method, at, **options
            As in `conf_int_R`.
        alternative : {"two-sided", "larger", "smaller"}
            ``"larger"`` asks for evidence that R exceeds `value`.

        Returns
        -------
        HypothesisTest
            It unpacks as ``(statistic, pvalue)``. The statistic is on the normal scale and is
            positive for evidence of a larger R, except that exact and Brunner-Munzel tests
            report their usual statistics.

        Raises
        ------
        ConvergenceError
            If the method has no answer for these data.
        """
        value = check_fraction("The value of R to test", value)
        return self._procedure(method, at, options).test(value, check_alternative(alternative))

    def compare_intervals(
        self,
        alpha: float = 0.05,
        *,
        methods: Sequence[str] | None = None,
        alternative: str = "two-sided",
        at: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The interval of each method.

        Parameters
        ----------
        alpha, alternative, at
            As in `conf_int_R`.
        methods : sequence of str, optional
            By default, all of `methods`.
        **options
            Each goes to the methods that take it. ``rng`` is 0 unless given, so that the table
            is the same every time.

        Returns
        -------
        DataFrame
            ``lower``, ``upper``, ``width`` and ``note``, by method. A method that has no answer
            gives NaN, and its reason as the note.
        """
        rows = {}
        for name, own in self._shared_options(
            self.methods if methods is None else methods, options
        ).items():
            with collected_warnings() as caveats:
                try:
                    lower, upper = self.conf_int_R(
                        alpha, method=name, alternative=alternative, at=at, **own
                    )
                    note = " ".join(caveats)
                except ConvergenceError as error:
                    lower, upper, note = np.nan, np.nan, str(error)
            rows[name] = lower, upper, upper - lower, note
        columns = ["lower", "upper", "width", "note"]
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="method"), columns)

    def _shared_options(
        self, methods: str | Sequence[str], options: dict[str, Any]
    ) -> dict[str, dict[str, Any]]:
        """For each of several methods, the options that it takes, with a fixed seed by default."""
        asked = [methods] if isinstance(methods, str) else methods
        names = [self._default if m == "auto" else self.model._method_name(m) for m in asked]
        if not names:
            raise ValueError("Name at least one method.")
        takes = {name: self.model._methods[name].options for name in names}
        check_options("This choice of methods", options, {o for own in takes.values() for o in own})
        given = {"rng": 0, **options}
        return {name: {k: v for k, v in given.items() if k in own} for name, own in takes.items()}

    def test_common(self, method: str = "lr") -> HypothesisTest:
        """Test the model's ``common=`` restriction, or its known CV.

        Parameters
        ----------
        method : {"lr", "score"}
            The likelihood ratio test, or under a common CV Gupta and Ma's score test.

        Returns
        -------
        HypothesisTest
            A small p-value is evidence against the restriction.
        """
        specification = self.model._specification
        if specification.common is None:
            raise ValueError("This model has no restriction to test. Fit one with common=.")
        tests = self.model._restriction_tests()
        check_choice("method", method, tests)
        if self.cov_type in SANDWICHES:
            warn(f"test_common rests on the model, and ignores cov_type={self.cov_type!r}.")
        statistic, pvalue = tests[method]()
        return HypothesisTest(float(statistic), float(pvalue), method, specification.restriction)

    def estimate_R(self, method: str = "mle") -> float:
        """A point estimate of R.

        Parameters
        ----------
        method : {"mle", "mann-whitney", "moments"}
            ``"mann-whitney"`` is the share of pairs in which the strength is the larger, and needs
            two complete samples without covariates. ``"moments"`` is for Marshall-Olkin.

        Returns
        -------
        float
            The estimate.
        """
        if method == "mle":
            return self.R
        estimators = self.model._estimators()
        check_choice("estimator for this model and data", method, ["mle", *estimators])
        return float(estimators[method]())

    def get_prediction(self, exog: Any = None) -> Prediction:
        """R for rows of covariates, from which intervals can be had.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The covariates, under their names in the formula. By default, the fitted rows.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` gives the intervals.
        """
        return Prediction(self.model, self._estimates, exog)

    def predict(self, exog: Any = None) -> pd.Series:
        """R for rows of covariates.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            As in `get_prediction`.

        Returns
        -------
        Series
            R for each row, with NaN where a covariate is blank.
        """
        return self.get_prediction(exog).R
