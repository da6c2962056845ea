"""Damped Gauss-Newton with a line search, as a generator that a modal operator can step."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .penalties import Quadratic
from .problem import Problem
from .state import State
from .unknowns import SampleUnknowns, Unknowns
from .wide_rows import WideEquations

FIRST_BARRIER = 1e-2
BARRIER_SHRINK = 0.3
NO_BARRIER = 1e-14
LEAST_DAMPING = 1e-6
LONGEST_TURN = 0.8  # radians in one step, beyond which the linear model says little
INSIDE = 0.95  # share of the way to a cone's face that one step may go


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


def solve(problem: Problem, stopping: Stopping | None = None) -> Iterate:
    for latest in iterate(problem, stopping):  # noqa: B007
        pass
    return latest


def iterate(
    problem: Problem, stopping: Stopping | None = None, unknowns: Unknowns | None = None
) -> Iterator[Iterate]:
    """Yields the best iterate so far, several times in each step; the last is the result."""
    stopping = stopping or Stopping()
    model, terms = problem.model, problem.terms
    unknowns = unknowns or SampleUnknowns(model.timeline, problem.fixed)
    scale = np.where(model.skeleton.slides, 1 / model.units.length, 1.0)
    state = State.of(model, problem.start)
    residuals = [term.residual(state) for term in terms]
    quadratics: list[Quadratic | None] = [None] * len(terms)
    barrier, damping = max(FIRST_BARRIER, stopping.barrier), LEAST_DAMPING
    latest = Iterate(state)
    for count in range(1, stopping.iterations + 1):
        system = WideEquations(state)
        for number, term in enumerate(terms):
            local = term.penalty.quadratic(residuals[number], barrier, quadratics[number])
            term.jacobian(state).accumulate(system, local.slope, local.curvature)
            quadratics[number] = local
            yield latest
        yield from (latest for _ in system.reduce())
        pose_step = None
        while pose_step is None and damping < 1e12:
            try:
                work = system.pose_step(unknowns, damping * scale**2)
                pose_step = yield from _relayed(work, latest)
            except np.linalg.LinAlgError:
                damping *= 100
        if pose_step is None:
            return
        gain, wrench_step = system.expected_gain(pose_step), system.wrench_step(pose_step)
        del system

        merit = _merit(problem, residuals, barrier)
        inside = INSIDE * model.supports.longest_step(state.wrenches, wrench_step)
        length = min(1.0, LONGEST_TURN / np.abs(pose_step * scale).max(initial=1e-9))
        for _ in range(12):
            shares = np.minimum(length, inside)[:, None, None]
            trial = state.stepped(length * pose_step, shares * wrench_step)
            trial_residuals = [term.residual(trial) for term in terms]
            if _merit(problem, trial_residuals, barrier) <= merit - 1e-3 * length * gain:
                state, residuals = trial, trial_residuals
                break
            length /= 2
            yield latest
        damping = max(damping * (0.2 if length > 0.9 else 1 if length > 0.4 else 10), LEAST_DAMPING)

        costs = _values(problem, residuals, NO_BARRIER)
        cost = sum(costs)
        share = max(gain, 1e-300) / (sum(map(abs, costs)) + 1e-9)  # a typed cost can be negative
        converged = barrier <= stopping.barrier and share < stopping.gain and not unknowns.growing
        closeness = np.log(min(share, 1.0)) / np.log(stopping.gain)
        progress = max(latest.progress, count / stopping.iterations, 0.95 * min(closeness, 1.0))
        latest = Iterate(state, count, cost, progress, converged)
        yield latest
        if converged:
            return
        barrier = max(barrier * BARRIER_SHRINK, stopping.barrier)


def total_cost(problem: Problem, residuals: list[Floats]) -> float:
    """The objective, with next to no barrier."""
    return _merit(problem, residuals, NO_BARRIER)


def _merit(problem: Problem, residuals: list[Floats], barrier: float) -> float:
    return sum(_values(problem, residuals, barrier))


def _values(problem: Problem, residuals: list[Floats], barrier: float) -> list[float]:
    pairs = zip(problem.terms, residuals, strict=True)
    return [term.penalty.value(residual, barrier) for term, residual in pairs]


def _relayed(
    work: Generator[None, None, Floats], latest: Iterate
) -> Generator[Iterate, None, Floats]:
    while True:
        try:
            next(work)
        except StopIteration as finished:
            return finished.value
        yield latest
