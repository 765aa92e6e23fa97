"""Design matrices for covariates, for the fitted rows and for new ones.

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

from pxymodels._errors import listing, suggestion, warn
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.data._columns import has_case_variants, labels, numbers, plain_label
from pxymodels.data._direction import find_level
from pxymodels.data._formula import Term, names_in
from pxymodels.data._frame import Frame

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


def build_design(
    blocks: list[Block], variables: Mapping[str, pd.Series], is_strength: BoolArray
) -> tuple[Covariates, FloatArray]:
    """Learn each block from the rows that it covers, and check the whole design."""
    learnt, parts = [], []
    for block in blocks:
        covered = np.isin(is_strength, [side for owner in block.owners for side in owner])
        codes = [code for term in block.terms for code in term if code != GROUP]
        used = dict.fromkeys(n for code in codes for n in names_in(code).values if n in variables)
        table = pd.DataFrame(
            {name: _fitted_values(variables[name][covered], name) for name in used},
            index=range(covered.sum()),
        )
        with np.errstate(all="ignore"):
            block = block.learn(table)
        part = np.zeros((len(is_strength), len(block.column_names())))
        part[covered] = matrix = block.matrix(table, is_strength[covered])
        _check_row_by_row(block, table, is_strength[covered], matrix)
        learnt.append(block)
        parts.append(part)
    covariates = Covariates(tuple(learnt), np.hstack([block.at({}) for block in learnt]))
    design = np.hstack(parts)
    _check_rank(design, covariates.names)
    return covariates, design


def _fitted_values(column: pd.Series, name: str) -> pd.Series:
    column = column.reset_index(drop=True)
    if column.dtype == "boolean":
        return column.astype(bool)
    if column.dtype != "category":
        return column
    column = column.cat.remove_unused_categories()
    if has_case_variants(column.cat.categories):
        warn(
            f"Levels of {name!r} differ only in case, and count as different levels: "
            f"{listing(column.cat.categories, 12)}."
        )
    if len(column.cat.categories) > 1000:
        raise ValueError(
            f"The covariate {name!r} has {len(column.cat.categories):,} levels, and at most 1,000 "
            "are allowed. If it is an identifier, cluster on it instead."
        )
    return column


def _check_row_by_row(block: Block, table: pd.DataFrame, side: BoolArray, full: FloatArray) -> None:
    """Refuse a term such as I(x - x.mean()), which would give wrong predictions."""
    for row in (0, len(table) - 1):
        alone = block.matrix(table.iloc[[row]].reset_index(drop=True), side[[row]])[0]
        differs = np.abs(alone - full[row]) > 1e-9 * np.abs(full).max(axis=0)
        if differs.any():
            raise ValueError(
                f"The covariate {listing(np.array(block.column_names())[differs])} depends on "
                "other rows, so it cannot be evaluated at a new point. Use center() or "
                "standardize(), or compute it as a column first."
            )


def _check_rank(design: FloatArray, names: list[str]) -> None:
    if len(design) <= len(names):
        raise ValueError(
            f"There are too few values: {len(design)} rows for {len(names)} coefficients. "
            "Remove terms from the formula."
        )
    lengths = np.linalg.norm(design, axis=0)
    new = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    redundant = np.flatnonzero(new <= 1e-11 * lengths)
    if redundant.size:
        raise ValueError(
            f"The covariates are collinear: {names[redundant[0]]!r} is constant, or a combination "
            f"of {listing(names[: redundant[0]], 8)}. Remove it from the formula."
        )
