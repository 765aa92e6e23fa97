"""What inference may ask of a model: a likelihood for a batch of samples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from pxymodels._typing import ALL, FloatArray, IntArray, Rows
from pxymodels.data._sample import Observations
from pxymodels.numerics._jet import Jet, dot, inverse, times
from pxymodels.numerics._newton import Maximum, maximize

#: Independent generators. Each serves one draw, so results do not depend on the chunking.
Streams = Sequence[np.random.Generator]
Data = tuple[Observations, ...]
Self = TypeVar("Self", bound="Likelihood")


class Rival(NamedTuple):
    """An index, parameters (B, k) that give it, and a zero in `free` for each first held."""

    origin: FloatArray
    theta: FloatArray
    free: FloatArray


def make_streams(rng: Any) -> Streams:
    """Streams from a seed, a generator or None."""
    try:
        # A seed and a generator made from that seed give the same streams.
        entropy = np.random.default_rng(rng).integers(2**63, size=(4, 2)).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"rng= must be a non-negative integer, a NumPy Generator or None, not {rng!r}."
        ) from None
    return [np.random.Generator(np.random.SFC64(words)) for words in entropy]


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """B samples of one design, under one model.

    `data` holds the sampled sides, stress first, on the model's working scale. Parameters
    `theta` (B, k) are working parameters too, chosen to be well conditioned. The index is
    beta = ndtri(R). A sample without an estimate gives NaN, and never stops the others.
    """

    data: Data

    paired: ClassVar[bool] = False

    @property
    def resampling(self) -> tuple[str, ...]:
        """The kinds of resampling that the model allows, with its default first."""
        return "parametric", "cases"

    @property
    def draws_summaries(self) -> bool:
        """Whether `simulate_summaries` can stand in for `simulate` in a bootstrap."""
        return False

    def __len__(self) -> int:
        return len(self.data[0].values)

    @abstractmethod
    def _maximize(self) -> FloatArray:
        """The maximum likelihood estimates."""

    @abstractmethod
    def derivatives(self, theta: FloatArray, rows: Rows = ALL) -> Jet:
        """The log-likelihood of the working data, its score and its Hessian."""

    @abstractmethod
    def contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For one sample, each unit's log-likelihood (N,) and score (N, k), side after side."""

    @abstractmethod
    def information(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        """The expected information of the complete samples."""

    @abstractmethod
    def index_jet(self, theta: FloatArray) -> Jet:
        """The index with its derivatives."""

    @abstractmethod
    def simulate(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        """New samples from parameters (k,), with the design and censoring of the first sample."""

    def simulate_summaries(self, theta: FloatArray, streams: Streams, reps: int) -> Data:
        """Weighted points that carry the sufficient statistics of new samples."""
        raise NotImplementedError

    def cumulative_hazards(self) -> list[FloatArray]:
        """For each side, minus the log of its fitted survival function at its values."""
        raise NotImplementedError

    def encode(self, data: Data) -> Data:
        """Data on the response's scale, moved to the working scale."""
        return data

    def index(self, theta: FloatArray) -> FloatArray:
        """The index."""
        return self.index_jet(theta).value

    def observed_information(self, theta: FloatArray) -> FloatArray:
        """The information that the default covariance inverts."""
        return -(self._at_maximum if theta is self.mle else self.derivatives(theta)).hessian

    def covariance(self, information: FloatArray) -> FloatArray:
        """The covariance of the estimates, from an information matrix."""
        return inverse(information)

    @cached_property
    def mle(self) -> FloatArray:
        """The maximum likelihood estimates."""
        with np.errstate(all="ignore"):
            return self._maximize()

    @cached_property
    def _at_maximum(self) -> Jet:
        with np.errstate(all="ignore"):
            return self.derivatives(self.mle)

    @cached_property
    def peak(self) -> FloatArray:
        """The log-likelihood at the estimates."""
        return self._at_maximum.value

    @cached_property
    def estimate(self) -> FloatArray:
        """The estimated index."""
        with np.errstate(all="ignore"):
            return self.index(self.mle)

    @property
    def limiting_estimate(self) -> FloatArray:
        """The estimate, or the infinity that it tends to where the likelihood has no maximum."""
        return self.estimate

    @cached_property
    def standard_error(self) -> FloatArray:
        """The index's standard error, from the observed information."""
        with np.errstate(all="ignore"):
            return self.delta_method(self.covariance(self.observed_information(self.mle)))

    @np.errstate(all="ignore")
    def delta_method(self, covariance: FloatArray) -> FloatArray:
        """The index's standard error under a covariance of theta; 0 where R is 0 or 1."""
        gradient = self.index_jet(self.mle).gradient
        error = np.sqrt(dot(gradient, times(covariance, gradient)))
        return np.where(np.isinf(self.estimate), 0.0, error)

    def with_data(self: Self, data: Data) -> Self:
        """The same model for other working data."""
        return replace(self, data=data)

    def at_maximum(self: Self, theta: FloatArray) -> Self:
        """The same likelihood, with another of its local maxima as the estimate."""
        moved = replace(self)
        vars(moved)["mle"] = theta
        return moved

    def take(self: Self, rows: Rows) -> Self:
        """Some of the samples, with what is already known about them."""
        part = self.with_data(tuple(side.take(rows) for side in self.data))
        vars(part).update({name: value[rows] for name, value in self._known().items()})
        return part

    def reordered(self: Self, orders: Sequence[IntArray]) -> Self:
        """A single sample with each side's units in another order."""
        pairs = zip(self.data, orders, strict=True)
        same = self.with_data(tuple(side.reordered(order) for side, order in pairs))
        vars(same).update(self._known())
        return same

    def _known(self) -> dict[str, FloatArray]:
        return {name: vars(self)[name] for name in ("mle", "estimate") if name in vars(self)}

    def without_each_unit(self) -> FloatArray | None:
        """A single sample's estimate without each unit, side after side, if there is a formula."""
        return None

    def replicates(self, streams: Streams, reps: int) -> "Likelihood":
        """Parametric bootstrap samples of the first sample, perhaps as sufficient statistics."""
        simulate = self.simulate_summaries if self.draws_summaries else self.simulate
        return self.with_data(simulate(self.mle[0], streams, reps))

    def select(self, columns: Sequence[IntArray]) -> "Likelihood":
        """Samples made of the first sample's units, at each side's `columns`."""
        return self.with_data(tuple(s.select(c) for s, c in zip(self.data, columns, strict=True)))


class RegularLikelihood(Likelihood):
    """A smooth likelihood whose maximum is inside the parameter space."""

    @property
    @abstractmethod
    def counts(self) -> FloatArray:
        """Roughly how many observations inform each parameter."""

    @abstractmethod
    def unit(self, theta: FloatArray) -> FloatArray:
        """Rough standard errors, which must be cheap."""

    @abstractmethod
    def canonical(self, theta: FloatArray, rows: Rows = ALL) -> tuple[FloatArray, FloatArray]:
        """The canonical parameter (B, k) of the tangent exponential model, and its Jacobian.

        It is the derivative of the log-likelihood in the data, along the directions in which
        the data move with the parameters when their probabilities are fixed, at the estimate.
        """

    @property
    def index_range(self) -> tuple[float, float]:
        """The limits of the index."""
        return -np.inf, np.inf

    def rivals(self, rows: IntArray) -> list[Rival]:
        """Starts that may lead to another constrained maximum than the estimate does."""
        return []

    def maxima_from(self, starts: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The free maximum from each start, and its height, which is not finite without one."""
        fit = self.climb(starts, rows)
        # Newton's method also comes to rest on a ridge that rises for ever.
        flat = np.linalg.eigvalsh(np.nan_to_num(fit.curvature))[:, 0] < 1e-8
        return fit.theta, np.where(flat, -np.inf, fit.value)

    def climb(
        self,
        start: FloatArray,
        rows: IntArray,
        index: FloatArray | None = None,
        free: FloatArray | None = None,
    ) -> Maximum:
        """Newton's method on samples `rows`, with the index held at `index` if that is given.

        Parameters with a zero in `free` stay as they start; such a fit is only a start for
        another, so it is rough.
        """

        def constraint(theta: FloatArray, tasks: IntArray) -> Jet:
            assert index is not None
            jet = self.index_jet(theta)
            return Jet(jet.value - index[tasks], jet.gradient, jet.hessian)

        return maximize(
            lambda theta, tasks: self.derivatives(theta, rows[tasks]),
            start,
            lambda theta, tasks: self.unit(theta) * (1.0 if free is None else free[tasks]),
            self.counts,
            None if index is None else constraint,
            rough=free is not None,
        )
