"""The list of tags, and the fields of the active one."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Context, Object, UILayout, bpy_struct

from ...scene.context import scene_of
from ...scene.optimize import results, tags
from ...scene.settings.access import (
    object_settings,
    owner_of,
)
from ...scene.settings.optimize_tags import TAG_KINDS, SpacetimeTag
from .. import text
from ..base import Icon, button, layout_of
from .base import SubPanel, switches


def _contact(layout: UILayout, tag: SpacetimeTag) -> None:
    layout.prop(tag, "target", text="Stands On")
    layout.prop(tag, "friction")
    layout.prop(tag, "normal")
    layout.prop(tag, "grip")


def _reach(layout: UILayout, tag: SpacetimeTag) -> None:
    layout.prop(tag, "target")
    layout.prop(tag, "location")
    _point_on_bone(layout, tag)


def _hold(layout: UILayout, tag: SpacetimeTag) -> None:
    layout.prop(tag, "target", text="Prop")
    if tag.target:
        layout.prop(object_settings(tag.target), "mass")
    _point_on_bone(layout, tag)


def _point_on_bone(layout: UILayout, tag: SpacetimeTag) -> None:
    if owner_of(tag).pose:
        layout.prop(tag, "along")
    layout.prop(tag, "offset")


def _timing(layout: UILayout, tag: SpacetimeTag) -> None:
    switches(layout, tag, "slack")


def _obstacle(layout: UILayout, tag: SpacetimeTag) -> None:
    layout.prop(tag, "shape")
    layout.prop(tag, "target")
    if tag.shape == "PLANE" and tag.target is None:
        layout.prop(tag, "location")


def _velocity(layout: UILayout, tag: SpacetimeTag) -> None:
    for switch, name in (("use_velocity", "velocity"), ("use_spin", "spin")):
        switches(layout, tag, switch)
        if getattr(tag, switch):
            layout.prop(tag, name)


# For each kind, its icon and the fields that it has besides frames, bone and action.
KINDS: dict[str, tuple[Icon, Callable[[UILayout, SpacetimeTag], None] | None]] = {
    "CONTACT": ("SNAP_ON", _contact),
    "AIRBORNE": ("SPHERECURVE", None),
    "REACH": ("TRACKER", _reach),
    "OBSTACLE": ("MESH_CUBE", _obstacle),
    "EXACT": ("KEYFRAME_HLT", None),
    "APPROXIMATE": ("KEYFRAME", None),
    "VELOCITY": ("FORCE_FORCE", _velocity),
    "GUESS": ("QUESTION", None),
    "TIMING": ("MOD_TIME", _timing),
    "HOLD": ("VIEW_PAN", _hold),
}
_PLAIN: tuple[Icon, None] = ("DOT", None)
_NAMES = {kind: name for kind, name, *_ in TAG_KINDS}


def _applies(tag: SpacetimeTag) -> bool:
    return tag.action in (None, results.source_and_result(owner_of(tag))[0])


def _fault(context: Context, tag: SpacetimeTag) -> str:
    return tags.fault(owner_of(tag), tag, scene_of(context))


def _title(tag: SpacetimeTag) -> str:
    return tag.bone or tag.target_name or _NAMES.get(tag.kind, "")


class SPACETIME_UL_tags(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self,
        context: Context,
        layout: UILayout,
        _data: object,
        tag: SpacetimeTag,
        _icon: object,
        _owner: bpy_struct,
        _name: object,
    ) -> None:  # type: ignore[override]
        used = tag.enabled and _applies(tag)
        broken = used and bool(_fault(context, tag))
        row = layout.row(align=True)
        row.active, row.alert = used, broken
        icon: Icon = "ERROR" if broken else KINDS.get(tag.kind, _PLAIN)[0]
        row.label(text=_title(tag), icon=icon, translate=False)
        frames = row.row()
        frames.alignment = "RIGHT"
        frames.label(text=text.frame_span(tag.frame_start, tag.frame_end, "–"))
        box: Icon = "CHECKBOX_HLT" if tag.enabled else "CHECKBOX_DEHLT"
        row.prop(tag, "enabled", text="", icon=box, emboss=False)

    def filter_items(self, _context: Context | None, data: Any, name: Any) -> Any:
        """Search and sort by what a row shows, since tags have no names."""
        titles = [f"{_title(tag)} {_NAMES.get(tag.kind)}".lower() for tag in getattr(data, name)]
        wanted = self.filter_name.lower()
        shown = [self.bitflag_filter_item * (wanted in title) for title in titles]
        if not self.use_filter_sort_alpha:
            return shown, []
        helpers: Any = bpy.types.UI_UL_list
        return shown, helpers.sort_items_helper(list(enumerate(titles)), lambda pair: pair[1])


class SPACETIME_MT_add_tag(bpy.types.Menu):
    """Add a tag for the selected bones, at the current frame"""

    bl_label = "Add Tag"

    def draw(self, _context: Context | None) -> None:
        layout = layout_of(self)
        for kind, name in _NAMES.items():
            values = {"kind": kind, "from_selection": True}
            button(layout, "spacetime.add_tag", values, text=name, icon=KINDS.get(kind, _PLAIN)[0])


class SPACETIME_PT_optimize_tags(SubPanel):
    bl_label = "Tags"
    bl_order = 2

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = object_settings(obj)
        if settings.tags:
            row = layout.row()
            row.template_list(
                "SPACETIME_UL_tags", "", settings, "tags", settings, "active_tag", rows=3
            )
            buttons = row.column(align=True)
            buttons.menu("SPACETIME_MT_add_tag", text="", icon="ADD")
            buttons.operator("spacetime.remove_tag", text="", icon="REMOVE")
        else:
            text.hint(layout, context, "Tags tell the solver what the keys do not show.")
            layout.menu("SPACETIME_MT_add_tag", icon="ADD")
        layout.operator("spacetime.detect_contacts", icon="SNAP_ON")
        if not settings.guess_contacts:
            switches(layout, settings, "guess_contacts")
        if 0 <= settings.active_tag < len(settings.tags):
            _draw_tag(layout.column(), context, obj, settings.tags[settings.active_tag])


def _draw_tag(layout: UILayout, context: Context, obj: Object, tag: SpacetimeTag) -> None:
    if not _applies(tag):
        text.hint(layout, context, f'This tag is for the action "{tag.action.name}".')
    elif fault := _fault(context, tag):
        text.warning(layout, context, f"This tag {fault}.")
    layout.separator()
    layout.prop(tag, "kind")
    frames = layout.column(align=True)
    for end in ("START", "END"):
        row = frames.row(align=True)
        row.prop(tag, f"frame_{end.lower()}")
        button(row, "spacetime.set_tag_frame", {"end": end}, text="", icon="TIME")
    if obj.pose and tag.kind != "TIMING":
        layout.prop_search(tag, "bone", obj.pose, "bones", icon="BONE_DATA")
    elif tag.bone:  # left over; it can only be cleared
        layout.prop(tag, "bone")
    if fields := KINDS.get(tag.kind, _PLAIN)[1]:
        fields(layout, tag)
    layout.prop(tag, "action")


CLASSES = (SPACETIME_UL_tags, SPACETIME_MT_add_tag, SPACETIME_PT_optimize_tags)
