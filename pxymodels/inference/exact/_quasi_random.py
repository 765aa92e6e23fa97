"""Fixed quasi-random points, so that generalised pivots give the same answer every time."""

from functools import lru_cache

from scipy import special
from scipy.stats import qmc

from pxymodels._typing import FloatArray

_LOG2_POINTS = 14


@lru_cache(maxsize=4)
def normal_points(dimensions: int) -> FloatArray:
    """Normal scores (dimensions, points) of Sobol points, moved to the middles of their cells."""
    corners = qmc.Sobol(dimensions, scramble=False).random_base2(_LOG2_POINTS)
    return special.ndtri(corners.T + 2.0 ** -(_LOG2_POINTS + 1))
