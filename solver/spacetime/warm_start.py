"""Solves a problem again after an edit: from the last solution, and only where that changes.

A pose holds the motion in place, so what an edit does dies away within a pose or two. The solve is
therefore of a window, from a pose before the edit to one after it. If the motion by an edge of the
window has moved too far since the frames beyond were solved, the window grows.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from .newton import Iterate
from .problem import Problem
from .solution import Solution, apart
from .state import State

# In tolerances:
NOTICED = 0.5  # a change of the starting pose that is an edit
MOST_OWED = 4.0  # by an edge of the window; a quarter of it or so reaches the frames beyond
# A solver starts from a guess, hurries each of its rounds for an edit, and returns the last state.
Solver = Callable[[Problem, State | None, "Edit | None"], Generator[Iterate, None, State]]


class NeedsMoreFrames(Exception):
    """The window has reached an end of a problem that is only a part of the shot."""


@dataclass(frozen=True)
class Edit:
    """What is known of how a problem differs from the last, beyond its keys and supports."""

    tolerance: float  # sizes by which the result may differ from that of a whole solve
    touched: tuple[float, float] | None = None  # the first and last frame of any other change
    is_part: bool = False  # the problem is of a run of the kept frames, and not of them all
    hurried: bool = False  # the solve may stop as soon as its steps are within the tolerance


class WarmStart:
    """Keeps the solutions of a shot: that of the first attempt, and of each second thought."""

    def __init__(self, kept: tuple[Solution, ...] = (), edit: Edit | None = None) -> None:
        """Start from nothing, or from `kept`. Without an `edit`, every frame is solved."""
        self._kept, self._edit = kept, edit
        self._attempts: list[Solution] = []
        self._solved = np.zeros(0, dtype=int)  # samples, in any attempt

    def after(self, edit: Edit | None) -> "WarmStart":
        """Return a start for the next solve. This one stays as it is, should that be cancelled."""
        return WarmStart(self.solutions(), edit)

    @property
    def window(self) -> slice:
        """The samples of the latest problem that were solved."""
        if not len(self._solved):
            return slice(0, 0)
        return slice(int(self._solved.min()), int(self._solved.max()) + 1)

    def solutions(self) -> tuple[Solution, ...]:
        """Return the kept solutions, with the latest in them. The last is the result."""
        kept, attempts = self._kept, self._attempts
        if not attempts or not all(attempt.is_finite for attempt in attempts):
            return kept
        if not (self._edit and self._edit.is_part):
            return tuple(attempts)
        if not len(self._solved):
            return kept
        return tuple(
            _layer(kept, number).spliced(_layer(attempts, number)[self.window])
            for number in range(max(len(kept), len(attempts)))
        )

    def iterates(
        self, problem: Problem, frames: Floats, stops: Ints, solve: Solver
    ) -> Iterator[Iterate]:
        """Yield the iterates of the next attempt, whose samples are on `frames`.

        A window may end on the samples `stops`, which include the first and the last.
        """
        kept = _layer(self._kept, len(self._attempts)) if self._kept else None
        kept = kept if kept and kept.suits(problem) else None
        edit, rows = self._edit, kept.rows_of(frames) if kept else None
        if edit and edit.is_part and not rows:
            raise NeedsMoreFrames
        whole = kept and len(frames) == len(kept.frames) and not problem.model.timeline.loops
        if kept and edit and rows and (edit.is_part or whole):
            solution = yield from self._in_windows(kept[rows], edit, problem, stops, solve)
        else:
            guess = kept.guess(problem, frames) if kept else None
            state = yield from solve(problem, guess, edit if kept else None)
            solution, self._solved = Solution.of(problem, frames, state), np.arange(len(frames))
        self._attempts.append(solution)

    def _in_windows(
        self, kept: Solution, edit: Edit, problem: Problem, stops: Ints, solve: Solver
    ) -> Generator[Iterate, None, Solution]:
        frames, length = kept.frames, problem.model.units.length
        # The plan of a part knows nothing beyond its ends, so its outer spans are only context.
        ends = self._kept[0].frames[[0, -1]]
        lowest, highest = int(frames[0] > ends[0]), len(stops) - 1 - int(frames[-1] < ends[1])
        edited = kept.differs(problem, NOTICED * edit.tolerance)
        if edit.touched:
            edited |= (frames >= edit.touched[0]) & (frames <= edit.touched[1])
        if lowest >= highest:
            raise NeedsMoreFrames
        edited[: stops[lowest]] = edited[stops[highest] + 1 :] = False
        if not edited.any():
            state = kept.guess(problem, frames, slice(0, 0))
            yield Iterate(state, progress=1.0, converged=True)
            return kept
        samples = np.flatnonzero(edited)
        first = max(int(np.searchsorted(stops, samples[0], side="right")) - 2, 0)
        last = min(int(np.searchsorted(stops, samples[-1])) + 1, len(stops) - 1)
        before = kept.solved.to_world(kept.skeleton.parents)
        solution = kept
        while lowest <= first and last <= highest:
            window = slice(int(stops[first]), int(stops[last]) + 1)
            fixed = np.ones_like(problem.fixed)
            fixed[window] = problem.fixed[window]
            guess = solution.guess(problem, frames, window)
            state = yield from solve(replace(problem, fixed=fixed), guess, edit)
            solution = solution.spliced(Solution.of(problem, frames, state)[window])
            moved = apart(state.to_world[1:-1], before, length)
            for edge, inner in ((first, first + 1), (last, last - 1)):
                span = slice(*sorted(stops[[edge, inner]]))
                solution.owed[stops[edge]] = kept.owed[stops[edge]] + moved[span].max()
            grows = solution.owed[stops[[first, last]]] > MOST_OWED * edit.tolerance
            grows &= [frames[stops[first]] > ends[0], frames[stops[last]] < ends[1]]
            if not grows.any():
                self._solved = np.r_[self._solved, window.start, window.stop - 1]
                return solution
            first, last = first - int(grows[0]), last + int(grows[1])
        raise NeedsMoreFrames


def _layer(solutions: "tuple[Solution, ...] | list[Solution]", number: int) -> Solution:
    """Return the solution of an attempt. Where that was not needed, it is the last one's."""
    return solutions[min(number, len(solutions) - 1)]


def until_settled(iterates: Iterator[Iterate], edit: Edit | None) -> Iterator[Iterate]:
    """Yield the iterates. A hurried edit may end them early."""
    earlier = None
    for latest in iterates:
        yield latest
        if edit and edit.hurried and earlier and latest.count > earlier.count:
            length = latest.state.model.units.length
            step = apart(latest.state.to_world, earlier.state.to_world, length).max()
            if 0 < step < edit.tolerance:
                break
        earlier = latest
