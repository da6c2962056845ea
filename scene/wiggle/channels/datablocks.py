"""Which data-blocks carry modifiers. An owner is any data-block with an action of its own."""

from collections.abc import Iterator
from typing import Any

import bpy

STACK = "spacetime_wiggle"
FORMAT_VERSION = 1

_COLLECTIONS = (
    "objects", "shape_keys", "cameras", "lights", "armatures", "meshes", "curves", "lattices",
    "metaballs", "materials", "worlds", "scenes", "node_groups", "textures", "particles",
    "speakers", "lightprobes", "volumes", "hair_curves", "pointclouds", "linestyles", "masks",
    "movieclips", "cache_files", "grease_pencils",
)  # fmt: skip


def modifiers_of(owner: Any) -> Any:
    """Never creates the stack, as reading `owner.spacetime_wiggle` would."""
    if owner is None or not hasattr(bpy.types.ID, STACK) or not owner.is_property_set(STACK):
        return ()
    return getattr(owner, STACK).modifiers


def stack_of(owner: Any) -> Any:
    """Creates the stack if there is none."""
    override = owner.override_library
    if override and override.reference:
        # Blender 5 saves an override's modifiers only if the linked original has a stack too.
        _ = getattr(override.reference, STACK).saved
    return getattr(owner, STACK)


def parts_of(obj: Any) -> list[Any]:
    """The object and the data-blocks that an animator thinks of as part of it."""
    parts = [obj, obj.data, getattr(obj.data, "shape_keys", None)]
    parts += [slot.material for slot in obj.material_slots]
    parts += [getattr(part, "node_tree", None) for part in parts]
    return [part for part in dict.fromkeys(parts) if part is not None]


def owners_of(obj: Any) -> list[Any]:
    return [part for part in parts_of(obj) if len(modifiers_of(part))]


def everything() -> Iterator[Any]:
    """Every data-block that can be animated."""
    for name in _COLLECTIONS:
        for block in getattr(bpy.data, name, ()):
            yield block
            if getattr(block, "node_tree", None) is not None:
                yield block.node_tree


class _Registry:
    """Spares the handlers a search of the whole file on every update."""

    def __init__(self) -> None:
        self._census: list[int] = []
        self._owners: list[Any] = []

    def forget(self) -> None:
        """Undo and loading leave references to data-blocks dangling."""
        self._census, self._owners = [], []

    def owners(self) -> list[Any]:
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
