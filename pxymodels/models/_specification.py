"""Which model the caller asked for, and which class serves it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pxymodels._errors import check_choice, check_options, is_number, listing
from pxymodels.data._request import Request
from pxymodels.distributions._families import FAMILIES
from pxymodels.distributions._known import Known

#: The class for each (family, common). Each model's module adds its own.
CLASSES: dict[tuple[str, str | None], Any] = {}
_READER_OPTIONS = {field.name for field in fields(Request)}


@dataclass(frozen=True)
class Specification:
    """A model, apart from its data. `families` is the stress's, then the strength's."""

    families: tuple[str, str]
    common: str | None = None
    cv: float | None = None
    ties: str = "half"
    known: Known | None = None
    known_side: int | None = None

    @property
    def model_class(self) -> Any:
        """The subclass of StressStrength that serves it."""
        return CLASSES[self.families[0], self.common]

    @property
    def mixed(self) -> bool:
        """Whether the two sides have different families."""
        return self.families[0] != self.families[1]

    @property
    def sampled(self) -> tuple[int, ...]:
        """The sides that have data."""
        return tuple(side for side in (0, 1) if side != self.known_side)

    @property
    def family_name(self) -> str:
        """The family, as a summary shows it."""
        return ", ".join(self.families) if self.mixed else self.families[0]

    @property
    def restriction(self) -> str:
        """The restriction, in words."""
        if self.cv is not None:
            return f"cv = {self.cv:g}"
        return "none" if self.common is None else f"common {self.common}"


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
    known, known_side = _known(options, families, common)
    specification = Specification(families, common, cv and float(cv), ties, known, known_side)
    request = Request(
        **{name: value for name, value in options.items() if name in _READER_OPTIONS},
        paired="pairs" in cls._options,
        separate=specification.mixed,
        known_side=known_side,
        ranked=not cls._parametric,
        positive=(_is_positive(families[0]), _is_positive(families[1])),
    )
    return specification, request


def _is_positive(family: str) -> bool:
    return family in FAMILIES and FAMILIES[family].logged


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


def _known(
    options: dict[str, Any], families: tuple[str, str], common: str | None
) -> tuple[Known | None, int | None]:
    given = [(side, n) for side, n in enumerate(("known_stress", "known_strength")) if n in options]
    if not given:
        return None, None
    if len(given) == 2:
        raise ValueError(
            "With both sides known there is nothing to fit. Use pxymodels.interference."
        )
    if common is not None or families[0] != families[1]:
        raise ValueError("With a known side, give the one family of the sample, and no common=.")
    side, name = given[0]
    return Known.of(options[name], name + "="), side
