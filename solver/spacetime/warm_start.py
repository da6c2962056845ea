"""Starts each solve of a shot from the last solution of nearly the same problem."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .newton import Iterate
from .problem import Problem
from .solution import Solution, apart
from .state import State

Solver = Callable[
    [Problem, State | None, State | None, "Edit | None"], Generator[Iterate, None, State]
]


class TooFar(Exception):
    """A guess is so far off that where the solve ends may depend on it."""


@dataclass(frozen=True)
class Edit:
    """How much of a problem to solve again, and how closely."""

    least_step: float = 0.0  # sizes; the solve may stop after one that is shorter
    window: slice | None = None  # beyond these samples the kept poses stay, on the same frames
    most_steps: float = np.inf  # from the guess; then the solve begins again without it
    gives_up: bool = False  # or else raises `TooFar`


class WarmStart:
    """Has a solution for the first attempt at a shot, and one for each second thought."""

    def __init__(self, kept: Sequence[Solution] = (), edit: Edit | None = None) -> None:
        self._kept, self._edit = kept, edit
        self.attempts: list[Solution] = []  # as they are solved. The last is the result

    def iterates(self, problem: Problem, frames: Floats, solve: Solver) -> Iterator[Iterate]:
        """Yield the iterates of the next attempt, whose samples are on `frames`."""
        kept = solution_of(self._kept, len(self.attempts)) if self._kept else None
        if kept is None or not kept.suits(problem.model.skeleton):
            state = yield from solve(problem, None, None, None)
        else:
            window = self._edit.window if self._edit else None
            guess, fixed = kept.guess(problem, frames, window), np.ones_like(problem.fixed)
            fixed[window or slice(None)] = problem.fixed[window or slice(None)]
            former = kept.state_in(problem, frames)
            held = replace(problem, fixed=fixed)
            try:
                state = yield from solve(held, guess, former, self._edit)
            except TooFar:
                if self._edit and self._edit.gives_up:
                    raise
                start = kept.around(problem.start, window)
                state = yield from solve(replace(held, start=start), None, None, None)
        self.attempts.append(Solution.of(problem, frames, state))


def solution_of(solutions: Sequence[Solution], attempt: int) -> Solution:
    """Return the solution of an attempt. Where that was not needed, it is the last one's."""
    return solutions[min(attempt, len(solutions) - 1)]


def until_settled(iterates: Iterator[Iterate], edit: Edit | None) -> Iterator[Iterate]:
    """Yield the iterates. An edit may end them early, or raise `TooFar`."""
    earlier = None
    for latest in iterates:
        yield latest
        if edit and edit.least_step and earlier and latest.count > earlier.count:
            length = latest.state.model.units.length
            step = apart(latest.state.to_world, earlier.state.to_world, length).max()
            # The poses may also stall while the forces find their way along the friction cones.
            if 0 < step < edit.least_step and not latest.hindered:
                break
            if latest.count >= edit.most_steps and not latest.converged:
                raise TooFar
        earlier = latest
