"""Two arrays as a long frame, so that they pass the same checks as any other data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pxymodels.data._columns import labels, numbers, status
from pxymodels.data._frame import as_series, joined
from pxymodels.data._layout import check_grades, grades_of
from pxymodels.data._request import Request
from pxymodels.data._sample import ROLES


def frame_of_samples(stress: Any, strength: Any, request: Request) -> tuple[str, Any, Request]:
    """A formula, a frame and a request that stand for two samples."""
    for option in ("stress_terms", "strength_terms", "pairs"):
        if getattr(request, option) is not None:
            raise ValueError(f"{option}= names columns, so it needs from_formula.")
    given = {}
    for side, (role, values) in enumerate(zip(ROLES, (stress, strength), strict=True)):
        if (values is None) != (side == request.unsampled):
            raise ValueError(
                f"Give the {role} as a sample, or as None together with known_{role}= or with the "
                "other role as side=."
            )
        if values is not None:
            given[side] = values
    if request.paired:
        given[1] = _beside(given[1], given[0], "The strength")
    samples = {side: as_series(values, f"The {ROLES[side]}") for side, values in given.items()}
    sizes = [len(values) for values in samples.values()]
    frame: dict[str, Any] = {"value": _stacked(samples, request.ranked)}
    frame["side"] = pd.Categorical.from_codes(
        np.repeat(np.array(list(samples), np.int8), sizes), ROLES
    )

    if request.paired:
        if sizes[0] != sizes[1]:
            raise ValueError(f"Paired samples must be equally long, not {sizes[0]} and {sizes[1]}.")
        frame["pair"] = np.tile(np.arange(sizes[0]), 2)
        request = replace(request, pairs="pair")
    if request.status is not None:
        parts = _for_each_side("status", request.status, given, samples)
        complete = (np.ones(size) for size in sizes)
        frame["status"] = _concatenated(parts, complete, status, "status")
        request = replace(request, status="status")
    if request.order is not None:
        parts = _for_each_side("order", request.order, given, samples)
        sides = (pd.Series(numbers(values, ROLES[side])) for side, values in samples.items())
        ranks = (values.rank(method="first").to_numpy() for values in sides)
        frame["order"] = _concatenated(parts, ranks, numbers, "order")
        request = replace(request, order="order")
    return "value ~ side" if len(samples) == 2 else "value ~ 1", frame, request


def _stacked(samples: dict[int, pd.Series], ranked: bool) -> Any:
    """The samples as one column: of numbers, or of grades if only their order matters."""
    sides = [labels(s) if ranked and s.dtype == "category" else None for s in samples.values()]
    grades = [grades_of(side) for side in sides]
    if check_grades(grades):
        codes = np.concatenate([side.codes for side in sides if side is not None])
        return pd.Categorical.from_codes(codes, grades[0], ordered=True)
    return np.concatenate([numbers(values, ROLES[side]) for side, values in samples.items()])


def _beside(values: Any, partner: Any, what: str) -> Any:
    """Two Series are joined by index, unless they share no label, as two parts of a frame do."""
    if not (isinstance(values, pd.Series) and isinstance(partner, pd.Series)):
        return values
    unrelated = len(values) != len(partner) or not values.index.isin(partner.index).any()
    return values if unrelated else joined(values, partner.index, what)


def _for_each_side(
    option: str, given: Any, originals: dict[int, Any], samples: dict[int, pd.Series]
) -> list[pd.Series | None]:
    is_pair = isinstance(given, (tuple, list)) and len(given) == 2
    if not (is_pair and all(part is None or np.ndim(part) == 1 for part in given)):
        if len(samples) == 2:
            raise ValueError(f"In from_samples, {option}= is a pair of arrays, stress first.")
        given = given, given
    parts = []
    for side, values in samples.items():
        part = _beside(given[side], originals[side], f"{option}=")
        part = None if part is None else as_series(part, f"{option}=")
        if part is not None and len(part) != len(values):
            raise ValueError(
                f"{option}= has {len(part)} entries for the {len(values)} {ROLES[side]} values."
            )
        parts.append(part)
    return parts


def _concatenated(parts: list[pd.Series | None], defaults: Any, read: Any, name: str) -> Any:
    pairs = zip(parts, defaults, strict=True)
    return np.concatenate([default if p is None else read(p, name) for p, default in pairs])
