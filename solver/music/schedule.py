"""Which launcher fires each shot, and when. Shots are in order of their strike times.

Every shot has a window of the same length to be fired in. So firing them in order, each as early
as it can be, plays all of them whenever any schedule does, and the counts here are exact.
"""

from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from .launcher import EFFORT_WEIGHTS, LEVER, Lane, Mechanics, aim, wrapped

_MARGIN = 1e-5  # seconds: the spacetime solve must start strictly inside its limits
_BEAM = 32
_FLIGHTS = 5
_SQUARES = EFFORT_WEIGHTS**2
_STOPPING = 2.0  # the spline so far ignores that a move must end; 12 would be from rest to rest
_HASTE = 0.02  # cost of a shot, over the rest before it, so that no launcher stands idle
_CROSSFIRE = 1.0  # cost of a shot, for each square radian off square to the track
_HURRY = 1.0  # cost of a shot, for each square second off the middle flight time


class Schedule(NamedTuple):
    """The launcher of each shot, and the time at which it is fired."""

    launcher: Ints
    fired: Floats


def playable(times: Floats, launchers: int, mechanics: Mechanics) -> Mask:
    """Return which shots are played, when so many launchers fire as many as they can."""
    reload, shortest, longest = _inside(mechanics)
    ready = deque([-np.inf] * launchers)
    played = np.zeros(len(times), dtype=bool)
    for shot, time in enumerate(times.tolist()):
        if ready[0] <= time - shortest:
            ready.append(max(ready.popleft(), time - longest) + reload)
            played[shot] = True
    return played


def launchers_needed(times: Floats, mechanics: Mechanics) -> int:
    """Return the fewest launchers that play every shot."""
    too_few, enough = 0, len(times)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        too_few, enough = (
            (too_few, count) if playable(times, count, mechanics).all() else (count, enough)
        )
    return enough


def in_turn(times: Floats, launchers: int, mechanics: Mechanics) -> Schedule:
    """Return the plain schedule: one launcher after another, at the middle flight time."""
    reload, shortest, longest = _inside(mechanics)
    fired = np.minimum(times - (shortest + longest) / 2, _deadlines(times, launchers, mechanics))
    for shot in range(launchers, len(times)):
        fired[shot] = max(fired[shot], fired[shot - launchers] + reload)
    return Schedule(np.arange(len(times)) % launchers, fired)


def least_effort(
    times: Floats, strikes: Floats, lanes: list[Lane], mechanics: Mechanics
) -> Generator[float, None, Schedule]:
    """Return the schedule that a beam search finds to need the least acceleration.

    A shot costs what it adds to a least-acceleration spline. That is a Kalman filter's recursion:
    `speed` is the best speed at a launcher's last shot, and `variance` is how cheaply that speed
    can change.

    Any launcher that is ready may take a shot, as long as it fires by the shot's deadline: then the
    remaining shots can still all be played. Yields the share of the shots that is done.
    """
    reload, _, longest = _inside(mechanics)
    count = len(lanes)
    latest = _deadlines(times, count, mechanics)
    earliest = np.minimum(times - longest, latest)
    centres, alongs = np.array([[lane.centre, lane.along] for lane in lanes]).swapaxes(0, 1)
    stacked = Lane(centres[:, None], alongs[:, None], np.array([[lane.reach] for lane in lanes]))
    spread = np.linspace(1.0, 0.0, _FLIGHTS)
    options = latest[:, None] - (latest - earliest)[:, None] * spread

    # For each schedule in the beam and each launcher, as of its last shot.
    cost, last_fired = np.zeros(1), np.full((1, count), times[0] - 1e3)
    last_pose, speed, variance = (
        np.zeros((1, count, 3)),
        np.zeros((1, count, 3)),
        np.zeros((1, count)),
    )
    picks = []
    for time, strike, fired in zip(times, strikes, options, strict=True):
        pose, own_cost = _poses(stacked, strike, time - fired, mechanics)
        move = pose - last_pose[:, :, None]
        move[..., 1] = wrapped(move[..., 1])
        gap = fired - last_fired[..., None]
        is_ready, gap = gap >= reload - 1e-9, np.maximum(gap, reload)
        swerve = move - speed[:, :, None] * gap[..., None]
        swerve_variance = gap * gap * (variance[..., None] + gap / 3)
        added_effort = (
            swerve**2 @ _SQUARES / swerve_variance
            + (_STOPPING * (move**2 @ _SQUARES) / gap**2 + _HASTE) / gap
        )
        total = np.where(is_ready, cost[:, None, None] + added_effort + own_cost, np.inf).ravel()
        best = np.argpartition(total, min(_BEAM, len(total) - 1))[:_BEAM]
        best = best[np.isfinite(total[best])]
        parent, launcher, option = at = np.unravel_index(best, gap.shape)
        cost, last_fired, last_pose = total[best], last_fired[parent], last_pose[parent]
        speed, variance, mover = speed[parent], variance[parent], (np.arange(len(best)), launcher)
        last_fired[mover], last_pose[mover] = fired[option], pose[launcher, option]
        coupling = gap[at] * (variance[mover] + gap[at] / 2)
        speed[mover] += (coupling / swerve_variance[at])[:, None] * swerve[at]
        variance[mover] += gap[at] - coupling**2 / swerve_variance[at]
        picks.append((parent, launcher, fired[option]))
        yield len(picks) / len(times)

    schedule, row = Schedule(np.empty(len(times), np.intp), np.empty(len(times))), cost.argmin()
    for shot in reversed(range(len(times))):
        row, schedule.launcher[shot], schedule.fired[shot] = (part[row] for part in picks[shot])
    return schedule


def first_slide(lane: Lane, strike: Floats) -> Floats:
    """Return where a launcher would stand if it shared each move between sliding and turning."""
    offset = strike - lane.centre
    ahead = (offset * lane.along).sum(-1)
    share = LEVER**2 / (LEVER**2 + (offset**2).sum(-1) - ahead**2)
    return 0.9 * lane.reach * np.tanh(share * ahead / lane.reach)


def _poses(
    lanes: Lane, strike: Floats, flights: Floats, mechanics: Mechanics
) -> tuple[Floats, Floats]:
    """Return the poses for one strike, (launchers, flights, 3), and a cost of each.

    The cost keeps shots tidy where effort is no guide.
    """
    slide = first_slide(lanes, strike)
    pivot = lanes.pivot(slide)
    pose = np.empty((len(slide), len(flights), 3))
    pose[..., 0] = slide
    pose[..., 1], pose[..., 2] = aim(pivot, strike, flights, mechanics.gravity)
    offset = strike - pivot
    askew = (offset * lanes.along).sum(-1) ** 2 / ((offset**2).sum(-1) + 1e-9)
    middle = (mechanics.shortest_flight + mechanics.longest_flight) / 2
    return pose, _CROSSFIRE * askew + _HURRY * (flights - middle) ** 2


def _deadlines(times: Floats, launchers: int, mechanics: Mechanics) -> Floats:
    """Return the latest time to fire each shot that leaves room for all the later ones."""
    reload, shortest, _ = _inside(mechanics)
    latest = times - shortest
    for shot in reversed(range(len(times) - launchers)):
        latest[shot] = min(latest[shot], latest[shot + launchers] - reload)
    return latest


def _inside(mechanics: Mechanics) -> tuple[float, float, float]:
    """Return the reload time and the shortest and longest flight, a margin inside their limits."""
    shortest, longest = mechanics.shortest_flight, mechanics.longest_flight
    return mechanics.reload + _MARGIN, shortest + _MARGIN, longest - _MARGIN
