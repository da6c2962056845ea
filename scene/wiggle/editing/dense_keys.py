"""Keys on every frame, with handles that reproduce the motion between frames too."""

from functools import cached_property

import numpy as np
from bpy.types import FCurve
from numpy.typing import ArrayLike

from ....solver.arrays import Floats
from ...animation import keys
from ...animation.timing import SAME_FRAME, nearest
from ..channels.curves import BEZIER, CONSTANT, GENERATED, LINEAR, Curve

# The two inner control points of a cubic, from its values at its ends and thirds.
_TO_HANDLES = np.array([[-5, 18, -9, 2], [2, -9, 18, -5]]) / 6


class Grid:
    """Where a curve's new keys go. Curves that are keyed alike share one."""

    def __init__(self, frames: Floats, repeats: bool, old: Curve | None) -> None:
        self.frames, self.repeats, self.curved = frames, repeats, old is not None
        self.steps = np.diff(frames, prepend=frames[0] - 1, append=frames[-1] + 1)
        self.times = np.array([frames, frames - self.steps[:-1] / 3, frames + self.steps[1:] / 3])
        self.types = np.full(len(frames), GENERATED, dtype=np.int32)
        self.stepped = np.zeros(len(frames), dtype=bool)
        if old is not None and len(old.frames):
            self.types[nearest(frames, old.frames)] = old.types
            segment = np.searchsorted(old.frames, frames + SAME_FRAME) - 1
            inside = (segment >= 0) & (segment < len(old.frames) - 1)
            self.stepped = inside & (old.interpolation[segment] == CONSTANT)

    @cached_property
    def probes(self) -> Floats:
        """Return the frames to sample: the keys and, for a curve, the thirds of each interval.

        The thirds include those of one interval beyond each end.
        """
        if not self.curved:
            return self.frames
        starts = np.append(self.frames[0] - 1, self.frames)
        return np.concatenate([self.frames, starts + self.steps / 3, starts + 2 * self.steps / 3])


def write(fcurve: FCurve, grid: Grid, samples: Floats) -> None:
    """Replace the curve by one through `samples`, taken at the grid's probes."""
    count, samples = len(grid.frames), np.ascontiguousarray(samples)
    points = np.empty((3, count, 2), dtype=np.float32)  # keys, left handles, right handles
    points[..., 0], points[..., 1] = grid.times, samples[:count]
    enums = np.empty((2, count), dtype=np.int32)  # types, interpolations
    enums[0], enums[1] = grid.types, BEZIER if grid.curved else LINEAR
    if grid.curved:
        values, early, late = samples[:count], samples[count : 2 * count + 1], samples[-count - 1 :]
        points[1, 0, 1], points[2, -1, 1] = late[0], early[-1]
        cubics = np.array([values[:-1], early[1:-1], late[1:-1], values[1:]])
        if grid.stepped.any():  # under a step, the value just short of the next key is not its own
            cubics[3] = np.where(grid.stepped[:-1], 2 * cubics[2] - cubics[1], cubics[3])
        points[2, :-1, 1], points[1, 1:, 1] = _TO_HANDLES @ cubics
        if grid.stepped.any():
            held = grid.stepped & (np.abs(late - early)[1:] < 1e-7)
            enums[1, held] = CONSTANT
            repeated = np.append(False, held[:-1] & (np.diff(values) == 0)) & held
            needed = ~repeated | (grid.types != GENERATED)
            points, enums = points[:, needed], enums[:, needed]

    elif not np.ptp(samples):
        points, enums = points[:, :1], enums[:, :1]

    _clear(fcurve, grid.repeats)
    columns: dict[str, ArrayLike] = {"type": enums[0]}
    if not grid.curved or grid.stepped.any():  # new keys are Bézier keys already
        columns["interpolation"] = enums[1]
    if grid.curved:
        columns |= {"handle_left_type": "FREE", "handle_right_type": "FREE"}
    keys.write(fcurve, points[0], handle_left=points[1], handle_right=points[2], **columns)


def _clear(fcurve: FCurve, repeats: bool) -> None:
    """Remove Blender's own modifiers, which are in the samples already, but for a loop's Cycles."""
    fcurve.mute, cycles = False, False
    for modifier in [modifier for modifier in fcurve.modifiers if not modifier.mute]:
        if repeats and modifier.type == "CYCLES":
            cycles = True
        else:
            fcurve.modifiers.remove(modifier)
    if len(fcurve.sampled_points):
        fcurve.convert_to_keyframes(0, 1)
    if repeats and not cycles:
        fcurve.modifiers.new("CYCLES")
