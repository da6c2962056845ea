"""Auto Update: optimizes the active object again once an edit of its keys is over."""

from collections.abc import Generator
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...scene.optimize import last_solve
from ...scene.optimize.requirements import animated_object
from ...scene.optimize.warm_pose import unkeyed_pose_kept
from .modal import JobOperator

QUIET_SECONDS = 0.1
# Not every modal operator: some add-ons keep one running all day.
_EDITING = ("TRANSFORM", "GRAPH", "ACTION", "ANIM", "NLA", "POSE", "GIZMO", "VIEW3D", "SPACETIME")
_KEY_EDITORS = ("GRAPH_EDITOR", "DOPESHEET_EDITOR")


class SPACETIME_OT_update_motion(JobOperator):
    """Optimize again, starting from the last result. Faster than Optimize Motion after an edit"""

    bl_idname = "spacetime.update_motion"
    bl_label = "Update Motion"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, job: Any) -> Generator[None, None, None]:
        with unkeyed_pose_kept(bpy.context.scene, bpy.context.view_layer, job.playback.obj):
            yield from job.optimize(warm_start=True)


def _watched(view_layer: Any) -> Any:
    active = view_layer.objects.active
    obj = active and animated_object(active)
    return obj if obj and obj.spacetime_auto_update.enabled and obj.mode != "EDIT" else None


def _is_busy(window: Any) -> bool:
    screen = window.screen
    if screen.is_animation_playing or screen.is_scrubbing:
        return True
    if any(operator.bl_idname.startswith(_EDITING) for operator in window.modal_operators):
        return True
    # Dragging a key's field runs no operator, and a solve would free the key under it.
    context: Any = bpy.context
    for area in (area for area in screen.areas if area.type in _KEY_EDITORS):
        for region in (region for region in area.regions if region.type in ("UI", "CHANNELS")):
            with context.temp_override(window=window, area=area, region=region):
                if context.property:
                    return True
    return False


def _update_if_edited() -> float | None:
    context: Any = bpy.context
    operators: Any = bpy.ops
    windows = context.window_manager.windows
    if bpy.app.is_job_running("RENDER") or any(map(_is_busy, windows)):
        return QUIET_SECONDS
    for window in windows:
        obj = _watched(window.view_layer)
        if obj is not None and not window.screen.is_temporary and last_solve.keys_changed(obj):
            with context.temp_override(window=window):
                operators.spacetime.update_motion("INVOKE_DEFAULT")
            break
    return None


def _stop_waiting() -> None:
    if bpy.app.timers.is_registered(_update_if_edited):
        bpy.app.timers.unregister(_update_if_edited)


@persistent
def _after_edit(_scene: Any, depsgraph: Any) -> None:
    if not bpy.app.background and _watched(depsgraph.view_layer):
        _stop_waiting()
        bpy.app.timers.register(_update_if_edited, first_interval=QUIET_SECONDS)


@persistent
def _after_undo(*_: object) -> None:
    """An update here would be a new undo step, and the animator could never get past it."""
    for obj in bpy.data.objects:
        if obj.spacetime_auto_update.enabled:  # type: ignore[attr-defined]
            last_solve.accept_keys(obj)


@persistent
def _after_load(*_: object) -> None:
    last_solve.forget()
    _after_undo()


CLASSES = (SPACETIME_OT_update_motion,)
_HANDLERS: dict[str, Any] = {
    "depsgraph_update_post": _after_edit,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_load,
}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    _stop_waiting()
    last_solve.forget()
