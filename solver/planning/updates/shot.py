"""What is kept of a solved shot: its solutions, what they rest on, and where it can be divided."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...spacetime.solution import Solution
from ...spacetime.warm_start import solution_of
from ..clip import Clip, Options
from ..custom_tag import custom_tags
from ..plan import Plan
from ..solving import SECOND_THOUGHTS

SHORTEST_SPAN = 0.45  # in the figure's unit of time; between closer poses a change hardly fades
SHORT_SHOT = 80  # samples; a window is most of them, so it saves little
LARGEST_PART = 0.6  # of a shot; to plan a larger part saves too little
# The least change that is noticed:
SCORE, SHARE, RATIO, LENGTH = 0.4, 0.1, 0.01, 2e-3  # log-odds, of a leap, of gravity, and sizes
SCORES = (-3.0, 5.0)  # beyond these a contact is as good as certain


@dataclass(frozen=True)
class Shot:
    """Each array has a row for each sample."""

    clip: Clip  # as it was last read whole
    plan: Plan  # of that clip
    solutions: tuple[Solution, ...]  # of each attempt
    decisions: Floats  # see `decisions_of`
    flying: Mask
    overhang: Floats
    stops: Mask  # where a window may end
    owed: Floats  # sizes by which the motion on one side has moved since the other was solved

    @classmethod
    def of(cls, clip: Clip, plan: Plan, solutions: list[Solution]) -> "Shot | None":
        """Return a shot that was solved whole, or None if that broke down."""
        if not solutions or not all(own.is_finite for own in solutions):
            return None
        stops = np.isin(np.arange(len(clip.frames)), stops_of(plan))
        decided = decisions_of(plan), plan.flights.flying, plan.overhang
        return cls(clip, plan, tuple(solutions), *decided, stops, np.zeros(len(stops)))

    @property
    def is_short(self) -> bool:
        return len(self.stops) <= SHORT_SHOT

    @property
    def divides(self) -> bool:
        """Whether a window of it can be solved alone."""
        gave_up = len(self.solutions) > SECOND_THOUGHTS + 1  # and so spared every guess
        return divides(self.plan) and not gave_up

    def around(self, first: float, last: float, spans: int) -> slice | None:
        """Return the samples within some stops of these frames, if they can be planned alone."""
        plan, frames, stops = self.plan, self.clip.frames, np.flatnonzero(self.stops)
        decades = np.log10(plan.enlarged)
        sized_by_flights = not plan.options.real_size and abs(decades - round(decades)) > 1e-9
        if self.is_short or not self.divides or sized_by_flights or self.clip.baked.any():
            return None
        before = max(int(np.searchsorted(frames[stops], first, side="right")) - 1 - spans, 0)
        after = min(int(np.searchsorted(frames[stops], last)) + spans, len(stops) - 1)
        start, end = stops[[before, after]].tolist()
        return slice(start, end + 1) if 2 < end - start < LARGEST_PART * len(frames) else None

    def in_context(self, part: Clip, options: Options) -> tuple[Clip, Options] | None:
        """Return a part with the whole shot's body and size, or None if it has other joints."""
        if not self.solutions[0].suits(part.skeleton):
            return None
        return (
            replace(part, skeleton=self.clip.skeleton, cyclic=False, whole=self.clip),
            replace(options, real_size=self.plan.real_size),
        )

    def with_window(self, plan: Plan, attempts: list[Solution], window: slice) -> "Shot":
        """Return the shot with these samples solved again. The plan is of a run of its own."""
        rows = self.solutions[0].rows_of(plan.clip.frames[window])
        solutions = tuple(
            solution_of(self.solutions, number).spliced(solution_of(attempts, number)[window])
            for number in range(max(len(self.solutions), len(attempts)))
        )

        def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            both = old.copy()
            both[rows] = new[window]
            return both

        return replace(
            self,
            solutions=solutions,
            decisions=joined(self.decisions, decisions_of(plan)),
            flying=joined(self.flying, plan.flights.flying),
            overhang=joined(self.overhang, plan.overhang),
        )


def divides(plan: Plan) -> bool:
    """Return False if each sample bears on all the others, as in a loop, a spline or a formula."""
    is_free = plan.options.detail is None and not any(True for _ in custom_tags(plan))
    return is_free and all(plan.clip.keyed_ends) and not plan.timeline.loops


def stops_of(plan: Plan) -> Ints:
    """Return the samples that a window may end on: both ends, and poses on the ground."""
    clip, last = plan.clip, len(plan.clip.frames) - 1
    times, stops = clip.times / plan.units.time, [0]
    for pose in clip.poses[~plan.flights.freed[clip.poses]].tolist():
        if min(times[pose] - times[stops[-1]], times[last] - times[pose]) >= SHORTEST_SPAN:
            stops.append(pose)
    return np.array([*stops, last])


def decisions_of(plan: Plan) -> Floats:
    """Return what a plan has decided at each sample, scaled so that a change of 1 is noticed."""
    schedule, flights, size = plan.schedule, plan.flights, plan.clip.size
    owner = (plan.clip.probes.body[:, None] == np.arange(len(plan.clip.names))).astype(float)
    near = schedule.supporting | schedule.pinned
    floor = np.where(near & np.isfinite(schedule.floor), schedule.floor, 0) @ owner
    crowd = np.maximum(near @ owner, 1)
    return np.c_[
        2 * (schedule.pinned @ owner),
        2 * (schedule.supporting @ owner),
        (np.clip(schedule.score, *SCORES) * near) @ owner / crowd / SCORE,
        floor / crowd / (LENGTH * size),
        2 * np.c_[flights.flying, flights.freed, plan.fixed, np.isfinite(schedule.floor).any(1)],
        flights.gravity / (RATIO * plan.units.acceleration),
        plan.leaping / SHARE,
        plan.overhang / (5 * LENGTH * size),
    ]
