"""The statsmodels face of each model. Private.

Importing a model's module registers the families that it serves.
"""

from pxymodels.models import (  # noqa: F401
    _bivariate_normal,
    _common_cv,
    _location_scale,
    _lots,
    _marshall_olkin,
    _nonparametric,
    _shifted,
    _survivors,
)
