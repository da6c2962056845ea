"""Which frames are sampled, and which of them are solved."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object, Scene

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.errors import InputError
from ...solver.planning.clip import EARTH_GRAVITY, Clip
from ...solver.planning.tags import Velocity
from ..animation import timing
from ..rig.keying import SHORTEST_STEP
from ..scenery.candidates import find_candidates
from ..settings.access import bone_settings, object_settings
from .inputs import Inputs

MOST_FRAMES = 5000
CONTEXT_KEYS = 2  # beyond each end of a window, to tell what is planted in it
MOST_SAMPLES_A_FRAME = 8
FASTEST_TURN = 0.9  # radians a sample, of a joint that carries much of the figure
SIMULATION_STEP = 0.02  # of the figure's unit of time, for passive joints


@dataclass(frozen=True)
class Range:
    """The frames that are sampled."""

    frames: Floats  # (K,)
    frozen: Mask  # outside the window
    keyed_end: bool = True  # False where a simulation runs on past the last key

    @property
    def window(self) -> tuple[float, float]:
        """The first and the last frame that is solved, or that the solved ones join."""
        joined = self.frames[np.convolve(~self.frozen, np.ones(3))[1:-1] > 0]
        ends = joined if len(joined) else self.frames
        return float(ends[0]), float(ends[-1])

    def subdivided(self, count: int) -> "Range":
        """Return the range with `count` steps in place of each."""
        places = np.arange(count * (len(self.frames) - 1) + 1) / count
        frames = np.interp(places, np.arange(len(self.frames)), self.frames)
        frozen = (
            self.frozen[np.floor(places).astype(int)] & self.frozen[np.ceil(places).astype(int)]
        )
        return Range(frames, frozen, self.keyed_end)


def common_range(cast: list[Inputs]) -> Range:
    """Return the range of objects that are solved together, which covers the keys of them all."""
    spans = [solve_range(own) for own in cast if not own.is_prop]
    if len(cast) == 1:
        return spans[0]
    if any(span.frozen.any() for span in spans):
        raise InputError("A throw is solved from end to end. Set Range to All Keys")
    keys = [own.keying.sparse_frames() for own in cast]
    aims = [tag.frame_end for own in cast if own.is_prop for tag in own.tags if tag.kind == "REACH"]
    everything = np.unique(np.concatenate([*keys, aims, *(span.frames[[0, -1]] for span in spans)]))
    frames = sample_frames(everything, everything[0], everything[-1])
    return Range(frames, np.zeros(len(frames), dtype=bool))


def solve_range(inputs: Inputs) -> Range:
    """Return the window that an object's settings ask for, with some keys on each side of it."""
    scene, playback, keying = inputs.scene, inputs.playback, inputs.keying
    first, last = _played_keys(inputs)
    single = last - first < SHORTEST_STEP
    all_keys = first, timing.scene_range(scene)[1] if single else last
    start, end = asked_window(scene, inputs.obj) or all_keys
    runs_on = (
        (_simulates(inputs) or (single and _may_drop(inputs))) and end > last and not playback.strip
    )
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
    margin = 2 * timing.frame_rate(scene)
    frames = sample_frames(
        keys, max(before, round(start - margin)), min(after, round(end + margin))
    )
    return Range(
        frames, (frames <= start) & (start > first) | (frames >= end) & (end < last), not runs_on
    )


def asked_window(scene: Scene, obj: Object) -> tuple[float, float] | None:
    """Return the first and last frame that an object's Range names, or None for all its keys."""
    settings = object_settings(obj)
    if settings.range == "CUSTOM":
        return settings.frame_start, settings.frame_end
    return timing.scene_range(scene, preview=True) if settings.range == "SCENE" else None


def _played_keys(inputs: Inputs) -> tuple[float, float]:
    """Return the first and last keyed frame that plays. Of a cycle, that is one period."""
    first, last = inputs.keying.one_cycle() or inputs.keying.key_range()
    start, end = inputs.playback.first_lap()
    return max(first, start), min(last, end)


def _simulates(inputs: Inputs) -> bool:
    """Return whether something keeps moving after the last key."""
    launched = any(tag.kind == "VELOCITY" for tag in inputs.tags)
    return launched or any(bone_settings(bone).passive for bone in inputs.keying.nodes.owners[1:])


def _may_drop(inputs: Inputs) -> bool:
    """Return whether an object is a plain one whose place is keyed, with a set to fall on."""
    obj = inputs.obj
    is_placed = not obj.pose and inputs.keying.location(0) is not None
    return is_placed and bool(find_candidates(inputs.scene, obj, ()).objects)


def sample_frames(keys: Floats, first: float, last: float) -> Floats:
    """Return every whole frame, except that a key between frames takes the place of the nearest."""
    if last - first + 1 > MOST_FRAMES:
        raise InputError(
            f"The range is {last - first + 1:,.0f} frames, and the limit is {MOST_FRAMES:,}. "
            "Remove stray keys, or set Range to solve a part at a time"
        )
    keys = np.r_[first, keys[(keys > first + SHORTEST_STEP) & (keys < last - SHORTEST_STEP)], last]
    keys = keys[np.r_[True, np.diff(keys) > SHORTEST_STEP]]
    whole = np.arange(np.ceil(first), last)
    return np.union1d(keys, whole[np.abs(keys[timing.nearest(keys, whole)] - whole) > 0.4])


def samples_a_frame(clip: Clip, asked: int) -> int:
    """Return the number `asked` for or, if that is zero, as many as the motion's speed needs."""
    if clip.is_baked or (clip.baked.any() and not asked):  # it has no more to give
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
