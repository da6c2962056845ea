"""What an object needs before its animation can be read."""

from typing import Any

from bpy.types import Armature, Object, Scene

from ...solver.errors import InputError
from ..animation import versions
from ..animation.playback import Playback, playback_of
from ..settings.access import (
    object_settings,
    result_record,
)


def animated_object(obj: Object) -> Any:
    """Return the object itself, or the armature that deforms it if it has no motion of its own."""
    rig = obj.find_armature() if obj.type == "MESH" else None
    return rig if rig and playback_of(obj) is None else obj


def require_editable(obj: Object) -> None:
    """Refuse an object that is linked, or that a later release has saved."""
    if obj.library or (obj.override_library and obj.override_library.is_system_override):
        raise InputError(
            f'"{obj.name}" is linked from another file. Make an editable library override of it'
        )
    versions.require_readable(object_settings(obj))


def exists(obj: Object) -> bool:
    """Return whether an object is still in a scene."""
    try:
        return bool(obj.users_scene)
    except ReferenceError:
        return False


def editable_playback(scene: Scene, obj: Object) -> Playback:
    """Return where the object's action plays, and refuse one that cannot be solved."""
    require_editable(obj)
    if scene not in obj.users_scene:
        raise InputError(f'"{obj.name}" is not in this scene. Link it, or switch to its scene')
    playback = playback_of(obj)
    if playback is None:
        raise InputError(
            f'"{obj.name}" has no action. '
            "Select an armature or object with at least two keyed poses"
        )
    versions.require_readable(result_record(playback.action))
    if obj.mode == "EDIT":
        raise InputError(f'"{obj.name}" is in Edit Mode. Switch to Pose Mode or Object Mode')
    if isinstance(obj.data, Armature) and obj.data.pose_position == "REST":
        raise InputError(f'"{obj.name}" is in its Rest Position. Switch it to Pose Position')
    if not playback.is_heard:
        raise InputError(
            f'The action of "{obj.name}" does not play. Turn off Solo or Mute in the NLA Editor'
        )
    strip = playback.strip
    if strip and strip.use_animated_time:
        raise InputError(
            f'The strip "{strip.name}" has animated time. Turn that off, '
            "or make its action the active one"
        )
    if (
        strip
        and obj.override_library
        and not any(
            t.is_override_data is False and strip in t.strips.values()
            for t in playback.animation.nla_tracks
        )
    ):
        raise InputError(
            f'The strip "{strip.name}" belongs to the linked file. Make its action the active one'
        )
    return playback
