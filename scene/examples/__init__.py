"""Unsolved example scenes.

A module here that defines `build(context) -> Object` is an example, named by its file name in
capitals. `LABEL` and the docstring's first line are shown in the menu. `build` sets the scene's
range and rate, and returns the object to make active.
"""

import sys
from types import ModuleType
from typing import Any

import bpy

from ..animation import pose, sampling
from ..discovery import modules_of


def catalogue() -> dict[str, ModuleType]:
    """Return each example's module by its name."""
    modules = modules_of(sys.modules[__name__])
    return {m.__name__.rpartition(".")[2].upper(): m for m in modules if hasattr(m, "build")}


def add_example(context: Any, name: str) -> Any:
    """Build an example, make it the only selected object, and return that."""
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    with pose.unkeyed_pose_kept(context.scene):
        obj = catalogue()[name].build(context)
        sampling.move_playhead(context.scene, context.scene.frame_start)
    for other in context.view_layer.objects:
        if other is not None:
            other.select_set(other == obj)
    context.view_layer.objects.active = obj
    return obj
