"""Plots of the data against the fit."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pxymodels._errors import optional_module
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.graphics._axes import COLOURS, figure_and_axes, text

_MOST_POINTS = 2000
_PERCENTS = np.array([50, 10, 90, 1, 99, 0.1, 99.9, 5, 30, 70, 95])


class Side(NamedTuple):
    """One side. `values` are sorted, and `cdf` is the empirical one just after each.

    A known or summarised side has no values, and a nonparametric one no `law`. `constant` is a
    known number.
    """

    label: str
    values: FloatArray
    observed: BoolArray
    cdf: FloatArray
    #: The plotting position of each value.
    positions: FloatArray
    law: Any
    constant: float | None = None
    weights: FloatArray | None = None
    #: The two ends (2, n) of the records, if the `values` are the steps of an estimate from them.
    records: FloatArray | None = None

    @property
    def ends(self) -> FloatArray:
        """The lower and the upper ends (2, n) of its records."""
        if self.records is not None:
            return self.records
        return np.array([self.values, np.where(self.observed, self.values, np.inf)])

    def survival(self, at: FloatArray) -> FloatArray:
        """The empirical chance of exceeding each point; a known side's own."""
        if not self.values.size:
            return self.law.sf(at)
        return 1 - np.append(0, self.cdf)[np.searchsorted(self.values, at, side="right")]


def thinned(count: int) -> Any:
    """Positions that keep both tails of a large sample and thin its middle."""
    if count <= _MOST_POINTS:
        return slice(None)
    scores = special.ndtri(0.5 / count) * np.linspace(1, -1, _MOST_POINTS)
    return np.unique((special.ndtr(scores) * count).astype(int))


def _range(sides: Sequence[Side]) -> tuple[FloatArray, bool]:
    """A grid that is fine over each side, and whether it needs a log axis."""
    parts = []
    for side in sides:
        finite = side.ends[np.isfinite(side.ends)]
        parts.append(np.array([finite.min(), finite.max()]) if finite.size else finite)
        if side.constant is not None:
            parts.append(np.array([side.constant]))
        elif side.law is not None:
            parts.append(side.law.ppf(special.ndtr(np.linspace(-3.1, 3.1, 150))))
    points = np.concatenate(parts)
    logged = bool(points.min() > 0 and points.max() > 200 * points.min())
    spaced = np.geomspace if logged else np.linspace
    return np.union1d(points, spaced(points.min(), points.max(), 400)), logged


def _rug(ax: Any, side: Side, colour: str, height: float, exact: bool = True) -> None:
    """A mark for each record: a tick, a triangle that points to an open end, or a bar."""
    lower, upper = side.ends[:, np.lexsort(side.ends[::-1])]
    style = {"color": colour, "transform": ax.get_xaxis_transform()}
    kinds = (
        (lower[lower == upper] if exact else lower[:0], "|", None),
        (lower[np.isinf(upper)], ">", f"censored, {text(side.label)}"),
        (upper[np.isinf(lower)], "<", f"left-censored, {text(side.label)}"),
    )
    for values, marker, label in kinds:
        values = values[thinned(len(values))]
        if values.size:
            ax.plot(values, np.full(len(values), height), marker, label=label, mfc="none", **style)
    closed = np.isfinite(upper - lower) & (lower < upper)
    if closed.any():
        bars = np.unique([lower[closed], upper[closed]], axis=1).T
        bars = bars[thinned(len(bars))]
        x = np.column_stack([bars, np.full(len(bars), np.nan)]).ravel()
        label = f"intervals, {text(side.label)}"
        ax.plot(x, np.full(len(x), height), "-|", lw=0.8, alpha=0.6, label=label, **style)


def _is_discrete(side: Side) -> bool:
    return side.law is not None and not hasattr(side.law.dist, "pdf")


def plot_densities(sides: Sequence[Side], response: str, title: str, ax: Any) -> Any:
    """The two densities, or histograms if there are none, with the data and their overlap."""
    figure, (ax,) = figure_and_axes(ax)
    grid, logged = _range(sides)
    fitted = all(side.law is not None for side in sides if side.values.size)
    if not fitted:
        pooled = np.concatenate([side.values for side in sides])
        edges = np.histogram_bin_edges(np.log(pooled) if logged else pooled, "sturges")
        steps = np.repeat(np.exp(edges) if logged else edges, 2)
        grid = grid if any(side.law is not None for side in sides) else steps
    heights = []
    for number, (side, colour) in enumerate(zip(sides, COLOURS, strict=True)):
        if side.constant is not None:
            ax.axvline(side.constant, ymax=0.8, color=colour, label=text(side.label))
            continue
        if side.law is None and not side.values.size:
            continue
        if _is_discrete(side):
            values = np.unique(side.law.ppf(np.linspace(0.001, 0.999, 999)))
            chances = np.diff(side.law.cdf(values), prepend=side.law.cdf(values[0] - 1e-9))
            style = {"color": colour, "transform": ax.get_xaxis_transform()}
            ax.vlines(
                values, 0.09, 0.09 + 0.7 * chances / chances.max(), label=text(side.label), **style
            )
            continue
        if side.law is not None:
            height = side.law.pdf(grid) * (grid if logged else 1)
        else:
            values = np.log(side.values) if logged else side.values
            shares = np.histogram(values, edges, weights=side.weights, density=True)
            height = np.pad(np.repeat(shares[0], 2), 1)
            height = height if grid is steps else np.interp(grid, steps, height)
        heights.append(height)
        ax.plot(grid, height, color=colour, label=text(side.label))
        _rug(ax, side, colour, 0.025 + 0.045 * number)
    stress, strength = (side.constant for side in sides)
    failing = (
        grid <= stress if stress is not None else grid >= strength if strength is not None else None
    )
    overlap = np.minimum.reduce(heights)
    if len(heights) == 2 or failing is not None:
        ax.fill_between(
            grid, overlap, where=failing, color="0.4", alpha=0.35, lw=0, label="interference"
        )
    top = max(height[np.isfinite(height)].max() for height in heights)
    ax.set(xlabel=text(response), title=text(title), ylim=(-0.13 * top, 1.3 * top), yticks=[0])
    ax.set(xscale="log" if logged else "linear", ylabel="density" + " of the log" * logged)
    ax.legend(frameon=False, ncols=2, fontsize="small", loc="upper center")
    return figure


def plot_pairs(pairs: FloatArray, labels: Sequence[str], title: str, ax: Any) -> Any:
    """Each pair, and the region in which the strength does not exceed the stress."""
    figure, (ax,) = figure_and_axes(ax)
    x, y = pairs[np.argsort(pairs[:, 1] - pairs[:, 0])[thinned(len(pairs))]].T
    pad = 0.05 * (np.ptp(pairs) or 1)
    ends = [pairs.min() - pad, pairs.max() + pad]
    ax.fill_between(ends, ends[0], ends, color="0.4", alpha=0.2, lw=0, label="failure region")
    kinds = (
        (x < y, "o", COLOURS[1], "survives"),
        (x > y, "x", COLOURS[0], "fails"),
        (x == y, "s", "k", "tie"),
    )
    for chosen, marker, colour, name in kinds:
        if chosen.any():
            ax.plot(x[chosen], y[chosen], marker, color=colour, mfc="none", label=name)
    ax.set(xlim=ends, ylim=ends, xlabel=text(labels[0]), ylabel=text(labels[1]), title=text(title))
    ax.legend(frameon=False, fontsize="small")
    return figure


def plot_probabilities(
    sides: Sequence[Side], response: str, logged: Sequence[bool], ax: Any
) -> Any:
    """A probability plot of each sampled side, on paper that makes its fit a straight line.

    Two sides on one Axes, and a side without a fit, use normal paper.
    """
    drawn = [number for number, side in enumerate(sides) if side.values.size]
    figure, axes = figure_and_axes(ax, len(drawn))
    shared = len(axes) < len(drawn)
    for panel, number in enumerate(drawn):
        side, colour, ax = sides[number], COLOURS[number], axes[0 if shared else panel]
        log_axis = all(logged) if shared else logged[number]
        paper = special.ndtri if shared or side.law is None else _paper(side.law, log_axis)
        at = np.flatnonzero(side.observed)
        at = at[thinned(len(at))]
        ax.plot(
            side.values[at],
            paper(side.positions[at]),
            "o",
            color=colour,
            mfc="none",
            label=text(side.label),
        )
        shown = np.append(side.positions[at], [0.04, 0.8])
        chances = np.linspace(shown.min() / 2, (1 + shown.max()) / 2, 200)
        if side.law is not None:
            ax.plot(side.law.ppf(chances), paper(chances), color=colour, lw=1)
        _rug(ax, side, colour, 0.03, exact=False)
        _percent_ticks(ax, paper, chances[0], chances[-1])
        ax.set(
            xscale="log" if log_axis else "linear", xlabel=text(response), ylabel="percent below"
        )
        if log_axis:
            _plain_log_labels(ax)
        ax.grid(alpha=0.3)
        ax.legend(frameon=False, fontsize="small", loc="upper left")
    return figure


def _paper(law: Any, logged: bool) -> Callable[[FloatArray], FloatArray]:
    return (lambda chance: np.log(law.ppf(chance))) if logged else law.ppf


def _percent_ticks(
    ax: Any, paper: Callable[[FloatArray], FloatArray], low: float, high: float
) -> None:
    room, ticks = np.ptp(paper(np.array([low, high]))) / 16, dict[float, float]()
    for percent in _PERCENTS[(100 * low <= _PERCENTS) & (100 * high >= _PERCENTS)]:
        height = float(paper(percent / 100))
        if all(abs(height - other) > room for other in ticks):
            ticks[height] = percent
    ax.set_yticks(list(ticks), [f"{percent:g}" for percent in ticks.values()])


def _plain_log_labels(ax: Any) -> None:
    """Within two decades, matplotlib's labels for a log axis run into each other."""
    low, high = ax.get_xlim()
    if high < 100 * low:
        ticker = optional_module("matplotlib.ticker", "plot")
        spaced = ticker.MaxNLocator(5) if high < 5 * low else ticker.LogLocator(subs=(1, 2, 5))
        ax.xaxis.set(major_locator=spaced, major_formatter=ticker.StrMethodFormatter("{x:g}"))
        ax.set_xticks([], minor=True)


def plot_roc(sides: Sequence[Side], title: str, ax: Any) -> Any:
    """The chance that the strength exceeds a level against the chance that the stress does."""
    figure, (ax,) = figure_and_axes(ax)
    stress, strength = sides
    levels = np.unique(np.concatenate([side.values for side in sides]))
    # Beyond a side's last survivor, its empirical distribution is unknown.
    ends = [side.values[-1] for side in sides if side.values.size and side.cdf[-1] < 1]
    levels = levels[levels <= min(ends, default=np.inf)]
    levels = levels[thinned(len(levels))]
    constants = [side.constant for side in sides if side.constant is not None]
    levels = np.union1d(levels, constants)
    steps = np.append(
        np.column_stack([np.nextafter(levels, -np.inf), levels]), [] if ends else np.inf
    )
    steps = np.append(-np.inf, steps)
    if stress.values.size or strength.values.size:
        ax.plot(stress.survival(steps), strength.survival(steps), color="k", label="empirical")
    if stress.law is not None and strength.law is not None:
        grid = np.union1d(_range(sides)[0], [-np.inf, np.inf, *np.nextafter(constants, -np.inf)])
        ax.plot(stress.law.sf(grid), strength.law.sf(grid), color=COLOURS[1], label="fitted")
    ax.plot([0, 1], [0, 1], ":", color="0.6")
    ax.set(xlabel=f"share above a level, {text(stress.label)}", title=text(title))
    ax.set(ylabel=f"share above it, {text(strength.label)}")
    ax.legend(frameon=False, loc="lower right")
    return figure
