"""Adding and removing formulas."""

from bpy.props import FloatProperty, StringProperty
from bpy.types import Context, Object

from ...scene.animation import timing
from ...scene.context import scene_of
from ...scene.optimize import formulas_stored
from ...scene.optimize.requirements import animated_object, require_editable
from ...scene.settings.access import (
    formula_settings,
)
from ...scene.settings.formulas import WEIGHT
from ...solver.errors import InputError
from ..base import SpacetimeOperator, active_object


def _editable_object(context: Context) -> Object:
    obj = animated_object(active_object(context))
    require_editable(obj)
    formulas_stored.require_known_format(obj)
    return obj


class SPACETIME_OT_add_formula(SpacetimeOperator):
    """Add a comparison for the motion to meet, or a cost for it to make least"""

    bl_idname = "spacetime.add_formula"
    bl_label = "Add Formula"

    text: StringProperty(
        name="Formula",
        description="Left out, it holds the active bone at least as high as it is now",
        options={"SKIP_SAVE"},
    )
    frame_start: FloatProperty(name="Start", step=100, precision=0, options={"SKIP_SAVE"})
    frame_end: FloatProperty(name="End", step=100, precision=0, options={"SKIP_SAVE"})
    weight: FloatProperty(**WEIGHT, options={"SKIP_SAVE"})

    def run(self, context: Context) -> None:
        obj, given = _editable_object(context), self.properties.is_property_set
        text = self.text if given("text") else formulas_stored.starter(obj, scene_of(context))
        now = scene_of(context).frame_current / timing.stretch(scene_of(context))
        start = self.frame_start if given("frame_start") else now
        end = self.frame_end if given("frame_end") else start
        formulas_stored.add_formula(obj, text, start, end, self.weight)
        self.text, self.frame_start, self.frame_end = text, start, end  # for the redo panel


class SPACETIME_OT_remove_formula(SpacetimeOperator):
    """Remove the active formula"""

    bl_idname = "spacetime.remove_formula"
    bl_label = "Remove Formula"

    def run(self, context: Context) -> None:
        settings = formula_settings(_editable_object(context))
        if not 0 <= settings.active < len(settings.formulas):
            raise InputError("No formula is active. Click one in the list")
        settings.formulas.remove(settings.active)
        settings.active = max(min(settings.active, len(settings.formulas) - 1), 0)


CLASSES = (SPACETIME_OT_add_formula, SPACETIME_OT_remove_formula)
