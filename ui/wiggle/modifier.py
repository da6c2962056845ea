"""How a wiggle modifier is drawn, in the Graph Editor and in the 3D view alike."""

import bpy
from bpy.types import Context, UILayout

from ...scene.animation import timing
from ...scene.context import scene_of
from ...scene.settings.wiggle import (
    PRESET_FOLDER,
    WiggleChannel,
    WiggleModifier,
    WiggleStack,
    stored_stack,
)
from ...scene.wiggle.channels import targets
from ...scene.wiggle.editing import adding, choosing
from .. import text
from ..base import Icon, button, layout_of


def _section(layout: UILayout, name: str, closed: bool = True) -> UILayout | None:
    """Draw the header of a sub-panel, and return its body, or None while it is closed."""
    header, body = layout.panel(f"spacetime_wiggle_{name}", default_closed=closed)
    header.label(text=name)
    return body


def draw_modifier(layout: UILayout, context: Context, modifier: WiggleModifier) -> None:
    """Draw all of a modifier's settings and buttons."""
    layout.context_pointer_set("spacetime_modifier", modifier)
    layout.use_property_split = True
    in_graph = choosing.in_curve_editor(context)
    row = layout.row(align=True)
    row.use_property_split = False
    if in_graph:
        row.label(
            text=modifier.name, icon_value=layout.enum_item_icon(modifier, "kind", modifier.kind)
        )
    row.menu("SPACETIME_MT_wiggle_presets", text="" if in_graph else "Preset", icon="PRESET")
    if in_graph:
        draw_mute(row, modifier)
    row.operator("spacetime.wiggle_remove", text="", icon="X")
    stack = stored_stack(modifier.id_data)
    for problem in (stack.problem, modifier.problem, "" if modifier.mute else modifier.warning):
        if problem:
            text.warning(layout, context, problem)

    column = layout.column(align=True)
    column.active = not modifier.mute
    for name in ("frequency", "damping", "influence"):
        column.prop(modifier, name)
    if modifier.kind == "FOLLOW":
        _draw_follow(layout, modifier)
    elif modifier.kind != "CURVE":
        _draw_driven(layout, context, modifier)
    if body := _section(layout, "Keys", closed=not in_graph):
        _draw_keys(body, context, modifier)
    if modifier.kind != "FOLLOW" and (body := _section(layout, "Spline")):
        _draw_spline(body, modifier)
    row = layout.row(heading="Few Keys")
    row.use_property_decorate = False
    row.prop(stack, "few_keys", text="")
    field = row.row()
    field.active = stack.few_keys
    field.prop(stack, "tolerance", text="")
    layout.operator("spacetime.apply", text="Apply All", icon="CHECKMARK")


def draw_mute(row: UILayout, modifier: WiggleModifier) -> None:
    icon: Icon = "HIDE_ON" if modifier.mute else "HIDE_OFF"
    row.prop(modifier, "mute", text="", icon=icon, emboss=False)


def _draw_follow(layout: UILayout, modifier: WiggleModifier) -> None:
    column = layout.column(align=True)
    for name in ("lag", "angle_limit", "jiggle"):
        column.prop(modifier, name)
    if modifier.jiggle:
        column.prop(modifier, "jiggle_limit")
    column = layout.column(align=True)
    column.use_property_decorate = False
    for axis, name in enumerate(("Strength X", "Y", "Z")):
        row = column.row(align=True)
        row.prop(modifier, "strength", index=axis, text=name)
        icon: Icon = "LOCKED" if modifier.lock_axes[axis] else "UNLOCKED"
        row.prop(modifier, "lock_axes", index=axis, text="", icon=icon, emboss=False)
    if body := _section(layout, "Forces and Collisions", closed=False):
        _draw_surroundings(body, modifier)
    if body := _section(layout, "Carrier"):
        column = body.column()
        for name in ("reference", "reset", "over_constraints"):
            column.prop(modifier, name)


def _draw_surroundings(layout: UILayout, modifier: WiggleModifier) -> None:
    layout.use_property_decorate = False
    column = layout.column(align=True)
    column.prop(modifier, "gravity")
    column.prop(modifier, "wind")
    layout.prop(modifier, "colliders")
    layout.prop(modifier, "body")
    column = layout.column(align=True)
    column.active = bool(modifier.colliders or modifier.body)
    column.prop(modifier, "radius")
    column.prop(modifier, "friction")
    layout.prop(modifier, "link")
    if modifier.link:
        layout.prop(modifier, "link_stretch")


def _draw_driven(layout: UILayout, context: Context, modifier: WiggleModifier) -> None:
    layout.prop(modifier, "value")
    layout.operator("spacetime.wiggle_swing", icon="KEYFRAME_HLT")
    for number, mode in enumerate(modifier.modes, 1):
        column = layout.box().column(align=True)
        column.use_property_decorate = False
        column.label(text=f"Mode {number}: {mode.share:.1%} of the motion")
        column.label(text=f"{mode.frequency:.2f} Hz, damping {mode.damping:.3f}")
        column.prop(mode, "amplitude")
        column.prop(mode, "lag")
    if modifier.kind == "OVERLAP" and (body := _section(layout, "Channels", closed=False)):
        body.template_list(
            "SPACETIME_UL_wiggle_channels",
            "",
            modifier,
            "channels",
            modifier,
            "active_channel",
            rows=3,
        )
        row = body.row(align=True)
        row.operator("spacetime.wiggle_channel", text="Add Curves", icon="ADD")
        button(row, "spacetime.wiggle_channel", {"remove": True}, text="Remove", icon="REMOVE")


def _draw_keys(layout: UILayout, context: Context, modifier: WiggleModifier) -> None:
    column = layout.column()
    for name in ("pins", "tangent_weight", "loop"):
        column.prop(modifier, name)
    if choosing.in_curve_editor(context):
        column = layout.column(heading="Selected Keys")
        column.enabled = bool(choosing.chosen_keys(modifier))
        column.prop(modifier, "key_pinned")
        column.prop(modifier, "key_weight")
        return
    row = layout.row(align=True)
    frame = timing.current_frame(scene_of(context))
    row.enabled = bool(choosing.chosen_keys(modifier, frame))
    for label, icon, pinned in (("Pin Pose", "PINNED", True), ("Free Pose", "UNPINNED", False)):
        values: dict[str, object] = {"pinned": pinned, "frame": frame, "selected_bones": True}
        button(row, "spacetime.wiggle_keys", values, text=label, icon=icon)


def _draw_spline(layout: UILayout, modifier: WiggleModifier) -> None:
    column = layout.column()
    if modifier.kind == "CURVE":
        column.prop(modifier, "spline")
    if modifier.spline == "COMPLEX":
        column.prop(modifier, "bandwidth")
    column.prop(modifier, "equilibrium")
    turns = targets.control(modifier)[1] < 0
    if modifier.equilibrium == "CONSTANT":
        column.prop(modifier, "rest_rotation" if turns else "rest_value")
    elif modifier.equilibrium == "CURVE":
        for name in ("rest_object", "rest_path", *(() if turns else ("rest_index",))):
            column.prop(modifier, name)


class SPACETIME_UL_wiggle_modifiers(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self,
        _context: Context,
        layout: UILayout,
        _data: object,
        item: WiggleModifier,
        _icon: object,
        _active: object,
        _name: object,
    ) -> None:
        layout.alert = bool(item.problem)
        icon = layout.enum_item_icon(item, "kind", item.kind)
        layout.prop(item, "name", text="", emboss=False, icon_value=icon)
        draw_mute(layout, item)

    def filter_items(  # type: ignore[override]
        self, _context: Context, stack: WiggleStack, _name: object
    ) -> tuple[list[int], list[int]]:
        return [0 if m.removed else self.bitflag_filter_item for m in stack.modifiers], []


class SPACETIME_MT_wiggle_presets(bpy.types.Menu):
    bl_label = "Wiggle Presets"
    preset_subdir = PRESET_FOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "spacetime.wiggle_save_preset"

    def draw(self, context: Context) -> None:  # type: ignore[override]
        layout = layout_of(self)
        layout.operator_enum("spacetime.wiggle_preset", "preset")
        layout.separator()
        if bpy.utils.preset_paths(PRESET_FOLDER):
            self.draw_preset(context)
        else:  # which would only say that its folder is missing
            layout.operator(self.preset_add_operator, text="Save Preset...", icon="ADD")


class SPACETIME_UL_wiggle_channels(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self,
        _context: Context,
        layout: UILayout,
        _data: object,
        item: WiggleChannel,
        _icon: object,
        _active: object,
        _name: object,
    ) -> None:
        row = layout.row(align=True)
        row.use_property_split = False
        row.label(text=adding.label(item.id_data, (item.data_path, item.index)))
        if item.index < 0:
            axis = row.row(align=True)
            axis.ui_units_x = 1.8
            axis.prop(item, "axis", text="")
        row.prop(item, "amplitude", text="")
        row.prop(item, "lag", text="")


CLASSES = (SPACETIME_MT_wiggle_presets, SPACETIME_UL_wiggle_modifiers, SPACETIME_UL_wiggle_channels)
