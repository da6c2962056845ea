"""The terms that keep planted points in place, and the rest above the floor."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...spacetime.penalties import Equality, Inequality
from ...spacetime.terms.placements import PointOffset
from ...spacetime.terms.term import Term
from ...spacetime.terms.velocities import Skid
from .. import keys
from ..contacts.evidence import CERTAIN
from ..contacts.track import whole_limbs
from ..plan import Plan

# A pin's tolerance, in sizes, when it is certain and at even odds. It narrows by a power of them.
PIN_TOLERANCE, EVEN_TOLERANCE, NARROWING = 3e-4, 0.02, 0.7
STANCE_EDGE = 0.1
BAKED_PIN = 0.025  # a baked foot is held mostly by its speed, which cannot make it jump
SKID_TOLERANCE = 0.01
FLOOR_GIVE = 1e-6
NEAR_FLOOR = 0.12  # sizes; a point further up is left out of the floor's constraint
DEEPEST_DIP = 0.005  # sizes below the lowest that the source ever goes


def pins(plan: Plan) -> Iterator[Term]:
    """Hold each planted point, as firmly as it is known to be planted."""
    clip, schedule, weights = plan.clip, plan.schedule, plan.weights
    pinned = samples, points = np.nonzero(schedule.pinned)
    if not len(samples):
        return
    bodies = clip.probes.body[points]
    _, group, crowd = np.unique(
        samples * len(clip.names) + bodies, return_inverse=True, return_counts=True
    )
    odds = np.exp(schedule.score[pinned])
    price = np.minimum(weights.pin, weights.pin_even * odds**weights.pin_power)
    price *= plan.model.span[samples] / crowd[group]
    if clip.is_baked:
        price *= _baked_share(plan)[pinned]
    tolerance = np.maximum(EVEN_TOLERANCE * odds**-NARROWING, PIN_TOLERANCE)
    target = schedule.target[pinned]
    target = target + plan.joining[samples, None] * (clip.points[pinned] - target)
    local = clip.probes.local[pinned]
    yield PointOffset(Equality(price, tolerance), samples, bodies, local, target, np.eye(3))


def _baked_share(plan: Plan) -> Floats:
    """Return the (K, P) share of a pin's price that is left on a baked clip."""
    clip = plan.clip
    # The ends of a guessed stance are the least sure, and where a leg would pop.
    standing = np.pad(whole_limbs(plan.schedule.pinned, plan.limbs), ((1, 1), (0, 0)), "edge")
    doubt = np.where(standing[:-2] & standing[2:], 1, STANCE_EDGE)
    # A point that does not stir at all was planted on purpose.
    stirs = np.linalg.norm(np.gradient(clip.points, axis=0), axis=-1)
    stirs = np.pad(stirs, ((1, 1), (0, 0)), "edge") > 1e-4 * clip.size
    return np.where(stirs[:-2] & stirs[1:-1] & stirs[2:], doubt * BAKED_PIN, 1)


def skids(plan: Plan) -> Iterator[Term]:
    """Hold the planted points of a baked clip by their speed, which cannot make a foot jump."""
    clip, schedule = plan.clip, plan.schedule
    if not clip.is_baked:
        return
    carried = clip.points - clip.on_ground(clip.points) + plan.treadmill.path[:, None]
    ground_steps = np.diff(carried, axis=0)
    level = np.eye(3) - np.outer(clip.up, clip.up)
    guessed = schedule.pinned & ~schedule.tagged
    speeds = np.linalg.norm((np.diff(clip.points, axis=0) - ground_steps) @ level, axis=-1)
    speeds[~(guessed[:-1] & guessed[1:])] = np.inf
    for limb in np.unique(plan.limbs[np.isfinite(speeds).any(0)]):
        own = np.where(plan.limbs == limb, speeds, np.inf)
        samples = np.flatnonzero(np.isfinite(own.min(1)))
        points = own[samples].argmin(1)
        local = clip.probes.local[np.c_[samples, samples + 1], points[:, None]]
        penalty = Equality(plan.weights.skid * plan.model.span[samples], SKID_TOLERANCE)
        yield Skid(
            penalty, samples, clip.probes.body[points], local, ground_steps[samples, points], level
        )


def floor(plan: Plan) -> Iterator[Term]:
    """Let nothing sink through the floor."""
    clip, schedule = plan.clip, plan.schedule
    heights = clip.points @ clip.up
    least = schedule.floor - _depth_of_keys(plan, schedule.floor - heights)
    # There may be a floor that was not found, and the source shows where it is not.
    unknown = np.isinf(least) & plan.unasked[:, None]
    on_ground = clip.on_ground(clip.points) @ clip.up
    least[unknown] = (heights - on_ground + on_ground.min() - DEEPEST_DIP * clip.size)[unknown]
    least = least - plan.joining[:, None] * np.maximum(least - heights, 0)
    above = heights + np.minimum(plan.flights.lift @ clip.up, 0)[:, None] - least
    held = (schedule.pinned & (schedule.score >= CERTAIN)) | np.all(plan.fixed, 1)[:, None]
    samples, points = np.nonzero((above < NEAR_FLOOR * clip.size) & ~held)
    if len(samples):
        level = np.outer(least[samples, points] - 1e-3 * clip.size, clip.up)
        penalty = Inequality(0.1 * plan.model.span[samples, None], FLOOR_GIVE)
        bodies, local = clip.probes.body[points], clip.probes.local[samples, points]
        yield PointOffset(penalty, samples, bodies, local, level, clip.up[None])


def _depth_of_keys(plan: Plan, depth: Floats) -> Floats:
    """Return how far the floor dips around each key that puts a point under it, (K, P)."""
    clip = plan.clip
    depth = np.maximum(depth, 0) * keys.seen_with_keys(clip)[:, clip.probes.body]
    keyed = np.union1d(np.flatnonzero(clip.keyed_share), [0, len(depth) - 1])
    samples = np.arange(len(depth))
    before = keyed[np.searchsorted(keyed, samples, side="right") - 1]
    return np.maximum(depth[before], depth[keyed[np.searchsorted(keyed, samples)]])
