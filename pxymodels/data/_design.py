"""Planning, building and checking the design matrix of the fitted rows."""

import numpy as np
import pandas as pd

from pxymodels._errors import listing
from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.data._columns import Labels
from pxymodels.data._covariates import Covariates
from pxymodels.data._design_block import GROUP, Block, Plan, describe
from pxymodels.data._factor import Factor, not_finite
from pxymodels.data._formula import Term, parse
from pxymodels.data._layout import Layout
from pxymodels.data._reading import Evaluated, evaluate
from pxymodels.data._reference import Reference
from pxymodels.data._request import Request
from pxymodels.data._scope import Scope


def plan_blocks(
    layout: Layout, terms: tuple[Term, ...], intercept: bool, request: Request
) -> list[Plan]:
    """The blocks of the design; none if there are no covariates."""
    owners: tuple[tuple[int, ...], ...] = ((0, 1),)
    if request.separate:
        without = (tuple(code for code in term if code != GROUP) for term in terms)
        terms, intercept, owners = tuple(dict.fromkeys(filter(None, without))), True, ((0,), (1,))
    plans = [(terms, intercept, owners, False)]
    for side, extra in enumerate((request.stress_terms, request.strength_terms)):
        if extra is not None:
            own = parse(extra)
            if own.responses or not own.terms or side == request.unsampled:
                raise ValueError(
                    f"{('stress', 'strength')[side]}_terms= must be terms for a sampled side, such "
                    f"as 'temp + speed', not {extra!r}."
                )
            plans.append((own.terms, True, ((side,),), True))
    codes = {code for plan in plans for term in plan[0] for code in term} - {GROUP}
    group = layout.group
    while group in codes:
        group += "_"
    return [Plan(t, i, o, (group, layout.labels), b) for t, i, o, b in plans] if codes else []


def evaluate_on(scope: Scope, code: str, entries: IntArray) -> Evaluated:
    """A factor on the rows of these entries."""
    expression = scope.bind(code)
    return evaluate(expression, scope.table(expression.variables, entries % scope.length))


def build_design(
    scope: Scope,
    plans: list[Plan],
    evaluated: list[tuple[IntArray, dict[str, Evaluated]]],
    entries: IntArray,
    is_strength: BoolArray,
) -> tuple[Covariates, FloatArray]:
    """Freeze each block on the kept `entries`. Its factors were `evaluated` on those and more."""
    covered = [plan.covers(is_strength) for plan in plans]
    used: dict[str, BoolArray] = {}
    for plan, own in zip(plans, covered, strict=True):
        for name in (name for code in plan.codes for name in scope.bind(code).variables):
            used[name] = own | used.get(name, False)
    table = scope.table(used, entries % scope.length)
    frozen, values = [], []
    for (tried, items), own in zip(evaluated, covered, strict=True):
        at = np.empty(2 * scope.length, np.intp)
        at[tried] = np.arange(len(tried))
        at, rows = at[entries[own]], table if own.all() else table[own]
        pairs = {code: _freeze(item, at, rows) for code, item in items.items()}
        frozen.append({code: factor for code, (factor, _) in pairs.items()})
        values.append({code: value for code, (_, value) in pairs.items()})

    reference = Reference(table, used, [f for factors in frozen for f in factors.values()])
    blocks = [_block(plan, factors, reference) for plan, factors in zip(plans, frozen, strict=True)]
    parts = []
    for block, own, value in zip(blocks, covered, values, strict=True):
        part = block.matrix(value, is_strength[own])
        parts.append(part if own.all() else _with_zeros(part, own))
    covariates = Covariates(tuple(blocks), np.hstack([block.at({}) for block in blocks]))
    design = np.hstack(parts)
    _check_rank(design, covariates.names)
    return covariates, design


def _with_zeros(part: FloatArray, rows: BoolArray) -> FloatArray:
    full = np.zeros((len(rows), part.shape[1]))
    full[rows] = part
    return full


def _freeze(evaluated: Evaluated, kept: IntArray, table: pd.DataFrame) -> tuple[Factor, FloatArray]:
    """The factor, and its values on the `kept` ones of its rows, which `table` holds."""
    expression, values = evaluated.expression, evaluated.values
    if expression.learnt:
        # A stateful transform learns again, so that a dropped row leaves no trace.
        expression = expression.read_as({})
        values = expression.values(table)
    elif isinstance(values, Labels):
        values = values._replace(codes=values.codes[kept])
    else:
        values = values[kept]
    filled = any(doubt.blank and doubt.rows[kept].any() for doubt in evaluated.doubts)
    factor = Factor.of(expression, values, filled)
    coded = factor.coded(values)
    if np.isnan(coded).any():
        raise ValueError(not_finite(expression.code))
    if not expression.bare:
        factor.check_rows(table, table, coded)
    return factor, coded


def _block(plan: Plan, factors: dict[str, Factor], reference: Reference) -> Block:
    typical, shares, continuous = reference.of(list(factors.values()))
    factors = {
        code: reference.with_probe(factor, typical) if factor.calls_the_users_code else factor
        for code, factor in factors.items()
    }
    info = describe(plan, factors)
    terms = [name for name, at in info.term_name_slices.items() for _ in range(at.start, at.stop)]
    names = (tuple(each[plan.baseline :]) for each in (info.column_names, terms))
    return Block(plan, factors, typical, shares, continuous, *names)


def _check_rank(design: FloatArray, names: list[str]) -> None:
    if len(design) <= len(names):
        raise ValueError(
            f"There are too few values: {len(design)} rows for {len(names)} coefficients. "
            "Remove terms from the formula."
        )
    lengths = np.linalg.norm(design, axis=0)
    if not (lengths < 1e110).all():
        raise ValueError(not_finite(names[np.argmax(~(lengths < 1e110))]))
    new = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    redundant = np.flatnonzero(new <= 1e-11 * lengths)
    if redundant.size:
        raise ValueError(
            f"The covariates are collinear: {names[redundant[0]]!r} is constant, or a combination "
            f"of {listing(names[: redundant[0]], 8)}. Remove it from the formula."
        )
