"""Both tail errors of every method, and the two targets that are not about a default's tails.

python -m tests.benchmarks.methods
"""

import zlib

import joblib
import pandas as pd
from scipy import stats

import pxymodels as pxy
from tests.benchmarks.designs import SHOCK_RATES, pair
from tests.benchmarks.report import machine, markdown, span

SAMPLES, BOOTSTRAP_SAMPLES, REPS = 10_000, 2000, 999
BOOTSTRAPS = ["percentile", "bc", "bca", "bootstrap-t"]
LIKELIHOOD = ["rstar", "profile", "wald"]
NORMAL = [*LIKELIHOOD, "reiser-guttman", "guo-krishnamoorthy", "gpq"]
RANKS = [
    "dirichlet",
    "envelope",
    "newcombe",
    "brunner-munzel",
    "wald",
    "profile",
    "guaranteed",
    "birnbaum-mccarty",
]
CORRELATED = stats.multivariate_normal([0, 1.2816], [[1, 0.5], [0.5, 1]])
DESIGNS = {
    "Normal (10, 10), R 0.99": (pair("normal", "normal", 1, 0.99), 10, {}, NORMAL),
    "Normal (40, 10), 1:3, R 0.9": (pair("normal", "normal", 3, 0.9), (40, 10), {}, NORMAL),
    "The same, nonparametric": (
        pair("normal", "normal", 3, 0.9),
        (40, 10),
        {"family": "nonparametric"},
        RANKS,
    ),
    "Weibull (10, 10), R 0.99": (
        pair("weibull", "weibull", 1, 0.99),
        10,
        {"family": "weibull"},
        LIKELIHOOD,
    ),
    "Shifted exponential (10, 10), R 0.9": (
        pair("shifted", "shifted", 1, 0.9),
        10,
        {"family": "shifted_exponential"},
        ["gpq"],
    ),
    "10 normal pairs, R 0.9": (CORRELATED, 10, {}, ["noncentral-t", *LIKELIHOOD, "exact"]),
}


def two_point(low, high, chance):
    return stats.rv_discrete(values=([low, high], [1 - chance, chance]))()


HOSTILE = {
    "heavy tails": ((stats.cauchy(), stats.cauchy(8, 0.01)), (15, 40)),
    "ties": ((stats.poisson(1), stats.poisson(3)), (12, 12)),
    "a rare high stress": ((two_point(0, 2, 0.1), two_point(1, 1.5, 0.5)), (36, 200)),
    "two points": ((two_point(0, 1, 0.3), two_point(0, 1, 0.9)), (5, 5)),
}


def study(name, *arguments, **keywords):
    seed = zlib.crc32(name.encode())
    return joblib.delayed(pxy.simulate_coverage)(*arguments, rng=seed, progress=False, **keywords)


def every_method(run):
    columns = {}
    for name, (truth, sizes, options, methods) in DESIGNS.items():
        resampled = {method: {"method": method, "reps": REPS} for method in BOOTSTRAPS}
        plans = (methods, SAMPLES), (resampled, BOOTSTRAP_SAMPLES)
        table = pd.concat(
            run(study(name, truth, sizes, m, samples=n, widths=False, **options) for m, n in plans)
        )
        marks = (table.failures > 0.01 * table.samples).map({True: " †", False: ""})
        columns[name] = (
            table.too_high.map("{:.1%}".format) + " / " + table.too_low.map("{:.1%}".format) + marks
        )
    order = dict.fromkeys([*NORMAL, "noncentral-t", "exact", *RANKS, *BOOTSTRAPS])
    table = pd.DataFrame(columns).loc[list(order)].fillna("").rename(index="`{}`".format)
    return table.rename_axis("Too high / too low").reset_index()


def main():
    run = joblib.Parallel(n_jobs=-1)
    print(markdown(every_method(run)), end="\n\n")
    shocks = run(
        study(f"{n} {rate}", pxy.MarshallOlkin(rate, 0.05, 0.1), n, ["auto", "profile"])
        for n in (10, 20, 40)
        for rate in SHOCK_RATES.values()
    )
    ratios = pd.Series([table.width.iloc[0] / table.width.iloc[1] for table in shocks])
    print(f"Marshall-Olkin: the default's width is {span(ratios, 0)}% of the profile interval's.")
    keywords = {"family": "nonparametric", "widths": False, "samples": 4 * SAMPLES}
    tables = run(study(name, *design, "guaranteed", **keywords) for name, design in HOSTILE.items())
    for name, table in zip(HOSTILE, tables, strict=True):
        print(f"guaranteed, {name}: {table.too_high.item():.2%} / {table.too_low.item():.2%}")
    print(machine())


if __name__ == "__main__":
    main()
