"""Auto Update: optimizes the active object again once an edit of its keys is over."""

from typing import Any

import bpy
from bpy.types import (
    Context,
    Depsgraph,
    Object,
    Scene,
    ViewLayer,
)

from ...scene.animation import events
from ...scene.optimize import last_solve
from ...scene.optimize.requirements import animated_object
from ...scene.settings.access import (
    auto_update_is_on,
)
from ..base import active_object
from .modal import JobWork, SlicedOperator, Work


class SPACETIME_OT_update_motion(SlicedOperator):
    """Optimize again, starting from the last result. Faster than Optimize Motion after an edit"""

    bl_idname = "spacetime.update_motion"
    bl_label = "Update Motion"
    bl_options = {"UNDO"}  # noqa: RUF012

    def work(self, context: Context, live: bool) -> Work:
        from ...scene.preview.updating import Update  # loads scipy

        job = Update(context, animated_object(active_object(context)), live)
        return JobWork(job, job.optimize())


def _watched(view_layer: ViewLayer | None) -> Object | None:
    active = view_layer.objects.active if view_layer else None
    obj = animated_object(active) if active else None
    return obj if obj and auto_update_is_on(obj) and obj.mode != "EDIT" else None


def _update_if_edited() -> float | None:
    context = bpy.context
    operators: Any = bpy.ops
    if events.is_busy():
        return events.QUIET_SECONDS
    for window in events.windows():
        obj = _watched(window.view_layer)
        if obj is not None and not window.screen.is_temporary and last_solve.keys_changed(obj):
            with context.temp_override(window=window):
                operators.spacetime.update_motion("INVOKE_DEFAULT")
            break
    return None


def _after_edit(_scene: Scene, depsgraph: Depsgraph) -> None:
    if not bpy.app.background and _watched(depsgraph.view_layer):
        events.call_later(_update_if_edited, restart=True)


def _after_undo(*_: object) -> None:
    """Accept the keys: an update would be a new undo step, which could never be got past."""
    for obj in bpy.data.objects:
        if auto_update_is_on(obj):
            last_solve.accept_keys(obj)


def _after_load(*_: object) -> None:
    last_solve.forget()
    _after_undo()


CLASSES = (SPACETIME_OT_update_motion,)
_HANDLERS: events.Handlers = {
    "depsgraph_update_post": _after_edit,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_load,
}


def register() -> None:
    events.listen(_HANDLERS)


def unregister() -> None:
    events.stop_listening(_HANDLERS)
    events.cancel(_update_if_edited)
    last_solve.forget()
