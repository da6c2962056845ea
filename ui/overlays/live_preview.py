"""The controls of Live Preview, and the handlers that draw it. A render calls none of them."""

from typing import Any

import bpy
from bpy.types import Context, Object, RegionView3D, UILayout

from ...operators.optimize import contact_bars as bars
from ...operators.optimize import live_preview, modal
from ...scene.animation import timing
from ...scene.context import preferences_of, region_of, scene_of, window_manager_of
from ...scene.optimize import results
from ...scene.selection import selected_bones
from ...scene.settings.live_preview import switches
from .. import text
from ..base import layout_of
from ..optimize.base import SubPanel
from . import contact_bars, ghost, view

MOST_PATHS = 12
_handles: list[tuple[Any, Any]] = []


class SPACETIME_PT_optimize_live_preview(SubPanel):
    bl_label = "Live Preview"
    bl_options = set()  # noqa: RUF012
    bl_order = -1

    @classmethod
    def poll(cls, context: Context) -> bool:
        return switches.on and super().poll(context)

    def draw_header_preset(self, _context: Context | None) -> None:
        if live_preview.is_behind():
            layout_of(self).label(text="Solving", icon="SORTTIME")

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        manager = window_manager_of(context)
        layout.use_property_split = False
        layout.prop(manager, "spacetime_ghost_beside")
        row = layout.row(align=True)
        row.prop(manager, "spacetime_contact_bars", toggle=True)
        row.prop(manager, "spacetime_control_paths", toggle=True)
        if problem := live_preview.problem():
            text.paragraph(layout, context, text.sentence(problem), "ERROR")
        elif not _shows_overlays(context):
            text.hint(layout, context, "This view's own overlays are turned off.")
        elif not live_preview.ghosts():
            text.hint(layout, context, "Solving the shot for the first time.")
        elif results.source_and_result(obj)[1] and not results.shows_source(obj):
            text.hint(layout, context, "Turn on Show Source to edit your own keys.")
        elif switches.bars and not bars.has_room(context):
            text.hint(layout, context, "Make the Timeline taller, to give the contact bars room.")
        elif switches.bars:
            hint = "Drag a bar's end. Ctrl-drag adds a bar, and Ctrl-click deletes one."
            text.hint(layout, context, hint)


def _shows_overlays(context: Context) -> bool:
    assert isinstance(context.space_data, bpy.types.SpaceView3D)
    return context.space_data.overlay.show_overlays


def _view_with_ghost(context: Context) -> RegionView3D | None:
    if not switches.on or modal.progress() is not None or not _shows_overlays(context):
        return None
    return context.region_data if live_preview.subject(scene_of(context)) else None


def _draw_skins() -> None:
    context = bpy.context
    if eye := _view_with_ghost(context):
        frame, offset = timing.current_frame(scene_of(context)), ghost.beside(eye, switches.beside)
        for shown, skin in live_preview.ghosts():
            if len(skin.triangles):
                ghost.draw_skin(skin, shown.solved_at(frame), offset, eye)


def _draw_lines() -> None:
    context = bpy.context
    eye = _view_with_ghost(context)
    if eye is None:
        return
    scene, scale = scene_of(context), preferences_of(context).system.ui_scale
    frame, project = timing.current_frame(scene), view.projection(region_of(context), eye)
    for shown, skin in live_preview.ghosts():
        if not len(skin.triangles):
            ends = shown.bone_ends(frame)[skin.sticks] + ghost.beside(eye, switches.beside)
            ghost.draw_sticks(ends, project, scale)
    obj = live_preview.subject(scene)
    if switches.paths and obj and (own := live_preview.shown_of(obj)):
        for name in _selected_controls(obj)[:MOST_PATHS]:
            if name in own.nodes:
                ghost.draw_paths(own, own.nodes.index(name), frame, project, scale)


def _selected_controls(obj: Object) -> list[str]:
    if obj.pose:
        return [bone.name for bone in selected_bones(obj)] if obj.mode == "POSE" else []
    return [""] if obj.select_get() else []


def _draw_bars() -> None:
    if rows := bars.rows_in(bpy.context):
        contact_bars.draw_rows(rows, bars.drag(), region_of(bpy.context).width)


CLASSES = (SPACETIME_PT_optimize_live_preview,)


def register() -> None:
    handlers: tuple[tuple[Any, Any, str], ...] = (
        (bpy.types.SpaceView3D, _draw_skins, "POST_VIEW"),
        (bpy.types.SpaceView3D, _draw_lines, "POST_PIXEL"),
        (bpy.types.SpaceDopeSheetEditor, _draw_bars, "POST_PIXEL"),
    )
    for editor, draw, stage in handlers:
        _handles.append((editor, editor.draw_handler_add(draw, (), "WINDOW", stage)))


def unregister() -> None:
    while _handles:
        editor, handle = _handles.pop()
        editor.draw_handler_remove(handle, "WINDOW")
