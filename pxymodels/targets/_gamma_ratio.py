"""R for two gamma variables, which is an incomplete beta function, with its derivatives."""

import numpy as np

from pxymodels._typing import FloatArray
from pxymodels.families._gamma import log_constant, tail_rule
from pxymodels.numerics._jet import Jet
from pxymodels.numerics._probability import score_of_log_tail


def gamma_index(gap: FloatArray, tau_x: FloatArray, tau_y: FloatArray) -> Jet:
    """The index of two gamma variables whose log means differ by `gap`, in (gap, tau_x, tau_y).

    R = P(W < gap) is an incomplete beta function, where W is the difference of the residuals.
    """
    a, b = np.exp(-2 * tau_x)[:, None], np.exp(-2 * tau_y)[:, None]
    n = a + b
    p, q = a / n, b / n
    (c_a, slope_a, bend_a), (c_b, slope_b, bend_b) = log_constant(a), log_constant(b)
    c_n, slope_n, bend_n = log_constant(n)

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
    value, nodes, shares = tail_rule(log_density, gap, reach)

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
