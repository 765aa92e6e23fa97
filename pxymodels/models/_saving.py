"""The saved form of a model or a result: a format version and built-in Python values.

A pickle names only `pxymodels._load`, so it depends on no class of this package, of NumPy or of
pandas. Renaming a field of the records below changes the format: raise `FORMAT`, convert the
older form in `load`, and keep the older fixtures in the tests.
"""

import importlib
import sys
from dataclasses import fields, replace
from types import ModuleType
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._errors import warn
from pxymodels.data._block import Block
from pxymodels.data._covariates import Covariates
from pxymodels.data._sample import Description, Sample
from pxymodels.distributions._known import Known
from pxymodels.models._specification import Specification
from pxymodels.results._parameters import Estimates
from pxymodels.results._results import StressStrengthResults

FORMAT = 1
_RECORDS: dict[str, Any] = {
    "block": Block,
    "covariates": Covariates,
    "description": Description,
    "estimates": Estimates,
    "known": Known,
    "sample": Sample,
    "specification": Specification,
}
_TAGS = {cls: tag for tag, cls in _RECORDS.items()}
_TAG = "__pxymodels__"
_ABSENT = object()


def saved_form(
    specification: Specification, sample: Sample, estimates: Estimates | None, kept: Any
) -> tuple[Any, ...]:
    """What `__reduce__` returns."""
    state = {"specification": specification, "sample": sample, "estimates": estimates, "kept": kept}
    return load, (FORMAT, _encode(state))


def load(version: int, encoded: dict[str, Any]) -> Any:
    """Rebuild a model or a result. Every release must keep this name and its arguments."""
    if version > FORMAT:
        raise ValueError(
            f"This result was saved in format {version}, and this release of pxymodels reads "
            f"formats up to {FORMAT}. Upgrade pxymodels."
        )
    state = _decode(encoded)
    model = state["specification"].model_class(state["specification"], state["sample"])
    if state["estimates"] is None:
        return model
    results = StressStrengthResults(model, state["estimates"])
    if state["kept"] is not None:
        results._restore(state["kept"], model)
    return results


load.__module__, load.__qualname__ = "pxymodels", "_load"


def _encode(value: Any) -> Any:
    if isinstance(value, Sample):
        labels = np.asarray(value.row_labels())
        positional = labels.dtype.kind == "i" and np.array_equal(labels, value.rows)
        value = replace(value, source=None, index=None if positional else labels)
    elif isinstance(value, Block):
        value = replace(value, namespace=_portable(value.namespace))
    if type(value) in _TAGS:
        parts = {field.name: _encode(getattr(value, field.name)) for field in fields(value)}
        return {_TAG: _TAGS[type(value)], **parts}
    if isinstance(value, np.ndarray):
        # Extended precision, which patsy uses for its means, differs between platforms.
        value = value.astype(float) if value.dtype.kind == "f" else value
        data = _encode(value.ravel().tolist()) if value.dtype == object else value.tobytes()
        return {_TAG: "array", "dtype": value.dtype.str, "shape": value.shape, "data": data}
    if isinstance(value, np.generic):
        return float(value) if isinstance(value, np.floating) else value.item()
    name = getattr(value, "name", "") if isinstance(value, stats.rv_continuous) else ""
    if name and type(getattr(stats, name, None)) is type(value):
        return {_TAG: "import", "module": "scipy.stats", "name": name}
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_encode(item) for item in value)
    return value


def _portable(namespace: dict[str, Any]) -> dict[str, Any]:
    """The names that a formula uses, with modules and functions as references."""
    portable = {}
    for name, value in namespace.items():
        if isinstance(value, ModuleType):
            portable[name] = {_TAG: "import", "module": value.__name__, "name": None}
        elif not callable(value):
            portable[name] = value
        elif reference := _reference(name, value):
            portable[name] = reference
        else:
            warn(
                f"The formula uses {name!r}, which cannot be imported. The loaded result will "
                "have R at the means, but no at= or predictions. Define it in a module."
            )
    return portable


def _reference(alias: str, function: Any) -> dict[str, Any] | None:
    for module in ("patsy.builtins", "numpy", getattr(function, "__module__", None) or ""):
        for name in (getattr(function, "__name__", alias), alias):
            if getattr(sys.modules.get(module), "__dict__", {}).get(name) is function:
                return {_TAG: "import", "module": module, "name": name}
    return None


def _decode(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    parts = {key: _decode(item) for key, item in value.items()}
    tag = parts.pop(_TAG, None)
    if tag == "array":
        if isinstance(parts["data"], bytes):
            return np.frombuffer(parts["data"], parts["dtype"]).reshape(parts["shape"]).copy()
        return np.fromiter(parts["data"], object).reshape(parts["shape"])
    if tag == "import":
        try:
            module = importlib.import_module(parts["module"])
            return module if parts["name"] is None else getattr(module, parts["name"])
        except (AttributeError, ImportError):
            # Only a prediction needs the name, and it will say which one is missing.
            return _ABSENT
    parts = {key: item for key, item in parts.items() if item is not _ABSENT}
    return parts if tag is None else _RECORDS[tag](**parts)
