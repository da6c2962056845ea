"""What a motion still gets wrong: where, by how much, and what would fix it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..findings import Finding
from ..spacetime.pauses import Pausing
from ..spacetime.state import State
from .checks import collisions, flights, footing, tagged
from .checks.judged import Judged
from .plan import Plan

# In the order of the report: what was asked for and not met, what is plain to see, then doubts.
CHECKS = (
    collisions.collisions,
    tagged.reaches,
    tagged.contacts,
    tagged.formulas,
    tagged.limits,
    tagged.muscles,
    flights.free_falls,
    footing.skating,
    footing.sinking,
    footing.balance,
    footing.overhang,
    flights.unsupported,
    flights.spared,
)


@dataclass(frozen=True)
class Report:
    """The findings on a motion, worst first, and the figures that the overlays draw."""

    findings: list[Finding]
    flying: Mask  # (K,)
    residual: Floats  # (K,) body weights that nothing in the scene supplies
    slide: float  # metres that limbs skid over the ground, in all
    centre: Floats  # (K, 3)
    support_points: Floats  # (K, A, 3)
    support_forces: Floats  # (K, A, 3) body weights; zero in an empty slot


def judging(plan: Plan, state: State) -> Pausing[Report]:
    """Return the report on a plan's figure in this state, pausing between the checks."""
    judged = Judged(plan, state)
    yield judged.points
    yield judged.residual
    for barrier in plan.barriers:
        yield from barrier.search(state)
    findings: list[Finding] = []
    for check in CHECKS:
        findings += sorted(check(judged), key=lambda own: own.size, reverse=True)
        yield None
    yield (slide := footing.total_slide(judged))
    return Report(
        findings=findings,
        flying=plan.flights.flying | plan.flights.mistimed,
        residual=np.linalg.norm(np.hstack(judged.residual), axis=1),
        slide=slide,
        centre=plan.clip.laden_centre(judged.to_world),
        support_points=state.support_points,
        support_forces=state.support_forces / plan.units.force,
    )
