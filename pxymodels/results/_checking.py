"""The members of a result that check the model and draw it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pxymodels._errors import check_choice, check_count, check_fraction, warn
from pxymodels.data._reference import spanning
from pxymodels.data._sample import ROLES
from pxymodels.graphics import _data, _inference
from pxymodels.inference._goodness import empirical_cdf, fit_tests
from pxymodels.inference._likelihood import make_streams
from pxymodels.inference._resampling import check_reps
from pxymodels.results._format import format_probability
from pxymodels.results._reliability import ReliabilityResults

_LEVELS = 2 * special.ndtr(np.linspace(0.02, 3.1, 24)) - 1


class CheckingResults(ReliabilityResults):
    """Goodness of fit, and plots."""

    def test_fit(self, *, reps: int = 999, rng: Any = 0) -> pd.DataFrame:
        """Test how well the family fits each side, by Anderson and Darling's statistic.

        The p-value comes from refitting samples of the fitted model, with the same covariates and
        censoring, so it allows for the estimated parameters. Paired models are tested on their
        margins. A large p-value does not vouch for the tails beyond the data.

        Parameters
        ----------
        reps : int
            The number of simulated samples.
        rng : int, Generator or None
            The source of randomness. The default seed makes the answer repeatable.

        Returns
        -------
        DataFrame
            For each sampled side: ``statistic``, ``pvalue``, and ``degenerate``, the number of
            simulated samples that had no fit.
        """
        if not self.model._parametric:
            raise ValueError("The nonparametric model assumes no family, so it has no fit to test.")
        columns = fit_tests(self.model._likelihood, check_reps("reps", reps), make_streams(rng))
        if columns[2].any():
            warn(
                f"{columns[2].max():,} of {reps:,} simulated samples had no fit and were left out."
            )
        roles = pd.Index([ROLES[s] for s in self.model._specification.sampled], name="side")
        return pd.DataFrame(
            dict(zip(("statistic", "pvalue", "degenerate"), columns, strict=True)), roles
        )

    def _plotted_sides(self) -> list[_data.Side]:
        model = self.model
        specification, about = model._specification, model._data.description
        laws = self.distributions if model._parametric else (None, None)
        data = dict(
            zip(
                specification.sampled,
                zip(model._comparable_sides(), model._sides(), strict=True),
                strict=True,
            )
        )
        sides = []
        for number, (role, label, law) in enumerate(zip(ROLES, about.labels, laws, strict=True)):
            name = label if role in label.casefold() else f"{role}: {label}"
            if number not in data:
                empty, known = np.empty(0), specification.known
                constant = known.loc if known.constant else None
                sides.append(_data.Side(name, empty, empty > 0, empty, empty, law, constant))
                continue
            values, side = data[number]
            (order,), (cdf,) = empirical_cdf(values[None, :], side)
            observed = (
                np.ones(len(order), bool) if side.observed is None else side.observed[0, order]
            )
            # The middle of each value's own step.
            step = (
                np.diff(cdf, prepend=0) if side.skipped is None else 1 / (len(order) + side.unseen)
            )
            sides.append(_data.Side(name, values[order], observed, cdf, cdf - step / 2, law))
        return sides

    @property
    def _response_label(self) -> str:
        sample = self.model._sample
        adjusted = ", adjusted to the means of the covariates" * (sample.covariates is not None)
        return sample.description.response + adjusted

    @property
    def _headline(self) -> str:
        return (
            f"{self.model._sample.description.event} = {format_probability(self.reliability_index)}"
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the two densities, the data, and the region in which they interfere.

        The shaded overlap shows where failures come from; its area is not 1 - R. The nonparametric
        model shows histograms, and a paired model the pairs against the line of failure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot.
        """
        sides = self._plotted_sides()
        if self.model._sample.description.paired:
            return _data.plot_pairs(self.endog, [side.label for side in sides], self._headline, ax)
        return _data.plot_densities(sides, self._response_label, self._headline, ax)

    def plot_fit(self, ax: Any = None) -> Any:
        """Draw a probability plot of each side, with Kaplan-Meier positions under censoring.

        Parameters
        ----------
        ax : Axes or pair of Axes, optional
            By default, a new figure with a panel for each sampled side, in which the fit is a
            straight line. On a single Axes both sides share normal probability paper.

        Returns
        -------
        Figure
            The figure that holds the plot.
        """
        sides = self._plotted_sides()
        positive = [side.law is not None and side.law.support()[0] == 0 for side in sides]
        return _data.plot_probabilities(sides, self._response_label, positive, ax)

    def plot_roc(self, ax: Any = None) -> Any:
        """Plot the empirical ROC curve against the fitted one. The area under it is R.

        For a paired model the curves are those of the margins, whose area is not R.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot.
        """
        paired = self.model._sample.description.paired
        title = "The margins, without their pairing" if paired else self._headline
        return _data.plot_roc(self._plotted_sides(), title, ax)

    def plot_confidence(
        self,
        methods: str | Sequence[str] = "auto",
        *,
        alpha: float = 0.05,
        at: Any = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Plot the confidence curve: the two-sided limits of R at every confidence level.

        Parameters
        ----------
        methods : str or sequence of str
            A curve is drawn for each.
        alpha : float
            A line marks the level 1 - `alpha`.
        at, **options
            As in `compare_intervals`.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot. Its R axis is in units of the reliability index.
        """
        alpha = check_fraction("alpha", alpha)
        levels = np.union1d(_LEVELS, 1 - alpha)
        curves = {
            name: self._procedure(name, at, own).curve(1 - levels)
            for name, own in self._shared_options(methods, options).items()
        }
        event = self.model._sample.description.event
        return _inference.plot_confidence_curves(curves, levels, alpha, event, ax)

    def plot_R(
        self,
        covariate: str,
        *,
        alpha: float = 0.05,
        method: str = "auto",
        alternative: str = "two-sided",
        at: Any = None,
        points: int = 21,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Plot R against a covariate, over its range in the data, with a pointwise band.

        Parameters
        ----------
        covariate : str
            The column to vary.
        alpha, method, alternative, **options
            As in `conf_int_R`.
        at : dict, optional
            Values of the other covariates. Those left out stay at their means.
        points : int
            How many values of a continuous covariate to evaluate.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot. Its R axis is in units of the reliability index.
        """
        sample = self.model._data
        if sample.covariates is None:
            raise ValueError("plot_R draws R against a covariate, and this model has none.")
        if covariate not in sample.covariates.variables:
            check_choice("covariate", covariate, sample.covariates.variables)
        self._point(at)
        grid = sample.covariates.levels(covariate)
        continuous = grid is None
        if grid is None:
            values = sample.table[covariate][
                sample.covariates.covers(covariate, sample.is_strength)
            ]
            grid = spanning(values, covariate, check_count("points", points, 2, 1000))
        rows = []
        for value in grid:
            point = {**dict({} if at is None else at), covariate: value}
            interval = self.conf_int_R(
                alpha, method=method, alternative=alternative, at=point, **options
            )
            rows.append([self._index_at(point), *interval.reliability_index])
        band = f"{100 * (1 - alpha):g}% interval ({interval.method})"
        labels = covariate, band, sample.description.event
        return _inference.plot_band(grid, np.array(rows).T, continuous, labels, ax)
