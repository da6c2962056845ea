"""Long work as a modal operator sees it: its steps, its progress, and whether it can be stopped."""

from collections.abc import Generator
from typing import TYPE_CHECKING

from bpy.types import Object, Operator

from ...scene.optimize import reports

if TYPE_CHECKING:
    from ...scene.optimize.job import Job

MOST_ANNOUNCED = 5


class Work:
    """What a modal operator does in slices."""

    steps: Generator[object, None, object]

    def progress(self) -> float:
        """Return the share that is done."""
        raise NotImplementedError

    def conclude(self, operator: Operator) -> None:
        """Tell the animator what came of the finished work."""
        raise NotImplementedError

    def seen(self) -> tuple[object, ...]:
        """Return what must not change between slices. May raise `InputError`."""
        return ()

    def can_cancel(self) -> bool:
        """Return whether closing the steps would leave the scene as it was."""
        return True

    def has_draft(self) -> bool:
        """Return whether there is something to keep if the work stops early."""
        return False

    def stop_early(self) -> None:
        """Finish soon, with the draft."""


class JobWork(Work):
    """The steps of a job of Optimize Motion."""

    def __init__(self, job: "Job", steps: Generator[None, None, None]) -> None:
        self.job, self.steps = job, steps
        self._first_seen = self._last_seen = self.seen()

    def progress(self) -> float:
        return self.job.progress

    def conclude(self, operator: Operator) -> None:
        announce(operator, self.job.playback.obj)

    def seen(self) -> tuple[object, ...]:
        """Return what would free the job's curves and bones if it changed."""
        self.job.require_object()
        obj = self.job.playback.obj
        action = obj.animation_data and self.job.playback.action
        bones = obj.pose and len(obj.pose.bones)
        self._last_seen = action and action.session_uid, obj.mode == "EDIT", bones
        return self._last_seen

    def has_draft(self) -> bool:
        return self._last_seen != self._first_seen

    def stop_early(self) -> None:
        self.job.stop_early = True


def announce(operator: Operator, obj: Object) -> None:
    """Tell the animator the first findings of an object's report, or that all is well."""
    report = reports.current_report(obj)
    if report is None:
        return
    for finding in reversed(report.findings[:MOST_ANNOUNCED]):  # the last is the one that shows
        operator.report({"WARNING"}, finding.message)
    if report.succeeded:
        operator.report({"INFO"}, f'"{obj.name}" keeps to physics on every frame')
