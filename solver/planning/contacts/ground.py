"""Where the ground is. Nothing else in the solver decides that.

The ground is known at the footholds: poses whose lowest point stays in place, or at which a fall
turns into a rise. It runs evenly from one foothold to the next, and never above the figure.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Mask
from ..ballistics import fitted_acceleration
from ..clip import runs_of
from .track import Track

LONGEST_HANG = 1.2  # in the figure's time; a shorter stay above both its neighbours is a jump's top
SOLE_BANDS = 1.6  # how far above the ground a bare joint, such as an ankle, may stand


@dataclass(frozen=True)
class Ground:
    """The ground under a figure, at each of its poses."""

    height: Floats  # (poses,)
    clearance: Floats  # (poses,) of the figure's lowest point, in bands
    lift: Floats  # (poses, P) of each point above where it would stand, in bands

    @property
    def aloft(self) -> Mask:
        """Return the (poses,) poses that are clear of the ground."""
        return self.clearance > 1

    def under(self, track: Track) -> Floats:
        """Return the (K,) height of the ground: between two poses, the lower of theirs."""
        height = np.minimum(self.height[:-1], self.height[1:])[track.interval]
        height[track.poses] = self.height
        return height


def find_ground(track: Track, airborne: Mask) -> Ground:
    """Estimate the ground from the poses. `airborne` (K,) marks samples tagged as in the air."""
    heights, times = track.heights[track.poses], track.times[track.poses]
    lowest = heights.min(1)
    footholds = (_stays(track) | _rebounds(track)) & ~airborne[track.poses]
    footholds[lowest.argmin()] |= not airborne[track.poses[lowest.argmin()]] or not footholds.any()
    height = np.minimum(np.interp(times, times[footholds], lowest[footholds]), lowest)
    lift = (_above_own_step(track, height) - _soles(track, height)) / track.band
    return _with_set(track, Ground(height, (lowest - height) / track.band, np.maximum(lift, 0)))


def _with_set(track: Track, guessed: Ground) -> Ground:
    """Correct the guess where the set shows a floor.

    A set may be unfinished, so it only overrules a foothold that moves while another is on it.
    """
    above = track.above_set[track.poses]
    if np.isnan(above).all():
        return guessed
    soles = np.clip(np.nan_to_num(np.fmin.reduce(above)), 0, SOLE_BANDS * track.band)
    seen = np.maximum(above - soles * (not track.on_skin), 0) / track.band
    lift = np.fmin(guessed.lift, seen)
    still = np.pad(track.of_limbs(track.stillness) > 0, ((1, 1), (0, 0)))
    overruled = np.any(seen < 1, axis=1, keepdims=True) & ~still[:-1] & ~still[1:]
    lift = np.where(overruled, np.fmax(lift, seen - 1), lift)
    return Ground(guessed.height, np.fmin(guessed.clearance, np.fmin.reduce(seen, 1)), lift)


def _stays(track: Track) -> Mask:
    """Return the poses at either end of an interval in which the lowest point stays in place."""
    heights, times = track.heights[track.poses], track.times[track.poses]
    lowest = heights.min(1)
    low = heights < lowest[:, None] + track.band
    stays = np.zeros(len(lowest), dtype=bool)
    for first, last in runs_of(((track.stillness > 0) & low[:-1] & low[1:]).any(1)):
        stays[first : last + 2] = True
    for first, last in runs_of(stays):
        if times[last] - times[first] < LONGEST_HANG * track.time_unit:
            stays[first : last + 1] = not _is_top(track, first, last)
    return stays


def _is_top(track: Track, first: int, last: int) -> bool:
    """Tell whether the figure rises into a run of poses and falls out of it, as in a jump."""
    times, lowest = track.times[track.poses], track.heights[track.poses].min(1)
    centre = track.centre[track.poses] @ track.up
    if first == 0 or last == len(times) - 1:
        return False
    reach = LONGEST_HANG * track.time_unit
    before = slice(min(int(np.searchsorted(times, times[first] - reach)), first - 1), first)
    after = slice(last + 1, max(int(np.searchsorted(times, times[last] + reach)), last + 2))
    own, around = slice(first, last + 1), slice(first - 1, last + 2)
    raised = lowest[own].min() - max(lowest[before].min(), lowest[after].min())
    return bool(raised > 2 * track.band and fitted_acceleration(times[around], centre[around]) < 0)


def _rebounds(track: Track) -> Mask:
    """Return the poses at which the figure is lower than at the next ones, and is pushed up."""
    lowest = track.heights[track.poses].min(1)
    climb = np.diff(track.centre[track.poses] @ track.up) / track.gaps
    dips = lowest[1:-1] <= np.minimum(lowest[:-2], lowest[2:])
    return np.pad(dips & (np.diff(climb) > 0), 1)


def _above_own_step(track: Track, ground: Floats) -> Floats:
    """Return the (poses, P) metres of each point above the ground that is nearest to it.

    A foot on a stair is not the lowest when it arrives, so a point that stays in one place is
    measured against the ground at any time during that stay.
    """
    heights = track.heights[track.poses]
    above = heights - ground[:, None]
    still = track.stillness > 0
    for point in np.flatnonzero(still.any(0) & (above.min(0) < 2 * track.band)):
        for first, last in runs_of(still[:, point]):
            stay = slice(first, last + 2)
            step = np.abs(heights[stay, point] - ground[stay].max())
            above[stay, point] = np.minimum(above[stay, point], step)
    return above


def _soles(track: Track, ground: Floats) -> Floats:
    """Return the (P,) metres that each point is above the ground when it stands on it."""
    least = (track.heights[track.poses] - ground[:, None]).min(0)
    return np.minimum(least, SOLE_BANDS * track.band) * (not track.on_skin)
