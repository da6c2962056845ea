"""Which points are planted at and between key poses.

In-betweens slide and sink, so only the poses count: a point that is low, and in the same place
at two poses, is planted between them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from ..ballistics import fitted_acceleration
from ..clip import runs_of

# Lengths are shares of the figure's size, and times are in the figure's own unit.
SAME_PLACE = 0.03
STILL_SPEED = 0.085
SLOPPY_PLACE = 0.12  # feet that differ by less than this were not meant to hop
CLEARANCE = 0.025
SKIN_HEIGHT, JOINT_HEIGHT = 0.02, 0.065  # how far above the lowest point a planted one may be
PROP_HEIGHT = 0.12
NOISE_TIME = 0.05
ROLLING_ANGLE = 0.2
SHORTEST_PERCH = 1.2  # a stay on something raised; anything briefer is the top of a jump


@dataclass(frozen=True)
class Track:
    """A figure's path relative to the ground."""

    times: Floats  # (K,) seconds
    poses: Ints
    points: Floats  # (K, P, 3)
    centre: Floats  # (K, 3)
    hips: Floats  # (K, P, 3) the joint that each point's limb hangs from
    turns: Floats  # (K, B, 3, 3) the bodies' rotations in the world
    body: Ints  # (P,)
    limb: Ints  # (P,)
    up: Floats
    size: float
    time_unit: float
    on_skin: bool
    slip: float = 0.0  # metres a second by which a planted point may miss the ground's speed

    @cached_property
    def heights(self) -> Floats:
        return self.points @ self.up

    @property
    def low_band(self) -> float:
        return self.size * (SKIN_HEIGHT if self.on_skin else JOINT_HEIGHT)

    @cached_property
    def moves(self) -> Floats:
        """(poses - 1, P) distance from each pose to the next."""
        return np.linalg.norm(np.diff(self.points[self.poses], axis=0), axis=-1)

    @cached_property
    def low(self) -> Mask:
        """(poses, P) near the lowest point of the pose."""
        heights = self.heights[self.poses]
        return heights <= heights.min(1, keepdims=True) + self.low_band


@dataclass(frozen=True)
class Plants:
    planted: Mask  # (poses - 1, P) from each pose to the next
    down: Mask  # (poses, P) touching at the pose
    ground: Floats  # (poses,) height of the floor nearby


def find_plants(track: Track, airborne: Mask) -> Plants:
    """`airborne` (K,) marks samples known to be in the air."""
    planted = _still_and_low(track)
    planted[airborne[track.poses[:-1]] | airborne[track.poses[1:]]] = False
    _drop_perches(track, planted)
    held = at_poses(planted)
    ground = _ground(track, np.any(held, 1))
    lowest = track.heights[track.poses].min(1)
    touching = (lowest < ground + CLEARANCE * track.size) | _rebounds(track)
    touching |= _props(track, touching, ground) | _pushes(track, ground)
    touching &= ~airborne[track.poses]
    ground = np.where(touching, lowest, np.minimum(ground, lowest))

    # A low foot beside a planted one is swinging past; with none planted it must be a support.
    lowest_limb = track.heights[track.poses] <= (lowest + CLEARANCE * track.size)[:, None]
    needed = lowest_limb & (touching & ~held.any(1))[:, None]
    down = held | (track.low & whole_limbs(held | needed, track.limb))

    sloppy = down[:-1] & down[1:] & (track.moves < SLOPPY_PLACE * track.size)
    slow = np.diff(track.times[track.poses]) > 0.5 * track.time_unit
    planted |= sloppy & (slow & ~planted.any(1))[:, None]
    return Plants(pivots_only(track, planted), down, ground)


def denoised(track: Track) -> Track:
    """A fast capture's jitter would hide that a foot is still."""
    half = int(NOISE_TIME * track.time_unit / np.median(np.diff(track.times[track.poses])))
    if not 0 < half < len(track.times):
        return track

    def smoothed(values: Floats) -> Floats:
        widths = [(half, half)] + [(0, 0)] * (values.ndim - 1)
        padded = np.pad(values, widths, "reflect", reflect_type="odd")
        return np.mean([padded[start : start + len(values)] for start in range(2 * half + 1)], 0)

    return replace(track, points=smoothed(track.points), centre=smoothed(track.centre))


def at_poses(planted: Mask) -> Mask:
    """(poses, P) the poses at either end of a planted interval."""
    padded = np.pad(planted, ((1, 1), (0, 0)))
    return padded[:-1] | padded[1:]


def whole_limbs(chosen: Mask, limb: Ints) -> Mask:
    """Every point of each limb that has a chosen one."""
    member = limb[:, None] == np.unique(limb)
    return (chosen @ member) @ member.T


def _still_and_low(track: Track) -> Mask:
    seconds = np.diff(track.times[track.poses])[:, None]
    allowed = np.minimum(SAME_PLACE, STILL_SPEED * seconds / track.time_unit) * track.size
    rise = np.abs(np.diff(track.heights[track.poses], axis=0))
    still = (track.moves < allowed + track.slip * seconds) & (rise < allowed)
    planted = np.zeros_like(still)
    for point in np.flatnonzero(track.low.any(0) & still.any(0)):
        for first, last in runs_of(still[:, point]):
            # Low at any time is enough: a foot on a stair is not the lowest when it arrives.
            planted[first : last + 1, point] = track.low[first : last + 2, point].any()
    return planted


def _drop_perches(track: Track, planted: Mask) -> None:
    lowest, times = track.heights[track.poses].min(1), track.times[track.poses]
    stays = runs_of(np.any(planted, 1))
    for number, (first, last) in enumerate(stays):
        before = lowest[stays[number - 1][1] if number else 0 : first]
        after = lowest[last + 2 : stays[number + 1][0] + 2 if number + 1 < len(stays) else None]
        sides = [side.min() for side in (before, after) if len(side)]
        duration = (times[last + 1] - times[first]) / track.time_unit
        brief = duration < SHORTEST_PERCH * (1 if len(sides) == 2 else 0.25)
        if brief and sides:
            raised = (lowest[first : last + 2].min() - max(sides)) / track.size
            falling = _fall(track, slice(max(first - 1, 0), last + 3)) > 0.6
            planted[first : last + 1] &= raised < (0.04 if falling else 0.15)


def _fall(track: Track, poses: slice) -> float:
    """How fast the centre of mass falls over three or more poses, as a share of gravity."""
    samples = track.poses[poses]
    rise = fitted_acceleration(track.times[samples], track.centre[samples] @ track.up)
    return float(-rise) * track.time_unit**2 / track.size


def _ground(track: Track, held: Mask) -> Floats:
    """At each pose, the floor of the nearer of the stances before and after it."""
    lowest, centre = track.heights[track.poses].min(1), track.centre[track.poses]
    stances = np.flatnonzero(held)
    if not len(stances):
        return np.full(len(lowest), lowest.min())
    after = np.searchsorted(stances, np.arange(len(lowest)))
    sides = stances[np.clip([after - 1, after], 0, len(stances) - 1)]
    distances = np.linalg.norm(np.cross(centre[sides] - centre, track.up), axis=-1)
    nearer = np.where(distances[0] < distances[1], lowest[sides[0]], lowest[sides[1]])
    return np.where(lowest < nearer - CLEARANCE * track.size, lowest[sides].min(0), nearer)


def _rebounds(track: Track) -> Mask:
    """Poses at which a fall turns into a rise: something is there, whatever its height."""
    lowest, times = track.heights[track.poses].min(1), track.times[track.poses]
    climb = np.diff(track.centre[track.poses] @ track.up) / np.diff(times)
    dips = (lowest[1:-1] < np.minimum(lowest[:-2], lowest[2:])) & (climb[:-1] < 0) & (climb[1:] > 0)
    return np.pad(dips, 1)


def _props(track: Track, touching: Mask, ground: Floats) -> Mask:
    """Poses that are not falling, and have a limb near the floor, such as a hand in a cartwheel."""
    heights = track.heights[track.poses]
    props = np.zeros_like(touching)
    for first, last in runs_of(~touching):
        around = slice(max(first - 1, 0), last + 2)
        if len(track.poses[around]) > 2 and _fall(track, around) < 0.5:
            stood_on = track.limb[(track.low[around] & touching[around, None]).any(0)]
            flight = slice(first, last + 1)
            known = np.isin(track.limb[heights[flight].argmin(1)], stood_on)
            near = np.where(known, 2 * CLEARANCE, PROP_HEIGHT) * track.size
            props[flight] = heights[flight].min(1) < ground[flight] + near
    return props


def _pushes(track: Track, ground: Floats) -> Mask:
    """Poses, a few frames apart, at which a figure near the floor is being pushed up."""
    times, lowest = track.times[track.poses], track.heights[track.poses].min(1)
    climb = np.diff(track.centre[track.poses] @ track.up) / np.diff(times)
    close = times[2:] - times[:-2] < 0.5 * track.time_unit
    return np.pad(close & (np.diff(climb) > 0), 1) & (lowest < ground + PROP_HEIGHT * track.size)


def pivots_only(track: Track, planted: Mask) -> Mask:
    """A foot that rolls between two poses keeps only the points that it rolls about."""
    planted = planted.copy()
    for body in np.unique(track.body[planted.any(0)]):
        own = track.body == body
        turns = track.turns[track.poses, body]
        angle = np.linalg.norm(rotations.log(rotations.transposed(turns[:-1]) @ turns[1:]), axis=-1)
        limb = track.limb == track.limb[own][0]
        least = np.where(planted[:, limb], track.moves[:, limb], np.inf).min(1)
        margin = np.where(angle > ROLLING_ANGLE, 0.002, SAME_PLACE) * track.size
        planted[:, own] &= track.moves[:, own] <= (least + margin)[:, None]
    return planted


def pin_path(track: Track, point: int, anchors: Ints, samples: Ints) -> Floats:
    """Where a planted point is: through its keyed places, which may differ by a little."""
    if not len(anchors):
        return np.tile(np.median(track.points[samples, point], axis=0), (len(samples), 1))
    places = track.points[anchors, point]
    if len(anchors) == 1:
        return np.tile(places[0], (len(samples), 1))
    position = np.interp(track.times[samples], track.times[anchors], np.arange(len(anchors)))
    start = np.minimum(position.astype(int), len(anchors) - 2)
    share, move = position - start, places[start + 1] - places[start]
    # A point that peels off the floor does so at the last moment, and settles at the first.
    rise = (move @ track.up) / (np.linalg.norm(move, axis=1) + 1e-3 * track.size)
    power = 1 + 3 * np.abs(rise)
    if not track.slip:  # on a treadmill the steadiest path is the straight one
        share = share**2 * (3 - 2 * share)
    share = np.where(rise > 0, share**power, 1 - (1 - share) ** power)
    return places[start] + share[:, None] * move


def without_drift(track: Track, planted: Mask, exact: Mask) -> Track:
    """A baked track with each stance's skid taken out, so its points agree on where they stand."""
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
