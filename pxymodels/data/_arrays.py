"""Two arrays as a long frame, so that they pass the same checks as any other data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pxymodels.data._columns import numbers, status
from pxymodels.data._frame import as_series
from pxymodels.data._request import Request
from pxymodels.data._sample import ROLES


def frame_of_samples(stress: Any, strength: Any, request: Request) -> tuple[str, Any, Request]:
    """A formula, a frame and a request that stand for two samples."""
    for option in ("stress_terms", "strength_terms", "pairs"):
        if getattr(request, option) is not None:
            raise ValueError(f"{option}= names columns, so it needs from_formula.")
    samples = {}
    for side, (role, given) in enumerate(zip(ROLES, (stress, strength), strict=True)):
        if (given is None) != (side == request.known_side):
            raise ValueError(
                f"Give the {role} as a sample, or as None together with known_{role}=."
            )
        if given is not None:
            samples[side] = numbers(as_series(given, f"The {role}"), role)
    sizes = [len(values) for values in samples.values()]
    frame: dict[str, Any] = {"value": np.concatenate(list(samples.values()))}
    frame["side"] = pd.Categorical.from_codes(
        np.repeat(np.array(list(samples), np.int8), sizes), ROLES
    )

    if request.paired:
        if sizes[0] != sizes[1]:
            raise ValueError(f"Paired samples must be equally long, not {sizes[0]} and {sizes[1]}.")
        frame["pair"] = np.tile(np.arange(sizes[0]), 2)
        request = replace(request, pairs="pair")
    if request.status is not None:
        parts = _for_each_side("status", request.status, samples)
        complete = (np.ones(size) for size in sizes)
        frame["status"] = _joined(parts, complete, status, "status")
        request = replace(request, status="status")
    if request.order is not None:
        parts = _for_each_side("order", request.order, samples)
        ranks = (pd.Series(values).rank(method="first").to_numpy() for values in samples.values())
        frame["order"] = _joined(parts, ranks, numbers, "order")
        request = replace(request, order="order")
    return "value ~ side" if len(samples) == 2 else "value ~ 1", frame, request


def _for_each_side(option: str, given: Any, samples: dict[int, Any]) -> list[pd.Series | None]:
    is_pair = isinstance(given, (tuple, list)) and len(given) == 2
    if not (is_pair and all(part is None or np.ndim(part) == 1 for part in given)):
        if len(samples) == 2:
            raise ValueError(f"In from_samples, {option}= is a pair of arrays, stress first.")
        given = given, given
    parts = []
    for side, values in samples.items():
        part = None if given[side] is None else as_series(given[side], f"{option}=")
        if part is not None and len(part) != len(values):
            raise ValueError(
                f"{option}= has {len(part)} entries for the {len(values)} {ROLES[side]} values."
            )
        parts.append(part)
    return parts


def _joined(parts: list[pd.Series | None], defaults: Any, read: Any, name: str) -> Any:
    pairs = zip(parts, defaults, strict=True)
    return np.concatenate([default if p is None else read(p, name) for p, default in pairs])
