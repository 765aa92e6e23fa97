"""Finding columns in whatever the caller passed as data."""

import unicodedata
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import listing, suggestion
from pxymodels._typing import IntArray

_SEPARATORS = {";": "';'", "\t": "'\\t'", ",": "','", "|": "'|'"}


def tidy(text: str) -> str:
    """Text without the spaces and byte-order marks around it, and with its accents composed."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").strip())


class Frame:
    """Read-only columns by name, without an index."""

    def __init__(self, data: Any) -> None:
        self.index = data.index if isinstance(data, pd.DataFrame) else None
        # A shallow copy, which the caller's later sorting or assignments leave as it is.
        self._data: Any = dict(data) if isinstance(data, Mapping) else data
        if isinstance(data, pd.DataFrame):
            self._data = data.copy(deep=False)
        if isinstance(data, pd.DataFrame) or hasattr(data, "get_column"):
            self.names, self.length = list(data.columns), len(data)
        elif isinstance(data, Mapping):
            self.names = list(data)
            self.length = max((len(v) for v in data.values() if isinstance(v, Sized)), default=0)
        else:
            raise ValueError(
                f"data must be a DataFrame or a dict of columns, not {type(data).__name__}. "
                "Read a file with pandas first, or use from_samples for two arrays."
            )

    def find(self, name: Any) -> Any:
        """The column that `name` means, allowing for stray spaces; None if there is none."""
        matches = [column for column in self.names if column == name] or [
            column for column in self.names if isinstance(column, str) and tidy(column) == name
        ]
        if len(matches) > 1:
            raise ValueError(f"The data has {len(matches)} columns called {name!r}. Rename them.")
        return matches[0] if matches else None

    def column(self, name: Any, pad: bool = False) -> pd.Series:
        """One column. With `pad`, a short column of a dict is filled out with blanks."""
        found = self.find(name)
        if found is None:
            raise ValueError(f"The data has no column {name!r}.{self.diagnosis(name)}")
        column = as_series(self._data[found], f"Column {name!r}")
        if len(column) != self.length:
            if not pad:
                raise ValueError(
                    f"Column {name!r} has {len(column)} values, but the longest column has "
                    f"{self.length}. Give every column one value for each row."
                )
            column = column.reindex(range(self.length))
        return column

    def subset_rows(self, subset: Any) -> IntArray:
        """Positions of the rows that a boolean mask or a list of index labels selects."""
        chosen = as_series(subset, "subset")
        if pd.api.types.infer_dtype(chosen, skipna=True) == "boolean":
            return np.flatnonzero(self.aligned(subset, "subset").astype("boolean").fillna(False))
        if len(chosen) == self.length > 2 and chosen.isin([0, 1]).all():
            raise ValueError("subset is all 0 and 1. To use it as a mask, convert it to bool.")
        index = pd.RangeIndex(self.length) if self.index is None else self.index
        absent = chosen[~chosen.isin(index)]
        if len(absent):
            raise ValueError(f"subset names rows that the index lacks: {listing(absent)}.")
        return np.flatnonzero(index.isin(chosen))

    def aligned(self, values: Any, what: str) -> pd.Series:
        """One value for each row: a Series is matched by its index, anything else by position."""
        index = self.index
        if isinstance(values, pd.Series) and index is not None and not values.index.equals(index):
            if not (values.index.is_unique and index.is_unique):
                raise ValueError(
                    f"{what} has another index than the data, and repeated labels prevent "
                    "matching them. Pass an array with one value for each row."
                )
            values = values.reindex(index)
        series = as_series(values, what)
        if len(series) != self.length:
            raise ValueError(f"{what} has {len(series)} values for {self.length} rows of data.")
        return series

    def diagnosis(self, name: Any) -> str:
        """Why a column may be missing, and the fix."""
        headers = [str(column) for column in self.names]
        columns = f" Its columns are {listing(headers, 8)}."
        for separator, spelt in _SEPARATORS.items():
            if any(name in [tidy(p).strip('"') for p in h.split(separator)] for h in headers):
                decimal = " (and decimal=',' if it has decimal commas)" * (separator == ";")
                return (
                    f"{columns} The file seems to have been read with the wrong separator: "
                    f"pass sep={spelt} to read_csv{decimal}."
                )
        if headers and headers[0].lower().startswith("sep="):
            return f"{columns} The first line names the separator: pass it, and skiprows=1."
        if self._header_in_rows(str(name)):
            return (
                f"{columns} The name appears among the first rows, so the header was read as "
                "data, perhaps because of a title row: pass header= or skiprows= to read_csv."
            )
        nearest = suggestion(name, headers)
        if not nearest and any(_is_numeric(header) for header in headers):
            return (
                f"{columns} They look like values, so the file may have no header: pass "
                "header=None and names= to read_csv."
            )
        return nearest + columns

    def _header_in_rows(self, name: str) -> bool:
        if self.index is None:
            return False
        top = self._data.head(10)
        cells = [*top.to_numpy(dtype=object).ravel(), *top.index]
        cells = [part for cell in cells for part in (cell if isinstance(cell, tuple) else [cell])]
        splitter = str.maketrans(dict.fromkeys(_SEPARATORS, "\n"))
        texts = (cell.translate(splitter) for cell in cells if isinstance(cell, str))
        return any(name == tidy(part) for text in texts for part in text.split("\n"))


def _is_numeric(text: str) -> bool:
    return text.replace(".", "", 1).lstrip("-").isdigit()


def as_series(values: Any, what: str) -> pd.Series:
    """One-dimensional `values` as a Series with a default index."""
    if isinstance(values, pd.Series):
        return pd.Series(values.array, copy=False)
    if type(values).__module__.startswith("polars"):
        if type(values.dtype).__name__ == "Enum":
            return pd.Series(pd.Categorical(values.to_list(), values.dtype.categories.to_list()))
        values = values.to_numpy()
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, range) or hasattr(values, "__next__"):
        values = list(values)
    if isinstance(values, (list, tuple)):
        flat = not any(isinstance(v, (list, tuple, np.ndarray)) for v in values[:1])
    else:
        flat = np.ndim(values) == 1
    if not flat:
        raise ValueError(f"{what} must be one column of values, not {type(values).__name__}.")
    return pd.Series(values, dtype=object if len(values) == 0 else None)
