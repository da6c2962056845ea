"""Runs a job in slices, so that the window stays alive and Esc changes nothing.

Between slices the scene holds the job's draft. So every window takes only navigation, and whatever
a script does that would free or store the draft abandons the job first.
"""

import time
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context, Event, Operator, Timer

from ...scene.animation import events
from ...scene.context import window_manager_of
from ...scene.optimize.requirements import animated_object
from ...solver.errors import InputError
from ...solver.spacetime.pauses import finished
from ..base import SpacetimeOperator, active_object
from .work import JobWork, Work

if TYPE_CHECKING:
    from ...scene.optimize.job import Job

SLICE_SECONDS = (0.02, 0.25)  # least and most
_HARMLESS = ("MOUSEMOVE", "INBETWEEN_MOUSEMOVE", "MIDDLEMOUSE", "NDOF_MOTION", "TIMER", "WINDOW")
_VIEW_KEYS = tuple(f"NUMPAD_{key}" for key in (*range(10), "PERIOD"))
_SCROLLING = ("WHEEL", "TRACKPAD")  # with Ctrl, these edit the field under the mouse
_INTERRUPTIONS = ("undo_pre", "redo_pre", "load_pre", "save_pre")
_CHANGED = "The scene was changed during the solve, so it was cancelled"


@dataclass
class _Run:
    work: Work
    label: str
    last_seen: tuple[object, ...]
    paused_at: float
    status: str = ""
    escaped: bool = False


class _Running:
    run: _Run | None = None
    timers: list[Timer] = []  # noqa: RUF012


def progress() -> float | None:
    """Return the share of the running job that is done, or None if none runs."""
    return _Running.run.work.progress() if _Running.run else None


def activity() -> str:
    """Return the name of the running job."""
    return _Running.run.label if _Running.run else ""


def can_stop_early() -> bool:
    """Return whether the running job shows a draft, and so has something to keep."""
    return _Running.run is not None and _Running.run.work.has_draft()


def abandon(*_: object) -> None:
    """Cancel the running job, and put the scene back. One that is past that is finished."""
    run, _Running.run = _Running.run, None
    if run is not None:
        with suppress(ReferenceError):  # what was deleted needs no putting back
            if not run.work.can_cancel():
                finished(run.work.steps)
            run.work.steps.close()
        _show_status(None)


def _advance(run: _Run) -> bool:
    """Work for one slice, and return whether the job is done."""
    start, (least, most) = time.perf_counter(), SLICE_SECONDS
    # A scene that is slow to draw gets longer slices, or drawing would take most of the time.
    deadline = start + min(max(start - run.paused_at, least), most)
    try:
        if run.work.seen() != run.last_seen:
            raise InputError(_CHANGED)
        for _ in run.work.steps:
            if time.perf_counter() >= deadline:
                run.last_seen, run.paused_at = run.work.seen(), time.perf_counter()
                return False
    except ReferenceError as error:
        raise InputError(_CHANGED) from error
    return True


def _heed(run: _Run, event: Event) -> set[Any]:
    """Take Esc and Enter, let the view be moved, and hold back everything else."""
    # Only a press counts: the key that started the job is released while it runs.
    if event.value == "PRESS" and not event.is_repeat:
        run.escaped |= event.type == "ESC" and run.work.can_cancel()
        if event.type in ("RET", "NUMPAD_ENTER"):
            run.work.stop_early()
    scrolls = event.type.startswith(_SCROLLING) and not event.ctrl
    passes = scrolls or event.type.startswith(_HARMLESS) or event.type in _VIEW_KEYS
    return {"PASS_THROUGH" if passes else "RUNNING_MODAL"}


def _listen(operator: Operator, context: Context, seconds: float) -> Timer:
    manager = window_manager_of(context)
    manager.modal_handler_add(operator)
    _Running.timers.append(manager.event_timer_add(seconds, window=context.window))
    return _Running.timers[-1]


def _stop_timer(timer: Timer) -> None:
    if timer in _Running.timers:
        _Running.timers.remove(timer)
        window_manager_of(bpy.context).event_timer_remove(timer)


def _show_status(text: str | None) -> None:
    context = bpy.context
    for window in window_manager_of(context).windows:
        if window.workspace == getattr(context, "workspace", None):
            window.workspace.status_text_set(text)
        elif not window.screen.is_temporary and hasattr(context, "temp_override"):
            with context.temp_override(window=window):
                window.workspace.status_text_set(text)
        for area in window.screen.areas:
            area.tag_redraw()


class SlicedOperator(SpacetimeOperator):
    """Does its work in slices from a button, and all at once from a script."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("A solve is running. Wait for it, or press Esc")
        return _Running.run is None

    def work(self, context: Context, live: bool) -> Work:
        """Return the work, not yet begun. If it is `live`, a window shows it as it goes."""
        raise NotImplementedError

    def run(self, context: Context) -> None:
        work = self.work(context, live=False)
        finished(work.steps)
        work.conclude(self)

    def invoke(self, context: Context, event: Event) -> set[Any]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        try:
            work = self.work(context, live=True)
            self._run = _Run(work, self.bl_label, work.seen(), time.perf_counter())
        except InputError as error:
            return self.refuse(error)
        _Running.run = self._run
        self._timer = _listen(self, context, 0.001)
        operators: Any = bpy.ops
        for window in window_manager_of(context).windows:
            if window != context.window:
                with context.temp_override(window=window):
                    operators.spacetime.hold_window("INVOKE_DEFAULT")
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        run = self._run
        if _Running.run is not run:
            self.cancel(context)
            if run.work.can_cancel():
                self.report({"WARNING"}, f"{run.label} was interrupted, and changed nothing")
            return {"CANCELLED"}
        answer = _heed(run, event)
        if run.escaped:
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "TIMER":
            return answer
        try:
            done = _advance(run)
        except InputError as error:
            self.cancel(context)
            return self.refuse(error)
        except Exception:
            self.cancel(context)
            raise
        if done:
            self.cancel(context)
            run.work.conclude(self)
            return {"FINISHED"}
        keys = "Esc: cancel.  Enter: stop and keep" if can_stop_early() else "Esc: cancel"
        status = f"{run.label}: {run.work.progress():.0%}.  {keys * run.work.can_cancel()}"
        if status != run.status:
            run.status = status
            _show_status(status)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        if not hasattr(self, "_timer"):  # a file browser was closed, and nothing had begun
            return
        _stop_timer(self._timer)
        if _Running.run is self._run:
            abandon()


class JobOperator(SlicedOperator):
    """Subclasses choose the steps of a job on the active object."""

    def steps(self, job: "Job") -> Generator[None, None, None]:
        raise NotImplementedError

    def work(self, context: Context, live: bool) -> Work:
        from ...scene.optimize.job import Job  # loads scipy

        job = Job(context, animated_object(active_object(context)), live)
        return JobWork(job, self.steps(job))


class SPACETIME_OT_hold_window(bpy.types.Operator):
    """Keep edits out of another window while a solve runs"""

    bl_idname = "spacetime.hold_window"
    bl_label = "Wait for the Solve"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def invoke(self, context: Context, event: Event) -> set[Any]:
        self._timer = _listen(self, context, 0.1)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        if _Running.run is not None:
            return _heed(_Running.run, event)
        self.cancel(context)
        return {"CANCELLED", "PASS_THROUGH"}

    def cancel(self, context: Context) -> None:
        _stop_timer(self._timer)


CLASSES = (SPACETIME_OT_hold_window,)


def register() -> None:
    events.listen(dict.fromkeys(_INTERRUPTIONS, abandon))


def unregister() -> None:
    abandon()
    for timer in list(_Running.timers):  # Blender drops the operators without cancelling them
        _stop_timer(timer)
    events.stop_listening(dict.fromkeys(_INTERRUPTIONS, abandon))
