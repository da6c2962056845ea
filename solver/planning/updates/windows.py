"""Solves the window that an edit changes.

A pose holds the motion in place, so what an edit does dies away within a pose or two. The window
runs from a pose before all that has changed to one after it. If the motion by its edge has moved
too far since the frames beyond were solved, it grows.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Ints, Mask
from ...spacetime.pauses import last_of, showing
from ...spacetime.solution import apart
from ...spacetime.warm_start import Edit, TooFar, WarmStart
from .. import solving
from ..clip import Clip, Options
from ..contacts.patches import LASTING
from ..costs.physics import residual_spread
from ..plan import Plan, planning
from .cutting import cut, decide
from .shot import Shot, decisions_of, divides, stops_of

REACH = 2  # samples beyond each edge of a window, whose accelerations it changes
# In tolerances:
NOTICED = 1.0  # a change of the starting pose
MOST_OWED = 4.0  # by an edge of the window; a quarter of it or so reaches the frames beyond
Frames = tuple[float, float]


class NeedsWholeShot(Exception):
    """A part of a shot cannot be solved alone."""


class NeedsMoreFrames(NeedsWholeShot):
    """A part of a shot does not hold the window."""


@dataclass(frozen=True)
class Change:
    """What is known of an edit, and how closely to follow it."""

    resampled: Frames | None  # the source may differ between these
    restated: Frames | None  # and on these a tag, or something else that a plan does not show
    tolerance: float  # sizes
    least_step: float = 0.0
    most_steps: float = np.inf


def solve_again(
    shot: Shot | None, clip: Clip, options: Options, change: Change
) -> Generator[None, None, tuple[Shot | None, solving.Outcome]]:
    """Return a shot after an edit, and the outcome on the samples that were solved.

    The clip is all of the shot, or else a part that `Shot.in_context` has returned.
    """
    plan = yield from showing(None, planning(clip, options))
    rows = shot.solutions[0].rows_of(clip.frames) if shot else None
    if shot and rows and shot.divides and divides(plan) and shot.solutions[0].suits(clip.skeleton):
        if clip.whole is not None:
            _look_beyond(plan, shot, rows)
            return (yield from _in_windows(shot, plan, rows, change))
        if len(clip.frames) == len(shot.stops) and len(plan.limbs) == len(shot.plan.limbs):
            with_plan = replace(shot, clip=clip, plan=plan)
            try:
                return (yield from _in_windows(with_plan, plan, rows, change))
            except NeedsWholeShot:
                pass
            except TooFar:  # it is short, so to solve it as Optimize Motion does costs little more
                shot = None
    if clip.whole is not None:
        raise NeedsWholeShot
    warm = WarmStart(
        shot.solutions if shot else (), Edit(change.least_step, None, change.most_steps)
    )
    outcome = yield from _solved(plan, warm)
    return Shot.of(clip, plan, warm.attempts), outcome


def _look_beyond(part: Plan, shot: Shot, rows: slice) -> None:
    """Tell a part of the flights outside it, and of how the figure stands there."""
    flying = shot.flying.copy()
    flying[rows] = part.flights.flying
    whole = replace(shot.plan, flights=replace(shot.plan.flights, flying=flying))
    decide(part, leaping=whole.leaping[rows], legs=part.legs | shot.plan.legs)
    times, reach = part.clip.times, LASTING / 2 * part.units.time
    by_a_cut = (times < times[0] + reach) & (rows.start > 0)
    by_a_cut |= (times > times[-1] - reach) & (rows.stop < len(flying))
    decide(part, overhang=np.where(by_a_cut, shot.overhang[rows], part.overhang))


def _in_windows(
    shot: Shot, plan: Plan, rows: slice, change: Change
) -> Generator[None, None, tuple[Shot, solving.Outcome]]:
    count, stops, parents = len(plan.timeline), stops_of(plan), plan.clip.skeleton.parents
    # The plan of a part knows nothing beyond its ends, so its outer spans are only context.
    lowest, highest = int(rows.start > 0), len(stops) - 1 - int(rows.stop < len(shot.stops))
    if lowest >= highest:
        raise NeedsMoreFrames
    first, last = _first_window(
        shot, plan, rows, stops, slice(stops[lowest], stops[highest] + 1), change
    )
    before, owed = shot.solutions[-1].solved[rows].to_world(parents), shot.owed[rows]
    margin = REACH + residual_spread(plan)
    while lowest <= first and last <= highest:
        start, end = stops[[first, last]].tolist()
        held = slice(max(start - margin, 0), min(end + 1 + margin, count))
        window = slice(start - held.start, end + 1 - held.start)
        part, kept = cut(plan, held), [own[rows][held] for own in shot.solutions]
        warm = WarmStart(kept, Edit(change.least_step, window, change.most_steps, shot.is_short))
        outcome = yield from _solved(part, warm)
        shot = shot.with_window(part, warm.attempts, window)
        if not (shot.divides and all(own.is_finite for own in warm.attempts)):
            raise NeedsWholeShot
        moved = np.zeros(count)
        moved[held] = apart(outcome.to_world, before[held], plan.clip.size)
        by_edges = moved[start : stops[first + 1]].max(), moved[stops[last - 1] : end].max()
        debts = (owed[[start, end]] + by_edges) * [start > 0, end < count - 1]
        grows = debts > MOST_OWED * change.tolerance
        if not grows.any():
            inside = slice(rows.start + start, rows.start + end + 1)
            shot = replace(shot, stops=shot.stops.copy(), owed=shot.owed.copy())
            shot.stops[inside], shot.owed[inside] = np.isin(np.arange(start, end + 1), stops), 0
            shot.owed[[inside.start, inside.stop - 1]] = debts
            return shot, outcome
        first, last = first - int(grows[0]), last + int(grows[1])
    raise NeedsMoreFrames


def _first_window(
    shot: Shot, plan: Plan, rows: slice, stops: Ints, trusted: slice, change: Change
) -> tuple[int, int]:
    """Return which stops to solve between: one more on each side than all that has changed."""
    frames, parents = plan.clip.frames, plan.clip.skeleton.parents

    def between(span: Frames | None) -> Mask:
        first, last = span or (np.inf, np.inf)
        return (frames >= first) & (frames <= last)

    replanned = np.zeros(len(frames), dtype=bool)
    replanned[trusted] = np.abs(decisions_of(plan) - shot.decisions[rows])[trusted].max(1) > 1
    resampled, restated = between(change.resampled), between(change.restated)
    now, then = plan.start.to_world(parents), shot.solutions[0].start[rows].to_world(parents)
    moved = np.zeros(len(frames), dtype=bool)
    moved[trusted] = apart(now, then, plan.clip.size)[trusted] > NOTICED * change.tolerance
    first, last = _enclosing(stops, resampled | restated | replanned | moved)
    if (changed := restated | replanned | moved).any():
        before, after = _enclosing(stops, changed)
        first, last = min(first, max(before - 1, 0)), max(last, min(after + 1, len(stops) - 1))
    return first, last


def _enclosing(stops: Ints, samples: Mask) -> tuple[int, int]:
    """Return the nearest two stops that have all these samples between them."""
    first, last = np.flatnonzero(samples)[[0, -1]] if samples.any() else (0, 0)
    before = min(int(np.searchsorted(stops, first, side="right")) - 1, len(stops) - 2)
    return before, max(int(np.searchsorted(stops, last)), before + 1)


def _solved(plan: Plan, warm: WarmStart) -> Generator[None, None, solving.Outcome]:
    return (yield from last_of(solving.optimize_alone(plan, warm)))[0]
