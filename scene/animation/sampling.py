"""Moves the playhead and samples the scene. No other module calls `frame_set`.

A change of frame drops every pose that is not keyed yet. Operators keep those with
`pose.unkeyed_pose_kept`, once around all their work.
"""

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from bpy.types import Object, Scene

from ...solver.arrays import Floats
from . import timing, visibility

SLICE_SECONDS = 0.03
Value = TypeVar("Value")


def go_to(scene: Scene, frame: float) -> None:
    """Show a frame of animation, which may lie between whole frames."""
    move_playhead(scene, frame * timing.stretch(scene))


def move_playhead(scene: Scene, playhead_frame: float) -> None:
    """Put the playhead on a frame, whatever Time Stretching makes it show."""
    whole = math.floor(playhead_frame + 1e-6)
    scene.frame_set(whole, subframe=max(float(playhead_frame) - whole, 0.0))


def refresh(scene: Scene) -> None:
    """Evaluate the animation again on the current frame."""
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


@contextmanager
def playhead_kept(scene: Scene) -> Iterator[None]:
    """Put the playhead back after the block, and evaluate the scene there."""
    frame, subframe = scene.frame_current, scene.frame_subframe
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)


def sample(
    scene: Scene,
    frames: Sequence[float] | Floats,
    read: Callable[[int], Value],
    objects: Iterable[Object] = (),
) -> list[Value]:
    """Show each frame in turn, and return what `read(index of the frame)` gives on each.

    `objects` are those that `read` looks at: they are evaluated even if they are disabled.
    """
    with visibility.evaluated(scene, objects):
        return _sample_until(math.inf, scene, frames, read, 0)


def sample_in_slices(
    scene: Scene,
    frames: Sequence[float] | Floats,
    read: Callable[[int], Value],
    objects: Iterable[Object] = (),
) -> Generator[None, None, list[Value]]:
    """Do as `sample` does, but pause now and then, with the playhead back on its own frame."""
    values: list[Value] = []
    with visibility.evaluated(scene, objects):
        while len(values) < len(frames):
            deadline = time.perf_counter() + SLICE_SECONDS
            values += _sample_until(deadline, scene, frames, read, len(values))
            yield
    return values


def _sample_until(
    deadline: float,
    scene: Scene,
    frames: Sequence[float] | Floats,
    read: Callable[[int], Value],
    first: int,
) -> list[Value]:
    values = []
    with playhead_kept(scene):
        for index in range(first, len(frames)):
            go_to(scene, frames[index])
            values.append(read(index))
            if time.perf_counter() > deadline:
                break
    return values
