"""Where the contact bars lie in a timeline, and the operator that edits them with the mouse."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Event, Object

from ...scene.animation import events
from ...scene.context import preferences_of, region_of, scene_of, window_manager_of
from ...scene.preview.contact_bars import BarEdit, Limb, Span, limbs_of
from ...scene.preview.shown import Shown
from ...scene.selection import active_bone
from ...scene.settings.live_preview import switches
from ...solver.errors import InputError
from ..base import SpacetimeOperator
from . import live_preview, modal

# In unscaled pixels. The rows leave room for the scrollbar or the markers, and for the bands.
_FOOT, _FOOT_WITH_MARKERS, _SCROLLBAR = 22, 50, 11
_RULER, _RULER_NUMBERS = 24, 16
_LOWEST_ROW, _USUAL_ROW, _TALLEST_ROW = 4, 10, 15
_GRIP = 6  # on each side of a bar's end
_keys: list[tuple[Any, Any]] = []


@dataclass(frozen=True)
class Rows:
    """The limbs of the previewed object, from the foot of a region up."""

    obj: Object
    shown: Shown
    limbs: list[Limb]
    bottom: float  # pixels
    height: float  # of each
    scale: float  # of the interface
    first_frame: float  # at the left of the region
    pixels: float  # of a frame

    def x_of(self, frame: float) -> float:
        return (frame - self.first_frame) * self.pixels

    def frame_at(self, x: float) -> float:
        return self.first_frame + x / self.pixels

    def edges(self, bar: Span) -> tuple[float, float]:
        """Return where a bar is drawn. It covers its frames whole."""
        return self.x_of(bar[0] - 0.5), self.x_of(bar[1] + 0.5)


@dataclass
class Drag:
    """A bar as the mouse has it, which is ahead of the solve."""

    label: str  # of its limb
    old: Span | None
    new: Span | None


class _Dragging:
    drag: Drag | None = None


def drag() -> Drag | None:
    """Return the bar that is being dragged."""
    return _Dragging.drag


def has_room(context: Context) -> bool:
    """Return whether some Timeline or Dope Sheet in sight is tall enough for the rows."""
    shown = live_preview.shown_of(live_preview.subject(scene_of(context)))
    count = len(limbs_of(shown)) if shown else 0
    least = preferences_of(context).system.ui_scale * (_RULER + _FOOT + _USUAL_ROW * count)
    areas = (area for window in events.windows() for area in window.screen.areas)
    return not count or any(
        region.type == "WINDOW" and region.height >= least
        for area in areas
        if area.type == "DOPESHEET_EDITOR"
        for region in area.regions
    )


def rows_in(context: Context) -> Rows | None:
    """Return the rows of the Timeline or Dope Sheet of this context, if it shows any."""
    if not (switches.on and switches.bars) or modal.progress() is not None:
        return None
    editor, region, scene = context.space_data, region_of(context), scene_of(context)
    obj = live_preview.subject(scene)
    shown = live_preview.shown_of(obj)
    if obj is None or shown is None or not isinstance(editor, bpy.types.SpaceDopeSheetEditor):
        return None
    bone, scale = active_bone(obj), preferences_of(context).system.ui_scale
    limbs = limbs_of(shown, bone.name if bone and obj.mode == "POSE" else "")
    first, last = (np.array(region.view2d.region_to_view(x, 0))[0] for x in (0, region.width))
    if not limbs or last <= first:
        return None
    marked = editor.show_markers and len(scene.timeline_markers) > 0
    top = region.height / scale - _RULER
    if top - _FOOT < _USUAL_ROW * len(limbs):  # an empty row is the first to go
        limbs = [limb for limb in limbs if limb.bars] or limbs
    foot = min(_FOOT_WITH_MARKERS if marked else _FOOT, top - _USUAL_ROW * len(limbs))
    if foot < _SCROLLBAR:  # the Timeline starts out so low that the rows reach into its ruler
        foot, top = _SCROLLBAR, top + _RULER - _RULER_NUMBERS
    height = min(max((top - foot) / len(limbs), _LOWEST_ROW), _TALLEST_ROW)
    pixels = region.width / (last - first)
    return Rows(obj, shown, limbs, scale * foot, scale * height, scale, first, pixels)


class SPACETIME_OT_edit_contact_bar(SpacetimeOperator):
    """Drag the end of a contact bar. With Ctrl, drag a new bar, or click one to delete it"""

    bl_idname = "spacetime.edit_contact_bar"
    bl_label = "Edit Contact Bar"
    bl_options = {"UNDO", "INTERNAL"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Turn on Live Preview, and use the mouse in the Timeline")
        return switches.on and context.region is not None and context.region.type == "WINDOW"

    def run(self, context: Context) -> None:
        raise InputError("Contact bars are edited with the mouse. From a script, use add_tag")

    def invoke(self, context: Context, event: Event) -> set[Any]:
        rows, x = rows_in(context), event.mouse_region_x
        row = (event.mouse_region_y - rows.bottom) // rows.height if rows else -1
        if rows is None or not 0 <= row < len(rows.limbs):
            return {"PASS_THROUGH"}
        limb, frame = rows.limbs[int(row)], round(rows.frame_at(x))
        ends = [
            (abs(edge - x), bar, side)
            for bar in limb.bars
            for side, edge in enumerate(rows.edges(bar))
        ]
        apart, old, self._side = min(ends, default=(float("inf"), None, 0))
        if event.ctrl:
            old = next((bar for bar in limb.bars if bar[0] - 0.5 <= frame <= bar[1] + 0.5), None)
        elif apart > _GRIP * rows.scale:
            return {"PASS_THROUGH"}
        self._rows, self._pressed = rows, rows.frame_at(x)
        self._edit = BarEdit(rows.obj, rows.shown, limb, old)
        self._drag = _Dragging.drag = Drag(limb.label, old, old)
        try:
            if event.ctrl and old:
                self._set(None)
                return self._finish(keep=True)
            self._follow(x)
        except InputError as error:
            self._finish(keep=False)
            return self.refuse(error)
        window_manager_of(context).modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            return self._finish(keep=False)
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return self._finish(keep=self._drag.new != self._drag.old)
        if event.type == "MOUSEMOVE":
            try:
                self._follow(event.mouse_region_x)
            except InputError as error:
                self._finish(keep=False)
                return self.refuse(error)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        _Dragging.drag = None

    def _follow(self, x: float) -> None:
        old, frame = self._drag.old, self._rows.frame_at(x)
        first, last = self._rows.shown.frames[[0, -1]].tolist()
        if old is None:
            start, end = sorted(np.round([self._pressed, frame]).tolist())
        elif self._side:
            start, end = old[0], max(old[1] + round(frame - self._pressed), old[0])
        else:
            start, end = min(old[0] + round(frame - self._pressed), old[1]), old[1]
        start, end = max(start, first), min(end, last)
        self._set((start, end) if start <= end else old)

    def _set(self, new: Span | None) -> None:
        if new != self._drag.new:
            self._drag.new = new
            self._edit.take_back() if new == self._drag.old else self._edit.set(new)
            live_preview.note_edit()
            events.redraw()

    def _finish(self, keep: bool) -> set[Any]:
        self._edit.keep() if keep else self._edit.take_back()
        _Dragging.drag = None
        live_preview.note_edit()
        events.redraw()
        return {"FINISHED" if keep else "CANCELLED"}


CLASSES = (SPACETIME_OT_edit_contact_bar,)


def register() -> None:
    manager = bpy.context.window_manager
    if manager is None or manager.keyconfigs.addon is None:
        return
    for name in ("Time Scrub", "View2D", "Markers"):  # these see a click before the Dope Sheet does
        keymap = manager.keyconfigs.addon.keymaps.new(name)
        for ctrl in (False, True):
            item = keymap.keymap_items.new(CLASSES[0].bl_idname, "LEFTMOUSE", "PRESS", ctrl=ctrl)
            _keys.append((keymap, item))


def unregister() -> None:
    _Dragging.drag = None
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)
