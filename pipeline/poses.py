"""The values of transform channels, which an action that does not key them leaves as they are."""

from typing import Any

from ..scene.animation import actions

Pose = dict[tuple[str, int], float]  # by data path and index
_REST = {
    "location": (0.0, 0.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
}


def _bones(obj: Any) -> list[Any]:
    return list(obj.pose.bones) if obj.pose else []


def read(obj: Any) -> Pose:
    holders = [("", obj), *((bone.name, bone) for bone in _bones(obj))]
    return {
        (actions.bone_path(name, channel), index): value
        for name, holder in holders
        for channel in _REST
        for index, value in enumerate(getattr(holder, channel))
    }


def rest(obj: Any) -> Pose:
    """Of the bones. An object itself has no rest pose."""
    return {
        (actions.bone_path(bone.name, channel), index): value
        for bone in _bones(obj)
        for channel, values in _REST.items()
        for index, value in enumerate(values)
    }


def without_action(obj: Any) -> Pose:
    """The present pose, with the bones at rest wherever the active action holds them."""
    keyed = {(curve.data_path, curve.array_index) for curve in actions.active_fcurves(obj)}
    return read(obj) | {channel: value for channel, value in rest(obj).items() if channel in keyed}


def write(obj: Any, pose: Pose) -> None:
    for (path, index), value in pose.items():
        obj.path_resolve(path)[index] = value
