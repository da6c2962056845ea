"""What the formats share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import addon_utils
import bpy

from ...scene.animation import actions, pose, timing
from ...solver.errors import InputError
from ..shot import Shot


def require(add_on: str) -> None:
    """One of Blender's own, which the preferences may have turned off."""
    if not addon_utils.check(add_on)[1]:
        addon_utils.enable(add_on)
    if not addon_utils.check(add_on)[1]:
        raise InputError(f"This Blender lacks its add-on {add_on}. Use an official build")


def empty_scene(rate: float | None = None) -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if rate:
        timing.set_frame_rate(bpy.context.scene, rate)


def every_fcurve() -> Iterator[Any]:
    for action in bpy.data.actions:
        for slot in getattr(action, "slots", [None]):
            yield from actions.fcurves(action, slot)


@contextmanager
def noting_poses(shot: Shot) -> Iterator[None]:
    """Note the file's own poses, which the first evaluation of an action overwrites."""

    def note(*_: Any) -> None:
        for obj in bpy.data.objects:
            if obj not in shot.unkeyed and obj.animation_data and obj.animation_data.action:
                shot.unkeyed[obj] = pose.read_transforms(obj)

    bpy.app.handlers.depsgraph_update_pre.append(note)
    try:
        yield
    finally:
        bpy.app.handlers.depsgraph_update_pre.remove(note)
