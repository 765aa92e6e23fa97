"""A method, and the menu of methods that a model offers for a target."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from pxymodels._errors import check_choice, listing
from pxymodels.inference._pivot import Pivot


class Method(NamedTuple):
    """`build(fit, target, **options)` gives its pivot."""

    build: Callable[..., Pivot]
    options: tuple[str, ...] = ()
    #: Whether it is Wald's method, which a fit serves from its own `cov_type` and without data.
    follows_covariance: bool = False
    #: Whether it allows for sampling weights and for the clusters in its fit's data.
    robust: bool = False
    #: Whether each sample of its fit may have its own point of the covariates.
    by_point: bool = False


class Unavailable(NamedTuple):
    """A method that does not apply. `reason` completes "It does not apply here: ..."."""

    reason: str


class Alias(NamedTuple):
    """A name that means another method here."""

    name: str


Offers = dict[str, Method | Unavailable | Alias]


class Menu:
    """The methods for one target, best first. A link is an option only for a probability."""

    def __init__(self, offers: Mapping[str, Method | Unavailable | Alias], links: bool) -> None:
        self._offers = offers
        self.methods = {
            name: offer._replace(options=tuple(o for o in offer.options if links or o != "link"))
            for name, offer in offers.items()
            if isinstance(offer, Method)
        }

    @property
    def default(self) -> str:
        """The best calibrated method."""
        return next(iter(self.methods))

    def resolve(self, name: str) -> str:
        """The method that a name means."""
        offer = self._offers.get(name) if isinstance(name, str) else None
        if isinstance(offer, Alias):
            return offer.name
        if isinstance(offer, Unavailable):
            raise ValueError(
                f"The method {name!r} does not apply here: {offer.reason}. "
                f"The choices are {listing(self.methods, 40)}."
            )
        if isinstance(name, str) and name == "auto":
            return self.default
        check_choice("method for this model:", name, self.methods)
        return name
