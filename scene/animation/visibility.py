"""Makes Blender evaluate objects that it would skip.

Blender leaves an object where it last was if the object or its collections are Disabled in
Viewports, or the collections are excluded from the view layer. (The eye icon makes no difference.)
But it evaluates whatever a visible object depends on. So a temporary, empty mesh is made to depend
on them. That touches none of the animator's switches, which may be keyed, driven or linked.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import LayerCollection, Object, Scene, ViewLayer

from . import actions

_ANCHOR = ".Spacetime Anchor"


def view_layer_of(scene: Scene) -> ViewLayer:
    """Return the view layer whose evaluation Blender writes back to the scene's objects."""
    context = bpy.context
    if context.scene == scene and context.view_layer is not None:
        return context.view_layer
    return scene.view_layers[0]


def skipped(scene: Scene, objects: Iterable[Object]) -> list[Object]:
    """Return those of `objects` that Blender may not evaluate, on some frame or on all."""
    enabled = list(_enabled_collections(view_layer_of(scene).layer_collection))
    return [
        obj
        for obj in dict.fromkeys(objects)
        if obj.hide_viewport
        or has_animated_visibility(obj)
        or not any(collection in enabled for collection in obj.users_collection)
    ]


@contextmanager
def evaluated(scene: Scene, objects: Iterable[Object]) -> Iterator[None]:
    """Have Blender evaluate the transforms, poses and meshes of `objects` inside the block."""
    hidden = skipped(scene, objects)
    if not hidden:
        yield
        return
    mesh = bpy.data.meshes.new(_ANCHOR)
    anchor = bpy.data.objects.new(_ANCHOR, mesh)
    anchor.hide_render = True
    try:
        for obj in hidden:
            _depend_on(anchor, obj)
        scene.collection.objects.link(anchor)
        view_layer_of(scene).update()
        yield
    finally:
        with suppress(ReferenceError):
            bpy.data.objects.remove(anchor)
        with suppress(ReferenceError):
            bpy.data.meshes.remove(mesh)


def _enabled_collections(layer: LayerCollection) -> Iterator[bpy.types.Collection]:
    if layer.collection.hide_viewport:
        return
    if not layer.exclude:
        yield layer.collection
    for child in layer.children:
        yield from _enabled_collections(child)


def has_animated_visibility(obj: Object) -> bool:
    """Tell whether keys or a driver switch the object on and off."""
    animation = obj.animation_data
    if animation is None:
        return False
    holders = (actions.channels(*played) for played in actions.actions_of(obj))
    curve_lists = [animation.drivers, *(holder.fcurves for holder in holders if holder)]
    return any(curves.find("hide_viewport") for curves in curve_lists)


def _depend_on(anchor: Any, obj: Object) -> None:
    anchor.constraints.new("COPY_LOCATION").target = obj
    if obj.type == "ARMATURE":
        modifier = anchor.modifiers.new("Pose", "ARMATURE")
        modifier.object, modifier.use_bone_envelopes = obj, True  # which depend on every bone
    elif obj.type == "MESH":
        anchor.modifiers.new("Shape", "SHRINKWRAP").target = obj
