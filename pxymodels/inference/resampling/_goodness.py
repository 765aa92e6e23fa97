"""Anderson and Darling's test of each side's fit, with its null law from a parametric bootstrap."""

import numpy as np

from pxymodels._typing import FloatArray, IntArray
from pxymodels.data._sample import Observations
from pxymodels.inference.resampling._samples import chunk_size, in_standard_order
from pxymodels.likelihoods._fit import Fit
from pxymodels.numerics._streams import Streams


def empirical_cdf(values: FloatArray, data: Observations) -> tuple[IntArray, FloatArray]:
    """The order of `values` (B, n), and the empirical distribution function just after each.

    It is Kaplan and Meier's under censoring, and rank / size where order statistics are missing.
    """
    n = values.shape[1]
    if data.observed is not None:
        order = np.lexsort((~data.observed, values))
        failed = np.take_along_axis(data.observed, order, axis=1)
        return order, 1 - np.cumprod(1 - failed / np.arange(n, 0, -1), axis=1)
    ranks = np.arange(1, n + 1) + (np.zeros(values.shape) if data.skipped is None else data.skipped)
    return np.argsort(values, axis=1, kind="stable"), ranks / (n + data.unseen)


def anderson_darling(hazards: FloatArray, data: Observations) -> FloatArray:
    """The integral of n (empirical - u)^2 / (u (1 - u)), as far as the data reach.

    `hazards` is minus the log of the fitted survival function at each value.
    """
    size = hazards.shape[1] + data.unseen
    order, level = empirical_cdf(hazards, data)
    hazards = np.take_along_axis(hazards, order, axis=1)
    # A fitted threshold sits on the smallest value, where the weight is infinite.
    hazards = np.where(
        hazards == 0, np.minimum(0.1 / size, hazards.max(axis=1, keepdims=True)), hazards
    )
    hazards = np.maximum.accumulate(hazards, axis=1)
    u = -np.expm1(-hazards)
    inner = level[:, :-1]
    steps = inner**2 * np.diff(np.log(u)) + (1 - inner) ** 2 * np.diff(hazards) - np.diff(u)
    beyond = np.where(level[:, -1] == 1, -np.log(u[:, -1]) - (1 - u[:, -1]), 0)
    return size * (hazards[:, 0] - u[:, 0] + steps.sum(axis=1) + beyond)


@np.errstate(all="ignore")
def fit_tests(fit: Fit, reps: int, streams: Streams) -> tuple[FloatArray, ...]:
    """For each side of one sample: the statistic, its p-value, and the replicates without a fit."""

    def statistics(fits: Fit) -> FloatArray:
        pairs = zip(
            fits.likelihood.cumulative_hazards(fits.theta), fits.likelihood.data, strict=True
        )
        return np.array([anderson_darling(hazards, data) for hazards, data in pairs])

    sample, batch = in_standard_order(fit), chunk_size(fit.likelihood)
    likelihood = sample.likelihood
    draws = (
        likelihood.simulate(fit.theta[0], streams, min(batch, reps - start))
        for start in range(0, reps, batch)
    )
    chunks = (Fit.of(likelihood.with_data(data)) for data in draws)
    observed, null = statistics(sample), np.hstack([statistics(chunk) for chunk in chunks])
    lost = np.isnan(null).sum(axis=1)
    return observed[:, 0], (1 + (null >= observed - 1e-9).sum(axis=1)) / (1 + reps - lost), lost
