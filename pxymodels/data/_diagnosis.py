"""The likely cause of a fault in a frame, and its fix."""

import re
from typing import Any

import pandas as pd

from pxymodels._errors import listing, suggestion

_SEPARATORS = {";": "';'", "\t": "'\\t'", ",": "','", "|": "'|'"}
_FAILED = re.compile(
    r"(?i)fail|de[ac]|die|brok|fract|rupt|crack|event|obs|exact|uncens|true|yes|[fy1]$"
)
_SURVIVED = re.compile(r"(?i)cens|surv|susp|run|intact|alive|pass|ok|false|no|un[bf]|[cn0]$")
_CAUSES = {
    r"[+-]?[\d.]*,[\d,.]+([eE][+-]?\d+)?": (
        "They look like decimal commas or thousands separators: pass decimal=',' or "
        "thousands=',' to read_csv."
    ),
    r"[+-]?\d{1,3}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?": (
        "They look like thousands separators: pass thousands= to read_csv."
    ),
    r"[>≥]=?\s*[\d.,]+|[\d.,]+\s*[+*]": (
        "They look right-censored: keep the number, and mark it 'right' (or 0) in a status= "
        "column, and the others 'exact' (or 1)."
    ),
    r"[<≤]=?\s*[\d.,]+": (
        "They look left-censored (below a detection limit): keep the number, and mark it 'left' "
        "in a status= column, and the others 'exact'."
    ),
    r"[\d.]+\s*(-|–|to)\s*[\d.]+|[(\[]-?[\d.]+, -?[\d.]+[)\]]": (
        "They look like intervals: make the lower ends the response, and name a column of the "
        "upper ends with upper=."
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


def why_not_numbers(offending: list[Any], name: Any, all_text: bool) -> str:
    """For values of a column that are not numbers. `all_text` says that it has no numbers."""
    texts = [str(value).strip() for value in offending[:20]]
    if name in texts:
        return "One is the column's own name, so a header was read as data: drop that row."
    for text in texts:
        for pattern, cause in _CAUSES.items():
            if re.fullmatch(pattern, text):
                return cause
    if all_text:
        return (
            "Check that the formula reads response ~ group. If the response is a grade, declare "
            f"its order with pd.Categorical(df[{name!r}], [lowest, ..., highest], ordered=True), "
            "and use family='nonparametric'."
        )
    return "They may come from a second header, a row of units or a footer: drop such rows."


def how_to_recode_status(column: pd.Series, name: Any) -> str:
    """An expression that turns the column into 1 and 0, and keeps its blanks."""
    values = [value for value in column.dropna().drop_duplicates().tolist() if str(value).strip()]
    spelt = [str(value).strip().removesuffix(".0") for value in values]
    if any(re.match(r"(?i)left|interval|below|nd$|<", text) for text in spelt):
        return "Map its labels to those words, or for intervals give each value's ends with upper=."
    failed = [v for v, text in zip(values, spelt, strict=True) if _FAILED.match(text)]
    if set(spelt) <= {"1", "2"}:  # The coding of R's survival package.
        failed = [v for v, text in zip(values, spelt, strict=True) if text == "2"]
    elif not failed and any(map(_SURVIVED.match, spelt)):
        failed = [v for v, text in zip(values, spelt, strict=True) if not _SURVIVED.match(text)]

    def advice(failed: list[Any]) -> str:
        own = f"df[{name!r}]"
        recoded = f"{own} == {failed[0]!r}" if len(failed) == 1 else f"{own}.isin({failed!r})"
        if not column.isin(values).all():
            recoded = f"({recoded}).where({own}.isin({values[:20]!r}))"
        return f"If only {listing(failed)} marks a failure, recode it as {recoded}"

    if any(re.match(r"(?i)pass|go$", text) for text in spelt) and len(failed) == 1:
        return (
            "In a pass/fail test, a unit that failed was weaker than its load: mark it 'left', "
            "and one that passed 'right'. The response may instead be the very value at which a "
            f"unit failed. {advice(failed)}"
        )
    return advice(failed) if failed else ". ".join(advice([value]) for value in values[:2])


def why_no_column(name: Any, names: list[Any], data: Any) -> str:
    """For a name that is not among the columns `names` of `data`."""
    headers = [str(column) for column in names]
    columns = f" Its columns are {listing(headers, 8)}."
    for separator, spelt in _SEPARATORS.items():
        if any(name in [p.strip('\ufeff" ') for p in h.split(separator)] for h in headers):
            decimal = " (and decimal=',' if it has decimal commas)" * (separator == ";")
            return (
                f"{columns} The file seems to have been read with the wrong separator: "
                f"pass sep={spelt} to read_csv{decimal}."
            )
    if headers and headers[0].lower().startswith("sep="):
        return f"{columns} The first line names the separator: pass it, and skiprows=1."
    if isinstance(data, pd.DataFrame) and _header_in_rows(str(name), data.head(10)):
        return (
            f"{columns} The name appears among the first rows, so the header was read as "
            "data, perhaps because of a title row: pass header= or skiprows= to read_csv."
        )
    nearest = suggestion(name, headers)
    if not nearest and any(h.replace(".", "", 1).lstrip("-").isdigit() for h in headers):
        return (
            f"{columns} They look like values, so the file may have no header: pass "
            "header=None and names= to read_csv."
        )
    return nearest + columns


def _header_in_rows(name: str, top: pd.DataFrame) -> bool:
    cells = [*top.to_numpy(dtype=object).ravel(), *top.index]
    cells = [part for cell in cells for part in (cell if isinstance(cell, tuple) else [cell])]
    splitter = str.maketrans(dict.fromkeys(_SEPARATORS, "\n"))
    texts = (cell.translate(splitter) for cell in cells if isinstance(cell, str))
    return any(name == part.strip() for text in texts for part in text.split("\n"))
