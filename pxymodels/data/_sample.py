"""The checked data that every model starts from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import check_choice
from pxymodels._notes import Note
from pxymodels._typing import ALL, BoolArray, FloatArray, IntArray, Role, Rows
from pxymodels.data._covariates import Covariates

ROLES = ("stress", "strength")
_PIECE = 2**13


@dataclass(frozen=True)
class Observations:
    """One side of B samples of n values each.

    Attributes
    ----------
    values : (B, n)
    observed : (B, n), False where a value is right-censored; None if none can be.
    design : (n, p) or (B, n, p); None without covariates.
    skipped : (B, n), how many order statistics below each value are missing; None if complete.
    unseen : How many order statistics are missing in all.
    weight : How many observations each value stands for.
    """

    values: FloatArray
    observed: BoolArray | None = None
    design: FloatArray | None = None
    skipped: IntArray | None = None
    unseen: int = 0
    weight: float = 1.0

    @property
    def count(self) -> float:
        """The number of observations in each sample."""
        return self.values.shape[1] * self.weight

    def take(self, rows: Rows) -> "Observations":
        """Some of the samples."""
        shared = self.design is None or self.design.ndim == 2
        return Observations(
            self.values[rows],
            _part(self.observed, rows),
            self.design if shared else _part(self.design, rows),
            _part(self.skipped, rows),
            self.unseen,
            self.weight,
        )

    def pieces(self) -> Iterator["Observations"]:
        """The observations in runs short enough to stay in the processor's cache."""
        if self.values.shape[1] <= _PIECE:
            yield self
            return
        for start in range(0, self.values.shape[1], _PIECE):
            run = slice(start, start + _PIECE)
            design = _part(self.design, (..., run, ALL))
            yield Observations(self.values[:, run], _part(self.observed, (ALL, run)), design)

    def select(self, columns: IntArray) -> "Observations":
        """From a single sample, one new sample for each row of positions in `columns`."""
        return replace(
            self,
            values=self.values[0].take(columns),
            observed=_part(self.observed, (0, columns)),
            design=_part(self.design, columns),
            skipped=_part(self.skipped, (0, columns)),
        )

    def reordered(self, order: IntArray) -> "Observations":
        """A single sample, in another order."""
        return replace(self.select(order[None, :]), design=_part(self.design, order))


def _part(array: Any, key: Any) -> Any:
    return None if array is None else array[key]


@dataclass(frozen=True)
class Description:
    """What a summary says about a sample. It outlives the data."""

    response: str
    group: str
    labels: tuple[str, str]
    #: The two variables as the event spells them, such as "life[240]".
    variables: tuple[str, str]
    counts: tuple[int, int]
    censored: tuple[int, int] = (0, 0)
    #: Sizes of the full samples, where order statistics are missing.
    sizes: tuple[int, int] | None = None
    #: Whether any missing order statistic is below an observed one.
    gaps: bool = False
    paired: bool = False
    intercept: bool = True
    n_input: int = 0
    notes: tuple[Note, ...] = ()
    #: How many units were left out for being censored at 0.
    at_zero: int = 0
    #: Whether `subset=` repeated rows or changed their order.
    reordered: bool = False

    @property
    def event(self) -> str:
        """The event whose probability is R."""
        return f"R = P({self.variables[0]} < {self.variables[1]})"


@dataclass(frozen=True)
class Sample:
    """The kept observations, in the frame's order.

    Wide and paired data hold all the stresses first; pairs are in the same order on both sides.
    `rows` gives each observation's position in the caller's frame.
    """

    description: Description
    values: FloatArray
    is_strength: BoolArray
    rows: IntArray
    observed: BoolArray | None = None
    ranks: IntArray | None = None
    design: FloatArray | None = None
    covariates: Covariates | None = None
    #: The covariates' own values, by column.
    table: dict[Any, pd.Series] = field(default_factory=dict)
    #: Each observation's label in the caller's frame, once that is gone; None if it had no index.
    index: pd.Index | None = None
    #: The caller's frame, for looking up cluster labels. It is never saved.
    source: Any = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def positions(self, role: Role) -> IntArray:
        """Where one side's observations are, in order of rank if they have ranks."""
        positions = np.flatnonzero(self.is_strength if role is Role.STRENGTH else ~self.is_strength)
        return positions if self.ranks is None else positions[np.argsort(self.ranks[positions])]

    def fitted_table(self) -> pd.DataFrame:
        """The covariates of each observation, under its label in the caller's frame."""
        columns = {name: column.reset_index(drop=True) for name, column in self.table.items()}
        labels = self.row_labels()
        table = pd.DataFrame(columns, pd.RangeIndex(len(self.rows)))
        return table.set_axis(self.rows if labels is None else labels)

    def row_labels(self) -> pd.Index | None:
        """Each observation's label in the caller's frame; None if it had no index."""
        if self.source is None or self.source.index is None:
            return self.index
        return self.source.index[self.rows]

    def side(self, role: Role) -> Observations:
        """One side, as a batch of one sample."""
        at = self.positions(role)
        sizes = self.description.sizes
        return Observations(
            self.values[at][None, :],
            None if self.observed is None else self.observed[at][None, :],
            _part(self.design, at),
            None if self.ranks is None else (self.ranks[at] - 1 - np.arange(len(at)))[None, :],
            0 if sizes is None else sizes[role] - len(at),
        )


def checked_role(side: Any) -> Role:
    """The role that `side=` names."""
    check_choice("side=", side, ROLES)
    return Role(ROLES.index(side))
