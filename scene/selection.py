"""Bone selection, which moved from the bone to the pose bone in Blender 5.0."""

from typing import Any


def _selectable(pose_bone: Any) -> Any:
    return pose_bone if hasattr(pose_bone, "select") else pose_bone.bone


def selected_bones(obj: Any) -> list[Any]:
    """The selected pose bones of an object, in any mode."""
    return [bone for bone in obj.pose.bones if _selectable(bone).select] if obj.pose else []


def select_bones(obj: Any, names: list[str]) -> None:
    """Select exactly these bones."""
    for bone in obj.pose.bones:
        _selectable(bone).select = bone.name in names
