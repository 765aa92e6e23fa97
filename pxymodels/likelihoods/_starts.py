"""Where Newton's method starts in a location-scale model. The starts ignore any censoring."""

import numpy as np

from pxymodels._typing import FloatArray
from pxymodels.inference._likelihood import Data
from pxymodels.likelihoods._structure import Structure, fitted
from pxymodels.numerics._jet import inverse, times

_SLIGHT = 1e-4


def starts(structure: Structure, data: Data) -> list[FloatArray]:
    """One start, or several if the likelihood can have more than one maximum."""
    rough = np.zeros((len(data[0].values), structure.p))
    if data[0].design is None or len(set(structure.spreads) - {None}) < 2:
        return [_by_moments(structure, data, rough)]
    # Two sides with their own spreads may disagree about a coefficient that they share, and then
    # either can prevail. So start also from least squares that favours neither, and then each.
    designs = [np.asarray(side.design) for side in data]
    grams = [x.swapaxes(-1, -2) @ x for x in designs]
    moments = [(side.values[:, None, :] @ x)[:, 0] for side, x in zip(data, designs, strict=True)]
    own = [1 / np.square(side.values).mean(axis=1)[:, None] for side in data]
    even = np.ones_like(own[0])
    weights = [(even, even), (own[0], _SLIGHT * own[1]), (_SLIGHT * own[0], own[1])]
    fits = (
        times(
            inverse(a[..., None] * grams[0] + b[..., None] * grams[1]),
            a * moments[0] + b * moments[1],
        )
        for a, b in weights
    )
    return [_by_moments(structure, data, coefficients) for coefficients in (rough, *fits)]


def _by_moments(structure: Structure, data: Data, coefficients: FloatArray) -> FloatArray:
    """The coefficients, or without covariates each side's location, and the spreads about them."""
    theta, taus = np.zeros((len(coefficients), structure.k)), []
    theta[:, : structure.p] = coefficients
    for s, (side, family) in enumerate(zip(data, structure.families, strict=True)):
        mean = side.values.mean(axis=1)
        centre = mean[:, None] if side.design is None else fitted(side.design, coefficients)
        distances = np.abs(side.values - centre)
        # An outlier must not start so many deviations out that an exponential overflows.
        sd = np.maximum(np.sqrt(np.square(distances).mean(axis=1)), distances.max(axis=1) / 8)
        location, tau = family.law.moment_estimate(mean, sd)
        taus.append(np.where(sd > 0, tau, -np.inf))
        if side.design is None:
            theta[:, s] = np.where(sd > 0, location, mean)
    structure.set_taus(theta, taus, [side.count for side in data])
    return theta
