"""Ratios that are 0 / 0 at x = 0, each with its two derivatives. Near 0 their series serve."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from pxymodels._typing import FloatArray

_Three = tuple[FloatArray, FloatArray, FloatArray]
_NEAR = 0.04
_POWERS = np.arange(13)


def _mended(x: FloatArray, coefficients: FloatArray, *direct: FloatArray) -> _Three:
    near = np.abs(x) < _NEAR
    value, slope, bend = (np.array(own) for own in direct)
    for order, own in enumerate((value, slope, bend) if near.any() else ()):
        own[near] = polynomial.polyval(x[near], polynomial.polyder(coefficients, order))
    return value, slope, bend


@np.errstate(all="ignore")
def log_ratio(x: FloatArray) -> _Three:
    """Log(1 + x) / x."""
    value, rate = np.log1p(x) / x, 1 / (1 + x)
    slope = (rate - value) / x
    return _mended(x, (-1.0) ** _POWERS / (_POWERS + 1), value, slope, -(rate**2 + 2 * slope) / x)


@np.errstate(all="ignore")
def exp_ratio(x: FloatArray) -> _Three:
    """(exp(x) - 1) / x."""
    value, growth = np.expm1(x) / x, np.exp(x)
    slope = (growth - value) / x
    return _mended(x, 1 / special.factorial(_POWERS + 1), value, slope, (growth - 2 * slope) / x)


@np.errstate(all="ignore")
def second_exp_ratio(x: FloatArray) -> _Three:
    """(exp(x) - 1 - x) / x^2."""
    first = np.expm1(x) / x
    value = (first - 1) / x
    slope = (first - 2 * value) / x
    bend = ((np.exp(x) - first) / x - 3 * slope) / x
    return _mended(x, 1 / special.factorial(_POWERS + 2), value, slope, bend)
