"""Which frames are sampled, and which of them are solved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.errors import InputError
from ...solver.planning.clip import EARTH_GRAVITY, Clip
from ...solver.planning.tags import Velocity
from ..animation.playback import Playback
from ..rig.keying import MOST_FRAMES, SAME_FRAME, Keying, nearest

CONTEXT_KEYS = 2  # beyond each end of a window, to tell what is planted in it
MOST_SAMPLES_A_FRAME = 8
FASTEST_TURN = 0.9  # radians a sample, of a joint that carries much of the figure
SIMULATION_STEP = 0.02  # of the figure's unit of time, for passive joints


@dataclass(frozen=True)
class Range:
    frames: Floats  # (K,)
    frozen: Mask  # outside the window
    keyed_end: bool = True  # False where a simulation runs on past the last key

    def subdivided(self, count: int) -> "Range":
        places = np.arange(count * (len(self.frames) - 1) + 1) / count
        frames = np.interp(places, np.arange(len(self.frames)), self.frames)
        frozen = (
            self.frozen[np.floor(places).astype(int)] & self.frozen[np.ceil(places).astype(int)]
        )
        return Range(frames, frozen, self.keyed_end)


def frame_rate(scene: Any) -> float:
    return float(scene.render.fps / scene.render.fps_base)


def solve_range(scene: Any, playback: Playback, keying: Keying, simulates: bool) -> Range:
    settings, strip = playback.obj.spacetime, playback.strip
    first, last = keying.key_range()
    if strip:
        played = playback.to_scene(np.array([strip.action_frame_start, strip.action_frame_end]))
        first, last = max(first, played.min()), min(last, played.max())
    single = last - first < SAME_FRAME
    start, end = first, scene.frame_end if single else last
    if settings.range == "CUSTOM":
        start, end = settings.frame_start, settings.frame_end
    elif settings.range == "SCENE" and scene.use_preview_range:
        start, end = scene.frame_preview_start, scene.frame_preview_end
    elif settings.range == "SCENE":
        start, end = scene.frame_start, scene.frame_end
    runs_on = simulates and end > last and not strip
    if single and not runs_on:
        raise InputError(
            f'"{playback.obj.name}" has keys on one frame only. Key at least two poses'
        )
    last = end if runs_on else last
    if min(end, last) <= max(start, first):
        raise InputError(
            f"Frames {start:g} to {end:g} hold no motion: the keys run from {first:g} to {last:g}. "
            "Change the range"
        )
    keys = keying.sparse_frames()
    before = np.r_[first, keys[(keys > first) & (keys < start)]][-CONTEXT_KEYS:][0]
    after = np.r_[keys[(keys > end) & (keys < last)], last][:CONTEXT_KEYS][-1]
    margin = 2 * frame_rate(scene)
    frames = sample_frames(
        keys, max(before, round(start - margin)), min(after, round(end + margin))
    )
    return Range(
        frames, (frames <= start) & (start > first) | (frames >= end) & (end < last), not runs_on
    )


def sample_frames(keys: Floats, first: float, last: float) -> Floats:
    """Every whole frame, except that a key between frames takes the place of the nearest."""
    if last - first + 1 > MOST_FRAMES:
        raise InputError(
            f"The range is {last - first + 1:,.0f} frames, and the limit is {MOST_FRAMES:,}. "
            "Remove stray keys, or set Range to solve a part at a time"
        )
    keys = np.r_[first, keys[(keys > first + SAME_FRAME) & (keys < last - SAME_FRAME)], last]
    keys = keys[np.r_[True, np.diff(keys) > SAME_FRAME]]
    whole = np.arange(np.ceil(first), last)
    return np.union1d(keys, whole[np.abs(keys[nearest(keys, whole)] - whole) > 0.4])


def samples_a_frame(clip: Clip, asked: int) -> int:
    """More than one where the motion is too fast for the frame rate."""
    if clip.baked.any():  # it has no more to give
        return 1
    rotation, skeleton = clip.source.rotation, clip.skeleton
    heavy = skeleton.subtree @ skeleton.masses > 0.2 * clip.mass
    turns = rotations.log(rotations.transposed(rotation[:-1, heavy]) @ rotation[1:, heavy])
    spins = [
        np.linalg.norm(tag.angular) for tag in clip.tagged(Velocity) if tag.angular is not None
    ]
    fastest = max(np.linalg.norm(turns, axis=-1).max(), max(spins, default=0) / clip.frame_rate)
    needed = fastest / FASTEST_TURN
    if clip.passive.any():
        step = SIMULATION_STEP * np.sqrt(clip.size / EARTH_GRAVITY)
        # A passive tail on a character needs no such care as a figure that is all pendulum.
        needed = max(needed, clip.passive.mean() / (step * clip.frame_rate))
    affordable = max(MOST_FRAMES // len(clip.frames), 1)
    return int(np.clip(asked or np.ceil(needed), 1, min(MOST_SAMPLES_A_FRAME, affordable)))
