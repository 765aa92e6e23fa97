"""Where Newton's method starts in a location-scale model.

The starts take an interval at its middle, and ignore any other censoring.
"""

from dataclasses import replace

import numpy as np

from pxymodels._typing import FloatArray
from pxymodels.data._observations import Observations
from pxymodels.likelihoods._likelihood import Data
from pxymodels.likelihoods._parameter_layout import ParameterLayout, fitted
from pxymodels.numerics._jet import inverse, times

_SLIGHT = 1e-4


def middles(data: Observations) -> FloatArray:
    """Each interval's middle, and every other record's one value."""
    if data.width is None:
        return data.values
    return data.values + np.where(np.isinf(data.width), 0, data.width / 2)


def starts(layout: ParameterLayout, sides: Data) -> list[FloatArray]:
    """One start, or several if the likelihood can have more than one maximum."""
    sides = tuple(replace(data, values=middles(data)) for data in sides)
    rough = np.zeros((len(sides[0].values), layout.p))
    if sides[0].design is None or len(set(layout.spreads) - {None}) < 2:
        return [_by_moments(layout, sides, rough)]
    # Two sides with their own spreads may disagree about a coefficient that they share, and then
    # either can prevail. So start also from least squares that favours neither, and then each.
    designs = [np.asarray(data.design) for data in sides]
    pairs = list(zip(sides, designs, strict=True))
    grams = [
        x.swapaxes(-1, -2) @ (x if data.weights is None else x * data.weights[..., None])
        for data, x in pairs
    ]
    moments = [(data.weighted(data.values)[:, None, :] @ x)[:, 0] for data, x in pairs]
    own = [1 / data.mean(np.square(data.values))[:, None] for data in sides]
    even = np.ones_like(own[0])
    weights = [(even, even), (own[0], _SLIGHT * own[1]), (_SLIGHT * own[0], own[1])]
    fits = (
        times(
            inverse(a[..., None] * grams[0] + b[..., None] * grams[1]),
            a * moments[0] + b * moments[1],
        )
        for a, b in weights
    )
    return [_by_moments(layout, sides, coefficients) for coefficients in (rough, *fits)]


def _by_moments(layout: ParameterLayout, sides: Data, coefficients: FloatArray) -> FloatArray:
    """The coefficients, or without covariates each side's location, and the spreads about them."""
    theta, estimates = np.zeros((len(coefficients), layout.k)), []
    theta[:, : layout.p] = coefficients
    for s, (data, family) in enumerate(zip(sides, layout.families, strict=True)):
        mean = data.mean(data.values)
        centre = mean[:, None] if data.design is None else fitted(data.design, coefficients)
        distances = np.abs(data.values - centre)
        # An outlier must not start so many deviations out that an exponential overflows.
        sd = np.maximum(np.sqrt(data.mean(np.square(distances))), distances.max(axis=1) / 8)
        location, (tau, *others) = family.law.moment_estimate(mean, sd)
        estimates.append((np.where(sd > 0, tau, -np.inf), *others))
        if data.design is None:
            theta[:, s] = np.where(sd > 0, location, mean)
    layout.set_shapes(theta, estimates, [data.count for data in sides])
    return theta
