"""Both tail errors of every model's default 95% interval.

    python -m tests.benchmarks.calibration [normal] [papers] [families] [extended]

It prints a table by model, and the cells that miss their band. With --cells it also writes
every cell to a CSV file.
"""

import argparse
import time
import zlib

import joblib
import pandas as pd

import pxymodels as pxy
from tests.benchmarks.designs import GROUPS
from tests.benchmarks.report import machine, markdown, span


def measure(cell, samples):
    """One row of the study. The seed follows from the cell's name, and is never chosen."""
    seed = zlib.crc32(f"{cell.model} {cell.design}".encode())
    table = pxy.simulate_coverage(
        cell.truth,
        cell.sizes,
        samples=samples,
        widths=False,
        rng=seed,
        progress=False,
        **cell.options,
    )
    row = table.iloc[0]
    bands = [(cell.high, row.too_high), (cell.low, row.too_low)]
    return {
        "model": cell.model,
        "design": cell.design,
        "method": table.index[0],
        "too_high": row.too_high,
        "too_low": row.too_low,
        "failures": int(row.failures),
        "samples": samples,
        "target": cell.high is not None,
        "met": all(band is None or band[0] <= rate <= band[1] for band, rate in bands),
    }


def by_model(cells):
    rows = []
    for model, part in cells.groupby("model", sort=False):
        aimed, limits = part[part.target], part[~part.target]
        rows.append(
            {
                "Model": model,
                "Default": ", ".join(f"`{name}`" for name in part.method.unique()),
                "Cells met": f"{aimed.met.sum()} of {len(aimed)}",
                "Too high, %": span(aimed.too_high),
                "Too low, %": span(aimed.too_low),
                "At the limits: too high": span(limits.too_high),
                "At the limits: too low": span(limits.too_low),
                "No answer": part.failures.sum(),
            }
        )
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--cells", help="a CSV file for every cell")
    arguments = parser.parse_args()
    started = time.perf_counter()
    cells = [cell for group in arguments.groups for cell in GROUPS[group]()]
    run = joblib.Parallel(n_jobs=arguments.jobs)
    table = pd.DataFrame(run(joblib.delayed(measure)(cell, arguments.samples) for cell in cells))
    if arguments.cells:
        table.round(5).to_csv(arguments.cells, index=False)
    print(markdown(by_model(table)))
    missed = table[~table.met]
    print(f"\n{len(missed)} of {table.target.sum()} cells miss their band.\n")
    if len(missed):
        print(markdown(missed[["model", "design", "too_high", "too_low"]].round(4)))
    print(f"\n{arguments.samples:,} a cell, {time.perf_counter() - started:.0f} s. {machine()}")


if __name__ == "__main__":
    main()
