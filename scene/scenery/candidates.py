"""The objects that may be part of a figure's set, before anything is known of where they are."""

from collections.abc import Collection
from dataclasses import dataclass

from bpy.types import ID, Object, Scene

from ...solver.errors import InputError
from ..animation import visibility
from ..animation.movers import movers_of, targets_of
from ..selection import pose_bones
from ..settings.access import object_settings

_SHAPED = ("MESH", "CURVE", "SURFACE", "FONT", "META")


@dataclass(frozen=True)
class Candidates:
    """Objects that have faces, or that make instances."""

    objects: list[Object]
    moving: list[Object]  # those that something animates, which have to be sampled
    hidden: list[Object]  # those that Blender may not evaluate


def find_candidates(scene: Scene, obj: Object, cast: Collection[Object]) -> Candidates:
    """Return what may be in an object's set: nothing that it or its `cast` carries or steers."""
    solved = {obj, *cast}
    controls = {
        target
        for bone in pose_bones(obj)
        for own in bone.constraints
        for target, _ in targets_of(own)
    }
    shapes = {bone.custom_shape for bone in pose_bones(obj)}
    objects, moving = [], []
    for other in _chosen(scene, obj):
        if other in shapes or not (other.type in _SHAPED or other.instance_collection):
            continue
        movers = movers_of(other)
        moves = any(map(_is_animated, movers))
        if solved.isdisjoint(movers) and not (moves and other in controls):
            objects.append(other)
            moving += [other] * moves
    view_layer = visibility.view_layer_of(scene)
    hidden = [other for other in objects if not other.visible_get(view_layer=view_layer)]
    return Candidates(objects, moving, hidden)


def _chosen(scene: Scene, obj: Object) -> list[Object]:
    settings = object_settings(obj)
    if settings.set_source == "NONE":
        return []
    if settings.set_source == "COLLECTION":
        if settings.set_collection is None:
            raise InputError(
                f'The set of "{obj.name}" is a collection, but none is chosen. '
                "Choose one under Set, or switch to Visible Meshes"
            )
        in_scene = set(scene.objects)
        return [other for other in settings.set_collection.all_objects if other in in_scene]
    view_layer = visibility.view_layer_of(scene)
    # A collection that is switched off with the figure in it hides nothing from that figure.
    beside = {other for collection in obj.users_collection for other in collection.objects}

    def shows(other: Object) -> bool:
        if other in beside:
            return not (other.hide_viewport or other.hide_get(view_layer=view_layer))
        return other.visible_get(view_layer=view_layer)

    # What is drawn as wires is a cutter, a cage or a guide. What comes and goes is no ground.
    return [
        other
        for other in scene.objects
        if shows(other)
        and other.display_type not in ("WIRE", "BOUNDS")
        and not visibility.has_animated_visibility(other)
    ]


def _is_animated(block: ID) -> bool:
    if isinstance(block, Object) and (block.rigid_body or len(block.constraints)):
        return True
    return getattr(block, "animation_data", None) is not None
