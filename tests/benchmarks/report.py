"""Printing what a study or a benchmark found."""

import argparse
import importlib
import os
import platform
import sys
import zlib
from importlib import metadata

import joblib
import pandas as pd


def markdown(table):
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def span(shares, digits=1):
    """The range of some shares, in percent."""
    return f"{100 * shares.min():.{digits}f}–{100 * shares.max():.{digits}f}" if len(shares) else ""


def machine(*peers):
    packages = ["numpy", "scipy", "pandas", "statsmodels", *peers]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    python = platform.python_version()
    return f"{os.cpu_count()} cores, {platform.machine()}; Python {python}, {versions}."


def seed(*cell):
    """It follows from the cell's name, and is never chosen."""
    return zlib.crc32(repr(cell).encode())


def in_parallel(function, cells):
    return pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(function)(*cell) for cell in cells))


def run_parts(description, *parts):
    """Print the tables of the parts that the command line names, or of all."""
    # Workers can import a function from the module under its own name, and not from __main__.
    module = importlib.import_module(sys.modules["__main__"].__spec__.name)
    parts = {part.__name__: getattr(module, part.__name__) for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        for table in parts[name]():
            print(markdown(table), end="\n\n", flush=True)
    print(machine())
