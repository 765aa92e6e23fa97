"""The difference between the R of two fits."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import listing
from pxymodels._typing import IntArray, Role
from pxymodels.data._observations import Observations
from pxymodels.inference._difference import difference_methods
from pxymodels.inference._method import Menu
from pxymodels.inference.resampling._bootstrap import with_bootstrap
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._likelihood import Stratum
from pxymodels.likelihoods._product import Product, error_of_difference
from pxymodels.results._estimates import SANDWICHES
from pxymodels.results._format import format_probability
from pxymodels.results._quantity import Quantity
from pxymodels.results._question import ModelQuestion, Question
from pxymodels.results._results import StressStrengthResults
from pxymodels.targets._difference import Difference


def difference(
    first: StressStrengthResults, second: StressStrengthResults, *, paired: bool, at: Any = None
) -> Quantity:
    """The first fit's R less the second's.

    Parameters
    ----------
    first, second : StressStrengthResults
        Two fits, of any families or of none. Without a family, ``method="wald"`` is DeLong's.
    paired : bool
        Whether both were fitted to the same units, which are then matched by the frames' index,
        or by position for `from_samples`. False means that they rest on independent data.
    at : dict, optional
        Values of the covariates. Each fit takes those that it has.

    Returns
    -------
    Quantity
        The difference, with its intervals and tests.

    Raises
    ------
    ValueError
        If the fits are paired and do not have the same units.

    Examples
    --------
    >>> import pxymodels as pxy
    >>> df = pxy.datasets.load_insulating_fluid()
    >>> fits = [
    ...     pxy.StressStrength.from_formula("minutes ~ kv", df, family="weibull", **levels).fit()
    ...     for levels in (dict(stress=38, strength=30), dict(stress=34, strength=26))
    ... ]
    >>> pxy.difference(*fits, paired=False).conf_int().method
    'rstar'
    """
    if not all(isinstance(results, StressStrengthResults) for results in (first, second)):
        raise ValueError("difference takes two fitted results, as fit() returns them.")
    if not isinstance(paired, (bool, np.bool_)):
        raise ValueError(f"paired= must be True or False, not {paired!r}.")
    parts = [
        results._question(at=own)
        for results, own in zip((first, second), _shares(at, first, second), strict=True)
    ]
    notes = [
        f"The {which} fit has {part.definition} = {format_probability(part.value)}."
        for which, part in zip(("first", "second"), parts, strict=True)
    ]
    notes.append(f"The fits are taken to rest on {'the same' if paired else 'independent'} units.")
    return Quantity(DifferenceQuestion(parts[0], parts[1], bool(paired)), notes)


def _shares(at: Any, *fits: StressStrengthResults) -> list[Any]:
    """The part of `at=` for each fit. A name that neither has goes to both, to be refused."""
    own = [getattr(results.model._sample.covariates, "variables", []) for results in fits]
    if not isinstance(at, dict):
        return [at if names or not any(own) else None for names in own]
    stray = [name for name in at if not any(name in names for names in own)]
    return [{k: v for k, v in at.items() if k in names or k in stray} or None for names in own]


class DifferenceQuestion(Question):
    """The R of one question less that of another."""

    def __init__(self, first: ModelQuestion, second: ModelQuestion, paired: bool) -> None:
        self.parts, self.paired = (first, second), paired
        for part in self.parts:
            part.model._require_estimate("A difference")
            if paired:
                part.model._require_values("paired=True")
        self.surveyed = first.surveyed or second.surveyed
        kinds = [part.cov_type for part in self.parts]
        self.cov_type = next((kind for kind in kinds if kind in SANDWICHES), kinds[0])
        self.clusters = min(filter(None, (first.clusters, second.clusters)), default=None)
        indices = [np.array([part.value]) for part in self.parts]
        self.target = target = Difference.between(*indices)
        self.name, self.definition = target.describe((first.definition, second.definition))
        self.value = float(target.of_indices(*indices)[0])
        errors = np.array([first.bse, second.bse])
        correlation = self.fit.likelihood.correlation(self.fit.theta)[0] if paired else 0.0
        alike = correlation > 1 - 1e-12 and np.isclose(first.value, second.value, rtol=1e-9)
        # Two sets of ranks can agree by chance.
        if alike and (first.model._parametric or _same_values(self.fit.likelihood.parts)):
            raise ValueError(
                "The two fits are of the same measurements and give the same R, so their "
                "difference is 0 in every sample."
            )
        self.error = float(
            error_of_difference(errors[0], errors[1], np.asarray(correlation)) / target.scale.unit
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return DifferenceQuestion, (*self.parts, self.paired)

    @cached_property
    def menu(self) -> Menu:
        samples = [part.model._sample.description for part in self.parts]
        censored = any(about.only_right_censored(role) for about in samples for role in Role)
        robust = self.cov_type in SANDWICHES
        offers = difference_methods([part.menu for part in self.parts], censored, robust)
        return Menu(with_bootstrap(offers, samples), links=False)

    @cached_property
    def fit(self) -> Fit:
        return self._product([part.fit for part in self.parts])

    @cached_property
    def clustered_fit(self) -> Fit:
        return self._product([part.clustered_fit for part in self.parts])

    @property
    def has_data(self) -> bool:
        return all(part.has_data for part in self.parts)

    def _product(self, fits: list[Fit]) -> Fit:
        first, second = (fit.for_reliability() for fit in fits)
        return (
            _of_shared_units(self.parts, (first, second))
            if self.paired
            else Product.fit(first, second)
        )

    def at_rows(self, exog: Any) -> tuple[Any, list[Question | None]]:
        if exog is None:
            raise ValueError("A difference has no rows of its own. Give a table of covariates.")
        (table, firsts), (other, seconds) = (part.at_rows(exog) for part in self.parts)
        pairs = list(zip(firsts, seconds, strict=True))
        distinct = {
            (a, b): DifferenceQuestion(a, b, self.paired)
            for a, b in set(pairs)
            if isinstance(a, ModelQuestion) and isinstance(b, ModelQuestion)
        }
        for name in other.columns.difference(table.columns, sort=False):
            table[name] = other[name].array
        return table, [distinct.get(pair) for pair in pairs]  # type: ignore[arg-type]


def _same_values(likelihoods: Any) -> bool:
    first, second = (np.hstack([data.values for data in own.data]) for own in likelihoods)
    return np.array_equal(first, second)


def _unit_labels(part: ModelQuestion, sides: int) -> list[pd.Index]:
    """The frame's label of each unit, for each side of the part's likelihood."""
    model, sample = part.model, part.model._data
    if not model._smooth:
        raise ValueError(
            "paired=True needs each unit's influence on R, which a threshold does not have. "
            "paired=False is cautious if the two measurements rise together."
        )
    if any(sample.description.lots):
        raise ValueError(
            "paired=True needs independent units or clusters, and takes no fit with lots=. Fit "
            "both with cov_type='cluster'. paired=False is cautious if the two rise together."
        )
    labels = sample.row_labels()
    labels = pd.Index(sample.rows) if labels is None else labels.to_flat_index()
    own = [labels[sample.positions(role)] for role in model._specification.sampled]
    if not all(index.is_unique for index in own):
        raise ValueError(
            "paired=True matches units by the frame's index, which has repeated labels. "
            "Give each unit its own, as reset_index() does."
        )
    return own[:1] * sides if sample.description.paired else own


def _in_step(parts: tuple[ModelQuestion, ModelQuestion]) -> bool:
    """Whether two plain fits of two samples have the same units, in order, on the same sides."""
    first, second = samples = [part.model._data for part in parts]
    for part, sample in zip(parts, samples, strict=True):
        plain = part.model._smooth and sample.frequency is None and part.cov_type != "cluster"
        if (
            not plain
            or sample.lot is not None
            or sample.description.paired
            or 0 in sample.description.counts
        ):
            return False
    # Under one default index, a row's position is its label.
    one, other = (getattr(sample.source, "labels", None) for sample in samples)
    default = isinstance(one, pd.RangeIndex) and one.step > 0 and one.equals(other)
    rising = default and bool((first.rows[1:] > first.rows[:-1]).all())
    alike = zip((first.rows, first.is_strength), (second.rows, second.is_strength), strict=True)
    return rising and all(np.array_equal(*pair) for pair in alike)


def _of_shared_units(parts: tuple[ModelQuestion, ModelQuestion], fits: tuple[Fit, Fit]) -> Fit:
    """The product, with each side's units in the order of their strata and then of their labels."""
    if _in_step(parts):
        # The strengths come first, as they do below.
        strata = fits[0].likelihood.strata
        return Product.fit(*fits, shared=tuple(Stratum(strata[s].size, (s, s + 2)) for s in (1, 0)))
    labels = [_unit_labels(p, len(f.likelihood.data)) for p, f in zip(parts, fits, strict=True)]
    first, second = (own[0].append(own[1:]).unique() for own in labels)
    lone = first.symmetric_difference(second, sort=False)
    if len(lone) and len({part.model._sample.description.paired for part in parts}) > 1:
        raise ValueError(
            "paired=True needs the same units in both fits, but those of one are pairs, and those "
            "of the other are single values. Fit both to the same wide frame, with a row a pair."
        )
    if len(lone):
        raise ValueError(
            f"paired=True needs the same units in both fits, but the rows labelled {listing(lone)} "
            "are in only one. Drop the rows that have a blank in either fit's columns, and refit."
        )
    units = (
        first[np.argsort(first.astype(str), kind="stable")]
        if first.dtype == object
        else first.sort_values()
    )
    # Each unit's position on each side, or -1. Units that are on the same sides form a stratum.
    places = np.array([index.get_indexer(units) for own in labels for index in own]).T
    patterns, stratum = np.unique(places >= 0, axis=0, return_inverse=True)
    places = places[np.argsort(stratum.ravel(), kind="stable")]
    sizes = np.bincount(stratum.ravel())
    shared = tuple(
        Stratum(int(n), tuple(np.flatnonzero(on))) for n, on in zip(sizes, patterns, strict=True)
    )
    columns = np.hsplit(places, [len(labels[0])])
    ordered = [
        fit.of_equivalent(fit.likelihood.reordered([at[at >= 0] for at in own.T]))
        for fit, own in zip(fits, columns, strict=True)
    ]
    _check_counts([data for fit in ordered for data in fit.likelihood.data], places)
    return Product.fit(*ordered, shared=shared, clusters=_clusters(parts, columns))


def _check_counts(sides: list[Observations], places: IntArray) -> None:
    """Refuse a row that stands for more units in one fit than in the other."""
    counts = np.where(places >= 0, 1.0, np.nan)
    for own, data in zip(counts.T, sides, strict=True):
        if data.frequency is not None:
            own[own > 0] = data.frequency[0]
    if (np.nanmax(counts, axis=1) > np.nanmin(counts, axis=1)).any():
        raise ValueError(
            "paired=True needs the same units in both fits, but their rows have different counts. "
            "Give both the same freq_weights=."
        )


def _clusters(
    parts: tuple[ModelQuestion, ModelQuestion], places: list[IntArray]
) -> IntArray | None:
    """Each unit's cluster, on which the two fits must agree."""
    codes: list[Any] = [part.estimates.cov_kwds.get("groups") for part in parts]
    if all(own is None for own in codes):
        return None
    found = np.tile(np.arange(len(places[0])), (2, 1))
    for row, own, part, positions in zip(found, codes, parts, places, strict=True):
        sample = part.model._data
        roles = part.model._specification.sampled[: 1 if sample.description.paired else 2]
        for role, at in zip(roles if own is not None else (), positions.T, strict=False):
            row[at >= 0] = own[sample.positions(role)][at[at >= 0]]
    if np.unique(found, axis=1).shape[1] > min(len(np.unique(row)) for row in found):
        raise ValueError(
            "paired=True needs the same clusters in both fits. Fit both with cov_type='cluster' "
            "and the same groups."
        )
    return found[0]
