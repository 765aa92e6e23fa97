"""How time and peak memory grow with the rows and with the replicates."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import pxymodels as pxy

ROWS = [10**5, 10**6, 10**7]
REPLICATES = [10**4, 10**5, 10**6]


def cost(call):
    """The best of three times, and the peak of the memory that the call allocates, in MB."""
    times = []
    while len(times) < 3 and sum(times) < 5:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def frame_of(rows):
    rng = np.random.default_rng(1)
    group = rng.integers(2, size=rows)
    return pd.DataFrame({"life": (1 + group) * rng.weibull(3, rows), "group": group})


def fitted(frame, family, **options):
    return pxy.StressStrength.from_formula("life ~ group", frame, family=family, **options).fit()


def records_of(frame):
    """For each kind of record: its name, its frame and its options."""
    life, rows = frame.life, np.arange(len(frame))
    load = np.random.default_rng(2).uniform(0.3, 2.5, len(frame))
    tests = frame.assign(
        life=load, seen=pd.Categorical.from_codes(1 * (life < load), ["right", "left"])
    )
    yield "intervals", frame.assign(life=0.8 * life, high=1.2 * life), {"upper": "high"}
    yield "pass/fail tests", tests, {"status": "seen"}
    yield (
        "late entries",
        frame.assign(start=load.round(1) / 4)[life > load.round(1) / 4],
        {"entry": "start"},
    )
    yield "counts", frame.assign(count=1 + rows % 5), {"freq_weights": "count"}
    yield "spread terms", frame.assign(x=load), {"spread_terms": "x"}
    yield "lots", frame.assign(lot=rows // 20), {"family": "lognormal", "lots": "lot"}


def row(task, sizes, costs, limit):
    cells = [f"{1000 * seconds:,.0f} ms, {peak:,.0f} MB" for seconds, peak in costs]
    allowed = sizes[2] * np.log(sizes[2]) / (sizes[0] * np.log(sizes[0]))
    growth = costs[2][0] / costs[0][0]
    return {
        "Task": task,
        **dict(zip(["Smallest", "10 times", "100 times"], cells, strict=True)),
        "Growth in time": f"{growth:.0f} of {allowed:.0f}" + " **missed**" * bool(growth > allowed),
        "Memory limit": ""
        if limit is None
        else f"{limit:,.0f} MB" + " **missed**" * (costs[2][1] > limit),
    }


def growth_table():
    rows, frames = [], [frame_of(size) for size in ROWS]
    for family in ("normal", "nonparametric", "weibull"):
        costs = [cost(lambda f=f, family=family: fitted(f, family)) for f in frames]
        limit = 8 * 16 * ROWS[-1] / 1e6 if family == "normal" else None
        rows.append(row(f"{family} fit, from 10⁵ rows", ROWS, costs, limit))
    for sizes in zip(*map(records_of, frames), strict=True):
        name, options = sizes[0][0], {"family": "weibull", **sizes[0][2]}
        costs = [cost(partial(fitted, frame, **options)) for _, frame, _ in sizes]
        rows.append(row(f"{options['family']} fit of {name}, from 10⁵ rows", ROWS, costs, None))
    for family in ("normal", "nonparametric", "weibull"):
        fit = fitted(frame_of(100), family)
        costs = [
            cost(lambda n=n, fit=fit: fit.conf_int_R(method="bca", reps=n, rng=1))
            for n in REPLICATES
        ]
        rows.append(row(f"{family} BCa of 100 values, from 10⁴ replicates", REPLICATES, costs, 500))
    return pd.DataFrame(rows)
