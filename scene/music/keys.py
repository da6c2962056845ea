"""The solver's cubics as ordinary Bézier keys, at their exact sub-frames."""

from typing import Any, NamedTuple

import numpy as np

from ...solver.arrays import Floats
from ...solver.music.curves import Curve
from ..animation import actions
from .owned import mark


class Clock(NamedTuple):
    origin: int  # the frame of the score's time 0
    rate: float

    def frames(self, seconds: Any) -> Any:
        return self.origin + seconds * self.rate


def animate(obj: Any) -> tuple[Any, Any]:
    """Give an object a new action."""
    action, slot = actions.new_action(obj.name, obj)
    actions.assign(obj.animation_data_create(), mark(action), slot)
    return action, slot


def mapped(curve: Curve, matrix: Floats, offset: Any = 0.0) -> Curve:
    """Other channels, that are `values @ matrix + offset`."""
    return curve._replace(
        values=curve.values @ matrix + offset,
        slopes_in=curve.slopes_in @ matrix,
        slopes_out=curve.slopes_out @ matrix,
    )


def write(holder: tuple[Any, Any], path: str, curve: Curve, clock: Clock) -> None:
    # Handles are placed from the frames as Blender stores them, so that they stay at thirds.
    frames = clock.frames(curve.times).astype(np.float32).astype(float)
    kept = np.diff(frames, append=np.inf) > 0
    frames, values = frames[kept], curve.values[kept]
    thirds = np.diff(frames, prepend=frames[0] - 1, append=frames[-1] + 1) / 3
    held = np.zeros(len(frames), bool) if curve.held is None else curve.held[kept]
    constant, bezier = (actions.key_enum("interpolation", name) for name in ("CONSTANT", "BEZIER"))
    free = np.full(len(frames), actions.key_enum("handle_left_type", "FREE"), np.int32)
    sides = (
        ("co", 0 * frames, 0 * values),
        ("handle_left", -thirds[:-1], curve.slopes_in[kept]),
        ("handle_right", thirds[1:], curve.slopes_out[kept]),
    )
    for index in range(values.shape[1]):
        points = actions.ensure_fcurve(*holder, path, index, "Object Transforms").keyframe_points
        points.add(len(frames))
        points.foreach_set("interpolation", np.where(held, constant, bezier).astype(np.int32))
        points.foreach_set("handle_left_type", free)
        points.foreach_set("handle_right_type", free)
        for name, shift, slopes in sides:
            heights = values[:, index] + slopes[:, index] * shift / clock.rate
            points.foreach_set(name, np.stack([frames + shift, heights], 1).astype("f").ravel())
