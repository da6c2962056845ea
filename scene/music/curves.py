"""The solver's cubics as ordinary Bézier keys, at their exact sub-frames."""

from typing import NamedTuple, TypeVar

import numpy as np
from bpy.types import Action, Object
from numpy.typing import ArrayLike

from ...solver.arrays import Floats
from ...solver.music.curves import Curve
from ..animation import actions, keys
from .owned import mark

Times = TypeVar("Times", float, Floats)


class Clock(NamedTuple):
    """Where the score's time lies among the frames of animation."""

    origin: float  # the frame of the score's time 0
    rate: float  # frames that play in a second

    def frames(self, seconds: Times) -> Times:
        return self.origin + seconds * self.rate


def animate(obj: Object) -> tuple[Action, actions.Slot]:
    """Give an object a new action, and return that with its slot."""
    action, slot = actions.new_action(obj.name, obj)
    animation = obj.animation_data_create()
    assert animation is not None
    actions.assign(animation, mark(action), slot)
    return action, slot


def mapped(curve: Curve, matrix: Floats, offset: ArrayLike = 0.0) -> Curve:
    """Return the curve whose channels are `values @ matrix + offset`."""
    return curve._replace(
        values=curve.values @ matrix + np.asarray(offset),
        slopes_in=curve.slopes_in @ matrix,
        slopes_out=curve.slopes_out @ matrix,
    )


def write(holder: tuple[Action, actions.Slot], path: str, curve: Curve, clock: Clock) -> None:
    """Key each channel of the curve on one component of the property at `path`."""
    # Handles are placed from the frames as Blender stores them, so that they stay at thirds.
    frames = clock.frames(curve.times).astype(np.float32).astype(float)
    kept = np.diff(frames, append=np.inf) > 0
    frames, values = frames[kept], curve.values[kept]
    thirds = np.diff(frames, prepend=frames[0] - 1, append=frames[-1] + 1) / 3
    before, after = thirds[:-1], thirds[1:]
    left = values - curve.slopes_in[kept] * before[:, None] / clock.rate
    right = values + curve.slopes_out[kept] * after[:, None] / clock.rate
    held = np.zeros(len(frames), bool) if curve.held is None else curve.held[kept]
    constant, bezier = (keys.enum("interpolation", name) for name in ("CONSTANT", "BEZIER"))
    for index in range(values.shape[1]):
        keys.write(
            actions.ensure_fcurve(*holder, path, index, "Object Transforms"),
            np.c_[frames, values[:, index]],
            interpolation=np.where(held, constant, bezier),
            handle_left_type="FREE",
            handle_right_type="FREE",
            handle_left=np.c_[frames - before, left[:, index]],
            handle_right=np.c_[frames + after, right[:, index]],
        )
