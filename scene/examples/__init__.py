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

# The objects that examples have added since Blender started. A script may put several in a scene.
_added: set[int] = set()


def catalogue() -> dict[str, ModuleType]:
    """Return each example's module by its name."""
    modules = modules_of(sys.modules[__name__])
    return {m.__name__.rpartition(".")[2].upper(): m for m in modules if hasattr(m, "build")}


def has_animation(scene: Scene) -> bool:
    """Return whether a new frame rate or range would retime anything but the examples."""
    blocks = [scene, scene.world, getattr(scene.world, "node_tree", None)]
    own = [obj for obj in scene.objects if obj.session_uid not in _added]
    blocks += [part for obj in own for part in parts_of(obj)]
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
    before = {other.session_uid for other in scene.objects}
    with pose.unkeyed_pose_kept(scene):
        obj = catalogue()[name].build(context)
        sampling.move_playhead(scene, scene.frame_start)
    _added.update({other.session_uid for other in scene.objects} - before)
    for other in objects:
        if other is not None:
            other.select_set(other == obj)
    objects.active = obj
    return obj
