"""Turning a column as people save it into numbers or labels."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from pxymodels._errors import is_number, listing
from pxymodels._typing import FloatArray, IntArray
from pxymodels.data._frame import tidy

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NUMBER_LIKE = re.compile(r"[<>≤≥=~$€£(+\-−]*\s*[.,]?\d")
_CAUSES = {
    r"[+-]?[\d.]*,[\d,.]+([eE][+-]?\d+)?": (
        "They look like decimal commas or thousands separators: pass decimal=',' or "
        "thousands=',' to read_csv."
    ),
    r"[+-]?\d{1,3}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?": (
        "They look like thousands separators: pass thousands= to read_csv."
    ),
    r"[>≥]=?\s*[\d.,]+|[\d.,]+\s*[+*]": (
        "They look right-censored: keep the number, and mark it with 0 in a status= column."
    ),
    r"[<≤]=?\s*[\d.,]+": (
        "They look left-censored (below a detection limit), which only order= in the shifted "
        "exponential families can represent."
    ),
    r"(?i)[+-]?inf(inity)?": "Replace an infinite value with a finite or a censored one.",
    r"(?i)n/?a|nan|null|none|#.*|[-–—?.]+": (
        "They look like marks for missing values: pass na_values= to read_csv."
    ),
    r".*[０-９].*": "They have full-width digits: convert them with .str.normalize('NFKC').",
    r"−[\d.,]+": "They have a typographic minus sign: replace it with '-'.",
    r"[$€£]\s*[\d.,]+|[+-]?[\d.,]+\s*[^\d\s.,].*": (
        "They seem to carry units: remove these, and give every value in the same unit."
    ),
}


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not tidy(value)


def _as_number(value: Any) -> float | None:
    if isinstance(value, str):
        text = tidy(value)
        return float(text) if _PLAIN.fullmatch(text) else None
    return (
        float(value) if is_number(value) or isinstance(value, (Decimal, bool, np.bool_)) else None
    )


def _factorize(column: pd.Series, name: str) -> tuple[IntArray, list[Any]]:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise ValueError(f"Column {name!r} must hold one plain value in each cell.") from None
    return codes, list(distinct)


def _is_plain_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype)


def numbers(column: pd.Series, name: str) -> FloatArray:
    """The column as floats, with NaN for blanks."""
    if _is_plain_numeric(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
    elif column.dtype.kind in "mM":
        raise ValueError(
            f"Column {name!r} holds dates or durations. Convert them to numbers, for example "
            "by dividing a duration by pd.Timedelta(hours=1)."
        )
    else:
        codes, distinct = _factorize(column, name)
        parsed = [np.nan if _is_blank(value) else _as_number(value) for value in distinct]
        offending = [value for value, p in zip(distinct, parsed, strict=True) if p is None]
        if offending:
            raise ValueError(
                f"Column {name!r} has values that are not numbers: {listing(offending)}. "
                + _cause(offending, name)
            )
        values = np.array([*parsed, np.nan], float)[codes]
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"Column {name!r} has infinite values: {listing(values[infinite])}, at row positions "
            f"{listing(np.flatnonzero(infinite))}. They often come from a division by zero. "
            "Correct them, or mark a unit that never failed as censored with status=."
        )
    return values


def _cause(offending: list[Any], name: str) -> str:
    texts = [tidy(str(value)) for value in offending[:20]]
    if name in texts:
        return "One is the column's own name, so a header was read as data: drop that row."
    for text in texts:
        for pattern, cause in _CAUSES.items():
            if re.fullmatch(pattern, text):
                return cause
    return (
        "They may come from a second header, a row of units or a footer: drop such rows. "
        "Check too that the formula reads response ~ group."
    )


class Labels(NamedTuple):
    """Codes into `levels`, with -1 for a blank. Levels are in the order that patsy gives them."""

    codes: IntArray
    levels: list[Any]

    def merged(self, replacements: list[Any], key: Any = None) -> "Labels":
        """Rename each level; equal names become one level, and None becomes a blank."""
        levels = list(dict.fromkeys(level for level in replacements if level is not None))
        if key is not None:
            levels.sort(key=key)
        position = {level: code for code, level in enumerate(levels)}
        recode = [-1 if level is None else position[level] for level in replacements]
        if recode == list(range(len(replacements))):
            return Labels(self.codes, levels)
        dtype = np.int8 if len(levels) < 128 else np.intp
        return Labels(np.array([*recode, -1], dtype)[self.codes], levels)


def sort_key(level: Any) -> tuple[Any, ...]:
    """Numbers in order of size, then everything else by its text."""
    return (0, level) if isinstance(level, (int, float)) else (1, str(level))


def has_own_order(column: pd.Series) -> bool:
    """Whether the column is categorical, with an order that is not just that of untidy labels."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    categories = list(column.dtype.categories)
    texts = [level for level in categories if isinstance(level, str)]
    untidy = texts != [tidy(text) for text in texts] or has_case_variants(texts)
    return (
        bool(column.dtype.ordered) or not untidy or categories != sorted(categories, key=sort_key)
    )


def has_case_variants(levels: Any) -> bool:
    """Whether two of the levels differ only in case."""
    texts = [level for level in levels if isinstance(level, str)]
    return len({text.casefold() for text in texts}) < len(texts)


def labels(column: pd.Series, name: str, most: int | None = None) -> Labels:
    """The column as tidy labels. Text that is all plain numbers becomes numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.dtype.categories) <= 1000:
        codes, distinct = column.array.codes, list(column.dtype.categories)
    else:
        codes, distinct = _factorize(column, name)
    if most is not None and len(distinct) > most:
        raise ValueError(
            f"Column {name!r} has {len(distinct):,} levels, and at most {most:,} are allowed. "
            "It may be a measurement or an identifier: the first term of the formula must be "
            "the group, and a number stored as text must be converted."
        )
    levels = [plain_label(value) for value in distinct]
    parsed = {level: _as_number(level) for level in levels if level is not None}
    # "1.1" and "1.10" are two labels, although they are one number.
    if None not in parsed.values() and len(set(parsed.values())) == len(parsed):
        levels = [plain_label(parsed[v]) if isinstance(v, str) else v for v in levels]
    if has_own_order(column):
        order = {plain_label(v): i for i, v in enumerate(column.dtype.categories)}
        rank = {new: order[plain_label(old)] for old, new in zip(distinct, levels, strict=True)}
        return Labels(codes, distinct).merged(levels, rank.get)
    return Labels(codes, distinct).merged(levels, sort_key)


def plain_label(value: Any) -> Any:
    """A label as a built-in value: stripped text, a boolean or a number. None is a blank."""
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, (int, np.integer)):
        return int(value)
    if is_number(value) or isinstance(value, Decimal):
        number = float(str(value)) if isinstance(value, np.floating) else float(value)
        if np.isnan(number):
            return None
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return tidy(value.decode() if isinstance(value, bytes) else str(value)) or None


def covariate(column: pd.Series, name: str, categorical: bool) -> pd.Series:
    """A covariate as floats or as a pandas categorical."""
    if types.infer_dtype(column, skipna=True) == "boolean":
        return column.astype("boolean")
    if not isinstance(column.dtype, pd.CategoricalDtype):
        if _is_plain_numeric(column) or column.dtype.kind in "mM" and not categorical:
            return pd.Series(numbers(column, name))
        filled = [value for value in _factorize(column, name)[1] if not _is_blank(value)]
        like = sum(bool(_NUMBER_LIKE.match(tidy(str(value)))) for value in filled)
        if not categorical and 2 * like > len(filled):
            try:
                return pd.Series(numbers(column, name))
            except ValueError as error:
                raise ValueError(f"{error} If they are labels, write C({name}).") from None
    coded = labels(column, name)
    return pd.Series(pd.Categorical.from_codes(coded.codes, pd.Index(coded.levels, dtype=object)))


def status(column: pd.Series, name: str) -> FloatArray:
    """1 for an observed value, 0 for a censored one and NaN for a blank."""
    coded = labels(column, name)
    used = np.unique(coded.codes[coded.codes >= 0])
    offending = [coded.levels[code] for code in used if coded.levels[code] not in (0, 1)]
    if offending:
        raise ValueError(
            f"Column {name!r} must hold 1 for an observed value and 0 for a right-censored one, "
            f"but has {listing(offending)}. Recode it, for example with df[{name!r}] == 'failed'."
        )
    return np.array([*(level == 1 for level in coded.levels), np.nan], float)[coded.codes]
