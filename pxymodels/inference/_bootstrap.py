"""The percentile, bias-corrected, BCa and bootstrap-t intervals, for any model."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from pxymodels._errors import check_count
from pxymodels._typing import FloatArray
from pxymodels.inference._likelihood import Likelihood, make_streams
from pxymodels.inference._links import Link, get_link
from pxymodels.inference._pivot import Method
from pxymodels.inference._ranked import Ranked
from pxymodels.inference._resampling import (
    MOST_REPS,
    bootstrap_samples,
    check_reps,
    check_resample,
    in_standard_order,
    jackknife,
)


class Bootstrap(Ranked):
    """Each kind is a table of the index, one value for each replicate, read at adjusted levels.

    A replicate is degenerate if it has no estimate, or under bootstrap-t a standard error of zero.
    It is kept at its limit if it has one, and is otherwise left out.
    """

    failure = (
        "the replicates do not vary on both sides of the estimate, or a standard error or a "
        "jackknife sample has no value"
    )

    @np.errstate(all="ignore")
    def __init__(
        self,
        kind: str,
        likelihood: Likelihood,
        reps: int = 9999,
        rng: Any = None,
        resample: str | None = None,
        batch: int | None = None,
        link: str = "probit",
    ) -> None:
        self.reps, scale = check_reps("reps", reps), get_link(link)
        resample = check_resample(likelihood, resample)
        batch = None if batch is None else check_count("batch", batch, 1, MOST_REPS)
        streams, size = make_streams(rng), len(likelihood)
        tables = [np.empty(0)] * size
        bias, acceleration = np.zeros(size), np.zeros(size)
        self.degenerate = np.zeros(size, int)
        for row in np.flatnonzero(~np.isnan(likelihood.estimate)):
            sample = likelihood if size == 1 else likelihood.take(np.array([row]))
            if resample == "cases" or not sample.draws_summaries:
                sample = in_standard_order(sample)
            parts = []
            for chunk in bootstrap_samples(sample, self.reps, resample, streams, batch):
                values, odd = chunk.limiting_estimate, np.isnan(chunk.estimate)
                if kind == "bootstrap-t":
                    values, odd = _studentised(sample, chunk, scale)
                self.degenerate[row] += np.count_nonzero(odd)
                parts.append(values[~np.isnan(values)] if odd.any() else values)
            table = np.sort(np.concatenate(parts))
            if table.size and table[0] < table[-1]:
                tables[row] = table
                if kind in ("bc", "bca"):
                    bias[row] = _bias(table, sample.estimate[0])
                if kind == "bca":
                    acceleration[row] = _acceleration(sample)
        super().__init__(tables, likelihood.estimate, bias, acceleration)

    def caveat(self, limits: FloatArray) -> str | None:
        assert self.degenerate is not None
        table, notes = self.tables[0], []
        if self.degenerate[0]:
            notes.append(
                f"{self.degenerate[0]:,} of {self.reps:,} bootstrap replicates were degenerate: "
                f"{self.reps - len(table):,} were left out, which can bias the limits, and the "
                "others are kept at 0, 1 or an infinite t."
            )
        beyond = (limits < table[0]) | (limits > table[-1])
        if (beyond | np.isfinite(limits) & np.isin(limits, table[[0, -1]])).any():
            notes.append(
                "A limit is at the most extreme replicate, where it may be too narrow, or beyond "
                "it, where it is 0 or 1. Increase reps."
            )
        return " ".join(notes) or None


def _studentised(sample: Likelihood, chunk: Likelihood, link: Link) -> tuple[FloatArray, Any]:
    """The limits estimate - t* error, on the link's scale, and which replicates are degenerate."""
    estimate = sample.estimate
    error = sample.standard_error * link.slope(estimate)
    values = chunk.limiting_estimate
    errors = np.where(np.isinf(values), 0, chunk.standard_error * link.slope(values))
    t = link.distance(values, estimate) / errors
    return link.shifted(estimate, -t * np.where(error > 0, error, np.nan)), ~np.isfinite(t)


def _bias(table: FloatArray, estimate: float) -> float:
    """The normal score of the share of replicates below the estimate; ties count half."""
    share = np.searchsorted(table, [estimate - 1e-12, estimate + 1e-12]).sum() / (2 * len(table))
    return special.ndtri(share) if 0 < share < 1 else np.nan


def _acceleration(sample: Likelihood) -> float:
    """A sixth of the skewness of the jackknife influence on R."""
    sign = -1 if sample.estimate[0] < 0 else 1
    sides = [(special.log_ndtr(-sign * values), kept) for values, kept in jackknife(sample)]
    largest = max(log_tail.max() for log_tail, _ in sides)
    # The smaller of R and 1 - R, relative to its largest value, so that nothing underflows.
    tails = [(np.exp(log_tail - largest), kept) for log_tail, kept in sides]
    influence = sign * np.concatenate([kept * (tail - tail.mean()) for tail, kept in tails])
    return (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)


_OPTIONS = ("reps", "rng", "resample", "batch")
BOOTSTRAP = {
    **{kind: Method(partial(Bootstrap, kind), _OPTIONS) for kind in ("percentile", "bc", "bca")},
    "bootstrap-t": Method(partial(Bootstrap, "bootstrap-t"), (*_OPTIONS, "link")),
}
