"""What an object needs before its animation can be read."""

from typing import Any

from ...solver.errors import InputError
from ..animation.playback import Playback, playback_of
from . import results


def animated_object(obj: Any) -> Any:
    """The object itself, or the armature that deforms it if it has no motion of its own."""
    rig = obj.find_armature() if obj.type == "MESH" else None
    return rig if rig and playback_of(obj) is None else obj


def require_editable(obj: Any) -> None:
    if obj.library or (obj.override_library and obj.override_library.is_system_override):
        raise InputError(
            f'"{obj.name}" is linked from another file. Make an editable library override of it'
        )
    results.require_known_format(obj.spacetime)


def require_evaluated(context: Any, obj: Any) -> None:
    if obj.hide_viewport or context.view_layer.objects.get(obj.name) is None:
        raise InputError(
            f'"{obj.name}" is disabled in viewports or gone from the scene, '
            "so Blender does not pose it. Enable it"
        )


def editable_playback(context: Any, obj: Any) -> Playback:
    require_editable(obj)
    require_evaluated(context, obj)
    playback = playback_of(obj)
    if playback is None:
        raise InputError(
            f'"{obj.name}" has no action. '
            "Select an armature or object with at least two keyed poses"
        )
    results.require_known_format(playback.action.spacetime)
    if obj.mode == "EDIT":
        raise InputError(f'"{obj.name}" is in Edit Mode. Switch to Pose Mode or Object Mode')
    if obj.type == "ARMATURE" and obj.data.pose_position == "REST":
        raise InputError(f'"{obj.name}" is in its Rest Position. Switch it to Pose Position')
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
            for t in obj.animation_data.nla_tracks
        )
    ):
        raise InputError(
            f'The strip "{strip.name}" belongs to the linked file. Make its action the active one'
        )
    return playback
