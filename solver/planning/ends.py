"""How a clip starts and ends: at rest, in motion, or in a loop."""

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints
from ..errors import InputError
from ..spacetime.motion import transformed
from ..spacetime.timeline import End, Timeline
from .clip import Clip, Options
from .contacts.track import Track
from .contacts.treadmill import ON_THE_SPOT
from .tags import Velocity

SAME_ANGLE = 0.03  # radians
STANDING_SPEED = 0.2  # sizes in the figure's unit of time


def timeline_of(clip: Clip, options: Options, track: Track) -> Timeline:
    """Return the clip's timeline, with the ends that its keys, tags and settings call for."""
    timeline = _keyed_timeline(clip, options, track)
    loose = ~np.all(clip.held_ends[:, np.unique(clip.skeleton.body)], 1)
    for tag in clip.tagged(Velocity):
        loose |= [tag.first == 0, tag.last == len(timeline) - 1]
    if timeline.loops and (options.ends == "LOOP" or not loose.any()):
        return timeline
    own = (End.OPEN, End.OPEN) if timeline.loops else (timeline.start, timeline.end)
    start, end = (End.OPEN if is_loose else end for end, is_loose in zip(own, loose, strict=True))
    return Timeline(clip.times, start, end, drift=_drift(clip))


def _drift(clip: Clip) -> Floats:
    """Return the (2, 3) velocity of the ground under the figure at each end."""
    if clip.ground_to_world is None:
        return np.zeros((2, 3))
    under, later, earlier = clip.on_ground(clip.centre)[[0, -1]], [1, -1], [0, -2]
    moved = transformed(clip.ground_to_world[later] - clip.ground_to_world[earlier], under)
    return moved / (clip.times[later] - clip.times[earlier])[:, None]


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
                "A loop needs the whole action, four frames or more. Set Range to All Keys, "
                "or Ends to Automatic"
            )
        if not clip.is_baked:
            name = clip.names[int(mismatch.argmax())]
            raise InputError(
                f"The first and last poses differ, by {np.degrees(mismatch.max()):.0f}° at "
                f'"{name}". Copy the first pose to the last key, or set Ends to Automatic'
            )
    steps = track.slip > 0 or np.linalg.norm(stride) > ON_THE_SPOT * clip.size
    in_motion = End.OPEN in (start, end) if steps else start is end is End.OPEN
    gait = clip.travels and not clip.is_rigid and in_motion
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
    """Return how the clip ends at the first of these poses: at rest, if the figure stands."""
    if not clip.travels or not clip.keyed_ends[1]:
        return End.OPEN if clip.is_baked else End.REST
    end, inner = poses[:2]
    seconds = abs(track.times[inner] - track.times[end])
    low = track.heights[end] <= track.heights[end].min() + 1.5 * track.band
    moved = np.linalg.norm(track.points[inner, low] - track.points[end, low], axis=-1)
    travel = np.linalg.norm(np.cross(track.centre[inner] - track.centre[end], track.up))
    slow = travel / seconds < STANDING_SPEED * track.size / track.time_unit
    standing = slow and np.median(moved) < 0.04 * track.size and not track.slip
    if clip.is_baked:  # its ends show their speed
        standing &= np.abs(track.points[inner] - track.points[end]).max() < 0.002 * track.size
    return End.REST if standing else End.OPEN
