"""Bootstrap and jackknife samples of one sample, in chunks of bounded memory."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from pxymodels._errors import check_choice, check_count
from pxymodels._typing import FloatArray, IntArray
from pxymodels.likelihoods._fit import Fit
from pxymodels.likelihoods._likelihood import Likelihood, Stratum
from pxymodels.numerics._streams import Streams
from pxymodels.targets._target import Target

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
        data.values.shape[1] * (1 if data.design is None else data.design.shape[-1])
        for data in likelihood.data
    )
    return int(np.clip(_CHUNK_VALUES // values, 1, _LARGEST_CHUNK))


def in_standard_order(fit: Fit) -> Fit:
    """One sample's fit with its units sorted, so that the order of the rows cannot matter."""
    return fit.of_equivalent(fit.likelihood.in_standard_order())


def _columns(strata: Sequence[Stratum], picks: Sequence[IntArray], sides: int) -> list[IntArray]:
    """Each side's positions of the units that were picked within each stratum."""
    parts: list[list[IntArray]] = [[] for _ in range(sides)]
    passed = np.zeros(sides, int)
    for stratum, own in zip(strata, picks, strict=True):
        for s in stratum.sides:
            parts[s].append(own + passed[s] if passed[s] else own)
            passed[s] += stratum.size
    return [own[0] if len(own) == 1 else np.hstack(own) for own in parts]


def bootstrap_fits(
    fit: Fit, reps: int, resample: str, streams: Streams, batch: int | None = None
) -> Iterator[Fit]:
    """Chunks of replicates: from the fitted model, or of cases within each stratum."""
    likelihood, strata = fit.likelihood, fit.likelihood.strata
    if batch is None:
        summarised = resample == "parametric" and likelihood.draws_summaries
        batch = _CHUNK_SUMMARIES if summarised else chunk_size(likelihood)
    for start in range(0, reps, batch):
        count = min(batch, reps - start)
        if resample == "parametric":
            data = likelihood.simulate_summaries(fit.theta[0], streams, count)
            yield Fit.of(likelihood.with_data(data))
        else:
            pairs = zip(cycle(streams), strata)
            picks = [rng.integers(n, size=(count, n)) for rng, (n, _) in pairs]
            yield Fit.of(likelihood.select(_columns(strata, picks, len(likelihood.data))))


def jackknife(fit: Fit, target: Target) -> Iterator[tuple[FloatArray, float]]:
    """For each stratum: the estimates without one unit or group, and the share that is kept."""
    likelihood, strata = fit.likelihood, fit.likelihood.strata
    quick = likelihood.without_each_unit(fit.theta)
    if quick is not None:
        parts = np.split(likelihood.value(target, quick), [strata[0].size])
        yield from ((part, 1 - 1 / n) for part, (n, _) in zip(parts, strata, strict=False))
        return
    for number, (n, _) in enumerate(strata):
        group = -(-n // _MOST_DELETIONS)
        # Groups must be a random choice of units, but a fixed one serves.
        units = np.arange(n) if group == 1 else np.random.default_rng(n).permutation(n)
        groups = units[: n - n % group].reshape(-1, group)
        step, estimates = chunk_size(likelihood), []
        for start in range(0, len(groups), step):
            kept = _without(groups[start : start + step], n)
            picks = [np.broadcast_to(np.arange(m), (len(kept), m)) for m, _ in strata]
            picks[number] = kept
            columns = _columns(strata, picks, len(likelihood.data))
            estimates.append(Fit.of(likelihood.select(columns)).value(target))
        yield np.concatenate(estimates), 1 - group / n


def _without(groups: IntArray, n: int) -> IntArray:
    keep = np.ones((len(groups), n), bool)
    np.put_along_axis(keep, groups, False, axis=1)
    return np.broadcast_to(np.arange(n), keep.shape)[keep].reshape(len(groups), -1)
