"""The log of a gamma variable as a standard law, and the log ratio of two of them.

The location is the log mean and tau is the log coefficient of variation, so the shape is
a = exp(-2 tau). SciPy has no derivatives of the incomplete gamma and beta functions in their
shapes, and no logs of their far tails. Both are integrals over a log-concave tail, taken here
with a double-exponential rule.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, IntArray
from pxymodels.distributions._laws import Derivatives, Law, Terms
from pxymodels.numerics._jet import Jet, dot
from pxymodels.numerics._probability import LOG_ROOT_TWO_PI, score_of_log_tail
from pxymodels.numerics._roots import decreasing_root

_STEP = 1 / 12
_U = np.arange(-3.4, 4.3, _STEP)
_DISTANCES = np.exp(_U - np.exp(-_U))
_LOG_WEIGHTS = np.log(_STEP * _DISTANCES * (1 + np.exp(-_U)))
_UNDERFLOW = 1e-280
_LARGEST_RESIDUAL = 300.0


def _log_constant(a: FloatArray) -> Derivatives:
    """c(a) = a log a - a - log Gamma(a), a c'(a) and a^2 c''(a); by Stirling where they cancel."""
    r = 1 / a
    series = (
        np.log(a) / 2 - LOG_ROOT_TWO_PI - r / 12 + r**3 / 360 - r**5 / 1260,
        1 / 2 + r / 12 - r**3 / 120 + r**5 / 252,
        -1 / 2 - r / 6 + r**3 / 30 - r**5 / 42,
    )
    direct = (
        a * np.log(a) - a - special.gammaln(a),
        a * (np.log(a) - special.digamma(a)),
        a - a**2 * special.zeta(2, a),
    )
    value, slope, bend = (np.where(a > 60, s, d) for s, d in zip(series, direct, strict=True))
    return value, slope, bend


def _tail_rule(
    log_density: Callable[[FloatArray], FloatArray], start: FloatArray, reach: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Log mass beyond `start` of a density that falls over about `reach`; nodes; their shares."""
    nodes = start[..., None] + reach[..., None] * _DISTANCES
    logs = log_density(nodes) + _LOG_WEIGHTS
    peak = logs.max(axis=-1, keepdims=True)
    terms = np.exp(logs - peak)
    total = terms.sum(axis=-1, keepdims=True)
    return (peak + np.log(total))[..., 0] + np.log(np.abs(reach)), nodes, terms / total


def _complement(tail: Terms) -> Terms:
    """The terms of log(1 - exp(tail))."""
    odds = 1 / np.expm1(-tail.value)
    bend = odds * (1 + odds)
    return Terms(
        np.log(-np.expm1(tail.value)),
        -odds * tail.m,
        -odds * tail.t,
        -odds * tail.mm - bend * tail.m**2,
        -odds * tail.mt - bend * tail.m * tail.t,
        -odds * tail.tt - bend * tail.t**2,
    )


class LogGamma(Law):
    """The law of log(G / a), where G is a standard gamma variable of shape a."""

    costly = True

    def density_terms(self, e: FloatArray, tau: FloatArray) -> Terms:
        a = np.exp(-2 * tau)
        constant, slope, bend = _log_constant(a)
        m = a * np.expm1(np.minimum(e, _LARGEST_RESIDUAL))
        deviance = m - a * e
        tt = 4 * (slope + bend - deviance)
        return Terms(constant - deviance, m, 2 * (deviance - slope), -m - a, -2 * m, tt)

    def tail_terms(self, e: FloatArray, tau: FloatArray, sign: int) -> Terms:
        e, tau = np.broadcast_arrays(np.minimum(e, _LARGEST_RESIDUAL), tau)
        outward = np.where(e < 0, -1.0, 1.0)
        edge = self.density_terms(e, tau)
        a = np.exp(-2 * tau)[..., None]
        x = a * np.exp(e)[..., None]

        # Far out, the log density is huge and the tail's width is below the rounding of e.
        # So the nodes are distances from e, and the density is relative to its value there.
        def fall(distance: FloatArray) -> FloatArray:
            growth = np.expm1(np.minimum(distance, _LARGEST_RESIDUAL))
            return edge.m[..., None] * growth + a * (growth - distance)

        # Upwards the density falls doubly exponentially, within one unit whatever the shape.
        rate = np.abs(edge.m) + np.minimum(np.sqrt(-edge.mm), -edge.mm) + (outward > 0)
        log_width, nodes, shares = _tail_rule(lambda d: -fall(d), np.zeros_like(e), outward / rate)

        # The tail's derivatives are moments of the density's, which exceed those at e by these.
        extra_m, extra_t = x * np.expm1(np.minimum(nodes, _LARGEST_RESIDUAL)), 2 * fall(nodes)
        mean_m, mean_t = dot(shares, extra_m), dot(shares, extra_t)
        m, variance = outward * np.exp(-log_width), dot(shares, (extra_t - mean_t[..., None]) ** 2)
        tt = edge.tt - 2 * mean_t + variance
        near = Terms(edge.value + log_width, m, edge.t + mean_t, -m * mean_m, -m * mean_t, tt)
        far = _complement(near)
        return Terms(*(np.where(outward == sign, a, b) for a, b in zip(near, far, strict=True)))

    def log_tail(self, e: FloatArray, tau: FloatArray, sign: int) -> FloatArray:
        e, tau = np.broadcast_arrays(e, tau)
        a = np.exp(-2 * tau)
        x = a * np.exp(e)
        tail = special.gammaincc(a, x) if sign > 0 else special.gammainc(a, x)
        value = np.log(tail)
        # SciPy's lower tail also loses digits beyond a few deviations once the shape is huge.
        lost = np.isfinite(e) & ((tail < _UNDERFLOW) | (x < _UNDERFLOW) | (a > 1e5))
        if lost.any():
            value[lost] = self.tail_terms(e[lost], tau[lost], sign).value
        return value

    def quantile(self, z: FloatArray, tau: FloatArray) -> FloatArray:
        z, tau = np.broadcast_arrays(z, tau)
        a, tail, upper = np.exp(-2 * tau), special.ndtr(-np.abs(z)), z > 0
        x = np.empty(z.shape)
        x[upper] = special.gammainccinv(a[upper], tail[upper])
        x[~upper] = special.gammaincinv(a[~upper], tail[~upper])
        e = np.log(x / a)
        lost = (tail < _UNDERFLOW) | (x < _UNDERFLOW) | (a > 1e5)
        for sign, part in ((1, lost & upper), (-1, lost & ~upper)):
            if part.any():
                e[part] = self._solved_quantile(z[part], tau[part], sign)
        return e

    def _solved_quantile(self, z: FloatArray, tau: FloatArray, sign: int) -> FloatArray:
        def gap(e: FloatArray, at: IntArray) -> FloatArray:
            score = special.ndtri_exp(self.tail_terms(e, tau[at], sign).value)
            return (z[at] + sign * score) / (1 + np.abs(z[at]))

        w = np.abs(z) * np.exp(tau)
        start = np.log1p(w + w**2 / 2) if sign > 0 else -w - w**2 / 2
        return decreasing_root(gap, start, np.abs(start) + np.exp(tau), tolerance=1e-10)

    def information(self, tau: FloatArray) -> Derivatives:
        a = np.exp(-2 * tau)
        return a, np.zeros_like(a), -4 * _log_constant(a)[2]

    def sample(self, rng: np.random.Generator, tau: float, shape: tuple[int, int]) -> FloatArray:
        a = np.exp(-2 * tau)
        if a >= 0.1:
            return np.log(rng.standard_gamma(a, shape) / a)
        # Small shapes underflow, so draw G(a) as G(a + 1) U^(1/a), on the log scale.
        boosted, exponential = np.moveaxis(rng.standard_gamma([a + 1, 1], (*shape, 2)), -1, 0)
        return np.log(boosted / a) - exponential / a

    def moment_estimate(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        # The variance is trigamma(a), which is close to 1/a + 1/a^2.
        a = (1 + np.sqrt(1 + 4 * sd**2)) / (2 * sd**2)
        return mean + _log_constant(a)[1] / a, -np.log(a) / 2

    def drift(self, e: FloatArray, tau: FloatArray) -> FloatArray:
        below, above = self.tail_terms(e, tau, -1), self.tail_terms(e, tau, +1)
        return np.where(e < 0, below.t / below.m, above.t / above.m)


LOG_GAMMA = LogGamma()


def log_gamma_quantile(z: FloatArray, shape: FloatArray | float) -> FloatArray:
    """Log(G / shape) at normal scores `z`. With one shape, a repeated score is solved once."""
    tau = -np.log(shape) / 2
    if np.ptp(tau) > 0:
        return LOG_GAMMA.quantile(z, tau)
    distinct, position = np.unique(z, return_inverse=True)
    return LOG_GAMMA.quantile(distinct, np.ravel(tau)[0])[position].reshape(z.shape)


def gamma_index(gap: FloatArray, tau_x: FloatArray, tau_y: FloatArray) -> Jet:
    """The index of two gamma variables whose log means differ by `gap`, in (gap, tau_x, tau_y).

    R = P(W < gap) is an incomplete beta function, where W is the difference of the residuals.
    """
    a, b = np.exp(-2 * tau_x)[:, None], np.exp(-2 * tau_y)[:, None]
    n = a + b
    p, q = a / n, b / n
    (c_a, slope_a, bend_a), (c_b, slope_b, bend_b) = _log_constant(a), _log_constant(b)
    c_n, slope_n, bend_n = _log_constant(n)

    def logs(w: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Log(u / p) and log((1 - u) / q), where u is the beta variable that goes with w."""
        lead = -np.log1p(np.where(w < 0, p, q) * np.expm1(-np.abs(w)))
        return lead + np.minimum(w, 0), lead - np.maximum(w, 0)

    def log_density(w: FloatArray) -> FloatArray:
        first, second = logs(w)
        return c_a + c_b - c_n + a * first + b * second

    def scores(w: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """u, and the log density's derivatives in log a and log b."""
        first, second = logs(w)
        u = p * np.exp(first)
        shift = n * p * np.expm1(first)
        return (
            u,
            slope_a - p * slope_n + a * first - shift,
            slope_b - q * slope_n + b * second + shift,
        )

    sign = np.where(gap < 0, -1.0, 1.0)
    u, edge_a, edge_b = scores(gap[:, None])
    fall, bend = (n * u - a)[:, 0], (n * u * (1 - u))[:, 0]
    reach = sign / (np.abs(fall) + np.minimum(np.sqrt(bend), bend))
    value, nodes, shares = _tail_rule(log_density, gap, reach)

    def mean(values: FloatArray) -> FloatArray:
        return (shares * values).sum(axis=1)

    u, score_a, score_b = scores(nodes)
    spread = n * u * (1 - u)
    cross = -p * q * bend_n + spread - a * (1 - u) - b * u + n * p * q
    own_a = slope_a + bend_a - p * slope_n - p**2 * bend_n + a * logs(nodes)[0]
    own_b = slope_b + bend_b - q * slope_n - q**2 * bend_n + b * logs(nodes)[1]
    own_a = own_a + 2 * a * (1 - u) - a * q - spread
    own_b = own_b + 2 * b * u - b * p - spread
    d_a, d_b = mean(score_a), mean(score_b)
    score_a, score_b = score_a - d_a[:, None], score_b - d_b[:, None]
    d_gap = -sign * np.exp(log_density(gap[:, None])[:, 0] - value)
    gap_a, gap_b = d_gap * (edge_a[:, 0] - d_a), d_gap * (edge_b[:, 0] - d_b)
    a_b = mean(cross + score_a * score_b)
    hessian = [
        [-d_gap * (fall + d_gap), gap_a, gap_b],
        [gap_a, mean(own_a + score_a**2), a_b],
        [gap_b, a_b, mean(own_b + score_b**2)],
    ]
    log_tail = Jet(value, np.stack([d_gap, d_a, d_b], 1), np.moveaxis(np.array(hessian), 2, 0))
    return score_of_log_tail(log_tail.through(np.diag([1.0, -2.0, -2.0])), sign)
