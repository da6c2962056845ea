"""The terms that keep a figure out of the set and out of itself. They follow from a solve."""

import numpy as np

from ...arrays import Mask
from ...spacetime.pauses import Pausing
from ...spacetime.penalties import YieldingInequality
from ...spacetime.state import State
from ...spacetime.terms.placements import PointOffset
from ...spacetime.terms.term import Term
from ..clearance.detours import FURTHEST, TAGGED_FURTHEST, find_detours
from ..plan import Plan
from ..tags import Obstacle

PRICE = 3000.0  # below that of an IK key, since keys win
HELD_PRICE = 40.0  # on a prop, which is not to be torn from the hand
GIVE = 1e-2  # sizes by which a body would give at that price


def detours(plan: Plan, state: State, free: Mask, first_body: int) -> Pausing[list[Term]]:
    """Return the terms that take a motion around what it runs into; none if it is clear.

    `free` (K, B) marks the bodies that the solve can move. The figure's start at `first_body`, in
    a problem that it shares with others.
    """
    clip, found = plan.clip, []
    for barrier in plan.barriers:
        furthest = TAGGED_FURTHEST if barrier.own is None and clip.tagged(Obstacle) else FURTHEST
        found += yield from find_detours(barrier, state, free, plan.body_limbs, plan.legs, furthest)
    if not found:
        return []
    samples, bodies, local, through, normal = map(np.concatenate, zip(*found, strict=True))
    cells = samples * len(clip.names) + bodies
    price = np.where(plan.gripped & clip.is_rigid, HELD_PRICE, PRICE)[samples]
    penalty = YieldingInequality((price / np.bincount(cells)[cells])[:, None], GIVE)
    return [PointOffset(penalty, samples, first_body + bodies, local, through, normal[:, None])]
