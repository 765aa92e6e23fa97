"""How the load and the capacity that are compared arise from single stresses and strengths."""

from typing import NamedTuple

import numpy as np

from pxymodels._typing import FloatArray, IntArray
from pxymodels.families._family import IDENTITY, Member
from pxymodels.families._rank import SINGLE, Rank


class Loading(NamedTuple):
    """The load is an order statistic of stresses, each scaled or shifted. So is the capacity.

    `factor` and `shift` have an entry for each law of a batch. At most one of them is given.
    """

    factor: FloatArray | None = None
    shift: FloatArray | None = None
    stresses: Rank = SINGLE
    strengths: Rank = SINGLE

    @property
    def changed(self) -> bool:
        """Whether the stress is scaled or shifted."""
        return self.factor is not None or self.shift is not None

    @property
    def single(self) -> bool:
        """Whether one stress meets one strength."""
        return self.stresses == self.strengths == SINGLE

    def change(self, rows: IntArray | slice = slice(None)) -> tuple[FloatArray, FloatArray]:
        """The factor and the shift of some of the laws, with 1 and 0 for those not given."""
        factor = np.ones(1) if self.factor is None else self.factor[rows]
        return factor, np.zeros(1) if self.shift is None else self.shift[rows]

    def take(self, rows: IntArray) -> "Loading":
        """For some of the laws."""
        factor, shift = (None if part is None else part[rows] for part in self[:2])
        return self._replace(factor=factor, shift=shift)

    def within_family(self, stress: Member) -> tuple[Member, FloatArray] | None:
        """The changed stress and the factor on its location, if it is still in its family."""
        transform, ones = stress.family.transform, np.ones_like(stress.location)
        if self.shift is not None:
            moved = stress._replace(location=stress.location + self.shift)
            return (moved, ones) if transform is IDENTITY else None
        assert self.factor is not None
        if transform.power == 0:
            return stress._replace(location=stress.location + np.log(self.factor)), ones
        stretch = self.factor**transform.power
        location = (stretch - 1) * stress.origin + stretch * stress.location
        shapes = stress.shapes[0] + np.log(stretch), *stress.shapes[1:]
        return stress._replace(location=location, shapes=shapes), stretch * ones


PLAIN = Loading()
