"""Which data-blocks carry modifiers. An owner is any data-block with an action of its own."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import bpy
from bpy.types import ID, FCurve, Mesh, Object, Scene

from ...animation import timing, visibility
from ...settings.wiggle import STACK, WiggleModifier, WiggleStack, stored_stack

Owner = Any  # an `ID` with animation data, for which Blender has no common type
OwnedCurve = tuple[Owner, FCurve]

_COLLECTIONS = (
    "objects", "shape_keys", "cameras", "lights", "armatures", "meshes", "curves", "lattices",
    "metaballs", "materials", "worlds", "scenes", "node_groups", "textures", "particles",
    "speakers", "lightprobes", "volumes", "hair_curves", "pointclouds", "linestyles", "masks",
    "movieclips", "cache_files", "grease_pencils",
)  # fmt: skip


def modifiers_of(owner: ID | None) -> Sequence[WiggleModifier]:
    """Return a data-block's modifiers. Unlike `stack_of`, this never creates its stack."""
    if owner is None or not hasattr(bpy.types.ID, STACK) or not owner.is_property_set(STACK):
        return ()
    modifiers = stored_stack(owner).modifiers
    return [m for m in modifiers if not m.removed] if owner.override_library else modifiers


def stack_of(owner: ID) -> WiggleStack:
    """Return a data-block's stack of modifiers, which is created if there is none."""
    override = owner.override_library
    if override and override.reference:
        # Blender 5 saves an override's modifiers only if the linked original has a stack too.
        _ = stored_stack(override.reference).saved
    return stored_stack(owner)


def mesh_of(obj: Object) -> Mesh:
    """Return a mesh object's data, which Blender's types leave open."""
    return cast(Mesh, obj.data)


def parts_of(obj: Object) -> list[ID]:
    """Return the object and the data-blocks that an animator thinks of as part of it."""
    parts = [obj, obj.data, getattr(obj.data, "shape_keys", None)]
    parts += [slot.material for slot in obj.material_slots]
    parts += [getattr(part, "node_tree", None) for part in parts]
    return [part for part in dict.fromkeys(parts) if part is not None]


def owners_of(obj: Object) -> list[ID]:
    """Return the parts of an object that have modifiers."""
    return [part for part in parts_of(obj) if len(modifiers_of(part))]


def objects_of(owner: Owner) -> list[Object]:
    """Return the objects that have to be evaluated for a data-block to be."""
    if isinstance(owner, Object):
        return [owner]
    return [obj for obj in bpy.data.objects if owner in parts_of(obj)]


def scene_of(owner: ID) -> Scene:
    """Return the scene whose rate and forces apply, whichever one is open.

    That is the one in which the first modifier was added, or else the first that has the owner.
    """
    scenes = list(bpy.data.scenes)
    if len(scenes) > 1:
        scenes = [scene for obj in objects_of(owner) for scene in obj.users_scene] or scenes
        home = stored_stack(owner).scene_name if owner.is_property_set(STACK) else ""
        wanted = home or getattr(bpy.context.scene, "name", "")
        return next((scene for scene in scenes if scene.name == wanted), scenes[0])
    return scenes[0]


def note_scene(owner: ID) -> None:
    """Store the scene and its range where a modifier has none, so that later ones do not count."""
    scene, stack = scene_of(owner), stored_stack(owner)
    stack.scene_name = stack.scene_name or scene.name
    for modifier in stack.modifiers:
        if modifier.kind == "FOLLOW" and not any(modifier.shot):
            modifier.shot = timing.scene_range(scene)


def evaluated(obj: Object, scene: Scene) -> Object:
    """Return an object as a scene last showed it, even if that scene is not the open one."""
    depsgraph = visibility.view_layer_of(scene).depsgraph
    return obj.evaluated_get(depsgraph) if depsgraph else obj


def everything() -> Iterator[ID]:
    """Yield every data-block that can be animated."""
    for name in _COLLECTIONS:
        for block in getattr(bpy.data, name, ()):
            yield block
            if getattr(block, "node_tree", None) is not None:
                yield block.node_tree


class _Registry:
    """Spares the handlers a search of the whole file on every update."""

    def __init__(self) -> None:
        self._census: list[int] = []
        self._owners: list[ID] = []

    def forget(self) -> None:
        """Drop the references to data-blocks, which undo and loading leave dangling."""
        self._census, self._owners = [], []

    def owners(self) -> list[ID]:
        """Return the data-blocks that have modifiers and are not linked."""
        census = [len(getattr(bpy.data, name, ())) for name in _COLLECTIONS]
        try:
            if census == self._census and all(len(modifiers_of(o)) for o in self._owners):
                return self._owners
        except ReferenceError:
            pass
        self._census = census
        self._owners = [o for o in everything() if not o.library and len(modifiers_of(o))]
        return self._owners


registry = _Registry()
