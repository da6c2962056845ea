"""What can be done with a clip: optimize it, alone or with others, retime it, or check it."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Floats
from ..findings import Finding
from ..spacetime import ensemble, newton
from ..spacetime.ensemble import Part
from ..spacetime.pauses import showing
from ..spacetime.problem import Problem
from ..spacetime.state import State
from ..spacetime.warm_start import Edit, TooFar, WarmStart, until_settled
from . import props, restraint, retiming
from .checks.judged import Judged
from .clip import Clip, Options
from .costs import avoidance, physics
from .costs.recipe import posing
from .plan import Plan, planning
from .report import Report, judging

PATIENT_WORK = 6e5  # samples × coordinates² × iterations that a small problem may take
POLISH = 12  # steps; by then a jump is within a millimetre of its optimum
SHORTEST_PAUSE = 0.005  # seconds of work between two
SECOND_THOUGHTS = 2  # solves that spare only what was harmed; one more spares every guess
DETOUR_ROUNDS = 5
T = TypeVar("T")


@dataclass(frozen=True)
class Outcome:
    """The best motion so far."""

    plan: Plan
    iterate: newton.Iterate
    remarks: tuple[Finding, ...] = ()  # what only the whole cast shows

    @property
    def to_world(self) -> Floats:
        """Return each body's transform to the world, (K, B, 4, 4)."""
        return self.iterate.state.to_world[1:-1]

    def reporting(self) -> Generator[None, None, Report]:
        """Return the report on this motion, with pauses."""
        report = yield from showing(None, judging(self.plan, self.iterate.state))
        return replace(report, findings=[*self.remarks, *report.findings])


def optimize_together(
    cast: Sequence[tuple[Clip, Options]], warm: WarmStart | None = None
) -> Iterator[list[Outcome]]:
    """Optimize figures and the props that they hold, on the same frames. The first is no prop.

    Yields often enough to keep a window alive, with an empty list while there is nothing to show.
    The last list is the result. A figure on its own starts from what `warm` has kept, and leaves
    its result there.
    """
    yield []
    if len(cast) > 1:
        yield from _with_props((yield from showing([], props.planning_together(cast))))
    else:
        plan = yield from showing([], planning(*cast[0]))
        yield from optimize_alone(plan, warm or WarmStart())


def optimize_alone(plan: Plan, warm: WarmStart) -> Iterator[list[Outcome]]:
    """Solve one figure, and again without the stretches that the solve made worse."""
    problem = yield from showing([], posing(plan))
    for latest in _resumed(plan, problem, warm):
        yield [Outcome(plan, latest)]
    for attempt in range(SECOND_THOUGHTS + 1):
        shown, earlier = [Outcome(plan, latest)], latest
        harmed = yield from showing(shown, restraint.harmed_samples(Judged(plan, latest.state)))
        yield shown
        if not harmed.any():
            return
        if attempt < SECOND_THOUGHTS:
            plan = yield from showing(shown, restraint.restrained(plan, harmed))
        else:
            plan = plan.sparing(plan.unasked)
        problem = yield from showing(shown, posing(plan))
        for latest in _counted_on(earlier, _resumed(plan, problem, warm)):
            yield [Outcome(plan, latest)]


def _resumed(plan: Plan, problem: Problem, warm: WarmStart) -> Iterator[newton.Iterate]:
    solve = partial(_clearing, [plan], ())
    return warm.iterates(problem, plan.clip.frames, solve)


def _with_props(together: props.Together) -> Iterator[list[Outcome]]:
    plans, problems = together.plans, []
    for plan in plans:
        problems.append((yield from showing([], posing(plan))))
    joined, parts = ensemble.joined(problems)
    latest = newton.Iterate(State.of(joined.model, joined.start))
    for tolerance in props.TOLERANCES:
        terms = (*joined.terms, *props.holding_terms(together, parts, tolerance))
        problem, earlier = replace(joined, terms=terms, start=latest.state.motion), latest
        is_last = tolerance == props.TOLERANCES[-1]
        iterates = _clearing(plans, parts, problem) if is_last else _iterates(plans, problem)
        for latest in _counted_on(earlier, iterates):
            yield (outcomes := _outcomes(plans, latest, parts))
    motions = [own.to_world for own in outcomes]
    yield [
        replace(own, remarks=tuple(props.slips(together, number, motions)))
        for number, own in enumerate(outcomes)
    ]


def _clearing(
    plans: list[Plan],
    parts: Sequence[Part],
    problem: Problem,
    guess: State | None = None,
    former: State | None = None,
    edit: Edit | None = None,
) -> Generator[newton.Iterate, None, State]:
    """Solve, and again with a detour around whatever the motion runs into, until it is clear."""
    for latest in until_settled(_iterates(plans, problem, guess, former), edit):
        yield latest
    for _ in range(DETOUR_ROUNDS):
        earlier, posed = latest, problem
        for own, part in zip_longest(_outcomes(plans, latest, parts), parts):
            work = avoidance.with_detours(problem, own.plan, own.iterate.state, part)
            problem = yield from showing(latest, work)
        if problem is posed:
            break
        if edit and edit.most_steps < np.inf:
            raise TooFar  # which way round is taken depends on the last millimetre
        former = latest.state if edit else None
        iterates = until_settled(_iterates(plans, problem, latest.state, former), edit)
        for latest in _counted_on(earlier, iterates):
            yield latest
    return latest.state


def _counted_on(
    earlier: newton.Iterate, iterates: Iterator[newton.Iterate]
) -> Iterator[newton.Iterate]:
    """Yield iterates whose steps and progress count on from those of an earlier solve."""
    for own in iterates:
        progress = max(own.progress, earlier.progress)
        yield replace(own, count=earlier.count + own.count, progress=progress)


def _outcomes(plans: list[Plan], whole: newton.Iterate, parts: Sequence[Part]) -> list[Outcome]:
    """Return each figure's share of an iterate. With no `parts` there is only one figure."""
    views = [replace(whole, state=part.view(whole.state)) for part in parts] or [whole]
    return [Outcome(plan, view) for plan, view in zip(plans, views, strict=True)]


def retime(clip: Clip, options: Options) -> Generator[None, None, retiming.Retiming]:
    """Return the frames that suit the keys under a Free Timing tag best."""
    plan = yield from showing(None, planning(clip, options))
    found: retiming.Retiming = yield from _on_one_thread(retiming.search(plan))
    return found


def check(clip: Clip, options: Options) -> Iterator[Outcome | None]:
    """Leave the motion as it is, and find the support forces that explain it best.

    Yields None while there is nothing to show. The last outcome is the result.
    """
    plan = yield from showing(None, planning(clip, replace(options, physics=1.0)))
    for part in ("overhang", "supports", "model"):  # slow on a long clip, and then cached
        getattr(plan, part)
        yield None
    terms = (*physics.support_terms(plan), *physics.balance(plan))
    problem = Problem(plan.model, terms, clip.source, np.ones_like(clip.keyed))
    for latest in _on_one_thread(newton.iterate(problem)):
        yield Outcome(plan, latest)


def _iterates(
    plans: list[Plan], problem: Problem, guess: State | None = None, former: State | None = None
) -> Iterator[newton.Iterate]:
    plan = plans[0]
    stopping = replace(newton.Stopping(), polish=POLISH * (not plan.clip.is_baked))
    if not plan.options.style("NATURAL") or plan.clip.passive.any():
        # With no source to stay near, the start is far off and the optimum is the whole point.
        work, gain = problem.fixed.size * problem.fixed.shape[1], 1e-3 if plans[1:] else 1e-4
        stopping = newton.Stopping(int(np.clip(PATIENT_WORK / work, 100, 300)), gain, 1e-5)
    if plan.options.detail:
        from ..wavelets import refinement  # loads scipy's splines

        source = ensemble.side_by_side([own.clip.source for own in plans])
        return _on_one_thread(refinement.iterate(problem, stopping, plan.options.detail, source))
    return _on_one_thread(newton.iterate(problem, stopping, guess=guess, former=former))


def _on_one_thread(steps: Iterator[T]) -> Generator[T, None, Any]:
    """Take the steps on one BLAS thread, as on small matrices more only wait for each other.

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
