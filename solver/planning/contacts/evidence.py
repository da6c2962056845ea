"""How sure it is that each point is planted at each sample, as log-odds.

At a pose, a point scores for being low and for being where it is at the next poses. Between two
poses the source only interpolates, so it is not consulted. There a point either stays in one place,
or it lingers where it was at the nearer pose, for as long as its limb reaches that place and it
still has time to swing to the other.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...rotations import length
from ...spacetime.pauses import Pausing
from .ground import Ground
from .parameters import PARAMETERS
from .track import Track

FAINT, SURE, CERTAIN = -2.0, 3.0, 8.0  # log-odds
ON_THE_FLOOR = 0.4  # bands
TAGGED_REACH = 1.15  # where a tag says when the flight starts, it is believed unless that is absurd


@dataclass(frozen=True)
class Evidence:
    score: Floats  # (K, P) log-odds that a point is planted
    stays: Mask  # (poses - 1, P) it is in one place from a pose to the next
    anchor: Ints  # (K, P) the pose whose place a point keeps, where it does not stay


def weigh(track: Track, ground: Ground, airborne: Mask, lift: Floats) -> Pausing[Evidence]:
    """Score every point at every sample.

    `airborne` (K,) marks the samples that are tagged so, and `lift` (K, 3) is how far the flights
    found so far move the figure from the source.
    """
    at_poses = _at_poses(track, ground)
    at_poses[airborne[track.poses]] = -CERTAIN
    both_down = np.minimum(at_poses[:-1], at_poses[1:])
    in_place = 2 * PARAMETERS.speed_weight * track.stillness
    # A point that is down, and in exactly the same place, was planted there on purpose.
    on_purpose = np.maximum(in_place - CERTAIN, 0)
    # Just before a take-off or after a landing there is no step, however much a foot rolls.
    pushes = _pushes(ground)
    pushing = SURE * (pushes[:-1] | pushes[1:])[:, None]
    both_down += (on_purpose + pushing) * (both_down > 0)
    staying = np.minimum(both_down, in_place + 2 * pushing)
    tagged = np.logical_or.reduceat(airborne[:-1] | airborne[1:], track.poses[:-1])
    staying[tagged] = -CERTAIN

    leaving = yield from _lingering(track, ground, at_poses, airborne, lift, 0)
    arriving = yield from _lingering(track, ground, at_poses, airborne, lift, 1)
    stays, interval = staying > 0, track.interval
    score = np.where(stays[interval], staying[interval], np.maximum(leaving, arriving))
    anchor = interval[:, None] + (arriving > leaving)
    score[track.poses], anchor[track.poses] = at_poses, np.arange(len(track.poses))[:, None]
    score[airborne] = -CERTAIN
    return Evidence(np.clip(score, -CERTAIN, CERTAIN), stays, anchor)


def _at_poses(track: Track, ground: Ground) -> Floats:
    """Return the (poses, P) log-odds that each point is down at each pose."""
    # A point that has moved by a distant pose may well have stood here for a while.
    most_doubt = (PARAMETERS.brief / track.gaps[:, None]) ** 2
    still = np.clip(track.stillness, -most_doubt, 1.5)
    sides = np.concatenate([still[:1], still, still[-1:]])
    speed = PARAMETERS.speed_weight * (sides[:-1] + sides[1:])
    height = PARAMETERS.height_weight * (1 - ground.lift)
    pushes = _pushes(ground)  # something has to push off, or take the landing
    speed[pushes] = np.maximum(speed[pushes], 0)
    if not track.on_skin:
        return height + speed
    # Skin shows where it touches, so a slow cape or tail just above the floor is not planted.
    return np.minimum(height + speed, CERTAIN * (1 - ground.lift) / (1 - ON_THE_FLOOR))


def _pushes(ground: Ground) -> Mask:
    """Return the (poses,) poses on the ground that are next to one in the air."""
    return (np.convolve(ground.aloft, [1, 0, 1])[1:-1] > 0) & ~ground.aloft


def _lingering(
    track: Track, ground: Ground, at_poses: Floats, airborne: Mask, lift: Floats, side: int
) -> Pausing[Floats]:
    """Return the (K, P) log-odds that each point is still where it is at a neighbouring pose.

    `side` is 0 for the pose before each sample, and 1 for the pose after it.
    """
    interval = track.interval
    pose, other = interval + side, interval + 1 - side
    since = np.abs(track.times - track.times[track.poses[pose]]) / track.time_unit

    lands = track.of_limbs(at_poses)[other] > 0
    step = (track.moves[interval] / track.size) ** PARAMETERS.swing_power
    swing = PARAMETERS.swing_time * step * np.where(lands, 1, PARAMETERS.lead_share)
    swing *= np.where(ground.aloft[other], PARAMETERS.leap_share, 1)[:, None]
    spare = (track.gaps[interval, None] - swing) / np.where(lands, 2, 1)
    in_time = PARAMETERS.timing_weight * (spare - since[:, None])

    yield None
    longest = length(track.points - track.hips).max(0) + 1e-6 * track.size
    yield None
    place = track.points[track.poses[pose]]
    stretch = length(track.hips + lift[:, None] - place) / longest
    in_reach = PARAMETERS.reach_weight * (PARAMETERS.reach - stretch)

    yield (score := np.minimum(in_time, in_reach))
    if track.is_rigid:  # it has no limb to leave behind
        score[:] = -CERTAIN
    # Beside an Airborne tag the time of leaving or landing is told.
    aloft = np.cumsum(airborne)
    told = (aloft[track.poses[other]] != aloft[track.poses[pose]]) | airborne[track.poses[other]]
    as_keyed = length(track.hips[told] - place[told]) / longest
    score[told] = np.where(as_keyed < TAGGED_REACH, CERTAIN, -CERTAIN)
    score[aloft != aloft[track.poses[pose]]] = -CERTAIN
    return _never_returning(np.minimum(score, at_poses[pose]), track.poses, side)


def _never_returning(score: Floats, poses: Ints, side: int) -> Floats:
    """Make (K, P) scores only fall with the distance from the pose on one side."""
    for interval in np.flatnonzero(np.diff(poses) > 2):
        between = score[poses[interval] + 1 : poses[interval + 1]][:: -1 if side else 1]
        np.minimum.accumulate(between, axis=0, out=between)
    return score
