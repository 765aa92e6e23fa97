"""The fit of two complete normal samples with their reliability index held, in one dimension.

Let w be the stress's share of the two variances' sum. Given w, the two means and that sum have a
closed form. So the whole profile in t = logit w can be looked at, and its maxima counted.
"""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray

# Where the profile is looked at, about the estimate of t.
_OFFSETS = np.sinh(np.linspace(-3.2, 3.2, 41)) / 1.5
# Near its maximum, the profile must bend by at least this share of its bend at the estimate.
_LEAST_BEND = 0.2
_NEAR = 1.5


class TwoNormals:
    """From the estimates (B, 4), which are both means and then both log deviations.

    `gap` is the strength's mean less the stress's, and `sizes` are the two counts.
    """

    def __init__(
        self, theta: FloatArray, gap: FloatArray, sizes: tuple[float, float], index: FloatArray
    ) -> None:
        self._theta, self._sizes, self._index = theta, sizes, index[:, None]
        # In units of the estimated root of the sum.
        self._log_unit = np.logaddexp(2 * theta[:, 2:3], 2 * theta[:, 3:]) / 2
        self._gap = gap[:, None] * np.exp(-self._log_unit)
        self._squares = np.hsplit(sizes * np.exp(2 * (theta[:, 2:] - self._log_unit)), 2)

    def _at(self, t: FloatArray) -> tuple[FloatArray, ...]:
        """The profile's slope, one over the root of the sum, and each mean's move in that unit."""
        (m, n), w, rest = self._sizes, special.expit(t), special.expit(-t)
        x, y, variance = self._squares[0] / w, self._squares[1] / rest, w / m + rest / n
        ratio = self._gap / variance
        a, half = x + y + self._gap * ratio, ratio * self._index / 2
        root = np.sqrt(half * half + a * (m + n))
        rate = np.where(half > 0, (half + root) / a, (m + n) / (root - half))
        pull = (self._gap * rate - self._index) / variance
        slope = (rate * rate * (x * rest - y * w) + (n * w - m * rest)) / 2
        return slope + pull * pull * w * rest * ((1 / m - 1 / n) / 2), rate, pull * w, pull * rest

    @np.errstate(all="ignore")
    def only_maximum(self) -> FloatArray:
        """The parameters at the maximum; NaN unless there is clearly no other."""
        (m, n), theta = self._sizes, self._theta
        grid = 2 * (theta[:, 2:3] - theta[:, 3:]) + _OFFSETS
        slopes = self._at(grid)[0]
        rising = np.clip((slopes > 0).sum(axis=1, keepdims=True), 1, len(_OFFSETS) - 1)
        ends = np.arange(len(theta))[:, None], rising + np.array([-1, 0])
        (t, following), (slope, next_slope) = grid[ends].T[..., None], slopes[ends].T[..., None]
        bends = (slopes[:, :-1] - slopes[:, 1:]) / np.diff(_OFFSETS)
        curved = bends > _LEAST_BEND * m * n / (2 * (m + n))
        alone = ((slopes > 0) == (np.arange(len(_OFFSETS)) < rising)).all(axis=1)
        alone &= (curved | (np.abs(grid[:, 1:] - following) > _NEAR)).all(axis=1)
        for _ in range(3):
            step = np.where(slope == next_slope, 0, (following - t) / (slope - next_slope))
            t, slope, following = following, next_slope, following + step * next_slope
            next_slope, rate, first, second = self._at(following)
        log_root = self._log_unit - np.log(rate)
        moves = np.hstack([first / m, -second / n]) * np.exp(log_root)
        taus = special.log_expit(following * [1, -1]) / 2 + log_root
        return np.where(alone[:, None], np.hstack([theta[:, :2] + moves, taus]), np.nan)
