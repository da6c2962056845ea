"""Runs a job in slices, so that the window stays alive and Esc changes nothing."""

import time
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import bpy

from ..scene.optimize import reports
from ..scene.optimize.requirements import animated_object
from ..solver.errors import InputError
from .base import SpacetimeOperator, active_object

if TYPE_CHECKING:
    from ..scene.optimize.job import Job

SLICE_SECONDS = 0.03
_NAVIGATION = (
    "MOUSEMOVE",
    "INBETWEEN_MOUSEMOVE",
    "MIDDLEMOUSE",
    "WHEEL",
    "TRACKPAD",
    "NDOF",
    "NUMPAD_",
    "TIMER",
    "WINDOW",
)
# Each of these frees the data that a job holds, or would store its half-written state.
_INTERRUPTIONS = ("undo_pre", "redo_pre", "load_pre", "save_pre")


class _Running:
    job: "Job | None" = None
    steps: Generator[None, None, None] | None = None


def progress() -> float | None:
    """Of the job that is running, if one is."""
    return _Running.job.progress if _Running.job else None


def abandon(*_: object) -> None:
    steps, _Running.job, _Running.steps = _Running.steps, None, None
    if steps is not None:
        steps.close()


class JobOperator(SpacetimeOperator):
    """Subclasses choose the job's steps."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("A solve is running. Wait for it, or press Esc")
        return _Running.job is None

    def steps(self, job: "Job") -> Generator[None, None, None]:
        raise NotImplementedError

    def _job(self, context: Any, live: bool) -> "Job":
        from ..scene.optimize.job import Job  # loads scipy

        return Job(context, animated_object(active_object(context)), live)

    def run(self, context: Any) -> None:
        job = self._job(context, live=False)
        for _ in self.steps(job):
            pass
        self.announce(job.playback.obj)

    def announce(self, obj: Any) -> None:
        findings = (reports.report_of(obj) or {}).get("findings", [])
        for finding in findings[:5][::-1]:
            self.report({"WARNING"}, finding["message"])
        if not findings:
            self.report({"INFO"}, f'"{obj.name}" keeps to physics on every frame')

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        try:
            _Running.job = self._job(context, live=True)
        except InputError as error:
            return self.refuse(error)
        self._steps = _Running.steps = self.steps(_Running.job)
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[Any]:
        job = _Running.job
        if job is None or _Running.steps is not self._steps or event.type == "ESC":
            self.cancel(context)
            return {"CANCELLED"}
        if event.type in ("RET", "NUMPAD_ENTER"):
            job.stop_early = True
        if event.type != "TIMER":
            return {"PASS_THROUGH" if event.type.startswith(_NAVIGATION) else "RUNNING_MODAL"}
        deadline = time.perf_counter() + SLICE_SECONDS
        try:
            while time.perf_counter() < deadline:
                job.require_object()
                next(self._steps)
        except StopIteration:
            self.cancel(context)
            self.announce(job.playback.obj)
            return {"FINISHED"}
        except InputError as error:
            self.cancel(context)
            return self.refuse(error)
        except Exception:
            self.cancel(context)
            raise
        context.workspace.status_text_set(
            f"{self.bl_label}: {job.progress:.0%}.  Esc: cancel.  Enter: stop and keep"
        )
        _redraw(context)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        if _Running.steps is self._steps:
            abandon()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        _redraw(context)


def _redraw(context: Any) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


def register() -> None:
    for name in _INTERRUPTIONS:
        getattr(bpy.app.handlers, name).append(bpy.app.handlers.persistent(abandon))


def unregister() -> None:
    abandon()
    for name in _INTERRUPTIONS:
        getattr(bpy.app.handlers, name).remove(abandon)
