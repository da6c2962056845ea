"""Turns the transform of an object or bone back into that of the node that it was made from.

An importer gives Blender the transform `A · L · C`, where `L` is the node's own and `A` and `C`
are constant: they change axes and units, and take out a bone's rest pose. `C` is known for each
format, and `A` follows from one pose that is known on both sides, the one that no animation keys.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats

Y_UP_TO_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


class Transform(NamedTuple):
    """A location (..., 3), a rotation matrix (..., 3, 3) and a scale (..., 3)."""

    location: Floats
    rotation: Floats
    scale: Floats


@dataclass(frozen=True)
class Node:
    """A node or joint of a file. `axes` is `C`: its columns are Blender's axes, in the node's."""

    key: int  # its index or id in the file
    unkeyed: Transform
    axes: Floats

    def motion(self, shown: Transform, shown_unkeyed: Transform) -> Transform:
        """Return the node's transforms for those that Blender shows, given its unkeyed one."""
        own = self.unkeyed
        order = np.abs(self.axes).argmax(axis=1)  # Blender's axis along each of the node's
        scale_before = shown_unkeyed.scale[order]
        # An importer that decomposes a matrix may put a mirror on other axes than the file does.
        mirror = np.where(own.scale * scale_before < 0, -1.0, 1.0)
        axes = mirror[:, None] * self.axes
        to_parent = own.rotation @ axes @ shown_unkeyed.rotation.T
        ratio = np.divide(own.scale, scale_before, out=np.ones(3), where=scale_before != 0)
        unit = np.median(np.abs(ratio))
        return Transform(
            own.location + unit * (shown.location - shown_unkeyed.location) @ to_parent.T,
            to_parent @ shown.rotation @ axes.T,
            shown.scale[..., order] * ratio,
        )
