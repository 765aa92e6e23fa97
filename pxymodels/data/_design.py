"""Planning, building and checking the design matrix of the fitted rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pxymodels._errors import listing, warn
from pxymodels._typing import BoolArray, FloatArray
from pxymodels.data import _columns
from pxymodels.data._block import GROUP, Block
from pxymodels.data._columns import has_case_variants
from pxymodels.data._covariates import Covariates
from pxymodels.data._formula import Term, names_in, parse
from pxymodels.data._layout import Layout, Source, add_blanks
from pxymodels.data._request import Request


def plan_blocks(
    source: Source,
    layout: Layout,
    terms: tuple[Term, ...],
    intercept: bool,
    request: Request,
    blanks: dict[str, BoolArray],
) -> tuple[list[Block], dict[str, pd.Series]]:
    """The blocks of the design and the variables that they use, whose blanks join `blanks`."""
    sampled = tuple(side for side in (0, 1) if side != request.known_side)
    owners: tuple[tuple[int, ...], ...] = ((0, 1),)
    if request.separate:
        without = (tuple(code for code in term if code != GROUP) for term in terms)
        terms, intercept, owners = tuple(dict.fromkeys(filter(None, without))), True, ((0,), (1,))
    plans = [(terms, intercept, owners, False)]
    for side, extra in enumerate((request.stress_terms, request.strength_terms)):
        if extra is not None:
            own = parse(extra)
            if own.responses or not own.terms or side not in sampled:
                raise ValueError(
                    f"{('stress', 'strength')[side]}_terms= must be terms for a sampled side, such "
                    f"as 'temp + speed', not {extra!r}."
                )
            plans.append((own.terms, True, ((side,),), True))
    codes = [code for plan in plans for term in plan[0] for code in term if code != GROUP]
    if not codes:
        return [], {}

    columns, others = source.resolve(codes)
    if not columns:
        raise ValueError(f"The terms {listing(codes)} use no column of the data.")
    variables = {}
    for name, column in columns.items():
        uses = [names_in(code) for code in codes if name in names_in(code).values]
        variables[name] = _columns.covariate(column, name, all(name in u.categorical for u in uses))
    group = layout.group
    while group in variables:
        group += "_"
    blocks = []
    for terms, intercept, owners, baseline in plans:
        blocks.append(Block(terms, intercept, owners, (group, layout.labels), others, baseline))
        covered = np.isin(layout.sides, [side for owner in owners for side in owner])
        used = {
            n for term in terms for code in term if code != GROUP for n in names_in(code).values
        }
        for name in (name for name in variables if name in used):
            blank = np.tile(variables[name].isna().to_numpy(), len(layout.responses))
            add_blanks(blanks, name, blank & covered)
    return blocks, variables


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
