"""Whether fits converge from the default start on seeded random designs.

    python -m tests.benchmarks.convergence

Shapes run from 0.2 to 100, sizes from 3 to 300, units over 24 decades and censoring up to 90%,
with at least three failures expected on each side.
"""

import argparse
from collections import Counter

import numpy as np
import pandas as pd

import pxymodels as pxy
from pxymodels.families import FAMILIES
from tests.benchmarks.report import machine, markdown
from tests.catalogue import TWO_PARAMETERS


def random_side(family, rng, location):
    shape, size = np.exp(rng.uniform(np.log([0.2, 3]), np.log([100, 300])))
    tau = (
        np.log(shape) / (-2 if family.name == "gamma" else -1)
        if family.spread
        else family.shapes[0].fixed
    )
    law = family.freeze(location + rng.normal() * np.exp(tau), tau)
    share = rng.choice([0, 0.3, 0.6, 0.9])
    lives = law.rvs(round(max(size, 3 / (1 - share))), random_state=rng)
    failures = max(round(len(lives) * (1 - share)), 1)
    stops = [
        law.isf(share),
        np.sort(lives)[failures - 1],
        law.isf(rng.random(len(lives)) ** ((1 - share) / max(share, 1e-9))),
    ][rng.integers(3)]
    return np.minimum(lives, stops), lives <= stops


def outcome(name, seed):
    """Whether the fit converged, or rightly found no maximum; anything else is a fault."""
    family, rng = FAMILIES[name], np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-12, 12)
    sides = [random_side(family, rng, location) for location in (0, 1)]
    # A maximum exists if each side has a failure and, where the spread is free, a value above it.
    exists = all(f.any() and (not family.spread or v[f].min() < v.max()) for v, f in sides)
    try:
        (x, x_failed), (y, y_failed) = sides
        model = pxy.StressStrength.from_samples(
            unit * x, unit * y, status=(x_failed, y_failed), family=name
        )
        results = model.fit()
    except ValueError as error:
        return f"refused: {error}" if exists else "no maximum"
    if not exists and np.isinf(results.reliability_index):
        return "only a bound"
    settled = np.abs(model.score(results.params) * results.bse).max() < 1e-4
    return "converged" if exists and settled else "not a maximum"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=1000)
    designs = parser.parse_args().designs
    counts = {
        name: Counter(outcome(name, seed) for seed in range(designs)) for name in TWO_PARAMETERS
    }
    table = pd.DataFrame(counts).T.fillna(0).astype(int)
    print(markdown(table.rename_axis("Family").reset_index()), machine(), sep="\n\n")


if __name__ == "__main__":
    main()
