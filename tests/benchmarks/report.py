"""Printing what a study or a benchmark found."""

import os
import platform
from importlib import metadata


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
