"""Unsolved example scenes.

A module here that defines `build(context) -> Object` is an example, named by its file name in
capitals. `LABEL` and the docstring's first line are shown in the menu. `build` sets the scene's
range and rate, and returns the object to make active.
"""

import sys
from types import ModuleType

import bpy
from bpy.types import Context, Object, Scene

from ..animation import actions, pose, sampling
from ..context import scene_of, view_layer_of
from ..discovery import modules_of
from ..wiggle.channels.datablocks import parts_of


def catalogue() -> dict[str, ModuleType]:
    """Return each example's module by its name."""
    modules = modules_of(sys.modules[__name__])
    return {m.__name__.rpartition(".")[2].upper(): m for m in modules if hasattr(m, "build")}


def has_animation(scene: Scene) -> bool:
    """Return whether a new frame rate or range would retime anything in the scene."""
    blocks = [scene, scene.world, getattr(scene.world, "node_tree", None)]
    blocks += [part for obj in scene.objects for part in parts_of(obj)]
    editor = scene.sequence_editor
    strips = getattr(editor, "strips", None) or getattr(editor, "sequences", None)
    return bool(strips or scene.rigidbody_world) or any(
        map(actions.actions_of, filter(None, blocks))
    )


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
