"""The Auto Update sub-panel: a switch in its header."""

from bpy.types import Context, Object, UILayout

from ...operators.optimize import preload
from ...scene.optimize import results
from .. import text
from ..base import layout_of
from .base import SubPanel, subject


class SPACETIME_PT_optimize_auto_update(SubPanel):
    bl_label = ""
    bl_order = 9

    def draw_header(self, context: Context) -> None:
        preload.start()
        layout = layout_of(self)
        layout.prop(subject(context).spacetime_auto_update, "enabled")

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        if results.source_and_result(obj)[1] is None:
            text.hint(layout, context, "Optimize once. The motion then follows your keys.")
        else:
            text.hint(layout, context, "Solves again when you let go of a key, or stop playback.")
            layout.operator("spacetime.update_motion", icon="FILE_REFRESH")


CLASSES = (SPACETIME_PT_optimize_auto_update,)
