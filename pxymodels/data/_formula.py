"""Splitting a formula into responses and terms, and finding the names that its caller can see."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import patsy

#: A term is the codes of its factors. The intercept has none.
Term = tuple[str, ...]


class Formula(NamedTuple):
    """The response factors and the terms on the right, without the intercept."""

    responses: tuple[str, ...]
    terms: tuple[Term, ...]
    intercept: bool


def parse(formula: Any) -> Formula:
    """Split a formula into responses and terms."""
    if not isinstance(formula, str):
        raise ValueError(f"The formula must be text such as 'life ~ group', not {formula!r}.")
    try:
        description = patsy.ModelDesc.from_formula(formula)
    except Exception as error:
        raise ValueError(
            f"Cannot read the formula {formula!r}: {getattr(error, 'message', error)}. "
            'Quote an unusual column name as Q("Load (kN)").'
        ) from None
    left, right = (
        [tuple(factor.code for factor in term.factors) for term in side]
        for side in (description.lhs_termlist, description.rhs_termlist)
    )
    if any(len(term) != 1 for term in left):
        raise ValueError(f"The left of {formula!r} must be one response, or stress + strength.")
    return Formula(tuple(term[0] for term in left), tuple(filter(None, right)), () in right)


def callers_names(eval_env: Any) -> patsy.EvalEnvironment:
    """The names that the caller of the calling function can see, as `eval_env` directs."""
    if isinstance(eval_env, Mapping):
        return patsy.EvalEnvironment([eval_env])
    if not isinstance(eval_env, (int, patsy.EvalEnvironment, type(None))):
        raise ValueError(f"eval_env must be an int, a dict or an EvalEnvironment: {eval_env!r}.")
    if eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env or 0, reference=2)
