"""Which gaps in support are flights.

A missed flight costs the animator one tag, and an invented one ruins the shot. So a gap is a flight
only where something shows it. Elsewhere the figure is held up by something unseen.
"""

import numpy as np

from ... import rotations
from ...arrays import Floats, Mask
from ..clip import runs_of
from .ground import Ground
from .parameters import PARAMETERS
from .track import Track

LEAST_LAUNCH = 0.3  # of the speed that a flight needs; a figure that rises as fast is jumping
FEWEST_BOUNCES = 3  # that show an object to be bouncing, where it is not seen to fall
CLEAR_AT_AN_END = 4.0  # bands
TUMBLE = 1.0  # radians about a level axis


def find_flights(track: Track, ground: Ground, planted: Mask, tagged: Mask) -> Mask:
    """Return the (K,) samples in flight. `planted` and `tagged` are (K,) as well."""
    touching = planted.copy()
    touching[track.poses[~ground.aloft]] = True
    flying = tagged.copy()
    # The ground under a first or last pose is seen from one side only.
    doubtful = np.isin(track.poses, track.poses[[0, -1]]) & (ground.clearance < CLEAR_AT_AN_END)
    shown = track.poses[~doubtful]
    gaps = runs_of(~touching | tagged)
    for first, last in gaps:
        gap = slice(first, last + 1)
        start, end = max(first - 1, 0), min(last + 1, len(flying) - 1)
        keyed = np.any((shown >= first) & (shown <= last))
        if keyed or tagged[gap].any():
            flying[gap] = True
        elif not track.is_rigid:
            flying[gap] = _runs(track, start, end) or _springs(track, start, end)
    if track.is_rigid:
        flying |= _bounces(track, ground, touching) | _throw(track)
    return flying


def _launch_speed(track: Track, start: int, end: int) -> float:
    """Return the upward speed in m/s that a level flight between two samples needs."""
    return float(track.times[end] - track.times[start]) * track.size / track.time_unit**2 / 2


def _runs(track: Track, start: int, end: int) -> bool:
    """Tell whether a gap is the brief one between two steps of a run."""
    seconds = track.times[end] - track.times[start]
    speed = np.linalg.norm(track.level(track.centre[end] - track.centre[start])) / seconds
    fast = speed * track.time_unit > PARAMETERS.running * track.size
    return bool(fast and end - start > 2 and seconds < PARAMETERS.short_flight * track.time_unit)


def _springs(track: Track, start: int, end: int) -> bool:
    """Tell whether the figure shoots up into a gap and sinks into a crouch after it."""
    climb = _climb(track)
    before, after = track.interval[start] - 1, track.interval[end - 1] + 1
    if before < 0 or after >= len(climb):
        return False
    needed = _launch_speed(track, track.poses[before + 1], track.poses[after])
    return bool(min(climb[before], -climb[after]) > LEAST_LAUNCH * needed)


def _climb(track: Track) -> Floats:
    """Return the (poses - 1,) mean upward speed of the centre of mass from pose to pose."""
    return np.diff(track.centre[track.poses] @ track.up) / np.diff(track.times[track.poses])


def _bounces(track: Track, ground: Ground, touching: Mask) -> Mask:
    """Return the (K,) flights of an object that is keyed only where it meets the ground.

    It rebounds, more slowly each time, for as long as its keys have it moving on. That it bounces
    at all shows in a fall before the first contact, or in a series of ever shorter hops.
    """
    poses, flying = track.poses, np.zeros(len(track.times), dtype=bool)
    seconds = np.diff(track.times[poses])
    gravity = track.size / track.time_unit**2
    rise = _climb(track) + gravity * seconds / 2
    fall = gravity * seconds - rise
    speed = np.linalg.norm(track.level(np.diff(track.centre[poses], axis=0)), axis=1) / seconds
    hops = ~ground.aloft[:-1] & ~ground.aloft[1:] & ~touching[poses[:-1] + 1]
    weaker = hops & np.r_[False, rise[1:] <= 1.05 * fall[:-1]]
    keeps_pace = np.r_[False, np.abs(np.diff(speed)) < 0.3 * speed[:-1]]
    dwindles = weaker & keeps_pace & np.r_[False, hops[:-1] & (np.diff(seconds) < 0)]
    bouncing = np.zeros_like(hops)
    for first, last in runs_of(dwindles):
        bouncing[first - 1 : last + 1] = last - first + 2 >= FEWEST_BOUNCES
    for interval in np.flatnonzero(weaker):
        bouncing[interval] |= bouncing[interval - 1] or ground.aloft[interval - 1]
    for interval in np.flatnonzero(bouncing):
        flying[poses[interval] + 1 : poses[interval + 1]] = True
    return flying


def _throw(track: Track) -> Mask:
    """Return the (K,) flight of an object that tumbles from its first key to its only other."""
    flying = np.zeros(len(track.times), dtype=bool)
    if len(track.poses) == 2:
        turns = track.turns[:, track.body[0]]
        spin = rotations.log(turns[1:] @ rotations.transposed(turns[:-1])).sum(0)
        lowest = track.heights.min(1)
        rolls = np.ptp(lowest) < 2 * track.band
        travels = np.linalg.norm(track.centre[-1] - track.centre[0]) > track.size
        flying[1:-1] = travels and not rolls and np.linalg.norm(track.level(spin)) > TUMBLE
    return flying
