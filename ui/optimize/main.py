"""The Optimize Motion panel: the button, and the few controls that most shots need."""

import bpy
from bpy.types import Context, Object, UILayout

from ...operators.optimize import modal
from ...scene import examples
from ...scene.context import scene_of
from ...scene.optimize import results
from ...scene.optimize.requirements import editable_playback
from ...scene.settings.access import (
    detail_settings,
    object_settings,
)
from ...solver.errors import InputError
from .. import text
from ..base import SidebarPanel, button, layout_of
from .base import subject

_BUTTON_HEIGHT = 1.6


class SPACETIME_MT_examples(bpy.types.Menu):
    """Build an unsolved example to try the tools on"""

    bl_label = "Add Example"

    def draw(self, _context: Context | None) -> None:
        layout = layout_of(self)
        for name, example in examples.catalogue().items():
            values: dict[str, object] = {"name": name, "own_scene": True}
            button(layout, "spacetime.add_example", values, text=example.LABEL)


class SPACETIME_PT_optimize(SidebarPanel):
    bl_label = "Optimize Motion"

    def draw_header_preset(self, _context: Context | None) -> None:
        layout = layout_of(self)
        layout.emboss = "PULLDOWN_MENU"
        layout.menu("SPACETIME_MT_examples", text="Examples")

    def draw(self, context: Context) -> None:
        layout = layout_of(self)
        obj, progress = subject(context), modal.progress()
        obstacle = _obstacle(context, obj) if progress is None else ""
        row = layout.row()
        row.scale_y, row.enabled = _BUTTON_HEIGHT, not obstacle
        if progress is None:
            halves = row.split(factor=0.58, align=True)
            halves.operator("spacetime.optimize_motion", icon="PHYSICS")
            halves.prop(context.window_manager, "spacetime_live_preview", toggle=True)
        else:
            row.progress(factor=progress, text=f"{modal.activity()}  {progress:.0%}")
        if obstacle:
            text.paragraph(layout, context, text.sentence(obstacle), "INFO")
        if obj is None or obj.animation_data is None:
            layout.menu("SPACETIME_MT_examples", icon="OUTLINER_OB_ARMATURE")
            return

        column = layout.column(align=True)
        column.enabled = progress is None
        for name in ("physics", "closeness", "smoothness"):
            column.prop(object_settings(obj), name, slider=True)
        column.separator()
        column.prop(detail_settings(obj), "few_keys")
        if progress is None:
            _draw_review(layout, obj, can_check=not obstacle)
        else:
            _draw_keys(layout)


def _obstacle(context: Context, obj: Object) -> str:
    """Return why the button cannot work now, or an empty string."""
    if obj is None:
        return "Select an armature or an object with keyed poses, or try an example"
    if obj.animation_data is None:
        return f'Key two or more poses of "{obj.name}", or try an example'
    try:
        editable_playback(scene_of(context), obj)
    except InputError as error:
        return str(error)
    return ""


def _draw_review(layout: UILayout, obj: Object, can_check: bool) -> None:
    column = layout.column()
    row = column.row(align=True)
    row.enabled = results.source_and_result(obj)[1] is not None
    row.prop(object_settings(obj), "show_source", toggle=True)
    button(row, "spacetime.revert", {"keep_wiggle": True}, icon="LOOP_BACK")
    row = column.row()
    row.enabled = can_check
    row.operator("spacetime.check_physics", icon="VIEWZOOM")


def _draw_keys(layout: UILayout) -> None:
    """Show the keys of a running job where the buttons were, so that nothing jumps."""
    column = layout.column()
    column.label(text="Esc: cancel", icon="CANCEL")
    if modal.can_stop_early():
        column.label(text="Enter: stop and keep", icon="CHECKMARK")
    else:
        column.label()


CLASSES = (SPACETIME_MT_examples, SPACETIME_PT_optimize)
