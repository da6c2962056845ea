"""The list of formulas, and the fields of the active one."""

from typing import Any

import bpy
from bpy.types import Context, Object, UILayout

from ...scene.optimize import formulas_stored, results
from ...scene.settings.access import (
    formula_settings,
    owner_of,
)
from ...scene.settings.formulas import SpacetimeFormula
from ...solver.formulas.syntax import FormulaError
from .. import text
from ..base import Icon
from .base import SettingsPanel

_WORDS = (
    'x y z speed ("bone")',
    "com_x com_y com_z ()",
    'angle_x _y _z ("bone")',
    'torque torque_x _y _z ("bone")',
    'distance("one", "other")',
    "d() and dd() are rates in time",
    "Metres, radians, seconds, N·m",
)


def _applies(stored: SpacetimeFormula) -> bool:
    return stored.action in (None, results.source_and_result(owner_of(stored))[0])


class SPACETIME_UL_formulas(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self,
        _context: Context | None,
        layout: UILayout,
        _data: object,
        stored: SpacetimeFormula,
        _icon: object,
        _of: object,
        _name: object,
    ) -> None:
        used = stored.enabled and _applies(stored)
        row = layout.row(align=True)
        row.active = used
        row.alert = used and formulas_stored.fault(owner_of(stored), stored) is not None
        row.label(text=stored.text[:100], icon="ERROR" if row.alert else "NONE", translate=False)
        box: Icon = "CHECKBOX_HLT" if stored.enabled else "CHECKBOX_DEHLT"
        row.prop(stored, "enabled", text="", icon=box, emboss=False)

    def filter_items(self, _context: Context | None, data: Any, name: Any) -> Any:
        helpers: Any = bpy.types.UI_UL_list
        rows, flag = getattr(data, name), self.bitflag_filter_item
        shown = helpers.filter_items_by_name(self.filter_name, flag, rows, "text")
        return shown, helpers.sort_items_by_name(rows, "text") if self.use_filter_sort_alpha else []


class SPACETIME_PT_optimize_formulas(SettingsPanel):
    bl_label = "Formulas"
    bl_order = 7

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = formula_settings(obj)
        if not settings.formulas:
            text.hint(layout, context, 'Type a rule for the motion, such as z("hand.L") >= 1.2')
            layout.operator("spacetime.add_formula", icon="ADD")
            return
        row = layout.row()
        row.template_list(
            "SPACETIME_UL_formulas", "", settings, "formulas", settings, "active", rows=2
        )
        buttons = row.column(align=True)
        buttons.operator("spacetime.add_formula", text="", icon="ADD")
        buttons.operator("spacetime.remove_formula", text="", icon="REMOVE")
        if 0 <= settings.active < len(settings.formulas):
            _draw_formula(layout.column(), context, obj, settings.formulas[settings.active])
        words = layout.column(align=True)
        words.active, words.scale_y = False, 0.8
        for line in _WORDS:
            words.label(text=line, translate=False)


def _draw_formula(
    layout: UILayout, context: Context, obj: Object, stored: SpacetimeFormula
) -> None:
    fault = formulas_stored.fault(obj, stored)
    row = layout.row()
    row.alert = isinstance(fault, FormulaError)
    row.prop(stored, "text", text="")
    if isinstance(fault, FormulaError):
        layout.label(text=fault.excerpt, translate=False)
        text.warning(layout, context, f"{fault.problem}. {fault.fix}")
    elif fault:
        text.warning(layout, context, str(fault))
    elif not _applies(stored):
        text.hint(layout, context, f'This formula is for the action "{stored.action.name}".')
    layout.separator()
    frames = layout.column(align=True)
    frames.prop(stored, "frame_start")
    frames.prop(stored, "frame_end")
    layout.prop(stored, "weight")
    layout.prop(stored, "action")


CLASSES = (SPACETIME_UL_formulas, SPACETIME_PT_optimize_formulas)
