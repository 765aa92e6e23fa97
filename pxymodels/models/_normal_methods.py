"""The methods that need only the means and variances of two complete normal samples."""

from pxymodels.inference._normal import NormalGeneralisedPivot, guo_krishnamoorthy, reiser_guttman
from pxymodels.inference._pivot import Method

_METHODS = {
    "reiser-guttman": Method(lambda likelihood: reiser_guttman(likelihood.two_samples())),
    "guo-krishnamoorthy": Method(lambda likelihood: guo_krishnamoorthy(likelihood.two_samples())),
    "gpq": Method(lambda likelihood: NormalGeneralisedPivot(likelihood.two_samples())),
}


def normal_methods(counts: tuple[int, int], applicable: bool) -> dict[str, Method | str]:
    """The three methods, none of which uses a `common=` restriction."""
    if not applicable:
        reason = "it needs two complete normal or lognormal samples without covariates"
        return dict.fromkeys(_METHODS, reason)
    if min(counts) < 4:
        return {**_METHODS, "guo-krishnamoorthy": "it needs at least 4 values on each side"}
    return {**_METHODS}
