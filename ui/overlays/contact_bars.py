"""In the Timeline and the Dope Sheet: a row of bars for each limb, where it is planted."""

import blf
import numpy as np

from ...operators.optimize.contact_bars import Drag, Rows
from ...scene.preview.contact_bars import Span
from . import canvas

_ROW = (0.05, 0.05, 0.05, 0.45)
_LEAST_FOR_TEXT = 9  # unscaled pixels


def draw_rows(rows: Rows, drag: Drag | None, width: float) -> None:
    scale = rows.scale
    for number, limb in enumerate(rows.limbs):
        low = rows.bottom + number * rows.height
        high = low + rows.height - scale
        canvas.rectangles(0, width, low, high, _ROW)
        bars, unsure = limb.bars, limb.unsure
        if drag and drag.label == limb.label:
            bars, unsure = (
                [bar for bar in own if not (_meet(bar, drag.old) or _meet(bar, drag.new))]
                for own in (bars, unsure)
            )
            bars += [drag.new] if drag.new else []
        left, right = _edges(rows, bars)
        canvas.rectangles(left, right, low, high, canvas.SUPPORT)
        starts, ends = np.clip(_edges(rows, unsure), 0, width)
        canvas.rectangles(starts, ends, low, high, canvas.UNSURE)
        for first, last in zip(starts, ends, strict=True):
            stripes = np.arange(first + 2 * scale, last - 2 * scale, 5 * scale)
            canvas.rectangles(stripes, stripes + 2 * scale, low, high, _ROW)
        canvas.rectangles(left, left + 2 * scale, low, high, canvas.LIGHT)
        canvas.rectangles(right - 2 * scale, right, low, high, canvas.LIGHT)
        if rows.height >= _LEAST_FOR_TEXT * scale:
            _draw_label(limb.label, width - 22 * scale, low, high, scale)


def _edges(rows: Rows, bars: list[Span]) -> np.ndarray:
    return np.array(list(map(rows.edges, bars))).reshape(-1, 2).T


def _meet(bar: Span, other: Span | None) -> bool:
    return other is not None and bar[0] <= other[1] and bar[1] >= other[0]


def _draw_label(label: str, right: float, low: float, high: float, scale: float) -> None:
    blf.size(0, min(high - low, 10 * scale))
    left = right - blf.dimensions(0, label)[0]
    canvas.rectangles(left - 4 * scale, right + 4 * scale, low, high, canvas.DARK)
    blf.color(0, *canvas.LIGHT)
    blf.position(0, round(left), round(low + 0.25 * (high - low)), 0)
    blf.draw(0, label)
