"""Wald's interval and test, on the scale of a link."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.inference._likelihood import Likelihood
from pxymodels.inference._links import get_link
from pxymodels.inference._pivot import Method, Pivot


class Wald(Pivot):
    """(g(estimate) - g(R)) / its standard error is normal, or Student's t on `df`."""

    failure = "the estimate is at the boundary or its standard error is zero"

    def __init__(
        self,
        estimate: FloatArray,
        error: FloatArray,
        link: str = "probit",
        df: FloatArray | None = None,
    ) -> None:
        self.link, self.centre, self.df = get_link(link), estimate, df
        with np.errstate(all="ignore"):
            spread = error * self.link.slope(estimate)
        self.spread = np.where(np.isfinite(estimate) & (spread > 0), spread, np.nan)

    def _ratio(self, index: FloatArray, rows: IntArray) -> FloatArray:
        return -self.link.distance(index, self.centre[rows]) / self.spread[rows]

    def deviate(self, index: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        ratio = self._ratio(index, rows)
        if self.df is None:
            return ratio
        return -np.sign(ratio) * special.ndtri(special.stdtr(self.df[rows], -np.abs(ratio)))

    def limit(self, level: FloatArray, side: IntArray, rows: IntArray) -> FloatArray:
        if self.df is not None:
            level = -np.sign(level) * special.stdtrit(self.df[rows], special.ndtr(-np.abs(level)))
        return self.link.shifted(self.centre[rows], -level * self.spread[rows])

    def statistic(self, index: FloatArray, deviate: FloatArray) -> FloatArray:
        return self._ratio(index, np.arange(len(index)))


def _wald(likelihood: Likelihood, link: str = "probit") -> Wald:
    return Wald(likelihood.estimate, likelihood.standard_error, link)


WALD = Method(_wald, ("link",), follows_covariance=True)
