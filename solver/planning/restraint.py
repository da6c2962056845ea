"""Looks at a result as an animator would, and finds where the source was better.

Only what rests on a guess is judged. A change that a tag or a setting asks for is no harm.
"""

from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..arrays import Floats, Mask
from ..rotations import length
from ..spacetime.pauses import Pausing
from ..spacetime.state import State
from .checks.judged import Judged
from .contacts.track import whole_limbs
from .plan import Plan

# In sizes. A jerk is a third difference over frames.
FURTHEST_MOVE = 0.3  # of any point from the source, beyond what a flight lifts the figure by
FURTHEST_BAKED_MOVE = 0.15  # the same where every frame shows what was meant
DEEPEST_SINK = 0.015  # below the lowest that the source goes
LARGEST_POP = 0.05  # jerk of one point, beyond twice the source's
LARGEST_JUDDER = 0.002  # lasting jerk of all points, likewise
FRAME_TIME = 1 / 24  # seconds; at higher rates a pop is measured over several samples
NEARBY_FRAMES = 4


def harmed_samples(judged: Judged) -> Pausing[Mask]:
    """Return the (K,) samples to leave as in the source, from pose to pose around any harm."""
    plan, clip = judged.plan, judged.plan.clip
    if clip.is_rigid:  # the flight of an object has no other reading
        return np.zeros(len(clip.frames), dtype=bool)
    yield None
    yield judged.points
    old, new = (clip.on_ground(points) / clip.size for points in (clip.points, judged.points))
    lift = np.linalg.norm(plan.flights.lift, axis=1) / clip.size
    furthest = FURTHEST_BAKED_MOVE if clip.is_baked else FURTHEST_MOVE
    strays = length(new - old).max(1) > furthest + lift
    sinks = (new @ clip.up).min(1) < (old @ clip.up).min() - DEEPEST_SINK
    yield None
    pops, judders = _jolts(plan, old, new)
    judders &= ~clip.frozen
    if judders.any():  # a step over an edge is rougher than a glide through it, and still better
        judders &= ~(yield from blocked_samples(plan))
    harmed = (strays | sinks | pops | judders) & plan.unasked & ~clip.frozen
    if clip.is_baked:
        return maximum_filter1d(harmed, 2 * NEARBY_FRAMES + 1)
    return clip.from_pose_to_pose(harmed)


def restrained(plan: Plan, harmed: Mask) -> Pausing[Plan]:
    """Return the plan that leaves the (K,) harmed samples as in the source.

    Where that goes through the set, the feet that linger are let go first, to give a detour time.
    """
    blocked = harmed & (yield from blocked_samples(plan))
    schedule, stance = deepcopy(plan.schedule), whole_limbs(plan.schedule.planted, plan.limbs)
    for first, last in pairwise(plan.clip.poses):
        inner = np.arange(first + 1, last)
        swinging = ~stance[first : last + 1].all(0) & ~schedule.tagged[inner].any(0)
        if blocked[inner].any() and not swinging.all():
            schedule.release(inner, swinging)
    freed = plan.clip.from_pose_to_pose(np.any(schedule.pinned != plan.schedule.pinned, 1))
    return replace(plan, schedule=schedule).sparing(plan.clip.from_pose_to_pose(harmed & ~freed))


def blocked_samples(plan: Plan) -> Pausing[Mask]:
    """Return the (K,) samples around those at which the source goes through the set."""
    clip = plan.clip
    inside = np.zeros(len(clip.frames), dtype=bool)
    for barrier in plan.barriers:
        if barrier.own is None:
            _, _, placed, found = yield from barrier.search(State.of(plan.model, clip.source))
            deep = found.rows[found.depth > DEEPEST_SINK * clip.size]
            inside[placed.samples[deep].astype(int)] = True
    return maximum_filter1d(clip.from_pose_to_pose(inside), 2 * NEARBY_FRAMES + 1)


def _jolts(plan: Plan, old: Floats, new: Floats) -> tuple[Mask, Mask]:
    """Return the (K,) samples that pop, and those that judder, as the source did not nearby."""
    stride = max(round(FRAME_TIME / np.median(plan.timeline.steps)), 1)
    if len(old) <= 3 * stride:
        return np.zeros(len(old), dtype=bool), np.zeros(len(old), dtype=bool)

    def jerk(points: Floats) -> Floats:
        for _ in range(3):
            points = points[stride:] - points[:-stride]
        before = 3 * stride // 2
        return np.pad(length(points), ((before, 3 * stride - before), (0, 0)))

    width = 2 * NEARBY_FRAMES * stride + 1
    was, now = jerk(old), jerk(new)
    pop = (now - 2 * maximum_filter1d(was, width, axis=0)).max(1)
    calm, rough = (uniform_filter1d(np.sqrt((own**2).mean(1)), width) for own in (was, now))
    # A take-off and a landing are abrupt by nature.
    judders = (rough - 2 * calm > LARGEST_JUDDER) & (plan.leaping == 0)
    return pop > LARGEST_POP * (1 + plan.leaping), judders
