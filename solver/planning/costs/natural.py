"""The Natural style: smooth, and near the animator's own motion."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...spacetime.motion import Motion
from ...spacetime.penalties import Equality, Penalty, Squared
from ...spacetime.terms.all_points import AllPoints, CentreRise, inertia_root
from ...spacetime.terms.joints import JointPose, JointRate, joint_rate
from ...spacetime.terms.placements import PointOffset
from ...spacetime.terms.term import Term
from .. import keys
from ..body import joint_priors
from ..clip import runs_of
from ..plan import Plan
from ..tags import ApproximateKey

AIRBORNE_SLACK = 0.01  # sizes
LEAST_SMOOTHNESS = 1e-4  # settles what another style leaves open
JOIN_SMOOTHNESS = 30.0
BAKED_KEEP = 0.9  # a capture's own accents are detail to keep, not roughness


def smoothness(plan: Plan) -> Iterator[Term]:
    clip, weights, units, span = plan.clip, plan.weights, plan.units, plan.model.dynamic_span
    stencil = plan.timeline.acceleration_stencil * units.time**2
    metric = joint_priors.stiffness(joint_priors.swings(clip), weights.smoothness_habit)
    active, own = ~clip.passive, ~keys.guessed_spans(clip)
    span = span * max(plan.options.style("NATURAL"), LEAST_SMOOTHNESS)
    # Beside the frames that are left alone, any change has to start gently.
    span = span * (1 + JOIN_SMOOTHNESS * plan.joining**4)
    keep = np.maximum(max(weights.keep, BAKED_KEEP * clip.is_baked), plan.joining)[:, None, None]
    own = own * bool(plan.options.style("NATURAL"))
    joint_weight = weights.joint_smoothness * span[:, None] * active
    nearby = np.searchsorted(
        clip.times[plan.flights.flying], np.add.outer([-2 * units.time, 2 * units.time], clip.times)
    )
    leaping = nearby[1] > nearby[0]
    share = np.where(leaping, weights.leap_smoothness, weights.leg_smoothness)[:, None]
    legs = np.where(_legs(plan, np.any(plan.schedule.supporting, 0)), share, 1)
    # A baked clip has its impacts already, and any correction to it should be gentle.
    joint_weight *= 2 if clip.is_baked else legs * np.where(_impacts(plan), weights.impact, 1)
    yield JointRate(
        Squared(joint_weight[..., None]),
        stencil,
        metric,
        np.maximum(keep, weights.keep_joints)
        * own[..., None]
        * joint_rate(plan.reference, stencil),
    )
    yield AllPoints(
        Squared(weights.point_smoothness * span[:, None, None, None]),
        stencil / units.length,
        inertia_root(clip.skeleton.inertia / units.mass) * active[:, None, None],
        keep[..., None]
        * own[..., None, None]
        * plan.reference.acceleration
        * units.time**2
        / units.length,
    )


def push_off(plan: Plan) -> Iterator[Term]:
    """The push is over by the last sample on the ground: a straight leg gives no final kick."""
    flying = plan.flights.flying
    leaving = np.r_[flying[1:], False] & ~flying & (len(plan.clip.names) > 1)
    weight = plan.weights.push_off * plan.options.physics * plan.options.style("NATURAL")
    if weight and leaving.any():
        penalty = Squared((weight * leaving * plan.model.dynamic_span)[:, None])
        yield CentreRise(penalty, -plan.clip.up / plan.units.acceleration, 1.0)


def pull(plan: Plan) -> Iterator[Term]:
    """Each joint toward the source."""
    clip, weights = plan.clip, plan.weights
    firmness = _firmness(plan)
    firmness *= np.where(_legs(plan, np.any(plan.schedule.supporting, 0)), weights.pull_legs, 1)
    metric = joint_priors.stiffness(joint_priors.swings(clip), weights.pull_habit)
    yield JointPose(Squared(weights.pull * firmness[..., None]), clip.source.rotation, metric)


def root_pull(plan: Plan) -> Iterator[Term]:
    """Toward the source's path, as bent to meet the flights; in mid-air, toward its keys."""
    clip, weights, flights = plan.clip, plan.weights, plan.flights
    if not clip.travels or clip.passive[0]:
        return

    def toward(penalty: Penalty, samples: Ints, path: Motion) -> Term:
        target = path.translation[samples, 0]
        return PointOffset(penalty, samples, 0 * samples, np.zeros(3), target, np.eye(3))

    firmness = weights.pull_root * _firmness(plan)[:, 0] * np.where(flights.carried, 30, 1)
    firmness *= np.where(flights.freed, 0.01, 1)
    yield toward(Squared(firmness[:, None]), np.arange(len(firmness)), plan.reference.motion)
    keyed = np.intersect1d(clip.poses, np.flatnonzero(flights.freed))
    keyed = keyed[clip.keyed_bodies[keyed, 0]]
    if len(keyed) and plan.options.style("NATURAL"):
        # Priced well below balance, so that a key in the wrong place cannot bend the flight.
        share = (
            plan.model.span[keyed]
            if clip.is_baked
            else np.full(len(keyed), 1 / max(len(keyed) / len(runs_of(flights.freed)), 1))
        )
        yield toward(Equality(weights.pull_airborne * share, AIRBORNE_SLACK), keyed, clip.source)


def _firmness(plan: Plan) -> Floats:
    """(K, B) with each sample's span: more between close keys, in holds, and on baked curves."""
    clip, weights = plan.clip, plan.weights
    firmness = np.where(clip.baked, weights.pull_baked, _key_closeness(plan))
    firmness = np.where(keys.held_joints(clip), weights.pull_held, firmness)
    firmness = firmness * plan.model.span[:, None] * ~clip.passive * ~keys.guessed_spans(clip)
    firmness *= plan.options.style("NATURAL")
    return firmness + weights.pull_approximate * keys.tagged_keys(clip, ApproximateKey)


def _legs(plan: Plan, points: Mask) -> Mask:
    """(..., B) the joints between the root and these (..., P) points."""
    legs = points @ plan.clip.skeleton.subtree[:, plan.clip.probes.body].T
    return legs & (plan.clip.skeleton.parents >= 0)


def _impacts(plan: Plan) -> Mask:
    """(K, B) a leg changes speed abruptly at the first and last sample of a stance."""
    flying = np.pad(plan.flights.flying, 1)
    return _legs(plan, plan.schedule.supporting & (flying[:-2] | flying[2:])[:, None])


def _key_closeness(plan: Plan) -> Floats:
    """(K, 1) one where poses are the figure's unit of time apart."""
    clip = plan.clip
    gaps = np.diff(clip.times[clip.poses]) / plan.units.time
    interval = np.searchsorted(clip.poses[1:-1], np.arange(len(clip.frames)))
    return np.clip(gaps[interval, None], 0.2, 3) ** -plan.weights.pull_close_keys
