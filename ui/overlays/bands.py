"""Along the foot of an animation editor: support, flight and leftover force, and their legend."""

import blf
import numpy as np
from bpy.types import Context, SpaceDopeSheetEditor, SpaceGraphEditor

from ...operators.optimize.contact_bars import rows_in
from ...scene.context import region_of, scene_of
from ...scene.optimize.reports import Samples
from ...solver.arrays import Floats
from . import canvas

NOTICEABLE_LEFTOVER = 0.1  # body weights, as in the findings
# Heights in unscaled pixels. The first three are of Blender's own furniture.
_SCROLLBAR, _MARKERS, _RULER = 14, 42, 23
_BAND, _LEAST_BAR, _TALLEST_BAR, _LEGEND = 6, 3, 12, 16


def draw_bands(context: Context, samples: Samples, leftover: Floats, scale: float) -> None:
    region, editor = region_of(context), context.space_data
    assert isinstance(editor, SpaceDopeSheetEditor | SpaceGraphEditor)
    marked = editor.show_markers and len(scene_of(context).timeline_markers) > 0
    highest = region.height - scale * (_RULER + _BAND + _LEAST_BAR)
    bottom = max(min(scale * (_MARKERS if marked else _SCROLLBAR), highest), 0)
    top = bottom + scale * _BAND

    frames = samples.frames
    edges = np.r_[frames[0], (frames[:-1] + frames[1:]) / 2, frames[-1]]
    first, last = (np.array(region.view2d.region_to_view(x, 0))[0] for x in (0, region.width))
    if last <= first:
        return
    edges = np.clip((edges - first) / (last - first), 0, 1) * region.width
    left, right = edges[:-1], edges[1:]
    canvas.rectangles(left, right, bottom, top, canvas.phase_colours(samples.flying))

    over = leftover > NOTICEABLE_LEFTOVER
    tallest = np.clip((region.height - top) / scale - _RULER, _LEAST_BAR, _TALLEST_BAR)
    bars = np.interp(leftover[over], (NOTICEABLE_LEFTOVER, 1), (_LEAST_BAR, tallest))
    canvas.rectangles(left[over], right[over], top, top + scale * bars, canvas.LEFTOVER)

    entries = [
        ("Support", canvas.SUPPORT, not samples.flying.all()),
        ("Flight", canvas.FLIGHT, samples.flying.any()),
        ("Leftover force", canvas.LEFTOVER, over.any()),
    ]
    used = [(name, colour) for name, colour, present in entries if present]
    # Beside the bands where there is room; else above them, if no contact bars are there.
    above = top + scale * (_TALLEST_BAR + 2)
    blf.size(0, 10 * scale)
    widths = [blf.dimensions(0, name)[0] + 22 * scale for name, _ in used]
    start = region.width - sum(widths) - 20 * scale
    if edges[-1] < start or edges[0] == region.width:
        _draw_legend(used, widths, start, bottom, scale)
    elif above + scale * (_LEGEND + _RULER) <= region.height and not rows_in(context):
        _draw_legend(used, widths, start, above, scale)


def _draw_legend(
    entries: list[tuple[str, canvas.Colour]], widths: list[float], x: float, y: float, scale: float
) -> None:
    starts = x + 6 * scale + np.cumsum([0, *widths[:-1]])
    canvas.rectangles(x, x + sum(widths) + 2 * scale, y, y + _LEGEND * scale, canvas.DARK)
    colours = [colour for _, colour in entries]
    canvas.rectangles(starts, starts + 8 * scale, y + 4 * scale, y + 12 * scale, colours)
    blf.color(0, *canvas.LIGHT)
    for (name, _), start in zip(entries, starts, strict=True):
        blf.position(0, round(start + 12 * scale), round(y + 4 * scale), 0)
        blf.draw(0, name)
