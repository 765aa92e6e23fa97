"""The three layouts of a formula: long, wide, and one sample against a known side.

Each gives a list of entries, one for every value that the frame might hold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import listing
from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.data import _columns
from pxymodels.data._columns import Labels
from pxymodels.data._direction import choose_roles, present_levels, role_by_name
from pxymodels.data._formula import Boxed, Environment, display, evaluate, plain_column
from pxymodels.data._frame import as_series

MOST_LEVELS = 1000
#: Side codes beside 0 (stress) and 1 (strength).
BLANK, OTHER = -1, -2


class Source:
    """The columns of a frame, cut to the rows of `subset=`."""

    def __init__(self, environment: Environment, subset: Any) -> None:
        self.environment, self.frame = environment, environment.frame
        self.rows = None if subset is None else self.frame.subset_rows(subset)
        self.length = self.frame.length if self.rows is None else len(self.rows)

    def _cut(self, column: pd.Series) -> pd.Series:
        return column if self.rows is None else column.take(self.rows).reset_index(drop=True)

    def column(self, name: Any, option: str, pad: bool = False) -> pd.Series:
        """The column that an option names."""
        if not isinstance(name, (str, int)):
            raise ValueError(f"{option}= must name a column, not be a {type(name).__name__}.")
        return self._cut(self.frame.column(name, pad))

    def resolve(self, codes: Any, pad: bool = False) -> tuple[dict[str, pd.Series], dict[str, Any]]:
        """As `Environment.resolve`."""
        columns, others = self.environment.resolve(codes, pad)
        return {name: self._cut(column) for name, column in columns.items()}, others

    def positions(self, entries: IntArray) -> IntArray:
        """The positions in the caller's frame of rows of the subset."""
        return entries if self.rows is None else self.rows[entries]


class Response:
    """One response factor, which is evaluated only once the rows to keep are known."""

    def __init__(self, source: Source, code: str, pad: bool = False) -> None:
        columns, self._others = source.resolve([code], pad)
        if not columns:
            raise ValueError(
                f"The response {code!r} uses no column of the data.{source.frame.diagnosis(code)}"
            )
        self.code, self.name = code, display(code)
        self._numbers = {name: _columns.numbers(column, name) for name, column in columns.items()}
        self.blank: BoolArray = np.logical_or.reduce([np.isnan(v) for v in self._numbers.values()])

    def values(self, rows: IntArray) -> FloatArray:
        """The response on these rows."""
        if plain_column(self.code) is not None:
            return self._numbers[self.name][rows]
        columns = {name: pd.Series(values[rows]) for name, values in self._numbers.items()}
        result = evaluate(self.code, columns, self._others)
        if np.shape(result) != rows.shape or np.asarray(result).dtype.kind not in "biuf":
            raise ValueError(f"The response {self.code!r} must give one number for each row.")
        values = np.array(result, float)
        bad = ~np.isfinite(values)
        if bad.any():
            name = next(iter(columns))
            raise ValueError(
                f"The response {self.code!r} is not finite where {name!r} is "
                f"{listing(columns[name][bad])}. A logarithm needs positive values: correct or "
                "filter these rows."
            )
        return values


@dataclass(frozen=True)
class Layout:
    """Entries run over the rows once for each response.

    `sides` codes each entry, and `blanks` marks the unusable ones by the column at fault.
    """

    responses: list[Response]
    sides: IntArray
    blanks: dict[str, BoolArray]
    group: str
    labels: tuple[str, str]
    variables: tuple[str, str]
    levels: tuple[Any, Any]

    def option(
        self, source: Source, option: str, names: Any, read: Callable[[pd.Series, str], FloatArray]
    ) -> FloatArray:
        """The values of `status=` or `order=` for each entry."""
        wide = len(self.responses) == 2
        if not wide:
            return read(source.column(names, option), names)
        if not isinstance(names, (tuple, list)) or len(names) != 2:
            raise ValueError(
                f"With wide data, {option}= names two columns, in the formula's order."
            )
        if option == "order" and None in names:
            raise ValueError("With wide data, order= needs a column of ranks for each side.")
        parts = (
            np.ones(source.length)
            if name is None
            else read(source.column(name, option, True), name)
            for name in names
        )
        return np.concatenate(list(parts))


def read_group(source: Source, code: str, values: Response) -> tuple[Labels, BoolArray, Any]:
    """The group's levels that have data, which of its cells are blank, and any reference level."""
    column, box = _group_column(source, code)
    coded = _columns.labels(column, display(code), MOST_LEVELS)
    blank = coded.codes < 0
    if box.levels is not None:
        order = [_columns.plain_label(level) for level in box.levels]
        coded = coded.merged(coded.levels, lambda level: [*order, level].index(level))
    keep_order = box.levels is not None or _columns.has_own_order(column)
    coded = present_levels(coded, ~(blank | values.blank), display(code), keep_order)
    return coded, blank, getattr(box.contrast, "reference", None)


def long_layout(source: Source, response: str, group: str, stress: Any, strength: Any) -> Layout:
    """One row for each value, with a column that says which side it is."""
    values, name = Response(source, response), display(group)
    coded, blank, reference = read_group(source, group, values)
    first, second = choose_roles(coded.levels, name, stress, strength, reference)
    recode = np.full(len(coded.levels) + 1, OTHER, np.int8)
    recode[[first, second]] = 0, 1
    sides = recode[coded.codes]
    sides[blank] = BLANK
    levels = coded.levels[first], coded.levels[second]
    labels = str(levels[0]), str(levels[1])
    if labels[0] == labels[1]:
        raise ValueError(f"{name!r} has {labels[0]} both as text and as a number. Make it uniform.")
    variables = f"{values.name}[{labels[0]}]", f"{values.name}[{labels[1]}]"
    blanks = {values.name: values.blank, name: blank}
    return Layout([values], sides, blanks, name, labels, variables, levels)


def _group_column(source: Source, code: str) -> tuple[pd.Series, Boxed]:
    columns, others = source.resolve([code])
    plain = plain_column(code)
    if plain is None:
        converted = {name: _columns.covariate(c, name, False) for name, c in columns.items()}
        columns = {
            n: c.astype(object) if c.dtype == "category" else c for n, c in converted.items()
        }
    result = evaluate(code, columns, others)
    box = result if isinstance(result, Boxed) else Boxed(result)
    column = as_series(box.data, f"The group {code!r}")
    if len(column) != source.length:
        raise ValueError(f"The group {code!r} must give one label for each row.")
    if plain is None and columns:
        filled = np.logical_and.reduce([c.notna().to_numpy() for c in columns.values()])
        column = column if filled.all() else column.astype(object).where(filled)
    return column, box


def wide_layout(source: Source, codes: tuple[str, ...], stress: Any, strength: Any) -> Layout:
    """A column for each side."""
    responses = [Response(source, code, pad=True) for code in codes]
    names = [response.name for response in responses]
    if stress is None and strength is None and role_by_name(names) == 1:
        raise ValueError(
            f"A wide formula gives the stress first, but this one has {names[0]!r} before "
            f"{names[1]!r}. Swap them, or say which is which with stress=."
        )
    first, second = choose_roles(names, "the formula's left side", stress, strength)
    sides = np.repeat(np.array([first, second], np.int8), source.length)
    never = np.zeros(source.length, bool)
    blanks = {
        names[0]: np.append(responses[0].blank, never),
        names[1]: np.append(never, responses[1].blank),
    }
    labels = names[first], names[second]
    return Layout(responses, sides, blanks, "side", labels, labels, labels)


def known_layout(source: Source, response: str, known_side: int) -> Layout:
    """Every row is from the side that is not known."""
    values = Response(source, response)
    labels = (values.name, "known strength") if known_side else ("known stress", values.name)
    sides = np.full(source.length, 1 - known_side, np.int8)
    return Layout([values], sides, {values.name: values.blank}, "side", labels, labels, labels)


def add_blanks(blanks: dict[str, BoolArray], name: str, blank: BoolArray) -> None:
    """Record the entries that a column's blanks make unusable."""
    blanks[name] = blanks[name] | blank if name in blanks else blank
