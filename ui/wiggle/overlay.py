"""Draws wiggled curves over their sources in the Graph Editor, and rings the free keys."""

from typing import cast

import bpy
import numpy as np
from bpy.types import SpaceGraphEditor

from ...scene.context import preferences_of, region_of, window_manager_of
from ...scene.settings.wiggle import overlay_is_on
from ...scene.wiggle.channels.datablocks import registry
from ...scene.wiggle.editing import traces
from ...solver.arrays import Floats

_handles: list[object] = []
_RING = np.exp(2j * np.pi * np.arange(17) / 16).view(float).reshape(-1, 2)


def _draw() -> None:
    context = bpy.context
    space, region = cast(SpaceGraphEditor, context.space_data), region_of(context)
    wanted = overlay_is_on(window_manager_of(context)) and registry.owners()
    if not wanted or space.mode != "FCURVES" or space.use_normalization:
        return
    import gpu
    from gpu_extras.batch import batch_for_shader

    size = np.array([region.width, region.height])
    low, high = (np.array(region.view2d.region_to_view(*corner)) for corner in ((0, 0), size))
    scale = preferences_of(context).system.ui_scale
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")

    def pixels(points: Floats) -> Floats:
        return (points - low) / (high - low) * size

    def line(points: Floats, colour: tuple[float, ...], width: float) -> None:
        shader.bind()
        shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
        shader.uniform_float("lineWidth", width * scale)
        shader.uniform_float("color", colour)
        positions = np.pad(points, ((0, 0), (0, 1))).astype(np.float32)
        batch_for_shader(shader, "LINE_STRIP", {"pos": positions}).draw(shader)  # type: ignore[dict-item]

    gpu.state.blend_set("ALPHA")
    for trace in traces.traces(set(context.visible_fcurves or ()), low[0], high[0]):
        tint = [0.55 + 0.45 * part for part in trace.fcurve.color[:]]
        line(pixels(trace.points), (*tint, 1.0 if trace.fcurve.select else 0.45), 2.0)
        if trace.imaginary is not None:
            line(pixels(trace.imaginary), (*tint, 0.25), 1.0)
        for key in pixels(trace.free_keys):
            line(key + 7 * scale * _RING, (*tint, 1.0), 1.5)
    gpu.state.blend_set("NONE")


def register() -> None:
    _handles.append(SpaceGraphEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    SpaceGraphEditor.draw_handler_remove(_handles.pop(), "WINDOW")
