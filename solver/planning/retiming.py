"""Free timing: moves keys and contact changes by whole frames, to where the motion costs least.

A trial keeps the samples and changes only their times, so it starts from the last solution.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..spacetime import newton
from ..spacetime.motion import Motion
from .ballistics import fitted_acceleration
from .clip import runs_of
from .costs.recipe import make_problem
from .plan import Plan
from .tags import Airborne, Contact, FreeTime

MOST_TRIALS = 16
RELUCTANCE = 1.0  # cost of a shift of one unit of the figure's time, squared
RHYTHM = 30.0  # keeps the animator's stages on the ground near their keyed lengths
FIRST = newton.Stopping(iterations=25, gain=3e-3, barrier=1e-3)
TRIAL = newton.Stopping(iterations=5, gain=3e-3, barrier=1e-3)


@dataclass(frozen=True)
class Retiming:
    old: Floats  # frames of the keys and contact changes
    new: Floats


class _Search:
    def __init__(self, plan: Plan) -> None:
        clip = plan.clip
        self.plan = plan
        knots = np.any(clip.keyed_bodies & ~clip.baked, 1)
        knots[[0, -1]] = True
        edges = [(tag.first, tag.last) for tag in clip.tagged(Contact)]
        edges += [(tag.first - 1, tag.last + 1) for tag in clip.tagged(Airborne)]
        edges += [(a - 1, b + 1) for a, b in runs_of(plan.flights.flying & clip.is_baked)]
        knots[np.clip(np.array(edges, dtype=int), 0, len(knots) - 1)] = True
        slack = np.zeros(len(knots), dtype=int)
        for tag in clip.tagged(FreeTime):
            slack[tag.samples] = np.maximum(slack[tag.samples], tag.slack)
        slack[0], slack[clip.frozen] = 0, 0
        self.knots, self.slack = np.flatnonzero(knots), slack[knots]
        self.old = clip.frames[self.knots]

    def frames(self, shifts: Ints) -> Floats:
        return np.interp(self.plan.clip.frames, self.old, self.old + shifts)

    def allows(self, shifts: Ints) -> bool:
        gaps = np.diff(self.old)
        return bool(
            (np.abs(shifts) <= self.slack).all()
            and (gaps + np.diff(shifts) >= np.minimum(gaps, 2)).all()
        )

    def suited_to_height(self) -> Ints:
        """Return shifts that give each flight the length that its keyed height calls for."""
        clip, shifts = self.plan.clip, np.zeros(len(self.knots))
        for keys in self._keyed_flights():
            fall = -fitted_acceleration(clip.times[keys], clip.centre[keys]) @ clip.up
            stretch = np.sqrt(max(float(fall), 0) / self.plan.units.acceleration) - 1
            first, last = clip.frames[keys[[0, -1]]]
            shifts += stretch * (np.clip(self.old, first, last) - first)
        return self._allowed_share(shifts)

    def suited_to_apex(self) -> Ints:
        """Return shifts that time each flight as a fall from its highest key, up and down."""
        clip, shifts = self.plan.clip, np.zeros(len(self.knots))
        for keys in self._keyed_flights():
            heights = clip.centre[keys] @ clip.up
            seconds = np.sqrt(2 * (heights.max() - heights) / self.plan.units.acceleration)
            seconds[: heights.argmax()] *= -1
            later = seconds * clip.frame_rate - clip.frames[keys]
            shifts += np.interp(self.old, clip.frames[keys], later - later[0])
        return self._allowed_share(shifts)

    def _keyed_flights(self) -> Iterator[Ints]:
        """Yield the take-off, the mid-air keys and the landing of each flight that has all."""
        clip = self.plan.clip
        for first, last in runs_of(self.plan.flights.flying):
            span = np.arange(max(first - 1, 0), min(last + 2, len(clip.frames)))
            keys = np.union1d(np.intersect1d(span, clip.poses), span[[0, -1]])
            if len(keys) > 2 and np.any(clip.gravity):
                yield keys

    def _allowed_share(self, shifts: Floats) -> Ints:
        for share in np.linspace(1, 0, 11):
            rounded = np.clip(np.round(share * shifts), -self.slack, self.slack).astype(int)
            if self.allows(rounded):
                break
        return rounded

    def moves(self) -> Iterator[Ints]:
        """Yield moves of one knot, and of it with all that follow, which stretch one stage."""
        free = np.flatnonzero(self.slack)
        for knot in free:
            yield 1 * (np.arange(len(self.knots)) == knot)
            if knot < free[-1]:
                yield (np.arange(len(self.knots)) >= knot) * (self.slack > 0)

    def trial(
        self, shifts: Ints, start: Motion | None
    ) -> Generator[None, None, tuple[float, Motion]]:
        plan = self.plan.retimed(self.frames(shifts))
        problem = make_problem(plan)
        if start is not None:
            problem = replace(problem, start=start)
        for latest in newton.iterate(problem, FIRST if start is None else TRIAL):  # noqa: B007
            yield
        eased = (
            np.linalg.norm(plan.flights.gravity - plan.clip.gravity, axis=1)
            / plan.units.acceleration
        )
        # Keys that no longer make a flight would be spared its physics, and so come cheapest.
        eased[(self.plan.flights.flying | self.plan.flights.mistimed) & ~plan.flights.flying] = 1
        seconds = shifts / plan.clip.frame_rate / plan.units.time
        cost = latest.cost + plan.weights.balance * eased @ plan.model.span
        stretch = np.log1p(np.diff(shifts) / np.diff(self.old))
        grounded = ~plan.flights.flying[self.knots[:-1] + 1]
        cost += RHYTHM * plan.options.style("NATURAL") * np.sum(stretch[grounded] ** 2)
        return float(cost + RELUCTANCE * np.mean(seconds**2)), latest.state.motion


def search(plan: Plan) -> Generator[None, None, Retiming]:
    space = _Search(plan)
    best = space.suited_to_height()
    if not space.slack.any():
        return Retiming(space.old, space.old)
    least, motion = yield from space.trial(best, None)
    started = {tuple(best)}
    for start in (0 * best, space.suited_to_apex()):
        if tuple(start) not in started:
            started.add(tuple(start))
            cost, moved = yield from space.trial(start, None)
            if cost < least:
                best, least, motion = start, cost, moved
    tried = {tuple(best)}
    stride = max(1, int(space.slack.max()) // 2)
    while stride and len(tried) < MOST_TRIALS:
        improved = False
        for move in space.moves():
            for shifts in (best + stride * move, best - stride * move):
                if tuple(shifts) in tried or not space.allows(shifts) or len(tried) >= MOST_TRIALS:
                    continue
                tried.add(tuple(shifts))
                cost, moved = yield from space.trial(shifts, motion)
                if cost < 0.99 * least:
                    best, least, motion, improved = shifts, cost, moved, True
                    break
        stride = stride if improved else stride // 2
    return Retiming(space.old, space.old + best)
