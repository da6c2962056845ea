"""An animated property: its size, its default, and how the NLA combines two values of it."""

import re
from typing import Any

import bpy
import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...animation import actions
from ..channels.datablocks import Owner

Channel = tuple[str, int]  # data path and array index; the index of a whole rotation is −1

_ONES = np.ones((4, 1))
_CUSTOM = re.compile(r'(.*)\["((?:[^"\\]|\\.)*)"\]')
# Combine multiplies these. Blender does not show the flag that says so to Python.
_PROPORTIONAL = {
    "Object": ("scale", "delta_scale"),
    "PoseBone": (
        "scale", "custom_shape_scale_xyz", "custom_shape_translation", "bbone_scalein",
        "bbone_scaleout",
    ),
    "Bone": ("bbone_scalein", "bbone_scaleout"),
    "MetaElement": ("size_x", "size_y", "size_z"),
    "TexMapping": ("scale",),
    "UVProjectModifier": ("aspect_x", "aspect_y", "scale_x", "scale_y"),
    **dict.fromkeys(("Mesh", "Curve", "SurfaceCurve", "TextCurve", "MetaBall"), ("texspace_size",)),
}  # fmt: skip
# It multiplies these by their default, which is 0, unless a strip puts a 1 under them.
ZEROED = (".custom_shape_translation", "].size_x", "].size_y", "].size_z")


class Property:
    """One property of a data-block. The last axis of its values is the component."""

    default: Floats

    def __init__(self, owner: Owner, path: str) -> None:
        self.path = path
        custom = _CUSTOM.fullmatch(path)
        holder_path, self.name = custom.groups() if custom else path.rpartition(".")[::2]
        self._custom = bool(custom)
        try:
            self.holder = owner.path_resolve(holder_path) if holder_path else owner
            if custom:
                self.name = bpy.utils.unescape_identifier(self.name)
                self._describe_custom()
            else:
                self._describe_builtin(self.holder.bl_rna.properties[self.name])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{owner.name} has no property {path}. Check the name") from None
        if isinstance(owner, bpy.types.NodeTree):  # its offsets are added; see `Offsets.strip`
            self.default = np.zeros_like(self.default)
        self.size = len(self.default)
        proportional = _PROPORTIONAL.get(type(self.holder).__name__, ())
        self.multiplies = not custom and self.name in proportional
        if self.multiplies:
            self.default[self.default == 0] = 1
        elif self.is_quaternion:
            self.default = np.array([1.0, 0.0, 0.0, 0.0])

    def _describe_custom(self) -> None:
        settings = self.holder.id_properties_ui(self.name).as_dict()
        value = np.array(self.holder[self.name])
        self.is_float, self._is_array = value.dtype.kind == "f", value.ndim > 0
        self.default = np.resize(np.array(settings.get("default", 0), float), value.size)
        turns = settings.get("subtype") == "QUATERNION" and value.size == 4
        self.rotation_mode = "QUATERNION" if turns else ""
        self.is_angle = settings.get("subtype") in ("ANGLE", "EULER")

    def _describe_builtin(self, rna: Any) -> None:
        self.is_float, self._is_array = rna.type == "FLOAT", getattr(rna, "is_array", False)
        if rna.type == "ENUM":
            item = rna.enum_items.get(rna.default)
            self.default = np.array([item.value if item else 0], float)
        else:
            self.default = np.array(rna.default_array if self._is_array else [rna.default], float)
        self.rotation_mode, self.is_angle = "", rna.unit == "ROTATION"
        if rna.subtype == "QUATERNION" and len(self.default) == 4:
            self.rotation_mode = "QUATERNION"
        elif self.name == "rotation_axis_angle":
            self.rotation_mode, self.default = "AXIS_ANGLE", np.zeros(4)  # as the NLA has it
        elif self.name in ("rotation_euler", "delta_rotation_euler"):
            mode = getattr(self.holder, "rotation_mode", "")
            self.rotation_mode = mode if len(mode) == 3 else "XYZ"

    @property
    def is_quaternion(self) -> bool:
        return self.rotation_mode == "QUATERNION"

    def get(self) -> Floats:
        """Return the components as they are on screen."""
        value = self.holder[self.name] if self._custom else getattr(self.holder, self.name)
        return np.array(value[:] if self._is_array else [value], float)

    def combine(self, lower: Floats, upper: Floats) -> Floats:
        """Return what a Combine strip that holds `upper` makes of `lower`."""
        if self.is_quaternion:
            return rotations.quaternion_product(_unit(lower), _unit(upper))
        if self.multiplies:
            return lower * upper / self.default
        return lower + (upper - self.default)

    def to_quaternions(self, values: Floats) -> Floats:
        """Return values of a rotation, in whatever mode it has, as unit quaternions."""
        if self.is_quaternion:
            return _unit(values)
        if self.rotation_mode == "AXIS_ANGLE":
            length = np.linalg.norm(values[..., 1:], axis=-1, keepdims=True)
            turn = values[..., :1] * values[..., 1:] / np.maximum(length, 1e-30)
            return rotations.vector_to_quaternion(turn)
        first, second, third = (
            rotations.vector_to_quaternion(values[..., axis, None] * np.eye(3)[axis])
            for axis in map("XYZ".index, self.rotation_mode)
        )
        return rotations.quaternion_product(third, rotations.quaternion_product(second, first))

    def change_to(self, quaternions: Floats, near: Floats) -> Floats:
        """Return what to add to the Euler or axis-angle series `near` to reach these rotations."""
        if self.rotation_mode != "AXIS_ANGLE":
            matrices = rotations.quaternion_to_matrix(quaternions)
            angles = rotations.matrix_to_euler(matrices, self.rotation_mode, near)
            return np.unwrap(angles - near, axis=0)
        sine = np.linalg.norm(quaternions[:, 1:], axis=1, keepdims=True)
        length = np.linalg.norm(near[:, 1:], axis=1, keepdims=True)
        side = np.where((quaternions[:, 1:] * near[:, 1:]).sum(1, keepdims=True) < 0, -1.0, 1.0)
        axis = side * quaternions[:, 1:] / np.maximum(sine, 1e-30) * np.where(length, length, 1.0)
        angle = 2 * np.arctan2(side * sine, quaternions[:, :1]) - near[:, :1]
        angle = np.unwrap((angle + np.pi) % (2 * np.pi) - np.pi, axis=0)
        return np.hstack([angle, np.where(sine > 1e-9, axis - near[:, 1:], 0.0)])


def _unit(quaternions: Floats) -> Floats:
    """Return quaternions at unit length. One of length zero is no rotation, as in Blender."""
    squared = (quaternions * quaternions) @ _ONES
    if squared.all():
        return quaternions / np.sqrt(squared)
    return np.where(squared > 0, quaternions / np.sqrt(squared + 1e-300), (1.0, 0.0, 0.0, 0.0))


def bone_part(path: str) -> str:
    """Return the `pose.bones["name"]` of a pose bone's data path, and "" for any other."""
    match = actions.BONE_PATH.match(path)
    return match.group() if match else ""


def transform_paths(item: bpy.types.Object | bpy.types.PoseBone) -> tuple[str, str, str]:
    """Return the data paths of the location, rotation and scale that an object or bone uses."""
    prefix = f"{actions.bone_path(item.name)}." if type(item) is bpy.types.PoseBone else ""
    mode = item.rotation_mode
    rotation = "euler" if len(mode) == 3 else mode.lower()
    return f"{prefix}location", f"{prefix}rotation_{rotation}", f"{prefix}scale"
