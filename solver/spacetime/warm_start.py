"""A first guess from an earlier solve of nearly the same problem.

What carries over is how far the solver moved each coordinate from its start. The guess so follows
the new keys, and a fixed coordinate stays exactly as it is keyed.
"""

import numpy as np

from .. import rotations
from ..arrays import Floats
from .problem import Problem
from .skeleton import Skeleton
from .state import State
from .supports import Supports


class WarmStart:
    """Empty until it has kept a solution."""

    def __init__(self) -> None:
        self._kept: tuple[Floats, Skeleton, Floats, Supports, Floats] | None = None

    def keep(self, problem: Problem, state: State) -> None:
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
            self._kept = model.timeline.times, skeleton, moved, model.supports, weights

    def guess(self, problem: Problem) -> State | None:
        """None if nothing was kept for a figure with these joints."""
        if self._kept is None:
            return None
        times, skeleton, moved, supports, wrenches = self._kept
        model, now = problem.model, problem.model.timeline.times
        if not all(
            np.array_equal(getattr(skeleton, name), getattr(model.skeleton, name))
            for name in ("parents", "body", "kind")
        ):
            return None
        step = np.stack([np.interp(now, times, column) for column in moved.T], axis=1)
        for column, fixed in zip(step.T, problem.fixed.T, strict=True):
            if column[fixed].any():  # a key is new here: ease into it
                column -= np.interp(now, now[fixed], column[fixed])
        step[problem.fixed] = 0
        if model.timeline.loops:
            step[[0, -1]] = step[0] * ~problem.fixed[-1]
        state = State.of(model, problem.start.stepped(model.skeleton, step))

        samples = np.searchsorted((times[:-1] + times[1:]) / 2, now)
        slots = min(wrenches.shape[1], state.wrenches.shape[1])
        carried = state.wrenches.copy()
        carried[:, :slots] = wrenches[samples, :slots] * model.units.force
        own = model.supports
        same = (own.body[:, :slots] == supports.body[samples, :slots]).all(1)
        same &= own.active.sum(1) == supports.active[samples].sum(1)
        same &= ((own.margins(carried) > 0).all(2) | ~own.pushes_only).all(1)
        return State(model, state.guarded, np.where(same[:, None, None], carried, state.wrenches))
