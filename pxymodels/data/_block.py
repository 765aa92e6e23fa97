"""One block of a design matrix, for the fitted rows and for new ones.

A `Block` holds only plain data, from which patsy's own description of the design is rebuilt
on demand. That is what lets a saved result predict, even without its data.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from pxymodels._errors import listing, suggestion
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.data._columns import labels, numbers
from pxymodels.data._direction import find_level
from pxymodels.data._formula import Term, names_in

#: Stands for the group among a term's factors.
GROUP = "<group>"
_KEEP_ALL = patsy.NAAction(NA_types=[])


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except patsy.PatsyError as error:
        reason = error.message
        if "outside the outermost knots" in reason:
            reason = (
                "a spline cannot go beyond the fitted range. Give it lower_bound= and upper_bound=."
            )
        factor = f" {error.origin.relevant_code()!r}" if error.origin else ""
        raise ValueError(f"Cannot evaluate the covariate{factor}: {reason}") from error
    except (NotImplementedError, TypeError) as error:
        raise ValueError(f"Cannot evaluate the covariates: {error}") from error


class _Factor(patsy.EvalFactor):
    """A factor whose stateful transforms can be given what they learnt before."""

    def __init__(self, code: str, learnt: Mapping[str, Any] | None) -> None:
        super().__init__(code)
        self._learnt = learnt

    def memorize_passes_needed(self, state: dict[str, Any], eval_env: Any) -> int:
        passes = super().memorize_passes_needed(state, eval_env)
        if self._learnt is None:
            return passes
        for name, transform in state["transforms"].items():
            vars(transform).update(self._learnt[name])
        return 0


@dataclass(frozen=True)
class Block:
    """Terms, and the columns that they give.

    Attributes
    ----------
    owners : One entry for each copy of the columns: the sides whose rows it covers.
    group : The group's name and its two labels.
    baseline : Whether to drop the intercept's column, which another block supplies.
    learnt : By factor, the state of its stateful transforms.
    levels : The levels of each categorical variable.
    typical : Each distinct combination of the discrete variables, with the others at their means.
    names, term_names : Each column's own name, and its term's.
    shares : The share of the rows that each combination has.
    """

    terms: tuple[Term, ...]
    intercept: bool
    owners: tuple[tuple[int, ...], ...]
    group: tuple[str, tuple[str, str]]
    namespace: dict[str, Any]
    baseline: bool = False
    learnt: dict[str, Any] | None = None
    levels: dict[str, list[Any]] | None = None
    typical: dict[str, Any] | None = None
    shares: FloatArray | None = None
    names: tuple[str, ...] = ()
    term_names: tuple[str, ...] = ()
    continuous: tuple[str, ...] = ()

    def _describe(self, table: pd.DataFrame) -> Any:
        def factor(code: str) -> Any:
            if code == GROUP:
                return patsy.LookupFactor(self.group[0])
            return _Factor(code, None if self.learnt is None else self.learnt[code])

        terms = [patsy.Term([factor(code) for code in term]) for term in self.terms]
        data = self._with_group(table, 0)
        return patsy.design_matrix_builders(
            [[patsy.INTERCEPT] * self.intercept + terms],
            lambda: iter([data]),
            patsy.EvalEnvironment([self.namespace]),
        )[0]

    def _with_group(self, table: pd.DataFrame, side: int | BoolArray) -> pd.DataFrame:
        name, group_labels = self.group
        codes = np.broadcast_to(np.asarray(side, np.int8), len(table))
        group = pd.Series(pd.Categorical.from_codes(codes, list(group_labels)))
        return pd.DataFrame({name: group, **dict(table.items())}, copy=False)

    def _typical_table(self) -> pd.DataFrame:
        assert self.shares is not None and self.levels is not None
        table = pd.DataFrame(self.typical, index=range(len(self.shares)))
        for name, levels in self.levels.items():
            table[name] = pd.Categorical.from_codes(table[name], pd.Index(levels, dtype=object))
        return table

    @cached_property
    def _info(self) -> Any:
        return self._describe(self._typical_table())

    def learn(self, table: pd.DataFrame) -> "Block":
        """A copy that holds everything that it needs to know about the fitted rows."""
        with _explained():
            info = self._describe(table)
        factors = {f.code: about for f, about in info.factor_infos.items() if hasattr(f, "code")}
        learnt = {
            code: {name: dict(vars(t)) for name, t in about.state["transforms"].items()}
            for code, about in factors.items()
        }
        coded = [code for code, about in factors.items() if about.type == "categorical"]
        in_coded = {name for code in coded for name in names_in(code).values}
        discrete = [name for name in table if name in in_coded or table[name].dtype.kind != "f"]
        levels = {n: list(table[n].cat.categories) for n in table if table[n].dtype == "category"}
        plain = table.assign(**{name: table[name].cat.codes for name in levels})
        continuous = tuple(name for name in table if name not in discrete)
        typical, shares = {}, np.ones(1)
        if discrete:
            counts = plain.groupby(discrete).size()
            typical = {name: counts.index.get_level_values(name).to_numpy() for name in discrete}
            shares = counts.to_numpy() / len(table)
        typical.update({name: np.full(len(shares), table[name].mean()) for name in continuous})
        terms = [
            name for name, at in info.term_name_slices.items() for _ in range(at.start, at.stop)
        ]
        names = tuple(info.column_names[self.baseline :])
        return replace(
            self,
            learnt=learnt,
            levels=levels,
            typical=typical,
            shares=shares,
            names=names,
            term_names=tuple(terms[self.baseline :]),
            continuous=continuous,
        )

    def matrix(self, table: pd.DataFrame, side: int | BoolArray) -> FloatArray:
        """The columns for rows on the given side, one copy for each owner."""
        with _explained():
            data = self._with_group(table, side)
            built = patsy.build_design_matrices([self._info], data, NA_action=_KEEP_ALL)[0]
        columns = np.asarray(built)[:, self.baseline :]
        bad = ~(np.abs(columns) < 1e100).all(axis=0)
        if bad.any():
            raise ValueError(
                f"The covariate {listing(np.array(self.names)[bad])} is huge or not finite, "
                "perhaps from the log of a value that is not positive. Correct or filter such rows."
            )
        sides = np.broadcast_to(np.asarray(side, int), len(table))
        return np.hstack([columns * np.isin(sides, owner)[:, None] for owner in self.owners])

    def conform(self, name: str, column: pd.Series) -> pd.Series:
        """New values of a variable, in the form that the fitted rows had."""
        assert self.levels is not None and self.typical is not None
        if name not in self.levels:
            values = pd.Series(numbers(column, name))
            if self.typical[name].dtype == bool and not values.dropna().isin([0, 1]).all():
                raise ValueError(f"{name!r} is true or false, not {listing(values.unique())}.")
            return values
        coded, known = labels(column, name), self.levels[name]
        recode = [find_level(level, known) for level in coded.levels]
        unseen = [coded.levels[c] for c in np.unique(coded.codes) if c >= 0 and recode[c] is None]
        if unseen:
            raise ValueError(
                f"{name!r} has levels that the fitted data did not have: {listing(unseen)}."
                f"{suggestion(unseen[0], known)} Its levels are {listing(known, 10)}."
            )
        codes = np.array([-1 if code is None else code for code in [*recode, None]])[coded.codes]
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(known, dtype=object)))

    def both_sides(self, table: pd.DataFrame) -> FloatArray:
        """The stress's and the strength's columns for each row of conformed values: (n, 2, p)."""
        assert self.typical is not None
        table = table.astype({n: bool for n in table if self.typical[n].dtype == bool})
        return np.stack([self.matrix(table, 0), self.matrix(table, 1)], axis=1)

    def at(self, values: Mapping[str, Any]) -> FloatArray:
        """The mean columns of the two sides, with some variables fixed: (2, p)."""
        assert self.shares is not None
        table = self._typical_table()
        for name in set(values) & set(table):
            value = self.conform(name, pd.Series([values[name]], dtype=object))
            if value.isna().any():
                raise ValueError(f"at= has a missing value for {name!r}.")
            table[name] = value.array.take(np.zeros(len(table), int))
        return np.tensordot(self.shares, self.both_sides(table), axes=1)

    def column_names(self, of_terms: bool = False) -> list[str]:
        """The name of each column of `matrix`, or of its term."""
        prefixes = {(0,): "stress:", (1,): "strength:", (0, 1): ""}
        names = self.term_names if of_terms else self.names
        return [prefixes[owner] + name for owner in self.owners for name in names]
