"""The normal model for paired data."""

from typing import Any

import numpy as np
from scipy import stats

from pxymodels._typing import FloatArray
from pxymodels.inference._binomial import PAIRED_EXACT
from pxymodels.inference._pivot import Method
from pxymodels.inference._profile import SignedRoot
from pxymodels.inference._rstar import ModifiedRoot
from pxymodels.inference._wald import WALD
from pxymodels.likelihoods._bivariate_normal import BivariateNormal
from pxymodels.models._base import StressStrength
from pxymodels.models._chart import Chart
from pxymodels.models._core import has_spread
from pxymodels.models._location_scale import noncentral_t


class BivariateNormalModel(StressStrength):
    """The parameters are the means, the log standard deviations and atanh(correlation)."""

    _serves = (("bivariate_normal", None),)
    _options = ("pairs",)

    def _parameter_names(self) -> list[str]:
        labels = self._sample.description.labels
        sides = [f"{stem}[{label}]" for stem in ("mean", "log_scale") for label in labels]
        return [*sides, "atanh_correlation"]

    def _build(self) -> tuple[BivariateNormal, Chart]:
        sides = self._sides()
        if self.nobs < 3:
            raise ValueError("There are too few values: a correlation needs at least 3 pairs.")
        flat = [s for s, side in enumerate(sides) if not has_spread(side.values)]
        if flat:
            self._refuse_no_spread(*flat)
        origin = float(sides[0].values.mean())
        likelihood = BivariateNormal(sides, origin)
        return likelihood.with_data(likelihood.encode(sides)), Chart(
            np.array([origin] * 2 + [0.0] * 3)
        )

    def _no_maximum(self) -> str:
        return (
            "The pairs lie on a straight line, so there is no spread about it. Check that one "
            "column was not computed from the other."
        )

    def _own_methods(self) -> dict[str, Method | str]:
        return {
            "noncentral-t": Method(lambda fit: noncentral_t(fit.differences)),
            "rstar": Method(lambda fit: ModifiedRoot(fit.differences)),
            "profile": Method(lambda fit: SignedRoot(fit.differences)),
            "wald": WALD,
            "exact": PAIRED_EXACT,
        }

    def _distributions(self, params: FloatArray) -> tuple[Any, Any]:
        return stats.norm(params[0], np.exp(params[2])), stats.norm(params[1], np.exp(params[3]))
