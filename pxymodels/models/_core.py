"""What each model must supply, and what it may add. The results class calls these hooks."""

import contextlib
import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from pxymodels._errors import check_choice, listing
from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.data._sample import ROLES, Sample
from pxymodels.inference._bootstrap import BOOTSTRAP
from pxymodels.inference._likelihood import Data, Likelihood
from pxymodels.inference._pivot import Method
from pxymodels.inference._placements import share_below
from pxymodels.models._chart import Chart
from pxymodels.models._saving import saved_form
from pxymodels.models._specification import CLASSES, Specification, families_taking
from pxymodels.results._estimates import Estimates, Kept

Self = TypeVar("Self", bound="ModelCore")
RestrictionTest = Callable[[], tuple[float, float]]


class ModelCore(GenericLikelihoodModel):
    """Joins a checked sample, its batched likelihood and statsmodels' model class."""

    #: The (family, common) pairs that the class serves.
    _serves: ClassVar[tuple[tuple[str, str | None], ...]] = ()
    #: Its family options. A class that takes "stress_terms" takes covariates.
    _options: ClassVar[tuple[str, ...]] = ()
    _parametric: ClassVar[bool] = True
    #: Whether the likelihood is smooth in every parameter, which sandwiches need.
    _smooth: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        CLASSES.update(dict.fromkeys(vars(cls).get("_serves", ()), cls))

    def __init__(self, specification: Specification, sample: Sample) -> None:
        if not isinstance(specification, Specification):
            raise TypeError("Build a model with StressStrength.from_formula or from_samples.")
        if sample.covariates is not None and "stress_terms" not in self._options:
            raise ValueError(
                f"family={specification.family_name!r} (restriction: {specification.restriction}) "
                f"cannot take covariates. {families_taking('stress_terms')}"
            )
        self._specification, self._sample = specification, sample
        about = sample.description
        self.nobs = about.counts[0] if about.paired else sum(about.counts)
        self._built = None
        #: The height of the default fit's maximum, if this model stands at another one.
        self._default_peak: float | None = None
        if sample.values.size:
            with np.errstate(all="ignore"):
                self._built = self._build()
        endog = sample.values.reshape(2, -1).T if about.paired else sample.values
        super().__init__(endog, self._design(), hasconst=False)
        if not self._has_data:
            self.endog = self.exog = self.data.endog = self.data.exog = None
        self.data.xnames, self.data.ynames = self._parameter_names(), about.response
        self.nparams, self.k_constant = len(self.data.xnames), 1
        self.df_model, self.df_resid = self.nparams - 1, self.nobs - self.nparams

    def initialize(self) -> None:
        """Do nothing: the data layer has already checked the design's rank."""

    def _not_available(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: no parameter can be held fixed, and `hessian` has no factor form."""
        raise NotImplementedError(self._not_available.__doc__)

    expandparams = reduceparams = hessian_factor = _not_available

    def _design(self) -> FloatArray | None:
        sample, rows = self._sample, self._side_rows()
        if sample.design is not None or rows is None:
            return sample.design
        return rows.take(sample.is_strength.view(np.int8), axis=0, mode="clip")

    # What every model supplies.

    def _build(self) -> tuple[Likelihood, Chart]:
        """Check the data against the family; return their likelihood and its chart."""
        raise NotImplementedError

    def _parameter_names(self) -> list[str]:
        raise NotImplementedError

    def _own_methods(self) -> dict[str, Method | str]:
        """The methods beside the bootstrap, best first. Text says why one does not apply."""
        raise NotImplementedError

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        raise NotImplementedError

    # What a model may change.

    @cached_property
    def _log_jacobian(self) -> FloatArray:
        """For each unit, or for all as one zero, the log derivative of the working values."""
        return np.zeros(1)

    def _side_rows(self) -> FloatArray | None:
        """Each sampled side's row of `exog` without covariates; None if there is no design."""
        return None

    def _regular(self) -> BoolArray:
        """Which parameters have an approximately normal estimate."""
        return np.ones(self.nparams, bool)

    def _irregular_limits(self, results: Any, alpha: float) -> FloatArray:
        """Confidence limits (k, 2), of which those of the irregular parameters are used."""
        raise NotImplementedError

    def _no_maximum(self) -> str:
        """Why the likelihood may have no maximum, and the fix."""
        return "They may be too few for this family."

    def _restriction_tests(self) -> dict[str, RestrictionTest]:
        return {}

    def _tie_probability(self, params: FloatArray) -> float:
        return 0.0

    def _own_notes(self, estimates: Estimates) -> list[str]:
        return []

    def _comparable_sides(self) -> list[FloatArray]:
        """Each sampled side's values, as they would be at the point where R is reported."""
        return [side.values[0] for side in self._sides()]

    def _separated(self) -> bool:
        """Whether the data show the two sides in only one order."""
        x, y = self._comparable_sides()
        if self._sample.description.paired:
            return bool((x < y).all() or (x > y).all())
        return bool(self._highest(0, x) < y.min() or self._highest(1, y) < x.min())

    def _highest(self, side: int, values: FloatArray) -> float:
        """How far up a side's `values` reach. Those of survivors are only lower ends."""
        return values.max()

    def _estimators(self) -> dict[str, Callable[[], float]]:
        """The point estimators beside the maximum likelihood one."""
        sample, about = self._data, self._sample.description
        if len(self._specification.sampled) < 2 or self._incomplete or sample.covariates:
            return {}
        x, y = self._comparable_sides()
        if about.paired:
            return {"mann-whitney": lambda: float(np.mean(x < y))}
        return {"mann-whitney": lambda: share_below(x, y, self._specification.ties)}

    # What follows from the above.

    @property
    def _has_data(self) -> bool:
        return self._built is not None

    @property
    def _incomplete(self) -> bool:
        about = self._sample.description
        return any(about.censored) or about.sizes is not None

    @property
    def _data(self) -> Sample:
        self._require_data()
        return self._sample

    def _require_data(self) -> tuple[Likelihood, Chart]:
        if self._built is None:
            raise ValueError(
                "This needs the data, which remove_data() has dropped. The summary, the default "
                "95% intervals and method='wald', where it is offered, still work."
            )
        return self._built

    @property
    def _likelihood(self) -> Any:
        return self._require_data()[0]

    @property
    def _chart(self) -> Chart:
        return self._require_data()[1]

    def _sides(self) -> Data:
        return tuple(self._sample.side(side) for side in self._specification.sampled)

    def _require_support(self, side: int, outside: BoolArray, support: str) -> None:
        """Refuse the values of one side that are marked `outside` the family's support."""
        if outside.any():
            values = self._sample.side(side).values[outside]
            raise ValueError(
                f"The {self._specification.families[side]} family needs {support} values, but "
                f"{self._sample.description.variables[side]} has {listing(values)}. Correct or "
                "filter them, or choose a family whose support includes them."
            )

    def _refuse_no_spread(self, *sides: int) -> None:
        names = " and ".join(self._sample.description.variables[side] for side in sides)
        beyond = " beyond what the covariates explain" * (self._sample.covariates is not None)
        specification, fixes = self._specification, ["Record more digits"]
        if self._sample.covariates is not None:
            fixes.append("remove terms")
        elif specification.known is None and not self._incomplete:
            if len(sides) == 1 and "known_stress" in self._options:
                fixes.append(f"fit the other side alone, with this one as known_{ROLES[sides[0]]}=")
            if not self._sample.description.paired:
                fixes.append("use family='nonparametric'")
        raise ValueError(
            f"There is no spread in {names}{beyond}: the values are all equal, perhaps from "
            f"rounding, so the spread has no estimate. {', or '.join(fixes)}."
        )

    @cached_property
    def _order(self) -> IntArray:
        """The position in `endog` of each of the likelihood's units."""
        if self._sample.description.paired:
            return np.arange(self.nobs)
        return np.concatenate([self._sample.positions(s) for s in self._specification.sampled])

    def _working(self, params: Any) -> tuple[FloatArray, FloatArray]:
        """Checked public parameters (k,), and the working ones (1, k)."""
        names = self.data.xnames
        if hasattr(params, "loc") and set(params.index) == set(names):
            params = params.loc[names]
        params = np.asarray(params, float)
        if params.shape != (self.nparams,):
            raise ValueError(
                f"The parameters must be {self.nparams} numbers: {listing(names, 12)}."
            )
        return params, self._chart.working(params)[None, :]

    def _working_contributions(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scores = self._likelihood.contributions(theta)
        back = np.empty_like(self._order)
        back[self._order] = np.arange(len(back))
        return values[back], scores[back]

    def _working_information(self, theta: FloatArray) -> FloatArray:
        if self._incomplete:
            return self._likelihood.observed_information(theta)
        return self._likelihood.information(theta)

    @cached_property
    def _methods(self) -> dict[str, Method]:
        own = {name: m for name, m in self._own_methods().items() if isinstance(m, Method)}
        return own | BOOTSTRAP

    def _method_name(self, method: str) -> str:
        """The method that a name means for this model."""
        if isinstance(method, str) and method not in self._methods:
            if method == "auto":
                return next(iter(self._methods))
            reason = self._own_methods().get(method)
            if reason in self._methods:
                return str(reason)
            if reason is not None:
                raise ValueError(
                    f"The method {method!r} does not apply here: {reason}. "
                    f"The choices are {listing(self._methods, 40)}."
                )
        check_choice("method for this model:", method, self._methods)
        return method

    def _notes(self, estimates: Estimates) -> list[str]:
        notes = [
            *self._sample.description.notes,
            *self._own_notes(estimates),
            *self._lesser_maximum(),
        ]
        if self._separated():
            beyond = (
                "R and its limits rest on extrapolation from the family's tails. Compare other "
                "families, and the distribution-free bound."
                if self._parametric
                else "the estimate is on the boundary, and the interval rests on the sizes alone."
            )
            survivors = ", even where the fit puts the survivors" * any(
                self._sample.description.censored
            )
            notes.append(f"The samples do not overlap{survivors}, so {beyond}")
        if self._specification.common is not None:
            # The model without the restriction may have no fit, and then there is no test.
            with contextlib.suppress(ValueError):
                pvalue = self._restriction_tests()["lr"]()[1]
                if pvalue < 0.05:
                    notes.append(
                        f"The data reject the restriction ({self._specification.restriction}): "
                        f"p = {pvalue:.2g} in test_common(). Fit without it."
                    )
        if estimates.cov_type != "nonrobust":
            notes.append(estimates.cov_kwds["description"])
        return notes

    def _without_data(self) -> "ModelCore":
        sample = self._sample
        nothing = np.empty(0), np.empty(0, bool), np.empty(0, int)
        empty = Sample(sample.description, *nothing, covariates=sample.covariates)
        return type(self)(self._specification, empty)

    def _at_maximum(self: Self, theta: FloatArray) -> Self:
        """A copy whose inference rests on the local maximum `theta` (1, k)."""
        moved = copy.copy(self)
        moved._built = self._likelihood.at_maximum(theta), self._chart
        moved._default_peak = self._default_peak or float(self._likelihood.peak[0])
        return moved

    def _lesser_maximum(self) -> list[str]:
        if self._default_peak is None or not self._default_peak > self._likelihood.peak[0] + 1e-6:
            return []
        return [
            f"This is a local maximum, {self._default_peak - self._likelihood.peak[0]:.3g} lower "
            "in log-likelihood than the one found without start_params=. Its intervals are unsound."
        ]

    def _saved(self, estimates: Estimates | None = None, kept: Kept | None = None) -> Any:
        return saved_form(self._specification, self._sample, estimates, kept)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._saved()

    def __copy__(self: Self) -> Self:
        """Not through the saved form, which leaves out the frame and local functions."""
        twin = type(self)(self._specification, self._sample)
        twin._built, twin._default_peak = self._built, self._default_peak
        return twin

    def __deepcopy__(self: Self, memo: Any) -> Self:
        # The sample and the likelihood never change, so copies may share them.
        return copy.copy(self)


def has_spread(values: FloatArray) -> bool:
    """Whether the values differ by more than their rounding."""
    low, high = values.min(), values.max()
    return bool(high - low > 1e-15 * max(abs(low), abs(high)))
