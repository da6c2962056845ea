"""From notes and their targets to every curve of the performance."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..spacetime.pauses import finished, showing, watching
from . import balls, schedule, stage
from .curves import Curve
from .effort import least_effort_motion
from .launcher import BARREL, EFFORT_WEIGHTS, MAX_LAUNCHERS, Lane, Mechanics, barrel_direction

_UNISON = 2e-5  # seconds, in which a ball moves a fraction of a millimetre
_A_FEW = 3
_SCHEDULING = 0.5  # of the time that planning takes, roughly
_EASE = 2.5  # left to choose, use enough launchers for each to take this many reload times a shot


class Launcher(NamedTuple):
    lane: Lane
    motion: Curve  # slide, yaw and elevation; a key at each firing, or one key if it never fires


@dataclass(frozen=True)
class Performance:
    """Every curve of a performance, and the stage that it needs."""

    tracks: Floats
    floor: float
    launchers: list[Launcher]
    balls: list[balls.Ball]
    failed: Ints  # notes that no launcher was free for
    shots: int
    launchers_needed: int

    def effort(self) -> float:
        """Return the weighted `∫ acceleration² dt` of all launchers."""
        return float(sum(each.motion.bending() @ EFFORT_WEIGHTS**2 for each in self.launchers))


def plan(
    times: Floats,
    strikes: Floats,
    mechanics: Mechanics,
    launchers: int = 0,
    tracks: Floats | None = None,
    in_turn: bool = False,
) -> Performance:
    """Return the performance of notes at the rising `times`, whose balls must be at `strikes`.

    With no `launchers` or `tracks`, they are chosen. `in_turn` gives the plain schedule, for
    comparison.
    """
    return finished(planning(times, strikes, mechanics, launchers, tracks, in_turn))


def planning(
    times: Floats,
    strikes: Floats,
    mechanics: Mechanics,
    launchers: int = 0,
    tracks: Floats | None = None,
    in_turn: bool = False,
) -> Generator[float, None, Performance]:
    """Do as `plan` does, and often yield the share of the work that is done."""
    if not 0 < mechanics.shortest_flight <= mechanics.longest_flight:
        raise InputError("The longest flight is shorter than the shortest. Swap them")
    if mechanics.longest_flight - mechanics.shortest_flight < 1e-3:  # a barrier needs an inside
        mechanics = replace(mechanics, longest_flight=mechanics.shortest_flight + 1e-3)
    shot_of = _unisons(times, strikes)
    leads = np.unique(shot_of)
    needed = schedule.launchers_needed(times[leads], mechanics)
    yield 0.0
    count = launchers or _comfortable(times[leads], strikes, mechanics, tracks)
    tracks = stage.place_tracks(strikes, count) if tracks is None else tracks
    lanes = stage.divide(tracks, count)
    floor = stage.floor_under(strikes)

    yield 0.0
    played = leads[schedule.playable(times[leads], count, mechanics)]
    times, strikes = times[played], strikes[played]
    if in_turn:
        owner, fired = schedule.in_turn(times, count, mechanics)
    else:
        search = schedule.least_effort(times, strikes, lanes, mechanics)
        owner, fired = yield from watching(search, lambda done: _SCHEDULING * done)
    muzzles, machines = np.empty_like(strikes), []
    for index, lane in enumerate(lanes):
        own = np.flatnonzero(owner == index)
        if not len(own):
            machines.append(Launcher(lane, _idle(lane, strikes.mean(axis=0), mechanics)))
            continue
        solve = least_effort_motion(lane, times[own], strikes[own], fired[own], mechanics)
        motion = yield from showing(_SCHEDULING + (1 - _SCHEDULING) * index / len(lanes), solve)
        slide, yaw, elevation = motion.values.T
        fired[own] = motion.times
        muzzles[own] = lane.pivot(slide) + BARREL * barrel_direction(yaw, elevation)
        machines.append(Launcher(lane, motion))
    flown = yield from showing(
        1.0, balls.fly(fired, muzzles, times, strikes, floor, mechanics.gravity)
    )
    failed = np.flatnonzero(~np.isin(shot_of, played))
    return Performance(tracks, floor, machines, flown, failed, len(played), needed)


def _unisons(times: Floats, strikes: Floats) -> Ints:
    """Return for each note the first one at its time and place, whose ball it shares."""
    latest: dict[tuple[float, ...], int] = {}
    leads = np.arange(len(times))
    for note, place in enumerate(map(tuple, strikes.tolist())):
        if place in latest and times[note] - times[latest[place]] < _UNISON:
            leads[note] = latest[place]
        else:
            latest[place] = note
    return leads


def _comfortable(
    times: Floats, strikes: Floats, mechanics: Mechanics, tracks: Floats | None
) -> int:
    """Return how many launchers play the notes without hurry, and fit on the tracks."""
    relaxed = schedule.launchers_needed(times, replace(mechanics, reload=_EASE * mechanics.reload))
    count = min(max(relaxed, min(len(np.unique(strikes, axis=0)), _A_FEW)), MAX_LAUNCHERS)
    if tracks is None:
        return count
    room = stage.capacity(tracks)
    return int(min(max(count, len(tracks)), max(room.sum(), 1), MAX_LAUNCHERS))


def _idle(lane: Lane, toward: Floats, mechanics: Mechanics) -> Curve:
    """Return the one pose of a launcher that never fires."""
    flight = np.array([mechanics.longest_flight])
    return finished(least_effort_motion(lane, flight, toward[None], np.zeros(1), mechanics))
