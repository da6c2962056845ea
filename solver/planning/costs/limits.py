"""Joint limits. Keys win, so a limit widens around a key that breaks it."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints
from ...spacetime.penalties import Inequality
from ...spacetime.terms.joints import JointAngles, JointBend
from ...spacetime.terms.term import Term
from ..body import joint_priors
from ..plan import Plan

GIVE = 1e-6
MARGIN = 1e-4  # radians; more than the give lets a joint pass a limit by


def hinges(plan: Plan) -> Iterator[Term]:
    """Keep knees and elbows from bending backwards, or folding through themselves."""
    clip = plan.clip
    found = joint_priors.hinges(clip) if plan.options.natural_hinges else []
    found = [hinge for hinge in found if all(limit.body != hinge.body for limit in clip.limits)]
    if not found:
        return
    count = len(clip.names)
    middle, axis, half_range = (
        np.tile(np.eye(3), (count, 1, 1)),
        np.zeros((count, 3)),
        np.zeros(count),
    )
    for hinge in found:
        middle[hinge.body], axis[hinge.body] = hinge.middle, hinge.axis
        half_range[hinge.body] = hinge.half_range
    weight = plan.model.span[:, None, None] * (half_range > 0)[:, None]
    yield JointBend(Inequality(weight, 1e-4), middle, axis, half_range)


def joint_limits(plan: Plan) -> Iterator[Term]:
    clip = plan.clip
    for limit in clip.limits:
        own = clip.skeleton.body == limit.body
        if not own.any():
            continue
        angles, keys = limit.angles(clip.source.rotation), np.flatnonzero(plan.fixed[:, own].all(1))
        lower = limit.lower + MARGIN - _breach(plan, keys, limit.lower - angles)
        upper = limit.upper - MARGIN + _breach(plan, keys, angles - limit.upper)
        weight = plan.model.span[:, None, None] * np.tile(limit.bounded, 2)
        bounds = np.where(limit.bounded, [lower, upper], 0)
        yield JointAngles(Inequality(weight, GIVE), limit.body, limit.rest, limit.order, *bounds)


def _breach(plan: Plan, keys: Ints, excess: Floats) -> Floats:
    """Return how far the keys are beyond a bound, fading from each key to the next, (K, 3)."""
    times = plan.clip.times
    if not len(keys):
        return np.zeros(excess.shape)
    return np.stack(
        [np.interp(times, times[keys], axis) for axis in np.maximum(excess[keys], 0).T], 1
    )
