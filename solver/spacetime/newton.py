"""Damped Gauss-Newton with a line search, as a generator that a modal operator can step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .jacobians import accumulating
from .linear.unknowns import SampleUnknowns, Unknowns
from .pauses import Pausing, showing
from .penalties import Equality, Inequality, Quadratic, Squared
from .problem import Problem
from .recall import Recall
from .state import State
from .wide_rows import WideEquations

FIRST_BARRIER = 1e-2
WARM_BARRIER = 1e-3
BARRIER_SHRINK = 0.3
NO_BARRIER = 1e-14
LEAST_DAMPING = 1e-6
MOST_DAMPING = 1e12
LONGEST_TURN = 0.8  # radians in one step, beyond which the linear model says little
INSIDE = 0.99  # share of the way to a cone's face that one step may go
MOST_OF_A_STEP = 2 / 3
MOST_HALVINGS = 12  # of a step, in the line search
SUFFICIENT_DECREASE = 1e-3  # Armijo's share of the promised gain
FALLS_SHORT = 1.3  # a step that gains this many times what it promised is tried longer
OVERSHOOT = 2.0
NEAR_THE_END = 0.1  # of the cost; a step that promises more is seldom better for being longer
SETTLED = 7e-4  # sizes; once no joint moves further in a step, more polish would not be seen


@dataclass(frozen=True)
class Stopping:
    """When a solve ends."""

    iterations: int = 60
    gain: float = 1e-3  # stop once a step promises less than this share of the cost
    barrier: float = 1e-4  # the interior point method's last and lowest barrier parameter
    polish: int = 0  # up to this step, it goes on for a tenth of `gain`, unless it has settled


@dataclass(frozen=True)
class Iterate:
    """The best state after `count` steps."""

    state: State
    count: int = 0
    cost: float = np.inf
    progress: float = 0.0  # from 0 to 1
    converged: bool = False
    hindered: bool = False  # the line search or a friction cone cut the last step short


class _Point:
    """A state with its residuals. Its cost is asked for up to three times, so it is cached."""

    def __init__(self, problem: Problem, state: State, residuals: list[Floats]) -> None:
        self.state, self.residuals, self._terms = state, residuals, problem.terms
        self._costs: dict[tuple[int, float], float] = {}

    def costs(self, barrier: float) -> list[float]:
        """Return the value of each term's penalty."""
        found = []
        for number, term in enumerate(self._terms):
            ignores_barrier = isinstance(term.penalty, Squared | Equality)
            key = number, 0.0 if ignores_barrier else barrier
            if key not in self._costs:
                self._costs[key] = term.penalty.value(self.residuals[number], barrier)
            found.append(self._costs[key])
        return found


class _Step(NamedTuple):
    poses: Floats
    wrenches: Floats
    gain: float  # the fall in cost that the quadratic model promises
    largest: float  # entry of `poses`, in radians or figure sizes


def iterate(
    problem: Problem,
    stopping: Stopping | None = None,
    unknowns: Unknowns | None = None,
    guess: State | None = None,
    former: State | None = None,
) -> Iterator[Iterate]:
    """Yield the best iterate so far, many times in each step. The last is the result.

    A `guess` must meet the keys. It is taken to be near the result, so the barrier starts low.
    `former` is the solution that it was made from.
    If a step cannot be solved for, the solve ends with an iterate that has not converged.
    """
    stopping = stopping or Stopping()
    latest = Iterate(guess or State.of(problem.model, problem.start))
    yield latest
    unknowns = unknowns or SampleUnknowns(problem.model.timeline, problem.fixed)
    recall = Recall(problem, former, stopping.barrier) if former else None
    stepper = _Stepper(problem, unknowns, recall)
    point = yield from showing(latest, _evaluate(problem, latest.state))
    barrier = max(WARM_BARRIER if guess else FIRST_BARRIER, stopping.barrier)
    for count in range(1, stopping.iterations + 1):
        step = yield from showing(latest, stepper.propose(point, barrier))
        if step is None:
            return
        start = point
        point, length = yield from showing(latest, _search_line(problem, start, step, barrier))
        if point is not start:
            stepper.aim_duals(point.state, start.state.wrenches + length * step.wrenches)
        stepper.adapt_damping(length)

        costs = point.costs(NO_BARRIER)
        total = sum(map(abs, costs)) + 1e-9  # a formula's cost can be negative
        share = max(step.gain, 1e-300) / total
        wanted = stopping.gain
        if count < stopping.polish:
            settled = length == 1 and _moved(start.state, point.state) < SETTLED
            wanted *= 10 if settled else 0.1
        converged = barrier <= stopping.barrier and share < wanted and not unknowns.growing
        closeness = np.log(min(share, 1.0)) / np.log(stopping.gain)
        progress = max(latest.progress, count / stopping.iterations, 0.95 * min(closeness, 1.0))
        room = problem.model.supports.longest_step(start.state.wrenches, step.wrenches)
        hindered = bool(min(length, room.min()) < MOST_OF_A_STEP)
        latest = Iterate(point.state, count, sum(costs), progress, converged, hindered)
        yield latest
        if converged:
            stepper.drop_system()
            yield latest
            return
        barrier = max(barrier * BARRIER_SHRINK, stopping.barrier)


def _moved(before: State, after: State) -> float:
    """Return the furthest that a joint has moved, in figure sizes."""
    apart = after.to_world[..., :3, 3] - before.to_world[..., :3, 3]
    return float(np.linalg.norm(apart, axis=-1).max()) / before.model.units.length


class _Stepper:
    """Proposes Gauss-Newton steps. It holds what one step hands to the next."""

    def __init__(self, problem: Problem, unknowns: Unknowns, recall: Recall | None) -> None:
        self._recall, self._count = recall, 0
        self._terms, self._unknowns = problem.terms, unknowns
        self._moving = unknowns.moving if isinstance(unknowns, SampleUnknowns) else None
        self._scale = problem.model.coordinate_scale
        self._damping = LEAST_DAMPING
        self._quadratics: list[Quadratic | None] = [None] * len(problem.terms)
        self._system: WideEquations | None = None

    def propose(self, point: _Point, barrier: float) -> Pausing[_Step | None]:
        """Return the step from `point`, or None if its equations cannot be factored."""
        system = self._system = WideEquations(point.state, self._system)
        if self._moving is None or self._moving.any():  # slow on a long clip, and then cached
            yield point.state.turn_derivatives
        for number, (term, residual) in enumerate(zip(self._terms, point.residuals, strict=True)):
            local = term.penalty.quadratic(residual, barrier, self._quadratics[number])
            if self._recall:
                local = self._recall.firmed(number, term.penalty, local, self._count)
            yield None
            jacobian = term.jacobian(point.state)
            yield None
            yield from accumulating(jacobian, system, local.gradient, local.curvature)
            self._quadratics[number] = local
        self._count += 1
        try:
            for run in system.runs(self._moving):
                system.reduce(run, self._moving)
                yield None
        except np.linalg.LinAlgError:
            return None  # damping acts on the poses alone, so it cannot mend the wrenches' block
        while self._damping < MOST_DAMPING:
            try:
                poses = yield from system.pose_step(self._unknowns, self._damping * self._scale**2)
            except np.linalg.LinAlgError:
                self._damping *= 100
                continue
            largest = np.abs(poses * self._scale).max(initial=1e-9)
            return _Step(poses, system.wrench_step(poses), system.expected_gain(poses), largest)
        return None

    def drop_system(self) -> None:
        """Free the equations. On a long clip that takes as long as a piece of work."""
        self._system = None

    def aim_duals(self, reached: State, uncut_wrenches: Floats) -> None:
        """Let the duals take the whole step, also where a cone cut the wrenches' step short."""
        aimed = replace(reached, wrenches=uncut_wrenches)
        for number, (term, earlier) in enumerate(zip(self._terms, self._quadratics, strict=True)):
            if earlier and isinstance(term.penalty, Inequality) and not term.penalty.give:
                self._quadratics[number] = replace(earlier, aimed=term.residual(aimed))

    def adapt_damping(self, length: float) -> None:
        """Damp less after a full step, and more after one that the line search cut short."""
        if length > 0.9:
            self._damping = max(self._damping * 0.2, LEAST_DAMPING)
        elif length <= 0.4:
            self._damping *= 10


def _evaluate(problem: Problem, state: State) -> Pausing[_Point]:
    """Return the state with each term's residual."""
    # Nearly every problem needs these. Each is slow on a long clip, and is then cached.
    yield None
    yield state.to_world
    yield state.own_axes
    yield state.twists
    yield state.acceleration
    yield state.body_loads
    yield state.torques
    residuals = []
    for term in problem.terms:
        residuals.append(term.residual(state))
        yield None
    return _Point(problem, state, residuals)


def _search_line(
    problem: Problem, start: _Point, step: _Step, barrier: float
) -> Pausing[tuple[_Point, float]]:
    """Return a better point along the step, or else `start`, and the share of the step tried."""
    state = start.state
    merit = sum(start.costs(barrier))
    inside = INSIDE * state.model.supports.longest_step(state.wrenches, step.wrenches)
    length = min(1.0, LONGEST_TURN / step.largest)

    def stepped(share: float) -> Pausing[_Point]:
        yield None
        shares = np.minimum(share, inside)[:, None, None]
        trial = state.stepped(share * step.poses, shares * step.wrenches)
        return (yield from _evaluate(problem, trial))

    for _ in range(MOST_HALVINGS):
        point = yield from stepped(length)
        fall = merit - sum(point.costs(barrier))
        if fall >= SUFFICIENT_DECREASE * length * step.gain:
            break
        length /= 2
    else:
        return start, length
    # An exact penalty's curvature is overstated, so its steps fall short.
    falls_short = length == 1 and fall > FALLS_SHORT * step.gain and 2 * step.largest < LONGEST_TURN
    if falls_short and step.gain < NEAR_THE_END * sum(map(abs, point.costs(NO_BARRIER))):
        further = yield from stepped(OVERSHOOT)
        if sum(further.costs(barrier)) < merit - fall:
            return further, length
    return point, length
