"""Damped Gauss-Newton with a line search, as a generator that a modal operator can step."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats
from .linear.unknowns import SampleUnknowns, Unknowns
from .penalties import Equality, Inequality, Quadratic, Squared
from .problem import Problem
from .state import State
from .wide_rows import WideEquations

FIRST_BARRIER = 1e-2
WARM_BARRIER = 1e-3
BARRIER_SHRINK = 0.3
NO_BARRIER = 1e-14
LEAST_DAMPING = 1e-6
LONGEST_TURN = 0.8  # radians in one step, beyond which the linear model says little
INSIDE = 0.99  # share of the way to a cone's face that one step may go
T = TypeVar("T")


@dataclass(frozen=True)
class Stopping:
    iterations: int = 60
    gain: float = 1e-3  # stop once a step promises less than this share of the cost
    barrier: float = 1e-4


@dataclass(frozen=True)
class Iterate:
    state: State
    count: int = 0
    cost: float = np.inf
    progress: float = 0.0
    converged: bool = False


class _Point:
    """A state with its residuals. It is priced up to three times, so it keeps what it can."""

    def __init__(self, problem: Problem, state: State, residuals: list[Floats]) -> None:
        self.state, self.residuals, self._terms = state, residuals, problem.terms
        self._values: dict[tuple[int, float], float] = {}

    def values(self, barrier: float) -> list[float]:
        found = []
        for number, term in enumerate(self._terms):
            key = number, 0.0 if isinstance(term.penalty, Squared | Equality) else barrier
            if key not in self._values:
                self._values[key] = term.penalty.value(self.residuals[number], barrier)
            found.append(self._values[key])
        return found


class _Step(NamedTuple):
    poses: Floats
    wrenches: Floats
    gain: float  # that the quadratic model promises
    largest: float  # entry of `poses`, in radians or figure sizes


def solve(problem: Problem, stopping: Stopping | None = None) -> Iterate:
    for latest in iterate(problem, stopping):  # noqa: B007
        pass
    return latest


def iterate(
    problem: Problem,
    stopping: Stopping | None = None,
    unknowns: Unknowns | None = None,
    guess: State | None = None,
) -> Iterator[Iterate]:
    """Yields the best iterate so far, many times in each step; the last is the result.

    A `guess` must meet the keys. It is taken to be near the result, so the barrier starts low.
    """
    stopping = stopping or Stopping()
    model, terms = problem.model, problem.terms
    latest = Iterate(guess or State.of(model, problem.start))
    yield latest
    unknowns = unknowns or SampleUnknowns(model.timeline, problem.fixed)
    moving = unknowns.moving if isinstance(unknowns, SampleUnknowns) else None
    scale = np.where(model.skeleton.slides, 1 / model.units.length, 1.0)
    point = yield from _relayed(_evaluated(problem, latest.state), latest)
    quadratics: list[Quadratic | None] = [None] * len(terms)
    barrier = max(WARM_BARRIER if guess else FIRST_BARRIER, stopping.barrier)
    damping, system = LEAST_DAMPING, None
    for count in range(1, stopping.iterations + 1):
        system = WideEquations(point.state, system)
        for number, term in enumerate(terms):
            local = term.penalty.quadratic(point.residuals[number], barrier, quadratics[number])
            term.jacobian(point.state).accumulate(system, local.slope, local.curvature)
            quadratics[number] = local
            yield latest
        yield from (latest for _ in system.reduce(moving))
        pose_step = None
        while pose_step is None and damping < 1e12:
            try:
                work = system.pose_step(unknowns, damping * scale**2)
                pose_step = yield from _relayed(work, latest)
            except np.linalg.LinAlgError:
                damping *= 100
        if pose_step is None:
            return
        gain, largest = system.expected_gain(pose_step), np.abs(pose_step * scale).max(initial=1e-9)
        step = _Step(pose_step, system.wrench_step(pose_step), gain, largest)
        point, length = yield from _relayed(_search(problem, point, step, barrier), latest)
        if point.state is not system.state:
            # The duals take the whole step, also where a cone cut the wrenches' step short.
            aimed = replace(point.state, wrenches=system.state.wrenches + length * step.wrenches)
            for number, (term, earlier) in enumerate(zip(terms, quadratics, strict=True)):
                if earlier and isinstance(term.penalty, Inequality) and not term.penalty.give:
                    quadratics[number] = replace(earlier, aimed=term.residual(aimed))
        damping = max(damping * (0.2 if length > 0.9 else 1 if length > 0.4 else 10), LEAST_DAMPING)

        costs = point.values(NO_BARRIER)
        share = max(gain, 1e-300) / (sum(map(abs, costs)) + 1e-9)  # a typed cost can be negative
        converged = barrier <= stopping.barrier and share < stopping.gain and not unknowns.growing
        closeness = np.log(min(share, 1.0)) / np.log(stopping.gain)
        progress = max(latest.progress, count / stopping.iterations, 0.95 * min(closeness, 1.0))
        latest = Iterate(point.state, count, sum(costs), progress, converged)
        yield latest
        if converged:
            return
        barrier = max(barrier * BARRIER_SHRINK, stopping.barrier)


def _evaluated(problem: Problem, state: State) -> Generator[None, None, _Point]:
    residuals = []
    yield from state.prepare()
    for term in problem.terms:
        residuals.append(term.residual(state))
        yield
    return _Point(problem, state, residuals)


def _search(
    problem: Problem, start: _Point, step: _Step, barrier: float
) -> Generator[None, None, tuple[_Point, float]]:
    """A better point along the step, if there is one, and the share of the step that it took."""
    state = start.state
    merit = sum(start.values(barrier))
    inside = INSIDE * state.model.supports.longest_step(state.wrenches, step.wrenches)
    length = min(1.0, LONGEST_TURN / step.largest)
    for _ in range(12):
        yield
        shares = np.minimum(length, inside)[:, None, None]
        trial = state.stepped(length * step.poses, shares * step.wrenches)
        point = yield from _evaluated(problem, trial)
        if sum(point.values(barrier)) <= merit - 1e-3 * length * step.gain:
            return point, length
        length /= 2
    return start, length


def total_cost(problem: Problem, residuals: list[Floats]) -> float:
    """The objective, with next to no barrier."""
    pairs = zip(problem.terms, residuals, strict=True)
    return sum(term.penalty.value(residual, NO_BARRIER) for term, residual in pairs)


def _relayed(work: Generator[None, None, T], latest: Iterate) -> Generator[Iterate, None, T]:
    while True:
        try:
            next(work)
        except StopIteration as finished:
            return finished.value
        yield latest
