"""How each flight is reconciled with its keys."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from .ballistics import centre_path, fitted_acceleration
from .clip import Clip, Options, runs_of
from .contacts.schedule import airborne_samples
from .tags import LockedKey

WILD_CORRECTION = 1.0  # sizes; moving a key further than this is evidence of a missed support


@dataclass(frozen=True)
class Flights:
    flying: Mask  # (K,) nothing supports the figure
    freed: Mask  # the root's placement is the solver's, keyed or not
    carried: Mask  # no flight fits the keys, so the figure follows them
    gravity: Floats  # (K, 3) eased over a flight whose locked keys allow no free fall
    lift: Floats  # (K, 3) from the source's centre of mass to where the flights take it


def plan_flights(clip: Clip, options: Options, flying: Mask, loops: bool) -> Flights:
    count = len(flying)
    flying = flying & clip.travels & (not options.powered_root)
    placed = clip.keyed[:, clip.skeleton.slides].any(1)
    locked = clip.frozen | (options.physics == 0)
    locked[[0, -1]] |= clip.held_ends[:, 0] & (not loops or flying.all())
    for tag in clip.tagged(LockedKey):
        locked[tag.samples] |= clip.keyed_bodies[tag.samples].any(1)
    posed = np.isin(np.arange(count), clip.poses) | placed
    anchored = (locked | ~flying) & (posed | clip.frozen)
    anchored[[0, -1]] = True

    gravity = np.tile(clip.gravity, (count, 1))
    carried, tagged = np.zeros(count, dtype=bool), airborne_samples(clip)
    tagged |= not all(clip.keyed_ends)  # a simulation has no keys to contradict it
    lift = centre_path(clip.times, clip.centre, 1e3 * anchored, flying, clip.gravity) - clip.centre
    for first, last in runs_of(flying):
        flight = slice(first, last + 1)
        start, end = max(first - 1, 0), min(last + 1, count - 1)
        held = start + 1 + np.flatnonzero((locked & placed)[start + 1 : end])
        anchors = np.r_[start, held, end]
        extent = max(clip.size, float(np.ptp(clip.centre[start : end + 1] @ clip.up)))
        wild = (
            np.linalg.norm(lift[flight][posed[flight]], axis=1).max(initial=0)
            > WILD_CORRECTION * extent
        )
        if len(held):
            # The least residual at its worst, and the smoothest, is an even one.
            gravity[flight] = fitted_acceleration(clip.times[anchors], clip.centre[anchors])
        elif (wild or not np.any(clip.gravity)) and not tagged[flight].any():
            carried[flight] = True
        elif options.physics < 1 and end - start > 1:
            keyed = fitted_acceleration(clip.times[start : end + 1], clip.centre[start : end + 1])
            gravity[flight] += (1 - options.physics) * (keyed - clip.gravity)

    freed = flying & ~carried & ~locked
    trust = np.where(freed, 1e-3 * clip.is_baked, 1e3 * (posed | clip.frozen))
    trust[[0, -1]] = 1e3
    falling = flying & ~carried
    # The push-off and the landing, as far as the next pose, bend to meet a flight at its speed.
    for first, last in runs_of(~falling):
        stops = first + np.flatnonzero(posed[first : last + 1])
        if len(stops):
            start = stops[min(int(stops[0] - first < 2), len(stops) - 1)] if first else 0
            end = (
                stops[max(-1 - int(last - stops[-1] < 2), -len(stops))]
                if last < count - 1
                else last
            )
            trust[start : end + 1] = 1e3
    lift = centre_path(clip.times, clip.centre, trust, falling, gravity) - clip.centre
    return Flights(flying, freed, carried, gravity, lift)
