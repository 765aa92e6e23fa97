"""How the parameters of a location-scale model make its two sides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pxymodels._typing import FloatArray
from pxymodels.distributions._families import Family
from pxymodels.distributions._known import Known
from pxymodels.distributions._overlap import Margin, index_jet
from pxymodels.numerics._jet import Jet


@dataclass(frozen=True)
class Structure:
    """How the parameters, p coefficients and then the free taus, make the sampled sides.

    `spreads` gives the position among the parameters of each side's tau, or None if it is fixed.
    """

    families: tuple[Family, ...]
    p: int
    spreads: tuple[int | None, ...]
    known: Known | None = None
    known_side: int | None = None

    @cached_property
    def k(self) -> int:
        """The number of parameters."""
        return self.p + len(set(self.spreads) - {None})

    @cached_property
    def common(self) -> bool:
        """Whether the two sides share a free tau."""
        return len(self.spreads) == 2 and self.spreads[0] == self.spreads[1] is not None

    def tau(self, theta: FloatArray, side: int) -> FloatArray:
        """One side's tau."""
        at = self.spreads[side]
        return np.full(len(theta), self.families[side].fixed_tau) if at is None else theta[:, at]

    def set_taus(self, theta: FloatArray, taus: list[FloatArray], sizes: list[float]) -> None:
        """Write each side's own estimate of tau into `theta`, pooled if they share it."""
        if self.common:
            pooled = np.average(np.exp(2 * np.array(taus)), axis=0, weights=sizes)
            taus = [np.log(pooled) / 2] * 2
        for at, tau in zip(self.spreads, taus, strict=True):
            if at is not None:
                theta[:, at] = tau

    def index_at(
        self,
        locations: FloatArray,
        origins: FloatArray,
        theta: FloatArray,
        derivatives: bool = True,
    ) -> Jet:
        """The index at `origins` + `locations` (B, sides), in each side's location and tau."""
        sides: list[Margin | Known] = [
            Margin(family, origins[s], locations[:, s], self.tau(theta, s))
            for s, family in enumerate(self.families)
        ]
        if self.known is not None:
            sides.insert(self.known_side or 0, self.known)
        first, last = self.families[0], self.families[-1]
        tied = self.common or (self.spreads == (None, None) and first.fixed_tau == last.fixed_tau)
        return index_jet(sides[0], sides[1], tied, derivatives)

    def jacobian(self, point: FloatArray) -> FloatArray:
        """The derivative of both sides' locations and taus, at design rows (..., sides, p)."""
        matrix = np.zeros((*point.shape[:-2], 4, self.k))
        for s, spread in enumerate(self.spreads):
            row = 2 * (s + (self.known_side == 0))
            matrix[..., row, : self.p] = point[..., s, :]
            if spread is not None:
                matrix[..., row + 1, spread] = 1
        return matrix


def fitted(design: FloatArray, coefficients: FloatArray) -> FloatArray:
    """The locations (B, n), from one design (n, p) or one for each sample."""
    if design.ndim == 2:
        return coefficients @ design.T
    return (design @ coefficients[:, :, None])[:, :, 0]
