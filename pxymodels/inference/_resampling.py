"""Bootstrap and jackknife samples of one sample, in chunks of bounded memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pxymodels._errors import check_choice, check_count
from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._likelihood import Likelihood, Streams

MOST_REPS = 10**7
# Chunks of about this many values stay in the processor's cache.
_CHUNK_VALUES = 2**17
_LARGEST_CHUNK, _CHUNK_SUMMARIES = 2**12, 2**14
# A larger side is jackknifed by groups, which keeps the cost linear in its size.
_MOST_DELETIONS = 2000


def check_reps(name: str, reps: Any) -> int:
    """A number of replicates."""
    return check_count(name, reps, 2, MOST_REPS)


def check_resample(likelihood: Likelihood, resample: str | None) -> str:
    """The kind of resampling to use."""
    if resample is None:
        return likelihood.resampling[0]
    check_choice("resample=", resample, ("parametric", "cases"))
    if resample not in likelihood.resampling:
        raise ValueError(
            f"resample={resample!r} is not possible for this model and data. "
            f"Use resample={likelihood.resampling[0]!r}."
        )
    return resample


def chunk_size(likelihood: Likelihood) -> int:
    """How many samples like this one to hold at a time."""
    values = sum(
        side.values.shape[1] * (1 if side.design is None else side.design.shape[-1])
        for side in likelihood.data
    )
    return int(np.clip(_CHUNK_VALUES // values, 1, _LARGEST_CHUNK))


def in_standard_order(likelihood: Likelihood) -> Likelihood:
    """One sample with its units sorted, so that the order of the rows cannot matter."""
    keys = []
    for side in likelihood.data:
        design = () if side.design is None else tuple(side.design.T)
        status = () if side.observed is None else (side.observed[0],)
        # Working values carry rounding that depends on the order, and must not break ties.
        grain = np.ptp(side.values) * 1e-9 if design else 0.0
        values = np.round(side.values[0] / grain) if grain else side.values[0]
        keys.append((*design, *status, values))
    if likelihood.paired:
        keys = [keys[0] + keys[1]] * 2
    return likelihood.reordered([np.lexsort(key) for key in keys])


def bootstrap_samples(
    likelihood: Likelihood, reps: int, resample: str, streams: Streams, batch: int | None = None
) -> Iterator[Likelihood]:
    """Chunks of replicates: from the fitted model, or of cases within each side."""
    sizes = [side.values.shape[1] for side in likelihood.data]
    if batch is None:
        summarised = resample == "parametric" and likelihood.draws_summaries
        batch = _CHUNK_SUMMARIES if summarised else chunk_size(likelihood)
    for start in range(0, reps, batch):
        count = min(batch, reps - start)
        if resample == "parametric":
            yield likelihood.replicates(streams, count)
        elif likelihood.paired:
            yield likelihood.select([streams[0].integers(sizes[0], size=(count, sizes[0]))] * 2)
        else:
            yield likelihood.select(
                [streams[s].integers(n, size=(count, n)) for s, n in enumerate(sizes)]
            )


def jackknife(likelihood: Likelihood) -> Iterator[tuple[FloatArray, float]]:
    """For each side, the estimates with one unit or group deleted, and the share that is kept."""
    sizes = [side.values.shape[1] for side in likelihood.data]
    quick = likelihood.without_each_unit()
    if quick is not None:
        parts = np.split(quick, sizes[:1])
        yield from ((part, 1 - 1 / n) for part, n in zip(parts, sizes, strict=False))
        return
    for side, n in enumerate(sizes[:1] if likelihood.paired else sizes):
        group = -(-n // _MOST_DELETIONS)
        # Groups must be a random choice of units, but a fixed one serves.
        units = np.arange(n) if group == 1 else np.random.default_rng(n).permutation(n)
        groups = units[: n - n % group].reshape(-1, group)
        step, estimates = chunk_size(likelihood), []
        for start in range(0, len(groups), step):
            kept = _without(groups[start : start + step], n)
            columns = [np.broadcast_to(np.arange(m), (len(kept), m)) for m in sizes]
            columns[side] = kept
            estimates.append(
                likelihood.select([kept] * 2 if likelihood.paired else columns).estimate
            )
        yield np.concatenate(estimates), 1 - group / n


def _without(groups: IntArray, n: int) -> IntArray:
    keep = np.ones((len(groups), n), bool)
    np.put_along_axis(keep, groups, False, axis=1)
    return np.broadcast_to(np.arange(n), keep.shape)[keep].reshape(len(groups), -1)
