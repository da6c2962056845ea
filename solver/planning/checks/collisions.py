"""Checks that a figure keeps out of the set, its Obstacle tags and itself."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...findings import Finding
from ...scenery.intrusions import deepest
from ...scenery.platforms import WALKABLE
from ...spacetime.pauses import finished
from ..clearance.barriers import Barrier, KeysInside
from ..plan import Plan
from .footing import sunk_depths
from .judged import Judged

# In sizes:
NOTICEABLE_DEPTH = 0.004
NOTICEABLE_OWN_DEPTH = 0.015
RESTING_DEPTH = 0.025  # a body may well be keyed this far into what it rests on
FEET_BELOW = 0.25  # the centre of mass


def collisions(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each object that is entered, and one if an arm passes through."""
    plan, clip = judged.plan, judged.plan.clip
    for barrier in plan.barriers:
        depth, pieces = _depths(judged, barrier)
        names = np.array([piece.name for piece in barrier.scenery(clip.to_world).pieces])
        noticeable = NOTICEABLE_DEPTH if barrier.own is None else NOTICEABLE_OWN_DEPTH
        depth *= (depth > noticeable * clip.size) & (plan.spared | ~clip.frozen)[:, None]
        if barrier.own is None:
            depth[_sinking(judged)] = 0
        elif depth.any():  # one finding for the whole body
            pieces[:] = pieces.flat[depth.argmax()]
        for name in np.unique(names[pieces[depth > 0]]):
            metres = depth * (names[pieces] == name) / plan.enlarged
            sample, body = np.unravel_index(metres.argmax(), metres.shape)
            where = f'"{name}"' if name else "an obstacle"
            problem = f'"{clip.names[body]}" is {100 * metres.max():.1f} cm inside {where}'
            keyed = barrier.allowed[sample, body] > depth[sample, body] / 2
            keyed &= not plan.spared[sample]
            fix = "Move the key out of it" if keyed else "Add a pose that takes it around"
            yield from judged.merged(
                "COLLIDES", metres.any(1), metres.max(1), problem, fix, spared=True
            )


def _sinking(judged: Judged) -> Mask:
    """Return the (K,) samples from pose to pose that have a finding for sinking into the floor."""
    sinks = sunk_depths(judged).any(1) & ~judged.plan.clip.frozen
    return judged.plan.clip.from_pose_to_pose(sinks)


def _meant(plan: Plan, keys: KeysInside) -> Mask:
    """Return the (K, B) bodies that are keyed into what they rest on or hold."""
    clip, schedule = plan.clip, plan.schedule
    owner = clip.probes.body[:, None] == np.arange(len(clip.names))
    # Toes in a riser do not rest on it, but a hand on a rail is all around it.
    along = np.einsum("kpi,kpi->kp", schedule.normal, keys.normal[:, clip.probes.body]) > WALKABLE
    raised = (clip.points - clip.centre[:, None]) @ clip.up > -FEET_BELOW * clip.size
    resting = (schedule.supporting & (along | raised)) @ owner
    holding = schedule.grips @ clip.skeleton.subtree[:, clip.probes.body].T
    return holding | (resting & (keys.depth < RESTING_DEPTH * clip.size))


def _depths(judged: Judged, barrier: Barrier) -> tuple[Floats, Ints]:
    """Return the (K, B) metres by which each body is inside without cause, and in which piece."""
    clip, pieces = judged.plan.clip, barrier.at_keys.piece.copy()
    depth = barrier.at_keys.depth * (~_meant(judged.plan, barrier.at_keys) & (barrier.own is None))

    _, _, placed, found = finished(barrier.search(judged.state))
    found = found.chosen(placed.samples[found.rows] % 1 == 0)
    cells = placed.samples[found.rows].astype(int) * len(clip.names)
    cells += barrier.body_of[placed.parts[found.rows]]
    beyond = deepest(found, cells, depth.size)
    worst = (found.depth == beyond[cells]) & (found.depth > NOTICEABLE_DEPTH * clip.size / 2)
    depth.flat[cells[worst]] = found.depth[worst] + barrier.allowed.flat[cells[worst]]
    depth.flat[cells[worst]] += barrier.slack
    pieces.flat[cells[worst]] = found.piece[worst]
    return depth, pieces
