"""The families of distributions. They know nothing of samples, designs or R. Private."""

from typing import Any

from pxymodels.families import (
    _extreme_value,
    _gamma,
    _generalised_extreme,
    _generalised_gamma,
    _logistic,
    _normal,
)
from pxymodels.families._family import Family

#: The regular families, by name. A new file joins this list.
FAMILIES = {
    family.name: family
    for module in (
        _normal,
        _logistic,
        _extreme_value,
        _gamma,
        _generalised_extreme,
        _generalised_gamma,
    )
    for family in module.FAMILIES
}


def regular_family(given: Any) -> Family:
    """From its name, or from what `scipy_family` returned."""
    return FAMILIES[given] if isinstance(given, str) else given._family


def is_regular(given: Any) -> bool:
    """Whether `regular_family` knows it."""
    return not isinstance(given, str) or given in FAMILIES
