"""Bone selection, which moved from the bone to the pose bone in Blender 5.0."""

from typing import Any

from bpy.types import Object, PoseBone


def pose_bones(obj: Object) -> list[PoseBone]:
    """Return the pose bones of an object. Only an armature has any."""
    return list(obj.pose.bones) if obj.pose else []


def find_bone(obj: Object, name: str) -> PoseBone | None:
    """Return the pose bone of that name, if the object has one."""
    return obj.pose.bones.get(name) if obj.pose else None


def bone_named(obj: Object, name: str) -> PoseBone:
    """Return a pose bone that the object is known to have."""
    assert obj.pose is not None
    return obj.pose.bones[name]


def active_bone(obj: Object) -> PoseBone | None:
    """Return the active pose bone of an armature, in any mode."""
    armature: Any = obj.data
    active = armature.bones.active if obj.pose else None
    return find_bone(obj, active.name) if active else None


def selected_bones(obj: Object) -> list[PoseBone]:
    """Return the selected pose bones of an object, in any mode."""
    return [bone for bone in pose_bones(obj) if _selectable(bone).select]


def select_bones(obj: Object, names: list[str]) -> None:
    """Select exactly these bones."""
    for bone in pose_bones(obj):
        _selectable(bone).select = bone.name in names


def _selectable(pose_bone: PoseBone) -> Any:
    return pose_bone if hasattr(pose_bone, "select") else pose_bone.bone
