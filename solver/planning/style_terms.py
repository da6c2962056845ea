"""The terms that keep a motion smooth, and near the animator's own."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..spacetime.penalties import Squared
from ..spacetime.terms.all_points import AllPoints, inertia_root
from ..spacetime.terms.joints import JointPose, JointRate, joint_rate
from ..spacetime.terms.placements import PointOffset
from ..spacetime.terms.term import Term
from . import habits, keys
from .plan import Plan

BAKED_KEEP = 0.9  # a capture's own accents are detail to keep, not roughness


def smoothness(plan: Plan) -> Iterator[Term]:
    clip, weights, units, span = plan.clip, plan.weights, plan.units, plan.model.dynamic_span
    stencil = plan.timeline.acceleration_stencil * units.time**2
    keep = max(weights.keep, BAKED_KEEP * clip.is_baked)
    metric = habits.stiffness(habits.swings(clip), weights.smoothness_habit)
    active = _has_muscle(plan)
    joint_weight = weights.joint_smoothness * span[:, None, None] * active[:, None]
    yield JointRate(Squared(joint_weight), stencil, metric, keep * joint_rate(plan.source, stencil))
    yield AllPoints(
        Squared(weights.point_smoothness * span[:, None, None, None]),
        stencil / units.length,
        inertia_root(clip.skeleton.inertia / units.mass) * active[:, None, None],
        keep * plan.source.acceleration * units.time**2 / units.length,
    )


def pull(plan: Plan) -> Iterator[Term]:
    """Toward the source: firmer between close keys, in holds, and on baked curves."""
    clip, weights = plan.clip, plan.weights
    firmness = np.where(clip.baked, weights.pull_baked, _key_closeness(plan))
    firmness = np.where(keys.held_joints(clip), weights.pull_held, firmness)
    firmness = firmness * plan.model.span[:, None] * _has_muscle(plan)
    firmness += weights.pull_approximate * 0.1 * keys.approximate_bodies(clip)
    metric = habits.stiffness(habits.swings(clip), weights.pull_habit)
    yield JointPose(Squared(weights.pull * firmness[..., None]), clip.source.rotation, metric)
    if clip.travels:
        samples = np.arange(len(clip.frames))
        grip = np.where(
            plan.flights.carried, 100, np.where(plan.flights.freed, 0.01 + 0.2 * clip.is_baked, 1)
        )
        penalty = Squared((weights.pull_root * firmness[:, 0] * grip)[:, None])
        yield PointOffset(
            penalty, samples, 0 * samples, np.zeros(3), clip.source.translation[:, 0], np.eye(3)
        )


def _has_muscle(plan: Plan) -> Floats:
    """(B,) a passive joint moves by physics alone."""
    active = np.ones(len(plan.clip.names))
    active[[body for body, muscle in plan.clip.muscles.items() if muscle.passive]] = 0
    return active


def _key_closeness(plan: Plan) -> Floats:
    """(K, 1) one where poses are the figure's unit of time apart."""
    clip = plan.clip
    gaps = np.diff(clip.times[clip.poses]) / plan.units.time
    interval = np.searchsorted(clip.poses[1:-1], np.arange(len(clip.frames)))
    return np.clip(gaps[interval, None], 0.2, 3) ** -plan.weights.pull_close_keys
