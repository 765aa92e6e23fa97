"""What the plots share: figures, colours, safe labels and an axis for probabilities near 1."""

from typing import Any

import numpy as np
from scipy import special

from pxymodels._errors import optional_module
from pxymodels._typing import FloatArray

#: The stress's and the strength's, told apart with any colour vision.
COLOURS = ("#D55E00", "#0072B2")


def figure_and_axes(ax: Any, panels: int = 1) -> tuple[Any, list[Any]]:
    """The caller's axes and their figure, or new ones."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) not in (1, panels) or not all(hasattr(item, "plot") for item in axes):
            raise ValueError(f"ax must be one matplotlib Axes{f', or {panels}' * (panels > 1)}.")
        return axes[0].figure, axes
    pyplot = optional_module("matplotlib.pyplot", "plot")
    size = (3.2 + 3.2 * panels, 4.4)
    figure, axes = pyplot.subplots(1, panels, figsize=size, layout="constrained", squeeze=False)
    return figure, list(axes[0])


def text(label: Any) -> str:
    """A label that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")


def reliability_axis(axis: Any, indices: FloatArray) -> tuple[float, float]:
    """Label an axis of the index with values of R, and return limits that hold `indices`."""
    finite = indices[np.isfinite(indices)]
    low, high = (finite.min(), finite.max()) if finite.size else (-3.0, 3.0)
    pad = 0.06 * (high - low) or 0.5
    low, high = low - pad, high + pad
    most = 4.5 if axis.axis_name == "x" else 9
    # The roundest values of R that are dense enough: powers of ten in each tail, or finer.
    wanted = np.linspace(low, high, 400)
    tails = special.log_ndtr(-np.abs(wanted)) / np.log(10)
    for digits in range(-1, 9):
        decade = np.floor(tails)
        mantissa = np.round(10 ** (tails - decade), max(digits, 0))
        rounded = np.round(tails) if digits < 0 else decade + np.log10(mantissa)
        rounded = (
            np.where(tails > np.log10(0.45), np.log10(0.5), rounded) if digits <= 0 else rounded
        )
        ticks = np.unique(np.round(-np.sign(wanted) * special.ndtri_exp(rounded * np.log(10)), 9))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) >= 3:
            break
    kept: list[float] = []
    for tick in ticks:
        if not kept or tick - kept[-1] >= (high - low) / most:
            kept.append(tick)
    labels = []
    for tick in kept:
        log10_tail = round(special.log_ndtr(-abs(tick)) / np.log(10), 7)
        decade = np.floor(log10_tail)
        if log10_tail < -6:
            mantissa = f"{10 ** (log10_tail - decade):.{max(digits, 0) + 1}g}"
            labels.append(f"{'1 − ' if tick > 0 else ''}{mantissa}e{decade:.0f}")
        else:
            labels.append(f"{special.ndtr(tick):.{int(max(digits, 0) - decade)}f}".rstrip("0"))
    axis.set_ticks(kept, labels)
    return low, high


def plain_log_labels(ax: Any) -> None:
    """Within two decades, matplotlib's labels for a log axis run into each other."""
    low, high = ax.get_xlim()
    if high < 100 * low:
        ticker = optional_module("matplotlib.ticker", "plot")
        spaced = ticker.MaxNLocator(5) if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5))
        ax.xaxis.set(major_locator=spaced, major_formatter=ticker.StrMethodFormatter("{x:g}"))
        ax.set_xticks([], minor=True)
