"""A solved problem, kept as a first guess for one that is nearly the same.

What carries over is how far the solver moved each coordinate from its start. The guess so follows
the new keys, and a fixed coordinate stays exactly as it is keyed.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints
from .motion import Motion
from .problem import Problem
from .skeleton import Skeleton
from .state import State

NO_SUPPORT = -1
INWARD = 0.1  # a wrench on a face of its cone could not move along it, so it is drawn inside
LIMB_ARM = 0.15  # sizes; how far from its joint a turning body is watched


@dataclass(frozen=True)
class Solution:
    """Each array has a row for each sample."""

    frames: Floats
    skeleton: Skeleton
    start: Motion
    solved: Motion
    bearers: Ints  # (K, A) the body of each support, or `NO_SUPPORT`
    wrenches: Floats  # (K, A, 6) in body weights

    @classmethod
    def of(cls, problem: Problem, frames: Floats, state: State) -> "Solution":
        """Return the solution that a state is of a problem, whose samples are on `frames`."""
        model = problem.model
        return cls(
            frames,
            model.skeleton,
            problem.start,
            state.motion,
            _bearers(problem),
            state.wrenches / model.units.force,
        )

    @property
    def is_finite(self) -> bool:
        parts = self.solved.rotation, self.solved.translation, self.wrenches
        return all(np.isfinite(part).all() for part in parts)

    def suits(self, other: Skeleton) -> bool:
        """Return whether a figure has the same joints."""
        one = self.skeleton
        return (
            np.array_equal(one.parents, other.parents)
            and np.array_equal(one.body, other.body)
            and np.array_equal(one.kind, other.kind)
        )

    def rows_of(self, frames: Floats) -> slice | None:
        """Return the run of samples that are on exactly these frames, if there is one."""
        first = int(np.searchsorted(self.frames, frames[0]))
        rows = slice(first, first + len(frames))
        return rows if np.array_equal(self.frames[rows], frames) else None

    def __getitem__(self, rows: slice | Ints) -> "Solution":
        return Solution(
            self.frames[rows],
            self.skeleton,
            self.start[rows],
            self.solved[rows],
            self.bearers[rows],
            self.wrenches[rows],
        )

    def spliced(self, part: "Solution") -> "Solution":
        """Return the solution with `part`, which is on some of its frames, in place."""
        rows = self.rows_of(part.frames)
        assert rows is not None
        slots = max(self.bearers.shape[1], part.bearers.shape[1])
        whole, part = self._with_slots(slots), part._with_slots(slots)

        def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[: rows.start], new, old[rows.stop :]])

        def joined_motion(old: Motion, new: Motion) -> Motion:
            return Motion(
                joined(old.rotation, new.rotation), joined(old.translation, new.translation)
            )

        return Solution(
            whole.frames,
            whole.skeleton,
            joined_motion(whole.start, part.start),
            joined_motion(whole.solved, part.solved),
            joined(whole.bearers, part.bearers),
            joined(whole.wrenches, part.wrenches),
        )

    def guess(self, problem: Problem, frames: Floats, window: slice | None = None) -> State:
        """Return a first guess for a problem on `frames`.

        If there is a `window`, they are this solution's frames, and outside it the poses stay.
        """
        model = problem.model
        nearest = self._nearest(frames)
        motion = problem.start.stepped(model.skeleton, nearest._pose_step(problem))
        state = State.of(model, self.around(motion, window))
        return State(model, state.guarded, nearest._wrenches_for(problem, state.wrenches, INWARD))

    def around(self, motion: Motion, window: slice | None) -> Motion:
        """Return a motion with the solved poses outside the window, if there is one."""
        if window is None:
            return motion
        both = self.solved[np.arange(len(self.frames))]  # a copy
        both.rotation[window] = motion.rotation[window]
        both.translation[window] = motion.translation[window]
        return both

    def state_in(self, problem: Problem, frames: Floats) -> State:
        """Return these very poses and forces as a state of a problem on `frames`."""
        nearest = self._nearest(frames)
        state = State.of(problem.model, nearest.solved)
        return replace(state, wrenches=nearest._wrenches_for(problem, state.wrenches, 0))

    def _nearest(self, frames: Floats) -> "Solution":
        return self[np.searchsorted((self.frames[:-1] + self.frames[1:]) / 2, frames)]

    def _pose_step(self, problem: Problem) -> Floats:
        """Return how far each coordinate was moved, with no move at the problem's keys, (K, n)."""
        skeleton, timeline = problem.model.skeleton, problem.model.timeline
        turns = rotations.log(rotations.transposed(self.start.rotation) @ self.solved.rotation)
        shifts = self.solved.translation - self.start.translation
        axes = State.of(problem.model, problem.start).own_axes[1:-1]
        step = np.where(
            skeleton.slides,
            np.sum(shifts[:, skeleton.body] * skeleton.axes, axis=-1),
            np.sum(turns[:, skeleton.body] * axes, axis=-1),
        )
        for column in np.flatnonzero((np.abs(step) * problem.fixed > 1e-9).any(0)):
            keys = problem.fixed[:, column]  # one of them is new: ease into it
            step[:, column] -= np.interp(timeline.times, timeline.times[keys], step[keys, column])
        step[problem.fixed] = 0
        if timeline.loops:
            step[[0, -1]] = step[0] * ~problem.fixed[-1]
        return step

    def _wrenches_for(self, problem: Problem, shared: Floats, inward: float) -> Floats:
        """Return these wrenches where the supports are the same, and the `shared` elsewhere."""
        model, bearers = problem.model, _bearers(problem)
        slots = bearers.shape[1]
        kept = self._with_slots(max(slots, self.bearers.shape[1]))
        carried = kept.wrenches[:, :slots] * model.units.force
        same = (kept.bearers == _padded(bearers, kept.bearers.shape[1], NO_SUPPORT)).all(1)
        inside = ((model.supports.margins(carried) > 0).all(2) | ~model.supports.pushes_only).all(1)
        return shared + (1 - inward) * (same & inside)[:, None, None] * (carried - shared)

    def _with_slots(self, slots: int) -> "Solution":
        return replace(
            self,
            bearers=_padded(self.bearers, slots, NO_SUPPORT),
            wrenches=_padded(self.wrenches, slots, 0),
        )


def apart(one: Floats, other: Floats, length: float) -> Floats:
    """Return how far two motions in the world, (K, B, 4, 4), are apart, (K,) in `length`s."""
    difference = (one - other)[..., :3, :] * [LIMB_ARM, LIMB_ARM, LIMB_ARM, 1 / length]
    return np.sqrt((difference**2).sum(-2).max((1, 2)))


def _bearers(problem: Problem) -> Ints:
    supports = problem.model.supports
    return np.where(supports.active, supports.body, NO_SUPPORT)


def _padded(by_slot: np.ndarray, slots: int, empty: int) -> np.ndarray:
    more = np.full((len(by_slot), slots - by_slot.shape[1], *by_slot.shape[2:]), empty)
    return np.concatenate([by_slot, more], axis=1)
