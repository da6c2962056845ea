"""Poses as plain values, and keeping one that the animator has set but not keyed yet."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from . import actions, sampling, timing, visibility
from .actions import CurveAddress

Pose = dict[CurveAddress, Any]  # a number, a switch or the name of an enum's item

REST = {
    "location": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
}
_INDIVISIBLE = ("rotation_quaternion", "rotation_axis_angle")


def read(owner: ID, paths: Iterable[str]) -> Pose:
    """Return every component of these properties. A path that leads nowhere is left out."""
    pose: Pose = {}
    for path in paths:
        try:
            value: Any = owner.path_resolve(path)
        except ValueError:
            continue
        if isinstance(value, int | float | str):
            pose[path, 0] = value
        elif hasattr(value, "__len__"):
            for index, component in enumerate(value):
                if isinstance(component, int | float):
                    pose[path, index] = component
    return pose


def read_transforms(obj: Object) -> Pose:
    """Return the location, rotation and scale of an object and of all its bones."""
    names = ["", *_bone_names(obj)]
    return read(obj, (actions.bone_path(name, channel) for name in names for channel in REST))


def rest(obj: Object) -> Pose:
    """Return the rest pose of an object's bones. The object itself has none."""
    return {
        (actions.bone_path(name, channel), index): value
        for name in _bone_names(obj)
        for channel, values in REST.items()
        for index, value in enumerate(values)
    }


def write(owner: ID, pose: Pose) -> None:
    """Set the properties of a pose, except those that are gone, such as a deleted bone's."""
    for (path, index), value in pose.items():
        with suppress(ValueError, IndexError):
            _set(owner, path, index, value)


@contextmanager
def unkeyed_pose_kept(scene: Scene) -> Iterator[None]:
    """Put back, after the block, every animated property that was changed but not keyed.

    That covers all data-blocks, since a change of frame resets them all. If the block leaves the
    playhead on another frame, the pose is dropped, as Blender would drop it.
    """
    frame, unkeyed = timing.current_frame(scene), _take_unkeyed(scene)
    try:
        _put_back(scene, unkeyed)
        yield
    finally:
        with suppress(ReferenceError):  # the scene is gone
            if timing.current_frame(scene) == frame:
                _put_back(scene, unkeyed)


def _take_unkeyed(scene: Scene) -> list[tuple[ID, Pose]]:
    """Return the values that differ from the animation, which this resets them to."""
    visibility.view_layer_of(scene).update()
    posed = [(owner, paths, read(owner, paths)) for owner, paths in _animated_paths()]
    if posed:
        sampling.refresh(scene)
    differences = ((owner, _differing(pose, read(owner, paths))) for owner, paths, pose in posed)
    return [(owner, pose) for owner, pose in differences if pose]


def _differing(posed: Pose, keyed: Pose) -> Pose:
    moved = {address for address, value in posed.items() if keyed.get(address, value) != value}
    turned = {path for path, _ in moved if path.endswith(_INDIVISIBLE)}
    return {at: value for at, value in posed.items() if at in moved or at[0] in turned}


def _put_back(scene: Scene, unkeyed: list[tuple[ID, Pose]]) -> None:
    if not unkeyed:
        return
    view_layer = visibility.view_layer_of(scene)
    view_layer.update()  # or an action that has just changed would overwrite the pose
    for owner, pose in unkeyed:
        with suppress(ReferenceError):  # it was deleted meanwhile
            write(owner, pose)
    view_layer.update()


def _animated_paths() -> Iterator[tuple[ID, set[str]]]:
    for owner in actions.animatable_blocks():
        played = actions.actions_of(owner)
        paths = {curve.data_path for pair in played for curve in actions.fcurves(*pair)}
        if paths:
            yield owner, paths


def _bone_names(obj: Object) -> list[str]:
    return [bone.name for bone in obj.pose.bones] if obj.pose else []


def _set(owner: ID, path: str, index: int, value: Any) -> None:
    current: Any = owner.path_resolve(path)
    if not isinstance(current, int | float | str):
        current[index] = value
    elif path.endswith('"]'):  # a custom property
        start = path.rindex('["')
        holder: Any = owner.path_resolve(path[:start]) if start else owner
        holder[bpy.utils.unescape_identifier(path[start + 2 : -2])] = value
    else:
        holder_path, _, name = path.rpartition(".")
        setattr(owner.path_resolve(holder_path) if holder_path else owner, name, value)
    if path.endswith('"]'):  # Blender does not notice those being set
        owner.update_tag()
