"""Where a planted point is held: the geometry of a stance."""

from dataclasses import replace

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from ..clip import runs_of
from .parameters import PARAMETERS
from .track import Track

ROLLING_ANGLE = 0.2  # radians; a foot that turns further between two poses rolls about an edge
PIVOT_MARGIN = 0.002  # sizes


def pivots_only(track: Track, planted: Mask) -> Mask:
    """Keep, of a foot that rolls between two poses, only the points that it rolls about.

    `planted` is (poses - 1, P).
    """
    planted = planted.copy()
    for body in np.unique(track.body[planted.any(0)]):
        own = track.body == body
        turns = track.turns[track.poses, body]
        angle = np.linalg.norm(rotations.log(rotations.transposed(turns[:-1]) @ turns[1:]), axis=-1)
        limb = track.limb == track.limb[own][0]
        least = np.where(planted[:, limb], track.moves[:, limb], np.inf).min(1)
        margin = np.where(angle > ROLLING_ANGLE, PIVOT_MARGIN, PARAMETERS.same_place) * track.size
        planted[:, own] &= track.moves[:, own] <= (least + margin)[:, None]
    return planted


def pin_path(track: Track, point: int, anchors: Ints, samples: Ints) -> Floats:
    """Return the (samples, 3) path of a planted point through its keyed places, the anchors."""
    if not len(anchors):
        return np.tile(np.median(track.points[samples, point], axis=0), (len(samples), 1))
    places = track.points[anchors, point]
    if len(anchors) == 1:
        return np.tile(places[0], (len(samples), 1))
    position = np.interp(track.times[samples], track.times[anchors], np.arange(len(anchors)))
    start = np.minimum(position.astype(int), len(anchors) - 2)
    share, move = position - start, places[start + 1] - places[start]
    # A point that creeps keeps its pace through a key. On a treadmill they all do.
    first, last = (1.0, 1.0) if track.slip else _paces(places, track.times[anchors])[:, start]
    share += share * (1 - share) * ((first - 1) * (1 - share) - (last - 1) * share)
    # One that peels off the floor does so at the last moment, and settles at the first.
    rise = (move @ track.up) / (np.linalg.norm(move, axis=1) + 1e-3 * track.size)
    power = 1 + 3 * np.abs(rise)
    share = np.where(rise > 0, share**power, 1 - (1 - share) ** power)
    return places[start] + share[:, None] * move


def _paces(places: Floats, times: Floats) -> Floats:
    """Return the share of each interval's velocity that the last and the next have, (2, n)."""
    velocity = np.diff(places, axis=0) / np.diff(times)[:, None]
    padded = np.pad(velocity, ((1, 1), (0, 0)))
    along = np.sum(np.array([padded[:-2], padded[2:]]) * velocity, axis=-1)
    return np.clip(along / (np.sum(velocity**2, axis=-1) + 1e-30), 0, 1)


def without_drift(track: Track, planted: Mask, exact: Mask) -> Track:
    """Take each stance's skid out of a baked track, so its points agree on where they stand."""
    points = track.points.copy()
    steps = np.diff(track.points, axis=0)
    for limb in np.unique(track.limb[planted.any(0)]):
        own = track.limb == limb
        share = planted[:, own] / np.maximum(planted[:, own].sum(1, keepdims=True), 1)
        skid = np.einsum("kp,kpi->ki", share, steps[:, own])
        for first, last in runs_of(share.any(1)):
            stance = slice(first, last + 2)
            drift = np.cumsum(np.pad(skid[first : last + 1], ((1, 0), (0, 0))), axis=0)
            held = np.flatnonzero(exact[stance])
            if len(held):
                drift -= np.stack(
                    [np.interp(np.arange(len(drift)), held, axis[held]) for axis in drift.T], 1
                )
            else:
                drift -= np.median(drift, axis=0)
            points[stance, own] -= drift[:, None]
    return replace(track, points=points)
