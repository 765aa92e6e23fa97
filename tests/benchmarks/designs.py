"""The cells of the calibration study: a truth, sample sizes, a model and the band to meet."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import pxymodels as pxy

BAND = (0.015, 0.035)
SIZES = [(10, 10), (10, 40), (40, 10)]
BAKLIZI_SIZES = [(10, 10), (20, 20), (30, 30), (40, 40), (10, 40), (40, 10), (20, 40), (40, 20)]
BAKLIZI_R = [0.5, 0.7, 0.9, 0.95]
SHOCK_RATES = {0.1: 0.017, 0.3: 0.065, 0.5: 0.15, 0.7: 0.35, 0.9: 1.35}
#: Beyond the range that the bands are for: (sizes, R).
LIMITS = [((5, 5), 0.9), ((5, 5), 0.999999), ((10, 10), 0.999999)]


class Cell(NamedTuple):
    """`high` and `low` are the bands of the two tails; None where there is no target."""

    model: str
    design: str
    truth: Any
    sizes: Any
    options: dict
    high: tuple | None = BAND
    low: tuple | None = BAND


# Each family at location m, with s times its usual spread.
LAWS = {
    "normal": lambda m, s: stats.norm(m, s),
    "lognormal": lambda m, s: stats.lognorm(0.2 * s, scale=np.exp(0.2 * m)),
    "logistic": lambda m, s: stats.logistic(m, s),
    "gumbel": lambda m, s: stats.gumbel_r(m, s),
    "weibull": lambda m, s: stats.weibull_min(5 / s, scale=np.exp(0.2 * m)),
    "loglogistic": lambda m, s: stats.fisk(5 / s, scale=np.exp(0.2 * m)),
    "gamma": lambda m, s: stats.gamma(9 / s**2, scale=np.exp(m / 3) * s**2),
    "exponential": lambda m, s: stats.expon(0, np.exp(m)),
    "rayleigh": lambda m, s: stats.rayleigh(0, np.exp(m / 2)),
    "shifted": lambda m, s: stats.expon(m, s),
}


def with_reliability(stress, strength, reliability):
    """`stress` and `strength(m)`, at the m that gives this R."""

    def excess(m):
        return pxy.interference(stress, strength(m)).reliability_index - special.ndtri(reliability)

    return stress, strength(optimize.brentq(excess, -15, 60, xtol=1e-12))


@cache
def pair(first, second, ratio, reliability):
    stress = LAWS[first](0, 1)
    if first == "gumbel" and second != first:
        stress = stats.gumbel_r(1, 0.15)
    return with_reliability(stress, lambda m: LAWS[second](m, ratio), reliability)


def common_cv(cv, reliability):
    """None where no ratio of positive means gives this R."""
    if special.ndtri(reliability) * cv > 0.95:
        return None
    strength = lambda m: stats.norm(np.exp(m / 10), cv * np.exp(m / 10))  # noqa: E731
    return with_reliability(stats.norm(1, cv), strength, reliability)


def _grid(model, laws, options, ratios, values, sizes=SIZES, **bands):
    for n, ratio, r in product(sizes, ratios, values):
        yield Cell(model, f"{n}, 1:{ratio:.2g}, R={r}", pair(*laws, ratio, r), n, options, **bands)
    for n, r in LIMITS:
        yield Cell(model, f"{n}, 1:1, R={r}", pair(*laws, 1, r), n, options, None, None)


def normal_cells():
    values = [0.5, 0.9, 0.99, 0.9999]
    yield from _grid("normal", ("normal",) * 2, {}, [1, 3], values)
    yield from _grid("normal, common scale", ("normal",) * 2, {"common": "scale"}, [1], values)
    for model, known in (("normal, common CV", False), ("normal, known CV", True)):
        designs = [(*d, BAND) for d in product([0.05, 0.2, 0.5, 2.0], SIZES, values)]
        designs += [(0.05, n, r, None) for n, r in LIMITS] + [(2.0, n, 0.6, BAND) for n in SIZES]
        for cv, n, r, band in designs:
            if truth := common_cv(cv, r):
                options = {"cv": cv} if known else {"common": "cv"}
                yield Cell(model, f"{n}, CV {cv}, R={r}", truth, n, options, band, band)


def family_cells():
    values = [0.5, 0.9, 0.999]
    for name in ("lognormal", "weibull", "gumbel", "logistic", "loglogistic", "gamma"):
        yield from _grid(name, (name, name), {"family": name}, [1, 3], values)
    for name, common in (("weibull", "shape"), ("gamma", "shape"), ("logistic", "scale")):
        options = {"family": name, "common": common}
        yield from _grid(f"{name}, common {common}", (name, name), options, [1], values)
    for name in ("exponential", "rayleigh"):
        yield from _grid(name, (name, name), {"family": name}, [1], values)
    for names in (("gumbel", "lognormal"), ("lognormal", "weibull")):
        yield from _grid(" and ".join(names), names, {"family": names}, [1, 3], values)
    for n, rho, r in product([5, 10, 40], [-0.5, 0.9], [*values, 0.999999]):
        mean = [0, special.ndtri(r) * np.sqrt(5 - 4 * rho)]
        truth = stats.multivariate_normal(mean, [[1, 2 * rho], [2 * rho, 4]])
        band = BAND if n > 5 and r < 0.9999 else None
        yield Cell("bivariate normal", f"{n}, correlation {rho}, R={r}", truth, n, {}, band, band)


def extended_cells():
    """Censoring, a known side and covariates."""
    kinds = ["type-1", "type-2", "random"]
    names = ["weibull", "lognormal", "loglogistic", "gumbel", "gamma"]
    for name, kind, r in product(names, kinds, [0.5, 0.9, 0.999]):
        options = {"family": name, "censored": 0.3, "censoring": kind}
        design = f"(20, 20), 30% {kind}, R={r}"
        yield Cell(
            f"{name}, censored", design, pair(name, name, 1, r), 20, options, (0, 0.04), None
        )
    # Few failures by a fixed time, and censored samples at the limits of size and reliability.
    hard = [(50, 0.9, 0.83), (20, 0.8, 0.83), (5, 0.3, 0.9), (20, 0.3, 0.999999)]
    for name, (n, share, r) in product(["weibull", "lognormal"], hard):
        design, options = (
            f"({n}, {n}), {share:.0%} type-1, R={r}",
            {"family": name, "censored": share},
        )
        yield Cell(f"{name}, censored", design, pair(name, name, 1, r), n, options, None, None)
    for name, r in product(["normal", "weibull"], [0.9, 0.999]):
        stress, strength = pair("gumbel", name, 1, r)
        for label, known in (("Gumbel", stress), ("constant", float(strength.isf(r)))):
            design = f"10, {name} against {label}, R={r}"
            yield Cell("known stress", design, (known, strength), (None, 10), {"family": name})
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"side": ["a", "b"] * 20, "x": np.repeat(np.linspace(-1, 1, 20), 2)})
    frame["y"] = np.exp(3 * (frame.side == "b") + frame.x) * rng.weibull(1.5, 40)
    for name, x in product(["lognormal", "weibull"], [0, 1]):
        fit = pxy.StressStrength.from_formula("y ~ side * x", frame, family=name).fit()
        yield Cell("a covariate", f"(20, 20), {name}, at x={x}", fit, None, {"at": {"x": x}})


def paper_cells():
    laws = {"location": ("exponential",) * 2, "scale": ("shifted",) * 2}
    for common, law in laws.items():
        options = {"family": "shifted_exponential", "common": common}
        model = f"shifted exponential, common {common}"
        yield from _grid(model, law, options, [1], BAKLIZI_R, BAKLIZI_SIZES)
    bands = {"high": (0, 0.045), "low": (0, 0.045)}
    options = {"family": "shifted_exponential"}
    yield from _grid(
        "shifted exponential", ("shifted",) * 2, options, [1, 3], BAKLIZI_R, BAKLIZI_SIZES, **bands
    )
    for n, (r, rate) in product([10, 20, 40], SHOCK_RATES.items()):
        yield Cell(
            "Marshall-Olkin", f"{n}, R={r}", pxy.MarshallOlkin(rate, 0.05, 0.1), n, {}, **bands
        )
    for (n, _), r in LIMITS:
        truth = pxy.MarshallOlkin(0.15 * r / (1 - r), 0.05, 0.1)
        yield Cell("Marshall-Olkin", f"{n}, R={r}", truth, n, {}, None, None)
    bands = {"high": (0, 0.035), "low": (0, 0.035)}
    for name in ("normal", "gumbel"):
        model, options = f"nonparametric, {name} data", {"family": "nonparametric"}
        sizes, values = [*SIZES, (40, 40)], [0.5, 0.7, 0.9, 0.99]
        yield from _grid(model, (name, name), options, [1 / 3, 1, 3], values, sizes, **bands)


GROUPS = {
    "normal": normal_cells,
    "papers": paper_cells,
    "families": family_cells,
    "extended": extended_cells,
}
