"""The wiggle panels and menu entries."""

import bpy
from bpy.types import Context

from ...scene.context import view_layer_of, window_manager_of
from ...scene.settings.wiggle import stored_stack
from ...scene.wiggle.channels.datablocks import owners_of
from ...scene.wiggle.editing import choosing
from .. import text
from ..base import SidebarPanel, button, editor_mode, layout_of
from .modifier import draw_modifier


class SPACETIME_PT_wiggle(SidebarPanel):
    bl_label = "Wiggle"
    bl_order = 20

    def draw(self, context: Context) -> None:
        layout = layout_of(self)
        column = layout.column(align=True)
        column.operator("spacetime.follow_through", icon="BONE_DATA")
        column.operator("spacetime.add_wiggle", text="Wiggle Curves", icon="FORCE_HARMONIC")
        column.operator("spacetime.overlap", icon="MOD_WAVE")
        column.operator("spacetime.learn_oscillation", icon="MOD_SOFT")
        obj = view_layer_of(context).objects.active
        for owner in owners_of(obj) if obj else ():
            if owner != obj:
                layout.label(
                    text="Shape Keys" if owner.id_type == "KEY" else owner.name,
                    icon_value=layout.icon(owner),
                )
            stack = stored_stack(owner)
            layout.template_list(
                "SPACETIME_UL_wiggle_modifiers",
                owner.id_type,
                stack,
                "modifiers",
                stack,
                "active_index",
                rows=2,
            )
            if (modifier := choosing.active_modifier(owner)) is not None:
                draw_modifier(layout.column(), context, modifier)


class SPACETIME_PT_wiggle_curve(SidebarPanel):
    bl_space_type = "GRAPH_EDITOR"  # type: ignore[assignment]
    bl_label = "Wiggle"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return editor_mode(context) == "FCURVES"

    def draw(self, context: Context) -> None:
        layout = layout_of(self)
        row = layout.row(align=True)
        row.operator("spacetime.add_wiggle", icon="FORCE_HARMONIC")
        row.operator("spacetime.overlap", icon="MOD_WAVE")
        manager, editor = window_manager_of(context), context.space_data
        assert isinstance(editor, bpy.types.SpaceGraphEditor)
        row = layout.row(align=True)
        row.prop(manager, "spacetime_wiggle_overlay", toggle=True)
        row.prop(manager, "spacetime_wiggle_together", toggle=True, text="Edit Selected")
        if manager.path_resolve("spacetime_wiggle_overlay") and editor.use_normalization:
            text.hint(layout, context, "Turn Normalize off to see the result")
        active = context.active_editable_fcurve
        modifiers = choosing.modifiers_on(choosing.with_owners(context, [active] if active else []))
        modifiers = modifiers or choosing.modifiers_on(choosing.selected_curves(context))[:1]
        for modifier in modifiers:
            layout.separator()
            draw_modifier(layout.column(), context, modifier)
        if not modifiers:
            text.hint(layout, context, "Select curves and click Add Wiggle")


class SPACETIME_MT_wiggle(bpy.types.Menu):
    bl_label = "Wiggle"

    def draw(self, _context: Context | None) -> None:
        layout = layout_of(self)
        layout.operator("spacetime.add_wiggle", icon="FORCE_HARMONIC")
        layout.operator("spacetime.overlap", icon="MOD_WAVE")
        layout.separator()
        button(layout, "spacetime.wiggle_keys", {"pinned": True}, text="Pin Keys", icon="PINNED")
        button(
            layout, "spacetime.wiggle_keys", {"pinned": False}, text="Free Keys", icon="UNPINNED"
        )
        layout.menu("SPACETIME_MT_wiggle_presets", text="Preset")
        layout.separator()
        for name in ("wiggle_mute", "wiggle_remove", "apply"):
            layout.operator(f"spacetime.{name}")


def _curve_menu(menu: bpy.types.Menu, _context: Context) -> None:
    layout_of(menu).separator()
    layout_of(menu).menu("SPACETIME_MT_wiggle", icon="FORCE_HARMONIC")


def _pose_menu(menu: bpy.types.Menu, _context: Context) -> None:
    layout_of(menu).separator()
    layout_of(menu).operator("spacetime.follow_through", icon="BONE_DATA")


_ENTRIES = (
    ("GRAPH_MT_channel", _curve_menu),
    ("GRAPH_MT_key", _curve_menu),
    ("VIEW3D_MT_pose", _pose_menu),
)

CLASSES = (SPACETIME_PT_wiggle, SPACETIME_PT_wiggle_curve, SPACETIME_MT_wiggle)


def register() -> None:
    for menu, entry in _ENTRIES:
        getattr(bpy.types, menu).append(entry)


def unregister() -> None:
    for menu, entry in _ENTRIES:
        getattr(bpy.types, menu).remove(entry)
