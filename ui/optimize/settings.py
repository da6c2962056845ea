"""The closed sub-panels: settings that most shots leave alone."""

from bpy.types import Context, Object, UILayout, bpy_struct

from ...scene.selection import active_bone
from ...scene.settings.access import (
    bone_settings,
    object_settings,
)
from ...scene.settings.optimize import STYLES
from .. import text
from .base import SettingsPanel, SubPanel, subject, switches


class SPACETIME_PT_optimize_more(SubPanel):
    bl_label = "More Settings"
    bl_order = 10

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        """Draw nothing: it only holds the sections."""


class SPACETIME_PT_optimize_style(SettingsPanel):
    bl_label = "Style"
    bl_order = 3

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = object_settings(obj)
        layout.prop(settings, "style", text="")
        if settings.style == "MIX":
            column = switches(layout, settings)
            for name, *_ in STYLES:
                column.prop(settings.style_mix, name.lower(), slider=True)
        switches(layout, settings, "impact_limit")


class SPACETIME_PT_optimize_range(SettingsPanel):
    bl_label = "Range"
    bl_order = 4

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = object_settings(obj)
        layout.prop(settings, "range", text="Frames")
        if settings.range == "CUSTOM":
            column = layout.column(align=True)
            column.alert = settings.frame_end <= settings.frame_start
            column.prop(settings, "frame_start")
            column.prop(settings, "frame_end")
        layout.prop(settings, "ends")
        switches(layout, settings, "samples")
        if obj.pose:
            switches(layout, settings, "only_selected")


class SPACETIME_PT_optimize_body(SettingsPanel):
    bl_label = "Body and Contacts"
    bl_order = 5

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        settings = object_settings(obj)
        layout.prop(settings, "root")
        column = layout.column()
        column.prop(settings, "size_mode")
        if settings.size_mode == "CUSTOM":
            column.prop(settings, "real_height")
        column.prop(settings, "mass")
        if not obj.pose:
            _draw_centre(layout, settings)
        column = layout.column()
        column.prop(settings, "set_source")
        if settings.set_source == "COLLECTION":
            column.prop(settings, "set_collection")
        layout.prop(settings, "friction")
        column = switches(layout, settings, "guess_contacts")
        if obj.pose:
            column.prop(settings, "natural_hinges")
        column.prop(settings, "clean_up")
        column.prop(settings, "on_floor")


class SPACETIME_PT_optimize_bone(SettingsPanel):
    bl_label = "Bone"
    bl_order = 6

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and subject(context).pose is not None

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        bone = active_bone(obj)
        if bone is None:
            text.hint(layout, context, "Click a bone in Pose Mode to set its mass and muscle.")
            return
        settings = bone_settings(bone)
        layout.label(text=bone.name, icon="BONE_DATA", translate=False)
        switches(layout, settings, "left_out")
        body = layout.column()
        body.active = not settings.left_out
        body.prop(settings, "mass")
        _draw_centre(body, settings)
        muscle = body.column()
        muscle.active = not settings.passive
        muscle.prop(settings, "strength")
        muscle.prop(settings, "torque_limit", text="Torque Limit")
        switches(body, settings, "passive", "use_limits")
        if settings.use_limits:
            row = body.row()
            row.use_property_split = False
            row.column().prop(settings, "lower")
            row.column().prop(settings, "upper")


def _draw_centre(layout: UILayout, settings: bpy_struct) -> None:
    column = switches(layout, settings)
    column.prop(settings, "centre_offset", text="Move Centre of Mass")


CLASSES = (
    SPACETIME_PT_optimize_more,
    SPACETIME_PT_optimize_style,
    SPACETIME_PT_optimize_range,
    SPACETIME_PT_optimize_body,
    SPACETIME_PT_optimize_bone,
)
