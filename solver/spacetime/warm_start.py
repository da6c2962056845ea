"""A first guess from an earlier solve of nearly the same problem.

What carries over is how far the solver moved each coordinate from its start. The guess so follows
the new keys, and a fixed coordinate stays exactly as it is keyed.
"""

from dataclasses import dataclass

import numpy as np

from .. import rotations
from ..arrays import Floats
from .problem import Problem
from .skeleton import Skeleton
from .state import State
from .supports import Supports


@dataclass(frozen=True)
class _Solution:
    times: Floats  # (K,) seconds
    skeleton: Skeleton
    moved: Floats  # (K, n) how far each coordinate went from its start
    supports: Supports
    wrenches: Floats  # (K, A, 6) in body weights


class WarmStart:
    """Keeps one solution, to start the next solve from."""

    def __init__(self) -> None:
        self._kept: _Solution | None = None

    def keep(self, problem: Problem, state: State) -> None:
        """Remember how a problem was solved, unless the solution is not finite."""
        model, start, solved = problem.model, problem.start, state.motion
        skeleton = model.skeleton
        turns = rotations.log(rotations.transposed(start.rotation) @ solved.rotation)
        shifts = solved.translation - start.translation
        moved = np.where(
            skeleton.slides,
            np.sum(shifts[:, skeleton.body] * skeleton.axes, axis=-1),
            np.sum(turns[:, skeleton.body] * state.own_axes[1:-1], axis=-1),
        )
        if np.isfinite(moved).all() and np.isfinite(state.wrenches).all():
            weights = state.wrenches / model.units.force
            self._kept = _Solution(model.timeline.times, skeleton, moved, model.supports, weights)

    def guess(self, problem: Problem) -> State | None:
        """Return a first guess, or None if nothing was kept for a figure with these joints."""
        kept, model = self._kept, problem.model
        if kept is None or not _same_joints(kept.skeleton, model.skeleton):
            return None
        state = State.of(model, problem.start.stepped(model.skeleton, _pose_step(kept, problem)))
        return State(model, state.guarded, _wrenches(kept, state))


def _same_joints(one: Skeleton, other: Skeleton) -> bool:
    return (
        np.array_equal(one.parents, other.parents)
        and np.array_equal(one.body, other.body)
        and np.array_equal(one.kind, other.kind)
    )


def _pose_step(kept: _Solution, problem: Problem) -> Floats:
    """Return the earlier solve's change at the new samples, with none at the keys, (K, n)."""
    now = problem.model.timeline.times
    step = np.stack([np.interp(now, kept.times, column) for column in kept.moved.T], axis=1)
    for column, fixed in zip(step.T, problem.fixed.T, strict=True):
        if column[fixed].any():  # a key is new here: ease into it
            column -= np.interp(now, now[fixed], column[fixed])
    step[problem.fixed] = 0
    if problem.model.timeline.loops:
        step[[0, -1]] = step[0] * ~problem.fixed[-1]
    return step


def _wrenches(kept: _Solution, state: State) -> Floats:
    """Return the earlier wrenches where the supports are the same, and the state's elsewhere."""
    model, supports = state.model, state.model.supports
    nearest = np.searchsorted((kept.times[:-1] + kept.times[1:]) / 2, model.timeline.times)
    slots = min(kept.wrenches.shape[1], state.wrenches.shape[1])
    carried = state.wrenches.copy()
    carried[:, :slots] = kept.wrenches[nearest, :slots] * model.units.force
    same_bodies = (supports.body[:, :slots] == kept.supports.body[nearest, :slots]).all(1)
    same_count = supports.active.sum(1) == kept.supports.active[nearest].sum(1)
    inside_cones = ((supports.margins(carried) > 0).all(2) | ~supports.pushes_only).all(1)
    usable = same_bodies & same_count & inside_cones
    return np.where(usable[:, None, None], carried, state.wrenches)
