"""The reliability index of any joint law under a loading, with its derivatives."""

import numpy as np
from scipy import special

from pxymodels._typing import FloatArray, Role
from pxymodels.families._family import Member
from pxymodels.families._joint import Independent, Joint, NormalPair, ShockPair, Unspecified
from pxymodels.families._known import Known
from pxymodels.numerics._jet import Jet, outer
from pxymodels.numerics._probability import log_normal_density
from pxymodels.targets._closed_forms import (
    changed_shock_index,
    independent_index,
    normal_pair_index,
    shock_index,
)
from pxymodels.targets._given import given_index
from pxymodels.targets._integral import integrated_index
from pxymodels.targets._loading import PLAIN, Loading


@np.errstate(all="ignore")
def index_jet(joint: Joint, loading: Loading = PLAIN, derivatives: bool = True) -> Jet:
    """The normal score of P(load < capacity). Without `derivatives`, only its value counts.

    The jet is bare where the derivatives have no formula: for a threshold or a common shock,
    once the loading has taken it out of its family.
    """
    if isinstance(joint, Independent):
        return _independent(joint, loading, derivatives)
    if isinstance(joint, NormalPair):
        if not loading.changed:
            return normal_pair_index(joint.parameters)
        changed = loading.within_family(joint.side(Role.STRESS))
        assert changed is not None
        theta = joint.parameters.copy()
        theta[:, 0], theta[:, 2] = changed[0].location, changed[0].shapes[0]
        return _stretched(normal_pair_index(theta), changed[1])
    if isinstance(joint, ShockPair):
        if loading.changed:
            return Jet.bare(changed_shock_index(joint.rates, *loading.change()))
        return shock_index(joint.rates)
    assert isinstance(joint, Unspecified)
    index = special.ndtri(joint.reliability)
    slope = np.exp(-log_normal_density(index))
    return Jet(index, slope[:, None], (index * slope**2)[:, None, None])


@np.errstate(all="ignore")
def index_constraint(joint: Joint, loading: Loading, index: FloatArray | float) -> Jet:
    """A function that is zero where the law has this index, and rises with it.

    Once a constant is beyond the end of a bounded side, the index is infinite. The distance from
    that side's quantile to the constant is smooth throughout.
    """
    sides = (joint.stress, joint.strength) if isinstance(joint, Independent) else (None, None)
    for sign, (known, own) in ((1, sides), (-1, sides[::-1])):
        constant = isinstance(known, Known) and known.constant
        if not (constant and isinstance(own, Member) and own.family.law.bounded):
            continue
        assert isinstance(known, Known)
        (factor, shift), rank = (
            loading.change(),
            loading.strengths if sign > 0 else loading.stresses,
        )
        value = factor * known.loc + shift if sign > 0 else (known.loc - shift) / factor
        z, law = rank.unit_score(-sign * (index + 0 * own.location)), own.family.law
        gap = (own.origin - own.family.transform.forward(value)) + own.location
        jet = law.quantile_jet(z, own.shapes).plus(gap, sign)
        return _per_scale(jet, own.shapes[0]) if law.scaled else jet
    return index_jet(joint, loading).plus(-index)


def _per_scale(jet: Jet, tau: FloatArray) -> Jet:
    """The jet of f / exp(tau), where tau is its second parameter."""
    axis, rate = np.eye(jet.gradient.shape[1])[1], np.exp(-tau)
    gradient = jet.gradient - jet.value[:, None] * axis
    hessian = jet.hessian - outer(gradient, axis) - outer(axis, jet.gradient)
    return Jet(jet.value * rate, gradient * rate[:, None], hessian * rate[:, None, None])


def _independent(joint: Independent, loading: Loading, derivatives: bool) -> Jet:
    stress, strength = joint.side(Role.STRESS), joint.side(Role.STRENGTH)
    if isinstance(stress, Known) and isinstance(strength, Known):
        changes = zip(*np.broadcast_arrays(*loading.change()), strict=True)
        stresses = (
            Known(stress.standard, stress.shapes, c * stress.loc + d, c * stress.scale)
            for c, d in changes
        )
        return Jet.bare(np.array([given_index(x, strength, loading) for x in stresses]))
    if loading.changed and isinstance(stress, Member) and (own := loading.within_family(stress)):
        tied = joint.tied and (loading.factor is None or stress.family.transform.power == 0)
        rest = loading._replace(factor=None, shift=None)
        jet = _independent(Independent(own[0], strength, tied), rest, derivatives)
        return _stretched(jet, own[1]) if derivatives and jet.gradient.size else jet
    plain = loading.single and not loading.changed
    if plain and isinstance(stress, Member) and isinstance(strength, Member):
        closed = independent_index(stress, strength, joint.tied, derivatives)
        if closed is not None:
            return closed
    return integrated_index(stress, strength, loading, derivatives)


def _stretched(jet: Jet, stretch: np.ndarray) -> Jet:
    """The jet in a location that was multiplied by `stretch` to give its first parameter."""
    factors = np.ones_like(jet.gradient)
    factors[:, 0] = stretch
    return jet.through(factors[:, :, None] * np.eye(factors.shape[1]))


@np.errstate(all="ignore")
def index_range(joint: Joint, loading: Loading = PLAIN) -> tuple[float, float]:
    """The limits of the index over all the parameters of the joint law's family."""
    if not isinstance(joint, Independent):
        return -np.inf, np.inf
    # A positive load exceeds the part of a capacity that is below zero, and likewise in reverse.
    stress, strength = joint.stress, joint.strength
    if joint.cv is not None:
        return loading.stresses.score(-1 / joint.cv), -loading.strengths.score(-1 / joint.cv)
    if isinstance(stress, Known) and is_positive(strength):
        return loading.stresses.score(stress.score_of_zero()), np.inf
    if isinstance(strength, Known) and is_positive(stress):
        return -np.inf, -loading.strengths.score(strength.score_of_zero())
    return -np.inf, np.inf


def is_positive(side: object) -> bool:
    """Whether it is of a family of positive variables."""
    return isinstance(side, Member) and side.family.transform.positive
