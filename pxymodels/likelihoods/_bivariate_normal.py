"""The bivariate normal likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from pxymodels._typing import ALL, FloatArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.distributions._families import FAMILIES
from pxymodels.distributions._known import Known
from pxymodels.inference._likelihood import Data, Likelihood, Streams
from pxymodels.likelihoods._location_scale import LocationScale
from pxymodels.likelihoods._one_sample import mean_and_sd
from pxymodels.likelihoods._structure import Structure
from pxymodels.numerics._jet import Jet, outer

_AGAINST_ZERO = Structure((FAMILIES["normal"],), 1, (1,), Known.of(0.0, "zero"), 0)


def _matrices(entries: list[list[FloatArray]]) -> FloatArray:
    return np.moveaxis(np.array(entries), (0, 1), (-2, -1))


@dataclass(frozen=True, eq=False)
class BivariateNormal(Likelihood):
    """The parameters are the means, the log standard deviations and atanh(correlation).

    The working data are the responses less one `origin`, so each pair keeps its order.
    """

    origin: float
    paired: ClassVar[bool] = True

    def encode(self, data: Data) -> Data:
        return tuple(replace(side, values=side.values - self.origin) for side in data)

    @cached_property
    def differences(self) -> LocationScale:
        """Strength less stress, against 0. The rest of the likelihood says nothing about R."""
        x, y = self.data
        one = np.ones((1, 1))
        return LocationScale(
            (Observations(y.values - x.values),), _AGAINST_ZERO, np.zeros(1), one, one
        )

    def _standardised(self, theta: FloatArray, rows: Rows) -> list[FloatArray]:
        return [
            (side.values[rows] - theta[:, s, None]) * np.exp(-theta[:, 2 + s, None])
            for s, side in enumerate(self.data)
        ]

    def _maximize(self) -> FloatArray:
        (mean_x, sd_x), (mean_y, sd_y) = (mean_and_sd(side) for side in self.data)
        theta = np.stack([mean_x, mean_y, np.log(sd_x), np.log(sd_y), 0 * sd_x], axis=1)
        u, v = self._standardised(theta, ALL)
        theta[:, 4] = np.log((u + v).std(axis=1) / (u - v).std(axis=1))
        # Beyond this the correlation is 1 to within 1e-11.
        return np.where(np.abs(theta[:, 4:]) < 13, theta, np.nan)

    def _terms(self, theta: FloatArray, rows: Rows, second: bool) -> Jet:
        """For each pair, the log density and its derivatives."""
        u, v = self._standardised(theta, rows)
        z, one = theta[:, 4, None], np.ones_like(u)
        c, s = np.cosh(z) * one, np.sinh(z) * one
        a, b = c * u - s * v, c * v - s * u
        p, q = np.exp(-theta[:, 2, None]), np.exp(-theta[:, 3, None])
        value = np.log(c * p * q / (2 * np.pi)) - (a * a + v * v) / 2
        gradient = np.stack([c * a * p, c * b * q, c * a * u - 1, c * b * v - 1, s / c + a * b], -1)
        if not second:
            return Jet(value, gradient, np.empty(0))
        cc, cs, uz, vz = c * c, c * s, s * a - c * b, s * b - c * a
        ux, vy = -cc * u - c * a, -cc * v - c * b
        hessian = [
            [-cc * p * p, cs * p * q, ux * p, cs * v * p, uz * p],
            [cs * p * q, -cc * q * q, cs * u * q, vy * q, vz * q],
            [ux * p, cs * u * q, ux * u, cs * u * v, uz * u],
            [cs * v * p, vy * q, cs * u * v, vy * v, vz * v],
            [uz * p, vz * q, uz * u, vz * v, 1 / cc - a * a - b * b],
        ]
        return Jet(value, gradient, _matrices([[h.sum(axis=1) for h in row] for row in hessian]))

    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        value, gradient, hessian = self._terms(theta, rows, second=True)
        return Jet(value.sum(axis=1), gradient.sum(axis=1), hessian)

    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        value, gradient, _ = self._terms(theta[None, :], ALL, second=False)
        return value[0], gradient[0]

    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        p, q, z = np.exp(-theta[:, 2]), np.exp(-theta[:, 3]), theta[:, 4]
        c, s, rho, zero = np.cosh(z), np.sinh(z), np.tanh(z), np.zeros_like(z)
        return self.data[0].count * _matrices(
            [
                [c * c * p * p, -c * s * p * q, zero, zero, zero],
                [-c * s * p * q, c * c * q * q, zero, zero, zero],
                [zero, zero, 1 + c * c, -s * s, -rho],
                [zero, zero, -s * s, 1 + c * c, -rho],
                [zero, zero, -rho, -rho, 1 + rho * rho],
            ]
        )

    def index_jet(self, theta: FloatArray) -> Jet:
        sx, sy, z = np.exp(theta[:, 2]), np.exp(theta[:, 3]), theta[:, 4]
        # The variance of the difference, written so that a correlation near 1 cancels nothing.
        slack, square = 4 * sx * sy * special.expit(-2 * z), (sx - sy) ** 2
        by_z, cross = -2 * sx * sy / np.cosh(z) ** 2, slack - 2 * sx * sy
        gradient, hessian = np.zeros(theta.shape), np.zeros((len(theta), 5, 5))
        gradient[:, 2:] = np.stack(
            [2 * sx * (sx - sy) + slack, 2 * sy * (sy - sx) + slack, by_z], 1
        )
        hessian[:, 2:, 2:] = _matrices(
            [
                [4 * sx**2 + cross, cross, by_z],
                [cross, 4 * sy**2 + cross, by_z],
                [by_z, by_z, -2 * np.tanh(z) * by_z],
            ]
        )
        variance = square + slack
        root = variance**-0.5
        rate = Jet(variance, gradient / variance[:, None], hessian / variance[:, None, None]).then(
            root, -root / 2, 3 * root / 4
        )
        gap, contrast = theta[:, 1] - theta[:, 0], np.array([-1.0, 1, 0, 0, 0])
        mixed = outer(rate.gradient, contrast)
        return Jet(
            gap * root,
            gap[:, None] * rate.gradient + root[:, None] * contrast,
            gap[:, None, None] * rate.hessian + mixed + mixed.swapaxes(1, 2),
        )

    def cumulative_hazards(self) -> list[FloatArray]:
        return [-special.log_ndtr(-z) for z in self._standardised(self.mle, ALL)]

    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        shape = reps, round(self.data[0].count)
        u, noise = streams[0].standard_normal(shape), streams[1].standard_normal(shape)
        v = np.tanh(theta[4]) * u + noise / np.cosh(theta[4])
        return tuple(
            Observations(theta[s] + np.exp(theta[2 + s]) * w) for s, w in enumerate((u, v))
        )
