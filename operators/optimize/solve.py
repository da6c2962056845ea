"""Optimize Motion and Check Physics."""

from collections.abc import Generator
from typing import TYPE_CHECKING

from .modal import JobOperator

if TYPE_CHECKING:
    from ...scene.optimize.job import Job


class SPACETIME_OT_optimize_motion(JobOperator):
    """Fill the frames between your keys with motion that has weight. Your animation is kept"""

    bl_idname = "spacetime.optimize_motion"
    bl_label = "Optimize Motion"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, job: "Job") -> Generator[None, None, None]:
        return job.optimize()


class SPACETIME_OT_check_physics(JobOperator):
    """Report where the animation breaks physics, without changing it"""

    bl_idname = "spacetime.check_physics"
    bl_label = "Check Physics"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, job: "Job") -> Generator[None, None, None]:
        return job.check()


CLASSES = (SPACETIME_OT_optimize_motion, SPACETIME_OT_check_physics)
