"""When a limb leaves the ground or meets it, between two poses.

A foot stays for as long as the leg can reach it, less the time that it needs to swing to its
next place. What is then left without support is flight.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..ballistics import centre_path
from ..clip import runs_of
from .detect import SLOPPY_PLACE, Plants, Track, whole_limbs

RUNNING_SPEED = 0.45  # sizes in the figure's unit of time; anything slower walks
SWING_SPEED = 2.0  # a swinging foot's speed, over that of the body
REACH = 1.0  # of the longest that the limb is in the source
STRAIGHT = 0.92  # of the longest; a leg this long is as good as straight
TAGGED_REACH = 1.15  # where a tag says when the flight starts, believe it unless it is absurd


@dataclass
class Linger:
    """A point that stays where it is at a pose, for some samples after it or before it."""

    point: int
    pose: int  # index into the track's poses
    samples: Ints  # leading away from the pose
    reach: float
    most: Ints  # the samples that the swing alone would allow


def lingering(
    track: Track, plants: Plants, supported: Mask, airborne: Mask, gravity: Floats
) -> list[Linger]:
    """`supported` (K,) is where something is known to touch, `airborne` where nothing does."""
    lingers = _candidates(track, plants, airborne)
    trust = np.zeros(len(track.times))
    trust[track.poses] = np.where(plants.down.any(1), 1e3, 1e-3)
    for _ in range(4):
        touching = supported.copy()
        for linger in lingers:
            touching[linger.samples] = True
        lift = centre_path(track.times, track.centre, trust, ~touching, gravity) - track.centre
        for linger in lingers:
            place = track.points[track.poses[linger.pose], linger.point]
            hips = track.hips[linger.most, linger.point] + lift[linger.most]
            within = np.linalg.norm(hips - place, axis=1) <= linger.reach
            linger.samples = linger.most[np.logical_and.accumulate(within)]
    return lingers


def _candidates(track: Track, plants: Plants, airborne: Mask) -> list[Linger]:
    reaches = np.linalg.norm(track.points - track.hips, axis=-1).max(0)
    staying = whole_limbs(plants.planted, track.limb)
    lingers = []
    for interval in np.flatnonzero(np.diff(track.poses) > 1):
        between = np.arange(track.poses[interval] + 1, track.poses[interval + 1])
        tagged = airborne[between[0] - 1 : between[-1] + 2].any()
        for pose, other, samples in (
            (interval, interval + 1, between),
            (interval + 1, interval, between[::-1]),
        ):
            leaving = plants.down[pose] & ~staying[interval]
            for limb in np.unique(track.limb[leaving]):
                own = np.flatnonzero(leaving & (track.limb == limb))
                # The point that is least lifted at the other pose is the last to leave.
                rise = (
                    track.heights[track.poses[other], own] - track.heights[track.poses[pose], own]
                )
                point = int(own[np.argmin(rise)])
                most = samples[np.logical_and.accumulate(~airborne[samples])]
                if _is_contact_pose(track, plants, point, pose, other, reaches[point]):
                    continue
                if not tagged:
                    stay = _longest_stay(track, plants, point, pose, other)
                    most = most[np.abs(track.times[most] - track.times[track.poses[pose]]) <= stay]
                reach = reaches[point] * (TAGGED_REACH if tagged else REACH)
                lingers.append(Linger(point, pose, most, reach, most))
    return lingers


def _is_contact_pose(
    track: Track, plants: Plants, point: int, pose: int, other: int, reach: float
) -> bool:
    """A straight leg, with a crouch on its grounded side, is the take-off or touch-down itself."""
    grounded = 2 * pose - other
    if not 0 <= grounded < len(track.poses) or not plants.down[grounded, point]:
        return False
    samples = track.poses[[pose, grounded]]
    here, there = np.linalg.norm(track.points[samples, point] - track.hips[samples, point], axis=1)
    return bool(here > STRAIGHT * reach and there < 0.9 * here)


def _longest_stay(track: Track, plants: Plants, point: int, pose: int, other: int) -> float:
    """Seconds that are left once the point has time to swing to its place at the other pose."""
    interval = min(pose, other)
    here, there = track.poses[pose], track.poses[other]
    seconds = abs(track.times[there] - track.times[here])
    distance = track.moves[interval, point]
    speed = SWING_SPEED * np.linalg.norm(track.centre[there] - track.centre[here]) / seconds
    if not plants.down[other].any():  # a leap, whose speed is far above the average
        speed = max(speed, 2 * track.size / track.time_unit)
    lands = plants.down[other, track.limb == track.limb[point]].any()
    onward = interval + other - pose
    if not lands and 0 <= onward < len(track.moves):
        speed = max(speed, track.moves[onward, point] / np.diff(track.times[track.poses])[onward])
    return float(seconds - 2 * distance / max(speed, 1e-9)) / (2 if lands else 1)


def glides(track: Track, plants: Plants, supported: Mask, airborne: Mask, gravity: Floats) -> Mask:
    """(K,) gaps in support that are no flight: nothing shows one, and it would be absurdly high."""
    gliding = np.zeros(len(track.times), dtype=bool)
    evidence = airborne.copy()
    evidence[track.poses[~plants.down.any(1)]] = True
    rigid = len(np.unique(track.body)) == 1
    for first, last in runs_of(~supported):
        if last == first and not airborne[first]:  # too short to tell from a low step
            gliding[first] = not rigid
            continue
        if evidence[first : last + 1].any():
            continue
        start, end = max(first - 1, 0), min(last + 1, len(gliding) - 1)
        height = np.linalg.norm(gravity) * (track.times[end] - track.times[start]) ** 2 / 8
        distance = np.linalg.norm(track.centre[end] - track.centre[start])
        highest = max(track.size, distance / 2) if rigid else track.size / 2
        leaps = rigid or _leaps(track, plants, start, end)
        gliding[first : last + 1] = not (leaps and 0.005 * track.size < height < highest)
    return gliding


def _leaps(track: Track, plants: Plants, start: int, end: int) -> bool:
    """Whether the figure runs over a gap in its support, or lands on the feet that it left from."""
    interval = min(int(np.searchsorted(track.poses, start, side="right")), len(track.moves)) - 1
    seconds = track.times[end] - track.times[start]
    speed = np.linalg.norm(track.centre[end] - track.centre[start]) / seconds
    before, after = whole_limbs(plants.down[interval : interval + 2], track.limb)
    moved = track.moves[interval, plants.down[interval]].min() > SLOPPY_PLACE * track.size
    return bool(
        speed * track.time_unit > RUNNING_SPEED * track.size
        or (moved and np.array_equal(before, after))
    )
