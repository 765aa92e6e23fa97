"""The papers' simulation studies again, with the default method beside theirs.

    python -m tests.benchmarks.papers [gupta] [baklizi] [lee] [unequal-cv] [--folder FOLDER]

It prints a digest of each. With --folder it also writes every cell as CSV, and Gupta,
Ramakrishnan and Zhou's curves as a figure. Nothing here is tuned towards the print.
"""

import argparse
import time
import zlib
from itertools import product
from pathlib import Path

import joblib
import pandas as pd
from scipy import stats

import pxymodels as pxy
from tests.benchmarks.designs import BAKLIZI_R, BAKLIZI_SIZES, SHOCK_RATES
from tests.benchmarks.report import machine, markdown, span

BOOTSTRAP = {"reps": 1000}


def run(cells):
    """One table from cells of (labels, truth, sizes, keywords), each seeded by its labels."""
    calls = (
        joblib.delayed(pxy.simulate_coverage)(
            truth, sizes, rng=zlib.crc32(repr(labels).encode()), progress=False, **keywords
        )
        for labels, truth, sizes, keywords in cells
    )
    tables = joblib.Parallel(n_jobs=-1)(calls)
    table = pd.concat(
        t.reset_index().assign(**cell[0]) for t, cell in zip(tables, cells, strict=True)
    )
    # The papers count a sample without an interval as a miss.
    answered = 1 - table.failures / table.samples
    return table.assign(coverage=answered * (1 - table.too_high - table.too_low)).reset_index(
        drop=True
    )


def digest(table, reference, cell):
    """Each method's range over the cells, and its width relative to the `reference` method."""
    widths = table.pivot(index=cell, columns="method", values="width")
    rows = [
        {
            "Method": method,
            "Coverage, %": span(part.coverage),
            "Too high, %": span(part.too_high),
            "Too low, %": span(part.too_low),
            f"Width, % of {reference}": span(widths[method] / widths[reference], 0),
            "No answer, %": span(part.failures / part.samples),
        }
        for method, part in table.groupby("method", sort=False)
    ]
    return pd.DataFrame(rows)


def gupta():
    """Figures 5 to 12: sizes (30, 32), four pairs of means, CVs from 0.2 to 2."""
    methods = {
        "Delta method": {"method": "wald", "cov_type": "eim"},
        "Reiser–Guttman": {"method": "reiser-guttman"},
        "Default": {},
    }
    means = [(0.5, 0.8), (0.5, 1.5), (1.5, 1.0), (2.0, 1.5)]
    keywords = {"methods": methods, "common": "cv", "samples": 10_000}
    cells = [
        ({"means": str(pair), "cv": cv}, [stats.norm(m, cv * m) for m in pair], (30, 32), keywords)
        for pair, cv in product(means, [0.2, 0.35, 0.5, 0.8, 1.0, 1.5, 2.0])
    ]
    table = run(cells)
    return table, digest(table, "Delta method", ["means", "cv"])


def baklizi():
    """Table 1: 32 cells of 2,000 samples, and 1,000 replicates."""
    methods = {
        "AN": {"method": "wald", "link": "identity"},
        "TRAN": {"method": "wald", "link": "arctan"},
        "BH": {"method": "bai-hong"},
        "LR": {"method": "profile"},
        "BTST": {"method": "bootstrap-t", "link": "identity", **BOOTSTRAP},
        "TRBTST": {"method": "bootstrap-t", "link": "arctan", **BOOTSTRAP},
        "PRC": {"method": "percentile", **BOOTSTRAP},
        "BCa": {"method": "bca", **BOOTSTRAP},
        "Default": {},
    }
    keywords = {
        "methods": methods,
        "family": "shifted_exponential",
        "common": "location",
        "samples": 2000,
    }
    cells = [
        ({"sizes": str(n), "truth": r}, (stats.expon(), stats.expon(0, r / (1 - r))), n, keywords)
        for n, r in product(BAKLIZI_SIZES, BAKLIZI_R)
    ]
    table = run(cells)
    return table, digest(table, "Default", ["sizes", "truth"])


def lee():
    """Tables 1 and 2: 15 cells of 500 samples at two levels, and 1,000 replicates."""
    methods = {
        "Normal": {"method": "wald", "link": "identity", "cov_type": "eim"},
        "Percentile": {"method": "percentile", **BOOTSTRAP},
        "BC": {"method": "bc", **BOOTSTRAP},
        "BCa": {"method": "bca", **BOOTSTRAP},
        "Percentile-t": {"method": "bootstrap-t", "link": "identity", **BOOTSTRAP},
        "Profile": {"method": "profile"},
        "Default": {},
    }
    cells = [
        (
            {"n": n, "truth": r, "alpha": alpha},
            pxy.MarshallOlkin(rate, 0.05, 0.1),
            n,
            {"methods": methods, "samples": 500, "alpha": alpha},
        )
        for n, (r, rate), alpha in product([10, 20, 40], SHOCK_RATES.items(), [0.1, 0.05])
    ]
    table = run(cells)
    return table, digest(table[table.alpha == 0.05], "Profile", ["n", "truth"])


def unequal_cv():
    """The question that Gupta et al. leave open: the common-CV interval when the CVs differ."""
    keywords = {
        "methods": {"Delta method": {"method": "wald", "cov_type": "eim"}},
        "common": "cv",
        "widths": False,
    }
    designs = {
        "(30, 32), means 1 and 1.6": ((30, 32), 1.6),
        "(10, 10), means 1 and 1.6": ((10, 10), 1.6),
        "(40, 10), means 1 and 1.6": ((40, 10), 1.6),
    }
    cells = [
        (
            {"design": name, "ratio": ratio},
            (stats.norm(1, 0.15), stats.norm(mean, 0.15 * ratio * mean)),
            n,
            keywords,
        )
        for (name, (n, mean)), ratio in product(designs.items(), [0.5, 0.8, 1, 1.1, 1.25, 1.5, 2])
    ]
    table = run(cells)
    rates = table.pivot(index="design", columns="ratio", values="too_high")
    return table, (100 * rates).round(1).rename_axis(
        "Too high, %, by strength CV / stress CV"
    ).reset_index()


def draw_curves(table, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey="row")
    for column, (means, part) in zip(panels.T, table.groupby("means"), strict=True):
        for (method, curve), style in zip(
            part.groupby("method", sort=False), ["o-", "s--", "^:"], strict=True
        ):
            for ax, measure in zip(column, ["coverage", "width"], strict=True):
                ax.plot(curve.cv, curve[measure], style, label=method, ms=3)
        column[0].axhline(0.95, color="0.6", lw=0.8)
        column[0].set_title(f"means {means}")
        column[1].set_xlabel("CV")
    panels[0, 0].set_ylabel("coverage")
    panels[1, 0].set_ylabel("mean length")
    panels[1, 0].legend(frameon=False)
    figure.savefig(path, dpi=80)


STUDIES = {"gupta": gupta, "baklizi": baklizi, "lee": lee, "unequal-cv": unequal_cv}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    for name in arguments.studies:
        started = time.perf_counter()
        table, summary = STUDIES[name]()
        seconds = time.perf_counter() - started
        print(f"{STUDIES[name].__doc__} ({seconds:.0f} s)\n\n{markdown(summary)}\n", flush=True)
        if arguments.folder:
            arguments.folder.mkdir(parents=True, exist_ok=True)
            table.round(4).to_csv(arguments.folder / f"{name}.csv", index=False)
            if name == "gupta":
                draw_curves(table, arguments.folder / "gupta.png")
    print(machine())


if __name__ == "__main__":
    main()
