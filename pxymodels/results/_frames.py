"""Tables of intervals that stay readable when R is near 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pxymodels.results._format import format_probability

#: The columns that can hold a probability, and the column that then holds its complement.
_COMPLEMENTS = {
    "R": "failure_probability",
    "estimate": "failure_probability",
    "lower": "failure_upper",
    "upper": "failure_lower",
}


class ProbabilityFrame(pd.DataFrame):
    """A DataFrame that prints every column, and each probability with the digits that it needs.

    Whatever is made from it, or pickled, is a plain DataFrame.
    """

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)

    def _shown(self) -> pd.DataFrame:
        table = pd.DataFrame(self, copy=True)
        if not table.columns.is_unique:
            return table
        floats = {name for name, dtype in table.dtypes.items() if dtype == np.float64}
        # pandas shows only the ends of a long table.
        most = pd.get_option("display.max_rows") or len(table)
        rows = np.flatnonzero(np.minimum(at := np.arange(len(table)), at[::-1]) < most)
        for name, other in _COMPLEMENTS.items():
            if {name, other} <= floats:
                texts = np.full(len(table), "", object)
                texts[rows] = list(map(_probability, self[name].iloc[rows], self[other].iloc[rows]))
                table[name] = texts
        for name in floats & {"width", "bse", "bse_R", *_COMPLEMENTS.values()}:
            texts = np.full(len(table), "", object)
            texts[rows] = [f"{value:.3g}".replace("nan", "NaN") for value in self[name].iloc[rows]]
            table[name] = texts
        return table

    def __repr__(self) -> str:
        table, limits = self._shown(), ("max_rows", "min_rows", "max_colwidth")
        options = {name: pd.get_option(f"display.{name}") for name in limits}
        width = pd.get_option("display.width")
        return table.to_string(line_width=width, show_dimensions="truncate", **options)

    def _repr_html_(self) -> str | None:
        return self._shown()._repr_html_()


def _probability(value: float, complement: float) -> str:
    if not 0 <= value <= 1:
        return "NaN" if np.isnan(value) else f"{value:.6g}"
    # The complement has the digits, unless the caller has changed one of the two.
    agrees = value > 0.5 and abs(1 - complement - value) < 1e-15
    return format_probability(-special.ndtri(complement) if agrees else special.ndtri(value))


def with_covariates(
    columns: Mapping[str, Any], covariates: pd.DataFrame, probability: bool
) -> pd.DataFrame:
    """The answers for each row, and then its covariates. The answers keep their names."""
    given = {
        f"{name}_covariate" if name in columns else name: column.array
        for name, column in covariates.items()
    }
    table = pd.DataFrame({**columns, **given}, pd.RangeIndex(len(covariates)))
    table.index = covariates.index
    return ProbabilityFrame(table) if probability else table
