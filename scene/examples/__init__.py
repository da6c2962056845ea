"""Unsolved example scenes.

A module here that defines `build(context) -> Object` is an example, named by its file name in
capitals. `LABEL` and the docstring's first line are shown in the menu. `build` sets the scene's
range and rate, and returns the object to make active.
"""

import sys
from types import ModuleType

import bpy
from bpy.types import Context, Object

from ..animation import pose, sampling
from ..context import scene_of, view_layer_of
from ..discovery import modules_of


def catalogue() -> dict[str, ModuleType]:
    """Return each example's module by its name."""
    modules = modules_of(sys.modules[__name__])
    return {m.__name__.rpartition(".")[2].upper(): m for m in modules if hasattr(m, "build")}


def add_example(context: Context, name: str) -> Object:
    """Build an example, make it the only selected object, and return that."""
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    scene, objects = scene_of(context), view_layer_of(context).objects
    with pose.unkeyed_pose_kept(scene):
        obj = catalogue()[name].build(context)
        sampling.move_playhead(scene, scene.frame_start)
    for other in objects:
        if other is not None:
            other.select_set(other == obj)
    objects.active = obj
    return obj
