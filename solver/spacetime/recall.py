"""Has the first steps from a guess hold each constraint as firmly as an earlier solution did.

A penalty's curvature is low far from its constraint, and a guess is a little off from all of them.
Left to that, a solve lets go of what was right, and takes several steps to find it again.
"""

from dataclasses import replace

import numpy as np

from .penalties import Equality, Inequality, Penalty, Quadratic
from .problem import Problem
from .state import State

EQUALITY_STEPS = 2  # a cone needs one, as its duals then pass from step to step
FADING = 1.5  # each step


class Recall:
    """How firmly each constraint of a problem holds at the poses and forces of a solution."""

    def __init__(self, problem: Problem, former: State, barrier: float) -> None:
        self._former = {
            number: term.penalty.quadratic(term.residual(former), barrier, None)
            for number, term in enumerate(problem.terms)
            if isinstance(term.penalty, Equality) or _is_cone(term.penalty)
        }

    def firmed(self, number: int, penalty: Penalty, local: Quadratic, step: int) -> Quadratic:
        """Return a term's local model for a step, which counts from 0."""
        former = self._former.get(number)
        if former and isinstance(penalty, Equality) and step < EQUALITY_STEPS:
            curvature = np.maximum(local.curvature, former.curvature / FADING**step)
            return Quadratic(local.residual, curvature * local.residual, curvature)
        if former and _is_cone(penalty) and not step:
            gain = former.gradient / np.minimum(local.gradient, -1e-300)  # of the duals
            return replace(local, curvature=local.curvature * np.maximum(gain, 1))
        return local


def _is_cone(penalty: Penalty) -> bool:
    return isinstance(penalty, Inequality) and not penalty.give
