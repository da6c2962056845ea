"""The two things that can be done with a clip: optimize it, or check it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Floats
from ..spacetime import newton
from ..spacetime.problem import Problem
from ..wavelets import refinement
from . import physics_terms
from .clip import Clip, Options
from .plan import Plan, make_plan
from .recipe import make_problem
from .report import Report, make_report
from .weights import Weights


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
    problem, stopping = make_problem(plan), newton.Stopping()
    if options.detail:
        return _outcomes(plan, refinement.iterate(problem, stopping, options.detail))
    return _outcomes(plan, newton.iterate(problem, stopping))


def check(clip: Clip, options: Options) -> Iterator[Outcome]:
    """Leaves the motion as it is, and finds the support forces that explain it best."""
    plan = make_plan(clip, replace(options, physics=1.0)).as_played()
    terms = (*physics_terms.support_terms(plan), *physics_terms.balance(plan))
    problem = Problem(plan.model, terms, clip.source, np.ones_like(clip.keyed))
    return _outcomes(plan, newton.iterate(problem))


def finished(outcomes: Iterator[Outcome]) -> Outcome:
    for outcome in outcomes:  # noqa: B007
        pass
    return outcome


def _outcomes(plan: Plan, iterates: Iterator[newton.Iterate]) -> Iterator[Outcome]:
    while True:
        # The matrices are small: more BLAS threads only wait for each other.
        with _threads().limit(limits=1, user_api="blas"):
            latest = next(iterates, None)
        if latest is None:
            return
        yield Outcome(plan, latest)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
