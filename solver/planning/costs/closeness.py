"""The other half of the Natural style: near the animator's own motion."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ...spacetime.motion import rigid_inverse, transformed
from ...spacetime.penalties import Equality, Inequality, Squared
from ...spacetime.terms.joints import JointPose
from ...spacetime.terms.placements import PointOffset, WithinReach
from ...spacetime.terms.term import Term
from .. import keys
from ..body import joint_priors
from ..clip import runs_of
from ..plan import Plan
from ..tags import ApproximateKey

KEY_SLACK = 0.003  # sizes
NUDGE_GIVE = 1e-7
TURN_SHARE = 0.1  # a mid-air key turns more readily than it moves, to conserve the spin
FREED_PULL = 0.01  # share of the pull on the root that is left in mid-air
_AXES = np.r_[np.eye(3), -np.eye(3)]
# The faces of a polyhedron that stands in for a ball.
_SIDES = np.array([side for side in product((-1.0, 0.0, 1.0), repeat=3) if any(side)])
_SIDES /= np.linalg.norm(_SIDES, axis=1, keepdims=True)


class _Outline(NamedTuple):
    """Points fixed in the root, as far out along each of its axes as the figure reaches.

    To hold them is to hold the root's place and its turn.
    """

    samples: Ints
    bodies: Ints
    local: Floats
    places: Floats


def joint_pull(plan: Plan) -> Iterator[Term]:
    """Pull each joint toward the source."""
    clip, weights = plan.clip, plan.weights
    legs = weights.pull_legs * weights.leap_pull ** plan.leaping[:, None]
    firmness = _firmness(plan) * np.where(
        plan.legs, weights.pull_legs if clip.is_baked else legs, 1
    )
    metric = joint_priors.stiffness(joint_priors.swings(clip), weights.pull_habit)
    yield JointPose(Squared(weights.pull * firmness[..., None]), clip.source.rotation, metric)


def root_pull(plan: Plan) -> Iterator[Term]:
    """Pull the root toward the source's path, as that is bent to meet the flights."""
    if not plan.clip.travels or plan.clip.passive[0]:
        return
    firmness = plan.weights.pull_root * _firmness(plan)[:, 0]
    firmness *= np.where(plan.flights.freed, FREED_PULL, 1)
    samples, path = np.arange(len(firmness)), plan.reference.motion.translation[:, 0]
    roots = np.zeros_like(samples)
    yield PointOffset(Squared(firmness[:, None]), samples, roots, np.zeros(3), path, np.eye(3))


def root_at_partial_keys(plan: Plan) -> Iterator[Term]:
    """Hold the root where the animator saw it, at a key that is on other joints only."""
    clip = plan.clip
    loose = ~plan.fixed[:, clip.skeleton.floating].all(1) & ~plan.flights.freed
    samples = np.flatnonzero(keys.seen_with_keys(clip)[:, 0] & loose)
    if len(samples) and plan.options.style("NATURAL"):
        outline = _outline(plan, samples)
        price = (
            plan.weights.pull_key
            / len(_AXES)
            * plan.weights.leap_pull ** plan.leaping[outline.samples]
        )
        yield PointOffset(Equality(price, KEY_SLACK), *outline, np.eye(3))


def nudges(plan: Plan) -> Iterator[Term]:
    """Hold a mid-air key where the animator put it, and let its arc move it by a nudge at most."""
    flights, weights = plan.flights, plan.weights
    samples = np.flatnonzero(flights.nudge)
    if not len(samples) or not plan.options.style("NATURAL"):
        return
    # The keys of a flight share a price below that of bending it, which falls with its length.
    price = np.zeros(len(flights.nudge))
    for first, last in runs_of(flights.flying):
        flight = slice(first, last + 1)
        crowd = max(int(np.count_nonzero(flights.nudge[flight])), 1)
        price[flight] = weights.pull_key / max(float(plan.model.span[flight].sum()), 1) / crowd
    core = _outline(plan, samples, TURN_SHARE)
    core = core._replace(places=core.places + flights.drop[core.samples])
    yield PointOffset(Equality(price[core.samples] / len(_AXES), KEY_SLACK), *core, np.eye(3))
    outline = _outline(plan, samples)
    reach = flights.nudge[outline.samples, None]
    sides = _SIDES @ rotations.transposed(plan.clip.to_world[outline.samples, 0, :3, :3])
    yield WithinReach(Inequality(0.01, NUDGE_GIVE), *outline, sides, reach)


def _outline(plan: Plan, samples: Ints, share: float = 1.0) -> _Outline:
    """Return the outline at these samples, shrunk to a share of its size."""
    clip = plan.clip
    to_root = rigid_inverse(clip.to_world[samples, 0])
    centre = transformed(to_root, clip.centre[samples])[:, None]
    extents = ((transformed(to_root[:, None], clip.points[samples]) - centre) @ _AXES.T).max(1)
    local = (centre + share * extents[..., None] * _AXES).reshape(-1, 3)
    samples = np.repeat(samples, len(_AXES))
    places = transformed(clip.to_world[samples, 0], local)
    return _Outline(samples, np.zeros_like(samples), local, places)


def _firmness(plan: Plan) -> Floats:
    """Return the (K, B) share of the pull: more between close keys, in holds, on baked curves."""
    clip, weights = plan.clip, plan.weights
    firmness = np.where(clip.baked, weights.pull_baked, _key_closeness(plan))
    firmness = np.where(keys.held_joints(clip), weights.pull_held, firmness)
    firmness = firmness * plan.model.span[:, None] * ~clip.passive * ~keys.guessed_spans(clip)
    firmness *= plan.options.style("NATURAL")
    return firmness + weights.pull_approximate * keys.tagged_keys(clip, ApproximateKey)


def _key_closeness(plan: Plan) -> Floats:
    """Return a (K, 1) factor that is one where poses are the figure's unit of time apart."""
    clip = plan.clip
    gaps = np.diff(clip.times[clip.poses]) / plan.units.time
    interval = np.searchsorted(clip.poses[1:-1], np.arange(len(clip.frames)))
    return np.clip(gaps[interval, None], 0.2, 3) ** -plan.weights.pull_close_keys
