"""The one-click fixes that a report offers."""

from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

from bpy.types import Context, Operator

from ...scene.optimize.requirements import animated_object
from ..base import active_object
from .modal import JobOperator, SlicedOperator
from .work import JobWork, Work

if TYPE_CHECKING:
    from ...scene.optimize.baked_copy import BakedCopy
    from ...scene.optimize.job import Job


class SPACETIME_OT_fix_timing(JobOperator):
    """Add a Free Timing tag and optimize, so that each flight's length suits its height"""

    bl_idname = "spacetime.fix_timing"
    bl_label = "Fix Timing"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, job: "Job") -> Generator[None, None, None]:
        from ...scene.optimize.timing_fix import fix_timing  # loads scipy

        return fix_timing(job)


class _BakingWork(JobWork):
    """Follows the job on the rig, and then the job on its copy."""

    def __init__(self, baked: "BakedCopy") -> None:
        self._baked = baked
        super().__init__(baked.job, self._steps())

    def _steps(self) -> Generator[None, None, None]:
        with closing(self._baked.steps()) as steps:
            for _ in steps:
                self.job = self._baked.job
                yield

    def has_draft(self) -> bool:
        return self._baked.solving

    def conclude(self, operator: Operator) -> None:
        super().conclude(operator)
        operator.report({"INFO"}, f'The result is on "{self.job.playback.obj.name}"')


class SPACETIME_OT_bake_copy(SlicedOperator):
    """Copy the bones that carry the body, with no constraints, and optimize the copy"""

    bl_idname = "spacetime.bake_copy"
    bl_label = "Optimize a Baked Copy"
    bl_options = {"UNDO"}  # noqa: RUF012

    def work(self, context: Context, live: bool) -> Work:
        from ...scene.optimize.baked_copy import BakedCopy  # loads scipy

        return _BakingWork(BakedCopy(context, animated_object(active_object(context)), live))


CLASSES = (SPACETIME_OT_fix_timing, SPACETIME_OT_bake_copy)
