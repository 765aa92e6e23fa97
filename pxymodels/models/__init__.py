"""The statsmodels face of each model. Private.

Importing a model's module registers the families that it serves.
"""

from pxymodels.models import _common_cv, _location_scale  # noqa: F401
