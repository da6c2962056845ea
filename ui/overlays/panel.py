"""The overlays' switches, and the handlers that draw them.

The handlers keep no Blender data between redraws, so undo and loading a file cannot upset them.
"""

from typing import Any

import bpy
from bpy.types import Context, Object, UILayout

from ...operators.optimize import modal
from ...scene.animation import timing
from ...scene.context import preferences_of, region_of, scene_of
from ...scene.optimize.reports import RunReport, current_report
from ...scene.settings.access import object_settings, overlay_settings
from .. import text
from ..base import Icon, editor_mode, layout_of
from ..optimize.base import SubPanel, subject, switches
from . import bands, view

_KEY: tuple[tuple[str, Icon], ...] = (
    ("Support", "COLORSET_03_VEC"),
    ("Flight", "COLORSET_04_VEC"),
    ("Contact force", "COLORSET_09_VEC"),
    ("Leftover force", "COLORSET_01_VEC"),
)
_handles: list[tuple[Any, Any]] = []


class SPACETIME_PT_optimize_overlays(SubPanel):
    bl_label = "Overlays"
    bl_order = 1

    def draw_header(self, context: Context) -> None:
        layout = layout_of(self)
        layout.prop(overlay_settings(scene_of(context)), "show", text="")

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        wanted = overlay_settings(scene_of(context))
        column = switches(layout, wanted, "centre", "path", "forces", "ghost", "bands")
        column.active = wanted.show
        key = layout.grid_flow(columns=2, row_major=True, align=True)
        for name, icon in _KEY:
            key.label(text=name, icon=icon)
        if current_report(obj) is None:
            text.hint(layout, context, "These appear after Optimize Motion or Check Physics.")
        elif wanted.show and not _view_shows_overlays(context):
            text.hint(layout, context, "This view's own overlays are turned off.")


def _view_shows_overlays(context: Context) -> bool:
    assert isinstance(context.space_data, bpy.types.SpaceView3D)
    return context.space_data.overlay.show_overlays


def _shown(context: Context) -> RunReport | None:
    if not overlay_settings(scene_of(context)).show or modal.progress() is not None:
        return None
    return current_report(subject(context))


def _draw_in_view() -> None:
    context = bpy.context
    report = _shown(context) if _view_shows_overlays(context) else None
    if report is None or report.samples is None:
        return
    samples, wanted = report.samples, overlay_settings(scene_of(context))
    assert context.region_data is not None
    project = view.projection(region_of(context), context.region_data)
    scale = preferences_of(context).system.ui_scale
    if wanted.path:
        view.draw_path(samples, project, scale)
    sample = samples.at(timing.current_frame(scene_of(context)))
    # The marks of a result would float beside the source's pose.
    if sample is None or (report.optimized and object_settings(subject(context)).show_source):
        return
    if wanted.ghost and report.optimized:
        view.draw_ghost(samples, sample, project, scale)
    if wanted.forces:
        view.draw_forces(samples, sample, project, scale)
    if wanted.centre:
        view.draw_centre(samples, sample, project, scale)


def _draw_in_editor() -> None:
    context = bpy.context
    if not overlay_settings(scene_of(context)).bands or editor_mode(context) == "DRIVERS":
        return
    report = _shown(context)
    if report and report.samples:
        bands.draw_bands(
            context,
            report.samples,
            report.reported_leftover,
            preferences_of(context).system.ui_scale,
        )


CLASSES = (SPACETIME_PT_optimize_overlays,)


def register() -> None:
    editors: dict[Any, Any] = {
        bpy.types.SpaceView3D: _draw_in_view,
        bpy.types.SpaceDopeSheetEditor: _draw_in_editor,  # the Timeline too
        bpy.types.SpaceGraphEditor: _draw_in_editor,
    }
    for editor, draw in editors.items():
        _handles.append((editor, editor.draw_handler_add(draw, (), "WINDOW", "POST_PIXEL")))


def unregister() -> None:
    while _handles:
        editor, handle = _handles.pop()
        editor.draw_handler_remove(handle, "WINDOW")
