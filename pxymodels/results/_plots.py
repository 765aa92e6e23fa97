"""What each plot of a result shows. `pxymodels.graphics` draws it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from pxymodels._errors import check_choice, check_count, check_fraction
from pxymodels._typing import Role
from pxymodels.data._observations import Observations
from pxymodels.data._reference import spanning
from pxymodels.data._sample import ROLES
from pxymodels.graphics import _data, _inference, _lots
from pxymodels.graphics._axes import COLOURS
from pxymodels.inference._empirical import empirical_cdf, turnbull
from pxymodels.results._checks import require_lots
from pxymodels.results._estimates import Estimates
from pxymodels.results._procedure import Procedure, check_level, options_by_method
from pxymodels.results._protocol import Model
from pxymodels.results._question import ModelQuestion, question_at
from pxymodels.results._summary import headline

# Up to this many units, each of a row's units has its own point.
_MOST_POINTS = 10**5
_LEVELS = 2 * special.ndtr(np.linspace(0.02, 3.1, 24)) - 1


def sides_of(model: Model, estimates: Estimates) -> list[_data.Side]:
    """Each side's data and fitted law, as they are drawn."""
    model._require_estimate("This plot")
    specification, about = model._specification, model._data.description
    given = specification.known and specification.known.frozen()
    laws = [given if role is specification.unsampled else None for role in Role]
    laws = list(model._distributions(estimates.params)) if model._parametric else laws
    sampled, sides = dict(zip(specification.sampled, model._comparable_sides(), strict=True)), []
    for role, label, law in zip(Role, about.labels, laws, strict=True):
        name = label if ROLES[role] in label.casefold() else f"{ROLES[role]}: {label}"
        if role in sampled and not about.summarised:
            data = sampled[role]
            sides.append((_ranked if data.only_right_censored else _by_turnbull)(name, data, law))
            continue
        empty, known = np.empty(0), None if role in sampled else specification.known
        constant = known.loc if known is not None and known.constant else None
        sides.append(_data.Side(name, empty, empty > 0, empty, empty, law, constant))
    return sides


def _ranked(name: str, data: Observations, law: Any) -> _data.Side:
    data = data.expanded() if data.count <= _MOST_POINTS else data
    (order,), (cdf,) = empirical_cdf(data.values, data)
    weights = data.weighted(np.ones(data.values.shape))[0, order]
    # The middle of each value's own step.
    step = np.diff(cdf, prepend=0) if data.skipped is None else weights / (data.count + data.unseen)
    values, observed = data.values[0, order], data.extent[0, order] == 0
    return _data.Side(name, values, observed, cdf, cdf - step / 2, law, weights=weights)


def _by_turnbull(name: str, data: Observations, law: Any) -> _data.Side:
    """A step is drawn at its upper end, where its height is known; an exact one at its middle."""
    steps = turnbull(data)
    # The data say nothing of what comes before the first entry, so that part is the fit's.
    before = law.cdf(steps.start)
    cdf = before + (1 - before) * steps.cdf
    positions = cdf - np.diff(cdf, prepend=before) * (steps.lower == steps.upper) / 2
    closed = np.isfinite(steps.upper)
    values = np.where(closed, steps.upper, steps.lower)
    cdf = np.where(closed, cdf, np.append(before, cdf)[:-1])
    observed, ends = closed & (positions < 1 - 1e-9), np.concatenate(data.ends)
    return _data.Side(name, values, observed, cdf, positions, law, records=ends)


def response_label(model: Model) -> str:
    """For the axis of the values."""
    adjusted = ", adjusted to the means of the covariates" * (model._sample.covariates is not None)
    return model._sample.description.response + adjusted


def plot_overlap(model: Model, estimates: Estimates, ax: Any) -> Any:
    """The densities, or the pairs."""
    sides, title = sides_of(model, estimates), headline(model, estimates)
    if model._sample.description.paired:
        return _data.plot_pairs(model.endog, [side.label for side in sides], title, ax)
    return _data.plot_densities(sides, response_label(model), title, ax)


def plot_fit(model: Model, estimates: Estimates, ax: Any) -> Any:
    """The probability plots."""
    model._require_values("plot_fit")
    sides = sides_of(model, estimates)
    positive = [side.law is not None and side.law.support()[0] == 0 for side in sides]
    if model._specification.one_sample:
        positive = [any(positive)] * 2
    return _data.plot_probabilities(sides, response_label(model), positive, ax)


def plot_lots(model: Model, estimates: Estimates, ax: Any) -> Any:
    """The values by lot."""
    require_lots(model, "plot_lots")
    shown, sides = sides_of(model, estimates), []
    for role, data in zip(model._specification.sampled, model._comparable_sides(), strict=True):
        if data.cluster is None:
            continue
        transform, lots = model._specification.family(role).transform, data.cluster[0]
        weights = data.weighted(np.ones(data.values.shape))[0]
        totals = np.bincount(lots, weights * transform.forward(data.values[0]))
        centres = transform.inverse(totals / np.bincount(lots, weights))
        band, names = shown[role].law.ppf([0.025, 0.5, 0.975]), model._data.lot_labels[role]
        label, colour = shown[role].label, COLOURS[role]
        sides.append(_lots.LotSide(label, colour, data.values[0], lots, names, centres, band))
    return _lots.plot_lots(sides, response_label(model), ax)


def plot_roc(question: ModelQuestion, ax: Any) -> Any:
    """The empirical and fitted ROC curves."""
    model, estimates = question.model, question.estimates
    paired = model._sample.description.paired
    title = "The margins, without their pairing" if paired else headline(model, estimates)
    return _data.plot_roc(sides_of(model, estimates), title, ax)


def plot_confidence(
    question: ModelQuestion,
    methods: str | Sequence[str],
    alpha: float,
    ax: Any,
    options: dict[str, Any],
) -> Any:
    """The limits of R at every level, by each method."""
    levels = np.union1d(_LEVELS, 1 - check_fraction("alpha", alpha))
    curves = {
        name: Procedure.of(question, name, own).curve(1 - levels)
        for name, own in options_by_method(question, methods, options).items()
    }
    return _inference.plot_confidence_curves(curves, levels, alpha, question.definition, ax)


def _covariate_grid(model: Model, covariate: Any, points: int) -> tuple[Any, bool]:
    """The values at which to draw a covariate, and whether it is continuous."""
    sample = model._data
    if sample.covariates is None:
        raise ValueError("plot_R draws R against a covariate, and this model has none.")
    if covariate not in sample.covariates.variables:
        check_choice("covariate", covariate, sample.covariates.variables)
    levels = sample.covariates.levels(covariate)
    if levels is not None:
        return levels, False
    values = sample.table[covariate][sample.covariates.covers(covariate, sample.is_strength)]
    return spanning(values, covariate, check_count("points", points, 2, 1000)), True


def plot_band(
    question: ModelQuestion,
    covariate: Any,
    points: int,
    at: Any,
    interval: tuple[float, str, str, dict[str, Any]],
    ax: Any,
) -> Any:
    """R against a covariate. `interval` is the band's alpha, method, alternative and options."""
    model, (alpha, method, alternative, options) = question.model, interval
    grid, continuous = _covariate_grid(model, covariate, points)
    level, name, rows = check_level(alpha, alternative), question.resolve(method, options), []
    for value in grid:
        point = {**dict({} if at is None else at), covariate: value}
        there = question_at(model, question.estimates, question.target, point)
        rows.append(
            [there.value, *Procedure(there, name, options).interval(*level).reliability_index]
        )
    labels = covariate, f"{100 * (1 - alpha):g}% interval ({name})", question.definition
    return _inference.plot_band(grid, np.array(rows).T, continuous, labels, ax)
