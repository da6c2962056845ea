"""The Detail sub-panel: how many keys a result gets, and what it is solved in."""

from bpy.types import Context, Object, UILayout

from ...scene.optimize import results
from ...scene.settings.access import (
    detail_settings,
    thinning_record,
)
from .. import text
from .base import SettingsPanel


class SPACETIME_PT_optimize_detail(SettingsPanel):
    bl_label = "Detail"
    bl_order = 8

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = detail_settings(obj)
        row = layout.row()
        row.active, row.use_property_split = settings.few_keys, False
        row.prop(settings, "tolerance")
        result = results.source_and_result(obj)[1]
        if result is not None and (made := thinning_record(result)).keys_before:
            counts = f"{made.keys_after:,} keys in place of {made.keys_before:,}"
            moved = text.rounded(1e3 * made.distance)
            text.hint(layout, context, f"{counts}. No point moved more than {moved} mm.")
        layout.prop(settings, "basis")
        if settings.basis in ("WAVELET", "ADAPTIVE"):
            layout.prop(settings, "locked_levels", text="Locked")


CLASSES = (SPACETIME_PT_optimize_detail,)
