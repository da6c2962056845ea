"""A model's transform, which FBX spreads over pivots, offsets and three rotations.

From the model to its parent it is T · Roff · Rp · Rpre · R · Rpost⁻¹ · Rp⁻¹ · Soff · Sp · S · Sp⁻¹.
Blender's importer multiplies that by the geometric transform, which children do not inherit.
"""

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats
from ..nodes import Node, Transform
from .document import Document
from .records import Record

SLOTS = {"location": b"Lcl Translation", "rotation": b"Lcl Rotation", "scale": b"Lcl Scaling"}
_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
_ZERO, _ONE = (0, 0, 0), (1, 1, 1)
_AIMS = {  # a camera looks along X and a light along −Y, where Blender's look along −Z
    "CAMERA": rotations.exp(np.array([0, -np.pi / 2, 0])),
    "LIGHT": rotations.exp(np.array([-np.pi / 2, 0, 0])),
}


class ModelTransform:
    """The constant parts of a model's transform, and its three properties as they are unkeyed."""

    def __init__(self, document: Document, model: Record) -> None:
        def vector(name: bytes, default: tuple[int, ...] = _ZERO) -> Floats:
            return document.value(model, name, default)

        def turn(name: bytes) -> Floats:
            return rotations.euler_to_matrix(np.radians(vector(name)), "XYZ")

        self._key = model[0]
        self._order = "XYZ"
        self._before: Floats = np.eye(3)
        self._after: Floats = np.eye(3)
        if document.value(model, b"RotationActive", 0):
            self._order = dict(enumerate(_ORDERS)).get(
                document.value(model, b"RotationOrder", 0), "XYZ"
            )
            self._before, self._after = turn(b"PreRotation"), turn(b"PostRotation").T
        rotation_pivot, scaling_pivot = vector(b"RotationPivot"), vector(b"ScalingPivot")
        self._outer = vector(b"RotationOffset") + rotation_pivot
        self._inner = vector(b"ScalingOffset") + scaling_pivot - rotation_pivot
        self._scaled = vector(b"GeometricTranslation") - scaling_pivot
        self._geometric_turn = turn(b"GeometricRotation")
        self._geometric_scale = vector(b"GeometricScaling", _ONE)
        self._geometric_scale[self._geometric_scale == 0] = 1
        self._translation, self._scale = vector(SLOTS["location"]), vector(SLOTS["scale"], _ONE)
        self.degrees = vector(SLOTS["rotation"])

    @property
    def has_pivot(self) -> bool:
        """Whether turning or scaling the model moves the point that is Blender's origin."""
        return bool(np.abs([self._inner, self._scaled]).max() > 1e-9)

    def node(self, object_type: str) -> Node:
        """Return the node that Blender's object or bone follows."""
        own = rotations.euler_to_matrix(np.radians(self.degrees), self._order)
        rotation = self._before @ own @ self._after
        origin = self._translation + self._lever(rotation, self._scale)
        unkeyed = Transform(origin, rotation, self._scale * self._geometric_scale)
        return Node(self._key, unkeyed, self._geometric_turn @ _AIMS.get(object_type, np.eye(3)))

    def properties(self, motion: Transform, first_degrees: Floats) -> dict[str, Floats]:
        """Return the values of `SLOTS` for a motion of that node, each (frames, 3).

        The angles start near `first_degrees`, and never jump.
        """
        scale = motion.scale / self._geometric_scale
        own = self._before.T @ motion.rotation @ self._after.T
        angles = _continuous_angles(own, self._order, np.radians(first_degrees))
        return {
            "location": motion.location - self._lever(motion.rotation, scale),
            "rotation": np.degrees(angles),
            "scale": scale,
        }

    def _lever(self, rotation: Floats, scale: Floats) -> Floats:
        """Return where Blender's origin is in the parent, less the translation."""
        return self._outer + (rotation @ (self._inner + scale * self._scaled)[..., None])[..., 0]


def _continuous_angles(matrices: Floats, order: str, first: Floats) -> Floats:
    angles = rotations.matrix_to_euler(matrices, order, np.tile(first, (len(matrices), 1)))
    jumps = np.flatnonzero(np.abs(np.diff(angles, axis=0)).max(axis=1) > np.pi / 2)
    for frame in range(jumps[0] + 1 if len(jumps) else len(angles), len(angles)):
        angles[frame] = rotations.matrix_to_euler(matrices[frame], order, angles[frame - 1])
    return angles
