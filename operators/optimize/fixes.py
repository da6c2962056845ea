"""The one-click fixes that a report offers."""

from collections.abc import Generator
from typing import TYPE_CHECKING

from bpy.types import Context

from ...scene.optimize.requirements import animated_object
from ..base import SpacetimeOperator, active_object
from .modal import JobOperator, announce

if TYPE_CHECKING:
    from ...scene.optimize.job import Job


class SPACETIME_OT_fix_timing(JobOperator):
    """Add a Free Timing tag and optimize, so that each flight's length suits its height"""

    bl_idname = "spacetime.fix_timing"
    bl_label = "Fix Timing"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, job: "Job") -> Generator[None, None, None]:
        from ...scene.optimize.timing_fix import fix_timing  # loads scipy

        return fix_timing(job)


class SPACETIME_OT_bake_copy(SpacetimeOperator):
    """Copy the bones that carry the body, with no constraints, and optimize the copy"""

    bl_idname = "spacetime.bake_copy"
    bl_label = "Optimize a Baked Copy"
    bl_options = {"UNDO"}  # noqa: RUF012

    def run(self, context: Context) -> None:
        from ...scene.optimize.baked_copy import optimize_baked_copy  # loads scipy

        copy = optimize_baked_copy(context, animated_object(active_object(context)))
        announce(self, copy)
        self.report({"INFO"}, f'The result is on "{copy.name}"')


CLASSES = (SPACETIME_OT_fix_timing, SPACETIME_OT_bake_copy)
