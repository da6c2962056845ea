"""Keys that were moved in time, by Free Timing or by the animator."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from bpy.types import Action, FCurve

from ...solver.arrays import Floats
from ..animation import keys
from ..settings.access import result_record


@dataclass(frozen=True)
class TimeWarp:
    """A rising map of frames. It is linear between those given, and a plain shift beyond them."""

    old: Floats
    new: Floats

    def __call__(self, frames: Floats) -> Floats:
        return frames + np.interp(frames, self.old, self.new - self.old)

    def undone(self, frames: Floats) -> Floats:
        """Return where these frames were before."""
        return TimeWarp(self.new, self.old)(frames)


def move_keys(curve: FCurve, warp: Callable[[Floats], Floats]) -> None:
    """Move a curve's keys and handles to `warp` of their frames."""
    columns = keys.read(curve, keys.POINTS)
    for points in columns.values():
        points[:, 0] = warp(points[:, 0])
    keys.overwrite(curve, **columns)
    curve.update()


def free_timing_of(result: Action) -> TimeWarp:
    """Return how Free Timing moved a result's keys, in the scene's time."""
    old, new = json.loads(result_record(result).retimed or "[[0], [0]]")
    return TimeWarp(np.array(old, dtype=float), np.array(new, dtype=float))


def record_free_timing(result: Action, warp: TimeWarp) -> None:
    result_record(result).retimed = json.dumps([warp.old.tolist(), warp.new.tolist()])
