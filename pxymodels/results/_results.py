"""The results of a fit: the public class, its summary and what it keeps without data."""

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pxymodels._errors import ConvergenceError
from pxymodels.results._checking import CheckingResults
from pxymodels.results._estimates import Estimates, Kept
from pxymodels.results._summary import StressStrengthSummary, summarize


class StressStrengthResults(CheckingResults):
    """The results of `StressStrength.fit`.

    It is a statsmodels ``GenericLikelihoodModelResults``, with pandas labels, and adds inference
    on R = P(stress < strength). With covariates, R is at their means unless ``at=`` says where.

    Attributes
    ----------
    params : Series
        The estimates.
    model : StressStrength
        The model that was fitted.
    """

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> StressStrengthSummary:
        """Summarise the fit, and R with its default interval.

        Parameters
        ----------
        yname, xname, title : optional
            Replacements for the response's name, the parameters' names and the title.
        alpha : float
            One less the confidence level.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        notes, interval = list(self.notes), None
        try:
            interval = self.conf_int_R(alpha)
        except ConvergenceError as error:
            notes.append(str(error))
        return summarize(self, interval, notes, (yname, xname, title), alpha)

    def remove_data(self) -> None:
        """Drop the data, to make the result small.

        What remains: the estimates, the summary, predictions, Wald intervals and tests, and the
        default intervals at 95% and at any level already computed.
        """
        if self.model._has_data:
            for alternative in ("two-sided", "larger", "smaller"):
                with contextlib.suppress(ConvergenceError):
                    self.conf_int_R(alternative=alternative)
            options = {k: v for k, v in self._estimates.cov_kwds.items() if k != "groups"}
            estimates = replace(self._estimates, cov_kwds=options)
            light = self._rebuilt(self.model._without_data(), estimates, self._kept())
            self.__dict__ = light.__dict__

    def _kept(self) -> Kept:
        return Kept(self.notes, self.tie_probability, tuple(self._intervals.values()))

    @classmethod
    def _rebuilt(
        cls, model: Any, estimates: Estimates, kept: Kept | None
    ) -> "StressStrengthResults":
        """The result of `model`. `kept` stands in for its data, if it has none."""
        results = cls(model, estimates)
        if kept is not None:
            results._intervals = {(item.alpha, item.alternative): item for item in kept.intervals}
            results.__dict__.update(notes=kept.notes, tie_probability=kept.tie_probability)
        return results

    def __reduce__(self) -> tuple[Any, ...]:
        return self.model._saved(self._estimates, None if self.model._has_data else self._kept())

    def __copy__(self) -> "StressStrengthResults":
        kept = None if self.model._has_data else self._kept()
        return self._rebuilt(copy.copy(self.model), self._estimates, kept)

    def __deepcopy__(self, memo: Any) -> "StressStrengthResults":
        return copy.copy(self)

    def __repr__(self) -> str:
        return f"<StressStrengthResults: {self._headline}>"
