"""Loops, treadmills, and how a clip starts and ends."""

from dataclasses import dataclass, replace

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from ...errors import InputError
from ...spacetime.timeline import End, Timeline
from ..clip import Clip, Options
from ..tags import Velocity
from .detect import Track, whole_limbs

SAME_ANGLE = 0.03  # radians
STANDING_SPEED = 0.2  # sizes in the figure's unit of time


@dataclass(frozen=True)
class Treadmill:
    velocity: Floats
    path: Floats  # (K, 3) how far the ground has moved; it stops while the figure holds still


def find_treadmill(track: Track, travels: bool, known: tuple[float, ...] | None) -> Treadmill:
    """The ground under a figure that walks on the spot; at rest for one that does not."""
    steps = np.diff(track.points, axis=0)
    moving = np.abs(steps).max(axis=(1, 2)) > 1e-5 * track.size
    seconds = np.diff(track.times) * moving
    travel = np.linalg.norm(np.cross(track.centre[-1] - track.centre[0], track.up))
    velocity = np.array(known or (0.0, 0.0, 0.0))
    if (
        known is None
        and travels
        and moving.sum() > 2
        and travel < 0.15 * track.size
        and len(set(track.limb)) > 1
    ):
        velocity = _stance_velocity(track, moving)
    return Treadmill(velocity, np.outer(np.r_[0, np.cumsum(seconds)], velocity))


def _stance_velocity(track: Track, moving: Mask) -> Floats:
    """How the feet move while each is at its lowest, if they agree."""
    lowest = track.heights.min(1, keepdims=True)
    often = (track.heights < lowest + track.low_band)[1:][moving].mean(0)
    feet = whole_limbs((often > 0.5 * often.max())[None], track.limb)[0]
    soles = feet & (often > 0.2 * often.max())
    # From pose to pose, since in-betweens ease and slide.
    speeds = (
        np.diff(track.points[track.poses], axis=0)
        / np.diff(track.times[track.poses])[:, None, None]
    )
    steps = np.repeat(speeds, np.diff(track.poses), axis=0)[moving]
    heights = (track.heights[:-1] + track.heights[1:])[moving] / 2
    stances = []
    for limb in np.unique(track.limb[soles]):
        own = np.flatnonzero(soles & (track.limb == limb))
        # The whole sole's height tells stance from swing even where a toe drags.
        level = heights[:, own].mean(1)
        down = np.flatnonzero(
            level <= min(np.quantile(level, 0.3), level.min() + 0.04 * track.size)
        )
        stances.append(steps[down, own[heights[down][:, own].argmin(1)]])
    if not stances:
        return np.zeros(3)
    velocities = np.concatenate(stances)
    velocities -= np.outer(velocities @ track.up, track.up)
    typical = np.median(velocities, axis=0)
    speed = np.linalg.norm(typical)
    agrees = np.linalg.norm(velocities - typical, axis=1) < 0.8 * speed
    if speed * track.time_unit < 0.05 * track.size or agrees.mean() < 0.55:
        return np.zeros(3)
    return velocities[agrees].mean(0)


def relative_to(track: Track, treadmill: Treadmill) -> Track:
    """The track as seen from a ground that moves."""
    shift = -treadmill.path
    return replace(
        track,
        points=track.points + shift[:, None],
        hips=track.hips + shift[:, None],
        centre=track.centre + shift,
        slip=0.6 * float(np.linalg.norm(treadmill.velocity)),
    )


def timeline_of(clip: Clip, options: Options, track: Track) -> Timeline:
    timeline = _keyed_timeline(clip, options, track)
    loose = ~np.all(clip.held_ends[:, np.unique(clip.skeleton.body)], 1)
    for tag in clip.tagged(Velocity):
        loose |= [tag.first == 0, tag.last == len(timeline) - 1]
    if timeline.loops and (options.ends == "LOOP" or not loose.any()):
        return timeline
    own = (End.OPEN, End.OPEN) if timeline.loops else (timeline.start, timeline.end)
    start, end = (End.OPEN if is_loose else end for end, is_loose in zip(own, loose, strict=True))
    return Timeline(clip.times, start, end)


def _keyed_timeline(clip: Clip, options: Options, track: Track) -> Timeline:
    if options.ends in ("REST", "OPEN"):
        return Timeline(clip.times, End[options.ends], End[options.ends])
    stride = clip.source.translation[-1, 0] - clip.source.translation[0, 0]
    mismatch = _seam_angles(clip)
    closes = mismatch.max() < SAME_ANGLE and len(clip.frames) > 3 and not clip.frozen.any()
    start, end = (_end_of(clip, track, poses) for poses in (track.poses, track.poses[::-1]))
    if options.powered_root and not clip.is_baked:
        start = end = End.REST
    if options.ends == "LOOP" and not closes:
        if clip.frozen.any() or len(clip.frames) < 4:
            raise InputError(
                "A loop needs the whole action, four frames or more. Set Range to Keys, "
                "or Ends to Automatic"
            )
        if not clip.is_baked:
            name = clip.names[int(mismatch.argmax())]
            raise InputError(
                f"The first and last poses differ, by {np.degrees(mismatch.max()):.0f}° at "
                f'"{name}". Copy the first pose to the last key, or set Ends to Automatic'
            )
    gait = clip.travels and len(clip.names) > 1 and End.OPEN in (start, end)
    level = abs(stride @ clip.up) < 0.02 * clip.size
    if options.ends == "LOOP" or (closes and (clip.cyclic or (gait and level))):
        return Timeline(
            clip.times, End.LOOP, End.LOOP, stride - level * (stride @ clip.up) * clip.up
        )
    return Timeline(clip.times, start, end)


def _seam_angles(clip: Clip) -> Floats:
    first, last = clip.source.rotation[[0, -1]]
    return np.linalg.norm(rotations.log(rotations.transposed(first) @ last), axis=-1)


def _end_of(clip: Clip, track: Track, poses: Ints) -> End:
    """A figure that stands at one end of the clip is at rest there."""
    if not clip.travels or not clip.keyed_ends[1]:
        return End.OPEN if clip.is_baked else End.REST
    end, inner = poses[:2]
    seconds = abs(track.times[inner] - track.times[end])
    low = track.heights[end] <= track.heights[end].min() + track.low_band
    moved = np.linalg.norm(track.points[inner, low] - track.points[end, low], axis=-1)
    travel = np.linalg.norm(np.cross(track.centre[inner] - track.centre[end], track.up))
    slow = travel / seconds < STANDING_SPEED * track.size / track.time_unit
    standing = slow and np.median(moved) < 0.04 * track.size and not track.slip
    if clip.is_baked:  # its ends show their speed
        standing &= np.abs(track.points[inner] - track.points[end]).max() < 0.002 * track.size
    return End.REST if standing else End.OPEN


def unrolled(track: Track, stride: Floats) -> tuple[Track, Ints]:
    """Three turns of a loop, giving the middle one a past and a future; and where each is from."""
    count = len(track.times)
    origin = np.r_[np.tile(np.arange(count - 1), 3), 0]
    turn = np.arange(len(origin)) // (count - 1) - 1
    shift = np.outer(turn, stride)
    is_pose: Mask = np.isin(origin, track.poses)
    longer = replace(
        track,
        times=track.times[origin] + turn * track.times[-1],
        poses=np.flatnonzero(is_pose),
        points=track.points[origin] + shift[:, None],
        hips=track.hips[origin] + shift[:, None],
        centre=track.centre[origin] + shift,
        turns=track.turns[origin],
    )
    return longer, origin
