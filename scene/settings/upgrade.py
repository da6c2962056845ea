"""Clears what Blender 5 leaves behind when it opens an older file.

It copies an add-on's settings to their new place, and keeps the old ones as custom properties.
Those would show in the interface, and hold on to actions and objects that are no longer used.
"""

from typing import Any

import bpy

from ..animation import actions, events


def _drop_old_copies(*_: Any) -> None:
    saved_by: Any = bpy.data.version
    if bpy.app.version < (5, 0) or saved_by[0] >= 5:
        return
    bones = [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones]
    holders: list[Any] = [*actions.animatable_blocks(), *bpy.data.actions, *bones]
    for holder in holders:
        if holder.id_data.library is None:
            for name in list(holder.keys()):
                if name.startswith("spacetime") and name in holder.bl_rna.properties:
                    del holder[name]


def register() -> None:
    events.listen({"load_post": _drop_old_copies})


def unregister() -> None:
    events.stop_listening({"load_post": _drop_old_copies})
