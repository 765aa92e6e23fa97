"""The families of distributions. They know nothing of censoring, designs or R. Private."""

from pxymodels.families import _extreme_value, _gamma, _logistic, _normal

#: The regular families, by name. A new file joins this list.
FAMILIES = {
    family.name: family
    for module in (_normal, _logistic, _extreme_value, _gamma)
    for family in module.FAMILIES
}
