"""Attaches to the settings of Optimize Motion what they do, and watches for renamed bones."""

import bpy
from bpy.types import Depsgraph, Object, Scene

from ...scene.animation import events
from ...scene.optimize import held_objects, last_solve, renames, results
from ...scene.settings import behaviour


def _after_edit(_scene: Scene, depsgraph: Depsgraph) -> None:
    if depsgraph.id_type_updated("ARMATURE"):
        for update in depsgraph.updates:
            if update.id and isinstance(obj := update.id.original, Object):
                renames.follow_renamed_bones(obj)


def _after_load(*_: object) -> None:
    """Mark the bones that are named in a file that has no marks yet."""
    for obj in bpy.data.objects:
        renames.follow_renamed_bones(obj)


_HANDLERS: events.Handlers = {"depsgraph_update_post": _after_edit, "load_post": _after_load}


def register() -> None:
    behaviour.shows_source = results.shows_source
    behaviour.show_source = held_objects.show
    behaviour.auto_update_switched = last_solve.accept_keys
    behaviour.bone_named = renames.follow_renamed_bones
    events.listen(_HANDLERS)


def unregister() -> None:
    events.stop_listening(_HANDLERS)
