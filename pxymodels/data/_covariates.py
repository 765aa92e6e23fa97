"""A model's covariates: its design rows at their means, at a point, and for new data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import listing, suggestion
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.data._block import Block
from pxymodels.data._columns import plain_label
from pxymodels.data._frame import Frame


@dataclass(frozen=True)
class Covariates:
    """The blocks of a design, and the two sides' rows at the covariates' means: (2, p)."""

    blocks: tuple[Block, ...]
    at_means: FloatArray

    @property
    def names(self) -> list[str]:
        """The names of the design's columns."""
        return [name for block in self.blocks for name in block.column_names()]

    @property
    def terms(self) -> list[str]:
        """The name of each column's term."""
        return [name for block in self.blocks for name in block.column_names(of_terms=True)]

    @property
    def variables(self) -> list[str]:
        """The columns of the data that the design uses."""
        return list(dict.fromkeys(name for block in self.blocks for name in block.typical or ()))

    def at(self, values: Any) -> FloatArray:
        """The two sides' rows at a point; variables that it leaves out stay at their means."""
        if isinstance(values, pd.DataFrame) and len(values) == 1:
            values = {name: values[name].iloc[0] for name in values}
        if not isinstance(values, (Mapping, pd.Series)) or any(
            np.ndim(value) for value in dict(values).values()
        ):
            raise ValueError(
                "at= takes one value for each covariate, such as {'temp': 180}. "
                "Use get_prediction for several points."
            )
        for name in dict(values):
            if name not in self.variables:
                raise ValueError(
                    f"at= names {name!r}, which is not a covariate."
                    f"{suggestion(name, self.variables)} They are {listing(self.variables, 10)}."
                )
        return np.hstack([block.at(dict(values)) for block in self.blocks])

    def rows(self, frame: Frame) -> FloatArray:
        """The two sides' rows for each row of new data, with NaN where it has a blank."""
        parts = []
        for block in self.blocks:
            columns = {
                name: block.conform(name, frame.column(name)) for name in block.typical or ()
            }
            table = pd.DataFrame(columns, index=range(frame.length))
            filled = table.notna().all(axis=1).to_numpy()
            part = np.full((frame.length, 2, len(block.column_names())), np.nan)
            if filled.any():
                part[filled] = block.both_sides(table[filled].reset_index(drop=True))
            parts.append(part)
        return np.concatenate(parts, axis=2)

    def levels(self, name: str) -> list[Any] | None:
        """The values that a discrete variable takes; None for a continuous one."""
        block = next(block for block in self.blocks if name in (block.typical or ()))
        if name in block.continuous:
            return None
        return (block.levels or {}).get(name) or np.unique((block.typical or {})[name]).tolist()

    def covers(self, name: str, is_strength: BoolArray) -> BoolArray:
        """Which observations a variable applies to."""
        owners = [o for block in self.blocks if name in (block.typical or ()) for o in block.owners]
        return np.isin(is_strength, [side for owner in owners for side in owner])

    def describe_means(self) -> str:
        """The point at which R is reported, in words."""
        parts = [
            f"{name} = {plain_label(float(f'{values[0]:.6g}'))}"
            if name in block.continuous
            else f"{name} averaged over its levels"
            for block in self.blocks
            for name, values in (block.typical or {}).items()
        ]
        return ", ".join(dict.fromkeys(parts))
