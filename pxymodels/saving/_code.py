"""Functions, modules and SciPy distributions, which are saved by the names that import them."""

import importlib
import pickle
import sys
from functools import partial
from types import FrameType, ModuleType
from typing import Any

from scipy import stats

from pxymodels.families._generalised_gamma import nearly_lognormal
from pxymodels.families._newer_scipy import Composite, Mixed, Truncated, Wrapped
from pxymodels.families._shifted_exponential import truncated_rayleigh
from pxymodels.saving._values import Unsaveable, decode, encode

# Where to look for a function that does not know its module, as a ufunc does not.
_HOMES = ("patsy.builtins", "numpy", "scipy.special", "scipy.stats")
_OUR_LAWS = {"truncated_rayleigh": truncated_rayleigh, "nearly_lognormal": nearly_lognormal}
_COMPOSITES = {"mixture": Mixed, "truncated": Truncated, "wrapped": Wrapped}


def encode_code(value: Any) -> Any:
    """As `encode`, for a value that may be, or hold, a function, a module or a distribution."""
    return encode(value, _carried if _for_a_worker() else _by_name)


def decode_code(saved: Any) -> Any:
    """The inverse of `encode_code`."""
    return decode(saved, _DECODERS)


def _for_a_worker() -> bool:
    """Whether cloudpickle is writing, as it is for joblib and Dask. It can carry a function."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and "cloudpickle" not in frame.f_globals.get("__name__", ""):
        frame = frame.f_back
    return frame is not None


def _carried(value: Any) -> Any:
    try:
        named = _by_name(value)
    except Unsaveable:
        return value
    # A worker has another __main__, and may be unable to import the caller's own modules.
    return named if named.get("module", "").startswith((*_HOMES, "pandas")) else value


def _by_name(value: Any) -> dict[str, Any]:
    if isinstance(value, ModuleType):
        return {"kind": "import", "module": value.__name__, "name": None}
    if isinstance(getattr(value, "dist", None), (stats.rv_continuous, stats.rv_discrete)):
        parts = {"law": value.dist, "args": value.args, "keywords": value.kwds}
        return {"kind": "frozen", **{name: encode(v, _by_name) for name, v in parts.items()}}
    if isinstance(value, (stats.rv_continuous, stats.rv_discrete)):
        return _law(value)
    path = (getattr(value, "__module__", None) or "").split(".")
    own = (".".join(path[:depth]) for depth in range(1, len(path) + 1))
    for module in (*_HOMES, *own) if callable(value) else ():
        members = list(getattr(sys.modules.get(module), "__dict__", {}).items())
        names = [name for name, member in members if member is value]
        if names:
            name = value.__name__ if getattr(value, "__name__", None) in names else names[0]
            return {"kind": "import", "module": module, "name": name}
    raise Unsaveable("it cannot be imported")


def _law(law: Any) -> dict[str, Any]:
    for kind, ours in _OUR_LAWS.items():
        if type(law) is type(ours):
            return {"kind": kind}
    if isinstance(law, Composite):
        kind = next(kind for kind, cls in _COMPOSITES.items() if type(law) is cls)
        parts = encode(law.parts, _pickled if kind == "wrapped" else _by_name)
        return {"kind": kind, "parts": parts, "name": law.name}
    if hasattr(law, "xk"):
        return {"kind": "tabulated", "values": encode(law.xk), "chances": encode(law.pk)}
    own: Any = getattr(stats, law.name or "", None)
    if type(own) is type(law):
        return {"kind": "import", "module": "scipy.stats", "name": law.name}
    # These are the arguments from which SciPy itself copies a distribution, to freeze it.
    options = {k: v for k, v in law._updated_ctor_param().items() if k != "seed"}
    return {"kind": "law", "cls": _by_name(type(law)), "options": encode(options, _by_name)}


def _pickled(value: Any) -> Any:
    """One of SciPy's newer objects that could not be taken apart is left to pickle, if it can."""
    try:
        if not _for_a_worker():
            pickle.dumps(value)
    except (AttributeError, pickle.PicklingError):
        raise ValueError(
            f"The known side {value} cannot be saved, as SciPy builds it from local functions. "
            "Give it as a classic distribution, such as scipy.stats.lognorm(0.5, scale=100)."
        ) from None
    return value


def imported(module: str, name: str | None) -> Any:
    """A module, or a member of it."""
    try:
        found = importlib.import_module(module)
        return found if name is None else getattr(found, name)
    except (AttributeError, ImportError):
        raise Unsaveable(f"{module}{f'.{name}' * bool(name)} cannot be imported") from None


_DECODERS: dict[str, Any] = {
    "import": imported,
    "frozen": lambda law, args, keywords: law(*args, **keywords),
    "law": lambda cls, options: cls(**options),
    **{kind: partial(_OUR_LAWS.get, kind) for kind in _OUR_LAWS},
    "tabulated": lambda values, chances: stats.rv_discrete(values=(values, chances)),
    **_COMPOSITES,
}
