"""The reliability index of two fitted or known sides, with its derivatives.

Derivatives are in (stress location, stress tau, strength location, strength tau).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.distributions._families import Family
from pxymodels.distributions._gamma import LOG_GAMMA, gamma_index
from pxymodels.distributions._known import Known
from pxymodels.distributions._laws import NORMAL, ExtremeValue, Terms
from pxymodels.numerics._jet import Jet, outer
from pxymodels.numerics._probability import score_jet_of_log_odds, score_of_log_tail
from pxymodels.numerics._quadrature import Expectation, normal_expectation

_GAP_AND_TAUS = np.array([[-1.0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
_SWAP = np.eye(4)[[2, 3, 0, 1]]


class Margin(NamedTuple):
    """A batch of fitted distributions, whose locations are `origin` + `location`."""

    family: Family
    origin: float
    location: FloatArray
    tau: FloatArray


@np.errstate(all="ignore")
def index_jet(
    stress: Margin | Known, strength: Margin | Known, tied: bool, derivatives: bool = True
) -> Jet:
    """The index. `tied` says that the two taus are one parameter, or the same constant.

    Without `derivatives`, only the value is meaningful.
    """
    if isinstance(stress, Margin) and isinstance(strength, Margin):
        closed = _closed_form(stress, strength, tied, derivatives)
        if closed is not None:
            return closed.through(_GAP_AND_TAUS) if derivatives else closed
    if isinstance(strength, Margin) and _precedence(stress) >= _precedence(strength):
        return _Pair(stress, strength).index(derivatives)
    assert isinstance(stress, Margin)
    swapped = _Pair(strength, stress).index(derivatives).through(_SWAP)
    return Jet(-swapped.value, -swapped.gradient, -swapped.hessian)


def _precedence(side: Margin | Known) -> tuple[bool, ...]:
    """Which side to integrate over: a logged one keeps the other's tail free of a kink at 0."""
    if isinstance(side, Known):
        return True, True, True
    return False, side.family.law.costly, side.family.logged


def _closed_form(x: Margin, y: Margin, tied: bool, derivatives: bool) -> Jet | None:
    """The index in (difference of locations, stress tau, strength tau), where it is known."""
    law = x.family.law
    if law is not y.family.law or x.family.logged != y.family.logged:
        return None
    gap = (y.origin - x.origin) + (y.location - x.location)
    if law is LOG_GAMMA:
        return gamma_index(gap, x.tau, y.tau)
    if law is NORMAL:
        first, second = np.exp(2 * x.tau), np.exp(2 * y.tau)
        total = first + second
        rate = 1 / np.sqrt(total)
        if not derivatives:
            return Jet.bare(gap * rate)
        return _standardised(gap, rate, first / total, second / total)
    if tied and isinstance(law, ExtremeValue):
        # The difference of two extreme values of one scale is logistic.
        ones = np.ones_like(gap)
        return score_jet_of_log_odds(_standardised(gap, np.exp(-x.tau), ones, 0 * ones))
    return None


def _standardised(gap: FloatArray, rate: FloatArray, p: FloatArray, q: FloatArray) -> Jet:
    """Gap / spread, where p and q are each side's share of the squared spread."""
    value = gap * rate
    hessian = np.empty((len(gap), 3, 3))
    hessian[:, 0, 0] = 0
    hessian[:, 0, 1] = hessian[:, 1, 0] = -rate * p
    hessian[:, 0, 2] = hessian[:, 2, 0] = -rate * q
    hessian[:, 1, 1] = value * p * (3 * p - 2)
    hessian[:, 2, 2] = value * q * (3 * q - 2)
    hessian[:, 1, 2] = hessian[:, 2, 1] = 3 * value * p * q
    return Jet(value, np.array([rate, -value * p, -value * q]).T, hessian)


class _Pair:
    """P(driver < follower) as the mean, over the driver, of the follower's tail."""

    def __init__(self, driver: Margin | Known, follower: Margin) -> None:
        self.driver, self.follower = driver, follower

    def index(self, derivatives: bool) -> Jet:
        """Integrate whichever of R and 1 - R is the smaller, as the medians suggest."""
        size = len(self.follower.location)
        rows = np.arange(size)
        median = self._residuals(np.zeros((1, 1)), rows)[1]
        above = self.follower.family.law.log_tail(median, self.follower.tau[:, None], 1)[:, 0]
        tail_sign = np.where(above > -np.log(2), -1.0, 1.0)
        log_tail = Jet(np.zeros(size), np.zeros((size, 4)), np.zeros((size, 4, 4)))
        for sign in (-1, 1):
            part = rows[tail_sign == sign]
            if part.size:
                jet = self._log_probability(part, sign, derivatives)
                for target, source in zip(log_tail, jet, strict=True):
                    target[part] = source
        if derivatives:
            return score_of_log_tail(log_tail, -tail_sign)
        return log_tail._replace(value=tail_sign * special.ndtri_exp(log_tail.value))

    def _residuals(self, z: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The driver's value at normal scores `z`, as its own residual and as the follower's."""
        driver, follower = self.driver, self.follower
        location = follower.location[rows, None]
        if isinstance(driver, Known):
            own = np.zeros_like(z) if driver.constant else driver.quantile(z)
            if not follower.family.logged:
                return own, (driver.loc - follower.origin - location) + own
            value = driver.loc + own
        else:
            own = driver.family.law.quantile(z, driver.tau[rows, None])
            shift = driver.location[rows, None]
            if driver.family.logged == follower.family.logged:
                return own, (driver.origin - follower.origin + (shift - location)) + own
            value = driver.family.restore(driver.origin + shift + own)
        return own, follower.family.transform(value) - follower.origin - location

    def _log_probability(self, part: IntArray, sign: int, derivatives: bool) -> Jet:
        """The log of the mean of the follower's tail on side `sign`."""
        law, tau = self.follower.family.law, self.follower.tau

        def log_g(z: FloatArray, rows: IntArray) -> FloatArray:
            at = part[rows]
            return law.log_tail(self._residuals(z, at)[1], tau[at, None], sign)

        size = len(part)
        gradient, second = np.zeros((size, 4)), np.zeros((size, 4, 4))
        if isinstance(self.driver, Known) and self.driver.constant:
            integral = Expectation.at_zero(log_g, size)
        else:
            integral = normal_expectation(log_g, size)
        for rows, z, shares in integral.panels if derivatives else ():
            if rows.size:
                mean, square = self._moments(z, part[rows], shares, sign)
                np.add.at(gradient, rows, mean)
                np.add.at(second, rows, square)
        return Jet(integral.log_value, gradient, second - outer(gradient, gradient))

    def _moments(
        self, z: FloatArray, rows: IntArray, shares: FloatArray, sign: int
    ) -> tuple[FloatArray, FloatArray]:
        """Means of the integrand's first and second derivatives over the integrand itself."""
        own, other = self._residuals(z, rows)
        follower = self.follower
        terms: dict[int, Terms] = {
            2: follower.family.law.tail_terms(other, follower.tau[rows, None], sign)
        }
        if isinstance(self.driver, Margin):
            terms[0] = self.driver.family.law.density_terms(own, self.driver.tau[rows, None])
        scores = np.zeros((len(rows), 4, shares.shape[1]))
        square = np.zeros((len(rows), 4, 4))
        weighty = shares > 0
        for first, side in terms.items():
            # A tail that is exactly 0 or 1 has no finite terms, and adds nothing.
            live = weighty & np.isfinite(other) & (side.value < 0) if first else weighty
            m, t, mm, mt, tt = (np.where(live, term, 0) for term in side[1:])
            scores[:, first], scores[:, first + 1] = m, t
            for i, j, term in ((0, 0, mm), (0, 1, mt), (1, 0, mt), (1, 1, tt)):
                square[:, first + i, first + j] = np.einsum("pm,pm->p", shares, term)
        weighted = scores * shares[:, None, :]
        return weighted.sum(axis=2), square + weighted @ scores.swapaxes(1, 2)
