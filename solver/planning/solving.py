"""What can be done with a clip: optimize it, alone or with others, retime it, or check it."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Floats
from ..spacetime import ensemble, newton
from ..spacetime.problem import Problem
from ..spacetime.state import State
from ..spacetime.warm_start import WarmStart
from . import props, retiming
from .clip import Clip, Options
from .costs import physics
from .costs.recipe import make_problem
from .plan import Plan, make_plan, planning
from .report import Report, make_report
from .weights import Weights

PATIENT_WORK = 6e5  # samples × coordinates² × iterations that a small problem may take
SHORTEST_PAUSE = 0.005  # seconds of work between two
T = TypeVar("T")


@dataclass(frozen=True)
class Outcome:
    """The best motion so far."""

    plan: Plan
    iterate: newton.Iterate

    @property
    def to_world(self) -> Floats:
        """(K, B, 4, 4)."""
        return self.iterate.state.to_world[1:-1]

    @cached_property
    def report(self) -> Report:
        return make_report(self.plan, self.iterate.state)


def optimize(clip: Clip, options: Options, weights: Weights | None = None) -> Iterator[Outcome]:
    """Yields often enough to keep a window alive. The last outcome is the result."""
    plan = make_plan(clip, options, weights)
    return (Outcome(plan, latest) for latest in _iterates([plan], make_problem(plan)))


def optimize_together(
    cast: Sequence[tuple[Clip, Options]], warm: WarmStart | None = None
) -> Iterator[list[Outcome]]:
    """Figures and the props that they hold, on the same frames. The first is not a prop.

    The list is empty until planning is over. A figure on its own starts from what `warm` has kept,
    and leaves its result there.
    """
    yield []
    plans = props.plan_together(cast) if len(cast) > 1 else []
    for planned in () if plans else planning(*cast[0]):
        plans = [planned] if planned else []
        yield []
    problems = []
    for plan in plans:
        for name in ("fixed", "model", "reference"):  # each is slow on a long clip
            yield []
            getattr(plan, name)
        yield []
        problems.append(make_problem(plan))
    yield []
    if len(cast) == 1:
        for latest in _iterates(
            plans, problems[0], guess=warm.guess(problems[0]) if warm else None
        ):
            yield [Outcome(plans[0], latest)]
        if warm:
            warm.keep(problems[0], latest.state)
        return
    problem, parts = ensemble.joined(problems)
    start, earlier = problem.start, 0
    for tolerance in props.TOLERANCES:
        terms = (*problem.terms, *props.holding_terms(plans, parts, tolerance))
        for latest in _iterates(plans, replace(problem, terms=terms, start=start), gain=1e-3):
            whole = replace(latest, count=earlier + latest.count)
            views = (replace(whole, state=part.view(latest.state)) for part in parts)
            yield [Outcome(plan, view) for plan, view in zip(plans, views, strict=True)]
        start, earlier = latest.state.motion, whole.count


def retime(clip: Clip, options: Options) -> Generator[None, None, retiming.Retiming]:
    return _on_one_thread(retiming.search(make_plan(clip, options)))


def check(clip: Clip, options: Options) -> Iterator[Outcome]:
    """Leaves the motion as it is, and finds the support forces that explain it best."""
    plan = make_plan(clip, replace(options, physics=1.0)).as_played()
    terms = (*physics.support_terms(plan), *physics.balance(plan))
    problem = Problem(plan.model, terms, clip.source, np.ones_like(clip.keyed))
    return (Outcome(plan, latest) for latest in _on_one_thread(newton.iterate(problem)))


def _iterates(
    plans: list[Plan], problem: Problem, gain: float = 1e-4, guess: State | None = None
) -> Iterator[newton.Iterate]:
    plan, stopping = plans[0], newton.Stopping()
    if not plan.options.style("NATURAL") or plan.clip.passive.any():
        # With no source to stay near, the start is far off and the optimum is the whole point.
        work = problem.fixed.size * problem.fixed.shape[1]
        stopping = newton.Stopping(int(np.clip(PATIENT_WORK / work, 100, 300)), gain, 1e-5)
    if plan.options.detail:
        from ..wavelets import refinement  # loads scipy's splines

        source = ensemble.side_by_side([own.clip.source for own in plans])
        return _on_one_thread(refinement.iterate(problem, stopping, plan.options.detail, source))
    return _on_one_thread(newton.iterate(problem, stopping, guess=guess))


def _on_one_thread(steps: Iterator[T]) -> Generator[T, None, Any]:
    """The matrices are small: more BLAS threads only wait for each other.

    Setting the limit takes longer than many a step, so one that brings no news may not pause.
    """
    shown: object = steps
    while True:
        with _threads().limit(limits=1, user_api="blas"):
            due = time.perf_counter() + SHORTEST_PAUSE
            try:
                while (step := next(steps)) is shown and time.perf_counter() < due:
                    pass
            except StopIteration as stop:
                return stop.value
        yield (shown := step)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
