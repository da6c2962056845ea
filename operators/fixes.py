"""The one-click fixes that a report offers."""

from typing import Any

from ..scene.optimize import reports
from ..scene.optimize.requirements import animated_object, require_editable
from ..solver.errors import InputError
from .base import SpacetimeOperator, active_object


class SPACETIME_OT_fix_timing(SpacetimeOperator):
    """Give each flight the length that suits its height, by adding a Free Timing tag, and optimize"""

    bl_idname = "spacetime.fix_timing"
    bl_label = "Fix Timing"
    bl_options = {"UNDO"}  # noqa: RUF012

    def run(self, context: Any) -> None:
        from ..scene.optimize import tags
        from ..scene.optimize.job import Job, run  # loads scipy

        obj = animated_object(active_object(context))
        require_editable(obj)
        if reports.report_of(obj) is None:
            run(Job(context, obj).check())
        report = reports.report_of(obj) or {}
        flights = [own for own in report["findings"] if own["kind"] in ("HANGS", "RUSHES")]
        if not flights:
            raise InputError(
                "No flight is too long or too short for its height, so there is nothing to fix"
            )
        tag = tags.add_tag(obj, "TIMING", flights[0]["first_frame"], report["frames"][-1])
        tag.slack = round(sum(own["last_frame"] - own["first_frame"] + 2 for own in flights))
        try:
            run(Job(context, obj).optimize())
        except InputError:
            obj.spacetime.tags.remove(len(obj.spacetime.tags) - 1)
            raise


class SPACETIME_OT_bake_copy(SpacetimeOperator):
    """Copy the bones that carry the body, with no constraints, and optimize the copy"""

    bl_idname = "spacetime.bake_copy"
    bl_label = "Optimize a Baked Copy"
    bl_options = {"UNDO"}  # noqa: RUF012

    def run(self, context: Any) -> None:
        from ..scene.optimize import baking  # loads scipy
        from ..scene.optimize.job import Job, run

        obj = animated_object(active_object(context))
        copies = baking.bake_copy(context, obj)
        try:
            run(Job(context, copies[0]).optimize())
        except InputError:
            baking.remove_copy(copies)
            context.view_layer.objects.active = obj
            raise
        self.report({"INFO"}, f'The result is on "{copies[0].name}"')


CLASSES = (SPACETIME_OT_fix_timing, SPACETIME_OT_bake_copy)
