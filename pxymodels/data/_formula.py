"""Parsing a formula with patsy, and evaluating its factors on tidy columns."""

import ast
import builtins
import copy
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from pxymodels.data._frame import Frame

#: A term is the codes of its factors. The intercept has none.
Term = tuple[str, ...]

_PATSY_NAMES = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


class Formula(NamedTuple):
    """The response factors and the terms on the right, without the intercept."""

    responses: tuple[str, ...]
    terms: tuple[Term, ...]
    intercept: bool


class Names(NamedTuple):
    """What a factor refers to: possible columns, those inside C(), and functions."""

    values: tuple[str, ...]
    categorical: frozenset[str]
    called: frozenset[str]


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


@lru_cache(maxsize=256)
def _tree(code: str) -> ast.expr:
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"Cannot read {code!r} in the formula. Quote a column name that has spaces or "
            f'symbols, or is a Python keyword: Q("{code}").'
        ) from None


def _column_of(node: ast.AST) -> str | None:
    """The name, if `node` is a bare name or Q("name")."""
    if isinstance(node, ast.Name):
        return node.id
    argument = _first_argument(node, "Q")
    return str(argument.value) if isinstance(argument, ast.Constant) else None


def _first_argument(node: ast.AST, function: str) -> ast.expr | None:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == function and node.args:
        return node.args[0]
    return None


def plain_column(code: str) -> str | None:
    """The column, if the factor is just one: `x`, `Q("x")`, or either of them inside C()."""
    tree = _tree(code)
    return _column_of(_first_argument(tree, "C") or tree)


@lru_cache(maxsize=256)
def names_in(code: str) -> Names:
    """The names that a factor uses."""
    nodes = list(ast.walk(_tree(code)))
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    bound = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    values = (_column_of(node) for node in nodes if node not in functions)
    inside = (_first_argument(node, "C") for node in nodes)
    return Names(
        tuple(dict.fromkeys(name for name in values if name is not None and name not in bound)),
        frozenset(filter(None, (_column_of(node) for node in inside if node is not None))),
        frozenset(node.id for node in functions if isinstance(node, ast.Name)),
    )


def display(code: str) -> str:
    """A factor as a summary shows it."""
    return plain_column(code) or code


def callers_names(eval_env: Any) -> patsy.EvalEnvironment:
    """The names that the caller of the calling function can see, as `eval_env` directs."""
    if not isinstance(eval_env, (int, patsy.EvalEnvironment, type(None))):
        raise ValueError(f"eval_env must be an int or an EvalEnvironment, not {eval_env!r}.")
    if eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env or 0, reference=2)


class Environment:
    """The columns and the caller's names that a formula can use."""

    def __init__(self, frame: Frame, namespace: Mapping[str, Any]) -> None:
        self.frame, self._namespace = frame, namespace

    def _lookup(self, name: str) -> Any:
        for scope in (self._namespace, _PATSY_NAMES, {"np": np}, vars(builtins)):
            try:
                return scope[name]
            except KeyError:
                continue
        return _MISSING

    def resolve(
        self, codes: Iterable[str], pad: bool = False
    ) -> tuple[dict[str, pd.Series], dict[str, Any]]:
        """The columns that the factors use, and everything else that they name."""
        columns, others = {}, {}
        for code in codes:
            names = names_in(code)
            for name in names.values:
                outside = _MISSING if self.frame.find(name) is not None else self._lookup(name)
                if isinstance(outside, (np.ndarray, pd.Series)) and outside.shape == (
                    self.frame.length,
                ):
                    columns[name] = self.frame.aligned(outside, name)
                elif outside is _MISSING or name == plain_column(code):
                    columns[name] = self.frame.column(name, pad)
                else:
                    mutable = isinstance(outside, (list, dict, np.ndarray, pd.Series))
                    others[name] = copy.deepcopy(outside) if mutable else outside
            for name in names.called:
                others[name] = self._lookup(name)
                if others[name] is _MISSING:
                    hint = f" Write np.{name}." if hasattr(np, name) else ""
                    raise ValueError(
                        f"The formula calls {name!r}, which is not defined.{hint} A column name "
                        'with brackets must be quoted, as in Q("Load (kN)").'
                    )
        return columns, others


_MISSING = object()


class Boxed(NamedTuple):
    """What C() was given."""

    data: Any
    contrast: Any = None
    levels: Any = None


def evaluate(code: str, columns: Mapping[str, Any], others: Mapping[str, Any]) -> Any:
    """Evaluate a response or the group. A call of C() comes back as `Boxed`."""
    scope = {**others, **columns, "Q": columns.__getitem__, "C": Boxed}
    try:
        with np.errstate(all="ignore"):
            return eval(code, scope)
    except Exception as error:
        raise ValueError(
            f"Cannot evaluate {code!r} in the formula: {type(error).__name__}: {error}"
        ) from error
