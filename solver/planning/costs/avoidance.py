"""The terms that keep a figure out of the set and out of itself. They follow from a solve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...spacetime.ensemble import Part
from ...spacetime.pauses import Pausing
from ...spacetime.penalties import Squared, YieldingInequality
from ...spacetime.problem import Problem
from ...spacetime.state import State
from ...spacetime.terms.placements import PointOffset
from ...spacetime.terms.term import Term
from ..clearance.barriers import Barrier
from ..clearance.detours import FURTHEST, TAGGED_FURTHEST, Detours, find_detours
from ..clip import runs_of
from ..plan import Plan
from ..tags import Obstacle

PRICE = 3000.0  # below that of an IK key, since keys win
HELD_PRICE = 40.0  # on a prop, which is not to be torn from the hand
GIVE = 1e-2  # sizes by which a body would give at its price
LANE = 2000.0  # on a move to the side, or of the body that an arm goes around


def with_detours(problem: Problem, plan: Plan, state: State, part: Part | None) -> Pausing[Problem]:
    """Return the problem with a way around whatever a figure runs into, or else as it is.

    `part` is where the figure lies in a problem that it shares, and `state` is its own.
    """
    clip = plan.clip
    first_body, coordinates = (part.bodies.start, part.coordinates) if part else (0, slice(None))
    solved = ~problem.fixed[:, coordinates] @ clip.skeleton.moves
    for barrier in plan.barriers:
        free = solved | (plan.passing & ~barrier.keyed)
        furthest = TAGGED_FURTHEST if barrier.own is None and clip.tagged(Obstacle) else FURTHEST
        found = yield from find_detours(barrier, state, free, plan.body_limbs, plan.legs, furthest)
        if not found:
            continue
        detours = Detours(*map(np.concatenate, zip(*found, strict=True)))
        terms = list(_steering(plan, detours, first_body))
        if barrier.own is not None:
            terms.append(_staying(plan, state, np.unique(detours.samples), barrier.own, first_body))
        fixed = problem.fixed.copy()
        fixed[:, coordinates] &= ~_slackened(plan, barrier, detours, free)
        problem = replace(problem, terms=(*problem.terms, *terms), fixed=fixed)
    return problem


def _steering(plan: Plan, detours: Detours, first_body: int) -> Iterator[Term]:
    """Keep each point in front of its plane, and in its lane."""
    samples, bodies, local, through, normal, aside = detours
    cells = samples * len(plan.clip.names) + bodies
    shares = 1 / np.bincount(cells)[cells, None]
    price = np.where(plan.gripped & plan.clip.is_rigid, HELD_PRICE, PRICE)[samples, None]
    points = samples, first_body + bodies, local, through
    yield PointOffset(YieldingInequality(price * shares, GIVE), *points, normal[:, None])
    yield PointOffset(Squared(_lane(plan, samples) * shares), *points, aside[:, None])


def _staying(plan: Plan, state: State, samples: Ints, bodies: Mask, first_body: int) -> Term:
    """Hold the bodies that an arm goes around, which would otherwise lean after it."""
    samples, held = (own.ravel() for own in np.meshgrid(samples, np.flatnonzero(bodies)))
    places, penalty = state.to_world[samples + 1, held, :3, 3], Squared(_lane(plan, samples))
    return PointOffset(penalty, samples, first_body + held, np.zeros(3), places, np.eye(3))


def _lane(plan: Plan, samples: Ints) -> Floats:
    return LANE * plan.model.span[samples, None] * bool(plan.options.style("NATURAL"))


def _slackened(plan: Plan, barrier: Barrier, detours: Detours, free: Mask) -> Mask:
    """Return the (K, n) joints of each IK limb that has to go around, between its own keys.

    They may have been fixed by a pose of the rest, or because the limb overreaches.
    """
    clip, slack = plan.clip, np.zeros_like(plan.fixed)
    for limb in clip.placements:
        own = clip.skeleton.subtree[limb.chain[0], detours.bodies]
        joints = np.isin(clip.skeleton.body, [*limb.chain, limb.body])
        for first, last in runs_of(free[:, limb.body] & ~barrier.keyed[:, limb.body]):
            if np.any(own & (detours.samples >= first) & (detours.samples <= last)):
                slack[first : last + 1, joints] = True
    return slack
