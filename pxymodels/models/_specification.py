"""The caller's options as a specification, and the class that serves it."""

from dataclasses import fields
from typing import Any

import numpy as np

from pxymodels._errors import check_choice, check_options, is_number, listing
from pxymodels._typing import Role
from pxymodels.data._request import Request
from pxymodels.data._sample import ROLES, checked_role
from pxymodels.families import FAMILIES
from pxymodels.families._known import Known
from pxymodels.likelihoods._specification import Specification

#: The class for each (family, common). Each model's module adds its own.
CLASSES: dict[tuple[str, str | None], Any] = {}
_READER_OPTIONS = {field.name for field in fields(Request)}


def model_class(specification: Specification) -> Any:
    """The subclass of StressStrength that serves it."""
    return CLASSES[specification.families[0], specification.common]


def specify(family: Any, common: Any, options: dict[str, Any]) -> tuple[Specification, Request]:
    """Check the caller's options, and split them between the model and the reader."""
    every = dict.fromkeys(name for cls in CLASSES.values() for name in cls._options)
    check_options(
        "StressStrength", options, ["family", "common", "stress", "strength", "missing", *every]
    )
    options = {name: value for name, value in options.items() if value is not None}
    families = checked_families(family)
    if "cv" in options and common is None and families == ("normal", "normal"):
        common = "cv"
    commons = (
        [c for name, c in CLASSES if name == families[0]] if len(set(families)) == 1 else [None]
    )
    check_choice(f"common= for the family {family!r}:", common, commons)
    cls = CLASSES[families[0], common]
    for name in set(options) & set(every) - set(cls._options):
        what = f"family={family!r}" + (f" with common={common!r}" if common else "")
        raise ValueError(f"{what} cannot take {name}=. {families_taking(name)}")

    cv, ties = options.get("cv"), options.get("ties", "half")
    if cv is not None and not (is_number(cv) and 0 < cv < np.inf):
        raise ValueError(f"cv= must be a positive number, such as 0.05, not {cv!r}.")
    check_choice("ties=", ties, ("half", "strict"))
    known, unsampled = _other_side(options, families, common)
    specification = Specification(families, common, cv and float(cv), ties, known, unsampled)
    request = Request(
        **{name: value for name, value in options.items() if name in _READER_OPTIONS},
        paired="pairs" in cls._options,
        separate=specification.mixed,
        unsampled=unsampled,
        one_sample=specification.one_sample,
        ranked=not cls._parametric,
        positive=(_is_positive(families[0]), _is_positive(families[1])),
    )
    return specification, request


def _is_positive(family: str) -> bool:
    return family in FAMILIES and FAMILIES[family].transform.positive


def families_taking(option: str) -> str:
    """A sentence that names the families which take an option."""
    able = dict.fromkeys(name for (name, _), cls in CLASSES.items() if option in cls._options)
    return f"The families that can are {listing(able, 20)}."


def checked_families(family: Any) -> tuple[str, str]:
    """The stress's family and the strength's."""
    if isinstance(family, (tuple, list)):
        if len(family) != 2:
            raise ValueError(f"A pair of families is (stress, strength), not {family!r}.")
        for name in family:
            check_choice("family for one side of a pair:", name, FAMILIES)
        return family[0], family[1]
    check_choice("family", family, dict.fromkeys(name for name, _ in CLASSES))
    return family, family


def _other_side(
    options: dict[str, Any], families: tuple[str, str], common: str | None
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
