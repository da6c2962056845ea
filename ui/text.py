"""Sentences in a panel. Blender's labels do not wrap, so they are broken into lines here."""

from functools import lru_cache

import blf
from bpy.types import Context, UILayout

from ..scene.context import preferences_of, region_of
from .base import Icon

_MARGINS = 62  # of the sidebar's tabs, the panel and the label, in unscaled pixels
_ICON = 20
BOX = 10
LINE = 0.8  # of a row


def paragraph(
    layout: UILayout, context: Context, text: str, icon: Icon = "NONE", inset: int = 0
) -> UILayout:
    """Draw wrapped text, and return its column. `inset` is the width lost to what holds it."""
    column = layout.column(align=True)
    column.scale_y = LINE
    for line in lines_of(context, text, inset + _ICON * (icon != "NONE")):
        column.label(text=line, icon=icon, translate=False)
        icon = "NONE" if icon == "NONE" else "BLANK1"
    return column


def lines_of(context: Context, text: str, inset: int = 0) -> tuple[str, ...]:
    """Return the lines that a text takes in the region that is being drawn."""
    preferences = preferences_of(context)
    scale = preferences.system.ui_scale
    width = region_of(context).width - scale * (_MARGINS + inset)
    size = preferences.ui_styles[0].widget.points * scale
    return wrapped(text, width, size)


def hint(layout: UILayout, context: Context, text: str, inset: int = 0) -> None:
    paragraph(layout, context, text, inset=inset).active = False


def warning(layout: UILayout, context: Context, text: str) -> None:
    column = layout.column()
    column.alert = True
    paragraph(column, context, text, "ERROR")


@lru_cache(maxsize=256)
def wrapped(text: str, width: float, size: float) -> tuple[str, ...]:
    """Return lines of at most `width` pixels, but for a single word that is longer."""
    blf.size(0, size)
    lines: list[str] = []
    for given in text.splitlines():
        for number, word in enumerate(given.split()):
            if number and blf.dimensions(0, f"{lines[-1]} {word}")[0] <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return tuple(lines)


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}." if text else ""


def frame_span(first: float, last: float, joint: str = " to ") -> str:
    return joint.join(dict.fromkeys(f"{round(frame, 2):g}" for frame in (first, last)))


def rounded(value: float) -> str:
    """Return a number to three figures, with no exponent if it is large."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
