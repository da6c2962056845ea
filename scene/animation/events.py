"""Blender's handlers and timers, and whether the animator is in the middle of something."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import Window

QUIET_SECONDS = 0.1  # how long work waits for an edit to be over
Handlers = Mapping[str, Callable[..., None]]  # by the name of a list in `bpy.app.handlers`
Task = Callable[[], float | None]  # returns the seconds until it runs again, or None

# Not every modal operator edits: some add-ons keep one running all day.
_EDITING = ("TRANSFORM", "GRAPH", "ACTION", "ANIM", "NLA", "POSE", "GIZMO", "VIEW3D", "SPACETIME")
_KEY_EDITORS = ("GRAPH_EDITOR", "DOPESHEET_EDITOR")


def listen(handlers: Handlers) -> None:
    """Add handlers, which stay when another file is opened."""
    for event, handler in handlers.items():
        getattr(bpy.app.handlers, event).append(bpy.app.handlers.persistent(handler))


def stop_listening(handlers: Handlers) -> None:
    """Remove those of the handlers that are still there."""
    for event, handler in handlers.items():
        with suppress(ValueError):
            getattr(bpy.app.handlers, event).remove(handler)


@contextmanager
def listening(handlers: Handlers) -> Iterator[None]:
    """Have the handlers called inside the block."""
    listen(handlers)
    try:
        yield
    finally:
        stop_listening(handlers)


def call_later(task: Task, restart: bool = False, persistent: bool = False) -> None:
    """Run a task once, after `QUIET_SECONDS`, however often it is asked for meanwhile.

    With `restart` the wait begins again. A `persistent` task outlasts the opening of a file.
    Timers only fire where Blender has a window.
    """
    if restart:
        cancel(task)
    if not bpy.app.timers.is_registered(task):
        bpy.app.timers.register(task, first_interval=QUIET_SECONDS, persistent=persistent)


def cancel(task: Task) -> None:
    """Forget a task, if it is waiting."""
    if bpy.app.timers.is_registered(task):
        bpy.app.timers.unregister(task)


def windows() -> list[Window]:
    """Return Blender's open windows."""
    manager = bpy.context.window_manager
    return list(manager.windows) if manager else []


def redraw() -> None:
    """Have every editor drawn again."""
    for window in windows():
        for area in window.screen.areas:
            area.tag_redraw()


def is_rendering() -> bool:
    """Return whether a render runs in the background of the interface."""
    return bpy.app.is_job_running("RENDER")


def is_dragging() -> bool:
    """Return whether a transform is running. It points into key arrays, so none may be resized."""
    return any(_runs_operator(window, ("TRANSFORM",)) for window in windows())


def is_editing() -> bool:
    """Return whether the animator is in the middle of an edit with the mouse."""
    return any(_runs_operator(window, _EDITING) for window in windows())


def is_busy() -> bool:
    """Return whether the animator is rendering, playing, scrubbing or in the middle of any edit."""
    return is_rendering() or any(
        window.screen.is_animation_playing
        or window.screen.is_scrubbing
        or _runs_operator(window, _EDITING)
        or _is_on_a_key_field(window)
        for window in windows()
    )


def _runs_operator(window: Window, prefixes: tuple[str, ...]) -> bool:
    return any(operator.bl_idname.startswith(prefixes) for operator in window.modal_operators)


def _is_on_a_key_field(window: Window) -> bool:
    """Return whether a field of a key editor is in use. Dragging one runs no operator."""
    context: Any = bpy.context
    for area in (area for area in window.screen.areas if area.type in _KEY_EDITORS):
        for region in (region for region in area.regions if region.type in ("UI", "CHANNELS")):
            with context.temp_override(window=window, area=area, region=region):
                if context.property:
                    return True
    return False
