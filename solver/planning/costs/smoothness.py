"""The smooth half of the Natural style: a spline under tension through the poses, in the world."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Mask
from ...spacetime.motion import centre_of_mass
from ...spacetime.penalties import Squared
from ...spacetime.terms.all_points import AllPoints, CentreRise, inertia_root
from ...spacetime.terms.joints import JointRate, joint_rate
from ...spacetime.terms.term import Term
from ...spacetime.timeline import differenced
from .. import keys
from ..body import joint_priors
from ..plan import Plan

LEAST_SMOOTHNESS = 1e-4  # settles what another style leaves open
JOIN_SMOOTHNESS = 30.0
BAKED_KEEP = 0.9  # a capture's own accents are detail to keep, not roughness
BAKED_JOINTS = 2.0  # times the usual smoothness


def joint_accelerations(plan: Plan) -> Iterator[Term]:
    """Price each joint's angular acceleration, beyond the source's own."""
    clip, weights = plan.clip, plan.weights
    stencil = plan.timeline.acceleration_stencil * plan.units.time**2
    weight = weights.joint_smoothness * _span(plan)[:, None] * ~clip.passive
    if clip.is_baked:  # it has its impacts already, and any correction to it should be gentle
        weight *= BAKED_JOINTS
    else:
        share = np.where(plan.leaping > 0, weights.leap_leg_smoothness, weights.leg_smoothness)
        weight *= np.where(plan.legs, share[:, None], 1)
        weight *= np.where(_impacts(plan), weights.impact, 1)
    metric = joint_priors.stiffness(joint_priors.swings(clip), weights.smoothness_habit)
    kept = _kept(plan, weights.keep_joints)[..., None] * joint_rate(plan.reference, stencil)
    yield JointRate(Squared(weight[..., None]), stencil, metric, kept)


def point_accelerations(plan: Plan) -> Iterator[Term]:
    """Price the acceleration of every point, beyond a share of the source's own."""
    units = plan.units
    scale = units.time**2 / units.length
    weight = _point_weight(plan) * _span(plan)
    kept = _kept(plan, plan.weights.keep)[..., None, None] * plan.reference.acceleration
    stencil = plan.timeline.acceleration_stencil * scale
    yield AllPoints(Squared(weight[:, None, None, None]), stencil, _prominence(plan), kept * scale)


def tension(plan: Plan) -> Iterator[Term]:
    """Even out each point's speed between two poses, so that smoothness does not overshoot."""
    clip, weights, units = plan.clip, plan.weights, plan.units
    natural = plan.options.style("NATURAL")
    if clip.is_baked or not natural:
        return
    reference = plan.reference.to_world[..., :3, :]
    easing = (reference[1:-1] - _at_even_speed(plan, reference[1:-1]))[plan.timeline.guarded]
    stencil = plan.timeline.velocity_stencil * units.time / units.length
    target = differenced(stencil, reference - (1 - weights.keep_speed) * easing)
    weight = natural * weights.tension * _point_weight(plan) * plan.model.span
    weight = weight[:, None] * ~keys.guessed_spans(clip)
    yield AllPoints(Squared(weight[..., None, None]), stencil, _prominence(plan), target)


def push_off(plan: Plan) -> Iterator[Term]:
    """End the push by the last sample on the ground, since a straight leg gives no final kick."""
    flying = plan.flights.flying
    leaving = np.r_[flying[1:], False] & ~flying & (len(plan.clip.names) > 1)
    weight = plan.weights.push_off * plan.options.physics * plan.options.style("NATURAL")
    if weight and leaving.any():
        penalty = Squared((weight * leaving * plan.model.dynamic_span)[:, None])
        yield CentreRise(penalty, -plan.clip.up / plan.units.acceleration, 1.0)


def _span(plan: Plan) -> Floats:
    """Return each sample's (K,) share of a smoothness integral."""
    span = plan.model.dynamic_span * max(plan.options.style("NATURAL"), LEAST_SMOOTHNESS)
    # Beside the frames that are left alone, any change has to start gently.
    return span * (1 + JOIN_SMOOTHNESS * plan.joining**4)


def _point_weight(plan: Plan) -> Floats:
    """Return the (K,) smoothness of all points. It gives way where physics knows better."""
    known = np.maximum(plan.leaping, not plan.options.style("NATURAL"))
    return plan.weights.point_smoothness * plan.weights.leap_smoothness**known


def _kept(plan: Plan, share: float) -> Floats:
    """Return the (K, B) share of the source's acceleration that costs nothing."""
    clip = plan.clip
    priced = 1 - np.maximum(max(share, BAKED_KEEP * clip.is_baked), plan.joining)
    kept = 1 - priced[:, None] * plan.calm
    return kept * ~keys.guessed_spans(clip) * bool(plan.options.style("NATURAL"))


def _at_even_speed(plan: Plan, transforms: Floats) -> Floats:
    """Return (K, B, 3, 4) transforms that take each point straight from one pose to the next.

    Around a flight they follow the centre of mass on its arc.
    """
    clip, flying = plan.clip, plan.flights.flying
    poses = np.union1d(clip.poses, np.flatnonzero(clip.frozen))
    position = np.interp(clip.times, clip.times[poses], np.arange(len(poses)))
    interval = np.minimum(position.astype(int), len(poses) - 2)
    share = (position - interval)[:, None, None, None]
    even = (1 - share) * transforms[poses[interval]] + share * transforms[poses[interval + 1]]
    leaps = np.logical_or.reduceat(flying[:-1] | flying[1:], poses[:-1])[interval]
    arc = centre_of_mass(clip.skeleton.inertia, transforms - even)
    even[..., 3] += (arc * leaps[:, None])[:, None]
    return even


def _prominence(plan: Plan) -> Floats:
    """Return the (B, 4, 4) root of each body's inertia, with its mass as the eye weighs it.

    A hand is light, but its arc is seen as well as that of the hips.
    """
    skeleton = plan.clip.skeleton
    masses = np.maximum(skeleton.masses, 1e-12 * plan.units.mass)
    shares = masses**plan.weights.prominence
    inertia = skeleton.inertia * (shares / shares.sum() / masses)[:, None, None]
    return inertia_root(inertia) * ~plan.clip.passive[:, None, None]


def _impacts(plan: Plan) -> Mask:
    """Return the (K, B) joints of a leg that takes off or lands, and so changes speed abruptly."""
    flying = np.pad(plan.flights.flying, 1)
    return plan.clip.joints_above(plan.schedule.supporting & (flying[:-2] | flying[2:])[:, None])
