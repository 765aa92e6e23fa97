"""The caller's options as a specification, and the class that serves it."""

from dataclasses import fields
from typing import Any

import numpy as np
from scipy import stats

from pxymodels._errors import check_choice, check_options, is_number, listing
from pxymodels._typing import Role
from pxymodels.data._request import Request
from pxymodels.data._sample import ROLES, Sample, checked_role
from pxymodels.families import FAMILIES, is_regular, regular_family
from pxymodels.families._family import Family
from pxymodels.families._known import Known
from pxymodels.families._scipy_family import ScipyFamily
from pxymodels.likelihoods._specification import Specification

#: The class for each (family, common). Each model's module adds its own.
CLASSES: dict[tuple[str, str | None], Any] = {}
#: Subclasses of those for unusual data. Each has a test, `_suits`.
SPECIAL_CASES: list[Any] = []
_READER_OPTIONS = {field.name for field in fields(Request)}


def _key(family: Any) -> str:
    """A family from SciPy is served as any regular one is."""
    return family if isinstance(family, str) else "normal"


def model_class(specification: Specification, sample: Sample) -> Any:
    """The subclass of StressStrength that serves it with these data."""
    usual = CLASSES[_key(specification.families[0]), specification.common]
    special = (cls for cls in SPECIAL_CASES if issubclass(cls, usual))
    return next((cls for cls in special if cls._suits(specification, sample)), usual)


def specify(family: Any, common: Any, options: dict[str, Any]) -> tuple[Specification, Request]:
    """Check the caller's options, and split them between the model and the reader."""
    every = dict.fromkeys(name for cls in CLASSES.values() for name in cls._options)
    general = "family", "common", "stress", "strength", "missing", "freq_weights"
    check_options("StressStrength", options, [*general, *every])
    options = {name: value for name, value in options.items() if value is not None}
    if options.get("paired") is False and not any(
        "paired" in cls._options for (name, _), cls in CLASSES.items() if name == family
    ):
        del options["paired"]
    families = checked_families(family)
    if "cv" in options and common is None and families == ("normal", "normal"):
        common = "cv"
    commons = [c for name, c in CLASSES if name == families[0] == families[1]] or [None]
    check_choice(f"common= for the family {family!r}:", common, commons)
    cls = CLASSES[_key(families[0]), common]
    if "lots" in options:
        _check_lots(families, common, options)
    for name in sorted(set(options) & set(every) - set(cls._options)):
        what = f"family={family!r}" + (f" with common={common!r}" if common else "")
        unrestricted = name in CLASSES[_key(families[0]), None]._options
        advice = "Leave out common= and cv=. " * unrestricted
        raise ValueError(f"{what} cannot take {name}=. {advice}{families_taking(name)}")

    cv, ties = options.get("cv"), options.get("ties", "half")
    if cv is not None and not (is_number(cv) and 0 < cv < np.inf):
        raise ValueError(f"cv= must be a positive number, such as 0.05, not {cv!r}.")
    check_choice("ties=", ties, ("half", "strict"))
    known, unsampled = _other_side(options, families, common)
    spreads = _known_spreads(options, families, common, unsampled)
    specification = Specification(
        families, common, cv and float(cv), ties, known, unsampled, spreads
    )
    first, second = (
        role is not unsampled and is_regular(name) and _has_free_spread(specification.family(role))
        for role, name in zip(Role, families, strict=True)
    )
    if "spread_terms" in options and not (first or second):
        raise ValueError("spread_terms= needs a spread to estimate, and here it is fixed or known.")
    options["paired"] = _is_paired(options, cls, unsampled)
    request = Request(
        **{name: value for name, value in options.items() if name in _READER_OPTIONS},
        separate=specification.mixed,
        unsampled=unsampled,
        one_sample=specification.one_sample,
        ranked=not cls._parametric,
        positive=(_is_positive(families[0]), _is_positive(families[1])),
        free_spreads=(first, second),
        shared_spread=common is not None,
        fewest=(1 if spreads[0] else 2, 1 if spreads[1] else 2),
    )
    return specification, request


def _check_lots(families: tuple[Any, Any], common: str | None, options: dict[str, Any]) -> None:
    route = "With 10 lots or more, fit without lots=, and with cov_type='cluster'."
    for family in (name for name in families if name not in ("normal", "lognormal")):
        raise ValueError(
            f"lots= is for the normal and lognormal families, and not {str(family)!r}: only in "
            f"those does a normal effect of the lot leave a unit in the same family. {route}"
        )
    given = {**options, "common": common}
    reasons = {
        ("status", "upper", "resolution", "entry"): "it needs exact values of all the units",
        ("sampling_weights",): "it models how the units were drawn",
        ("common", "shape", "scale", "spread_terms"): "each side has its own two variances",
    }
    for names, reason in reasons.items():
        for name in (name for name in names if given.get(name) is not None):
            raise ValueError(f"lots= cannot take {name}=, as {reason}. {route}")


def _is_paired(options: dict[str, Any], cls: Any, unsampled: Role | None) -> bool:
    """Pairing is never guessed: it is the family's, or the caller's."""
    implied = "pairs" in options or ("pairs" in cls._options and cls._parametric)
    paired = options.get("paired", implied)
    if not isinstance(paired, (bool, np.bool_)):
        raise ValueError(f"paired= is True or False, not {paired!r}. To name a column, use pairs=.")
    if implied and not paired:
        raise ValueError("paired=False contradicts pairs=, or a family that is for pairs.")
    if paired and unsampled is not None:
        raise ValueError("Pairs need two sampled sides, so they take no side= or known side.")
    return bool(paired)


def _known_spreads(
    options: dict[str, Any], families: tuple[Any, Any], common: str | None, unsampled: Role | None
) -> tuple[float | None, float | None]:
    """Each side's `shape=` or `scale=`. A single number goes to every side that has one."""
    spreads: list[float | None] = [None, None]
    for name in (name for name in ("shape", "scale") if name in options):
        given = options[name]
        named = [own.spread if (own := FAMILIES.get(family)) else None for family in families]
        able = [role is not unsampled and named[role] == name for role in Role]
        if isinstance(given, (tuple, list)):
            pair = given
        else:
            pair = [given if own or not any(able) else None for own in able]
        if len(pair) != 2 or not all(v is None or is_number(v) and 0 < v < np.inf for v in pair):
            raise ValueError(
                f"{name}= must be a positive number, or a pair (stress, strength) with None for a "
                f"side whose {name} is to be estimated, not {given!r}."
            )
        for role in sorted((r for r in Role if pair[r] is not None), key=lambda r: r is unsampled):
            if not able[role]:
                raise ValueError(_why_not_known(name, families[role], role, role is unsampled))
            spreads[role] = float(pair[role])
    if common is not None and spreads != [None, None]:
        raise ValueError(
            f"common={common!r} estimates a spread that the sides share, and here one is known. "
            "Leave out common=: a single known value applies to both sides."
        )
    return spreads[0], spreads[1]


def _why_not_known(name: str, family: str, role: Role, unsampled: bool) -> str:
    if unsampled:
        return f"{name}= has a value for the {ROLES[role]}, which is not sampled. Make that None."
    if family not in FAMILIES:
        return f"{name}= does not apply to {family}. Hold its parameters in scipy_family itself."
    own = FAMILIES[family].spread
    if FAMILIES[family].flexible:
        return (
            f"The {family} family cannot take {name}=. Hold that parameter with scipy_family, as "
            "in scipy_family(stats.weibull_min, c=3) for a Weibull with a threshold."
        )
    if own is None:
        return f"The {family} family fixes its own shape. For another, use family='weibull'."
    return (
        f"The spread of the {family} family is its {own}, so {name}= cannot fix it: use {own}=. "
        f"If the whole distribution is known, give it as known_{ROLES[role]}=."
    )


def _has_free_spread(family: Family) -> bool:
    return family.spread is not None and family.law.scaled


def _is_positive(family: Any) -> bool:
    return is_regular(family) and regular_family(family).transform.positive


def families_taking(option: str) -> str:
    """A sentence that names the families which take an option."""
    able = dict.fromkeys(name for (name, _), cls in CLASSES.items() if option in cls._options)
    return f"The families that can are {listing(able, 20)}."


def checked_families(family: Any) -> tuple[Any, Any]:
    """The stress's family and the strength's."""
    is_pair = isinstance(family, (tuple, list))
    if is_pair and len(family) != 2:
        raise ValueError(f"A pair of families is (stress, strength), not {family!r}.")
    first, second = family if is_pair else (family, family)
    for own in (own for own in (first, second) if not isinstance(own, ScipyFamily)):
        if isinstance(own, stats.rv_continuous):
            raise ValueError(f"Give it as family=scipy_family(stats.{own.name}), with any loc=0.")
        if is_pair:
            check_choice("family for one side of a pair:", own, FAMILIES)
        check_choice("family", own, dict.fromkeys(name for name, _ in CLASSES))
    return first, second


def _other_side(
    options: dict[str, Any], families: tuple[Any, Any], common: str | None
) -> tuple[Known | None, Role | None]:
    """The known side, if any, and the role that has no sample."""
    known = [role for role in Role if f"known_{ROLES[role]}" in options]
    if not known and "side" not in options:
        return None, None
    if len(known) == 2:
        raise ValueError(
            "With both sides known there is nothing to fit. Use pxymodels.interference."
        )
    if common is not None or families[0] != families[1]:
        raise ValueError(
            "With side= or a known side, give the one family of the sample, and no common=."
        )
    sampled = checked_role(options["side"]) if "side" in options else known[0].other
    if not known:
        return None, sampled.other
    name = f"known_{ROLES[known[0]]}"
    if sampled is known[0]:
        raise ValueError(f"side={ROLES[sampled]!r} names the sample's role, which {name}= takes.")
    return Known.of(options[name], name + "="), known[0]
