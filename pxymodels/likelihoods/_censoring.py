"""Censoring simulated samples in the way that the real one was censored."""

import numpy as np

from pxymodels._typing import BoolArray, FloatArray


def censor_alike(
    times: FloatArray, observed: BoolArray, draws: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray]:
    """Censor `draws` (B, n) as the sample `times` (n,) was; return the values and their status.

    If every survivor was stopped at the last failure, the test ran to a set number of failures
    (type II), and so do the new ones. Otherwise a survivor keeps its own stopping time, and a
    unit that failed gets one from the Kaplan-Meier estimate of the stopping times beyond its
    failure. For a test stopped at one time (type I), that is the same time for every unit.
    """
    if observed.all():
        return draws, np.ones(draws.shape, bool)
    # Rounding in a change of scale must not hide a tie.
    slack = 1e-9 * np.ptp(times)
    if np.abs(times[~observed] - times[observed].max()).max() <= slack:
        last = int(observed.sum()) - 1
        stop = np.partition(draws, last, axis=1)[:, last, None]
    else:
        order = np.lexsort((~observed, times + slack * ~observed))
        ranked, stopped = times[order], ~observed[order]
        still_running = np.cumprod(1 - stopped / np.arange(len(times), 0, -1))
        own = np.empty(len(times))
        own[order] = still_running
        reached = np.searchsorted(-still_running, -own * rng.random(draws.shape))
        stop = np.where(observed, np.append(ranked, np.inf)[reached], times)
    return np.minimum(draws, stop), draws <= stop
