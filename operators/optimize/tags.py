"""Adding, detecting and removing tags."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Context, Object

from ...scene.context import scene_of
from ...scene.optimize import tags
from ...scene.optimize.requirements import animated_object, require_editable
from ...scene.selection import pose_bones, selected_bones
from ...scene.settings.access import (
    object_settings,
)
from ...scene.settings.optimize_tags import TAG_KINDS
from ...solver.errors import InputError
from ..base import SpacetimeOperator, active_object


def _tagged_object(context: Context) -> Object:
    obj = animated_object(active_object(context))
    require_editable(obj)
    return obj


def _chosen_bones(obj: Object) -> list[str]:
    """Return the selected bones, unless all are and Object Mode hides that: nobody chose them."""
    names = [bone.name for bone in selected_bones(obj)]
    return [] if obj.mode != "POSE" and len(names) == len(pose_bones(obj)) > 1 else names


class SPACETIME_OT_add_tag(SpacetimeOperator):
    """Tell the solver something that the keys do not show"""

    bl_idname = "spacetime.add_tag"
    bl_label = "Add Tag"

    kind: EnumProperty(name="Kind", items=TAG_KINDS)
    frame_start: FloatProperty(name="Start", step=100, precision=0, options={"SKIP_SAVE"})
    frame_end: FloatProperty(name="End", step=100, precision=0, options={"SKIP_SAVE"})
    bone: StringProperty(name="Bone", options={"SKIP_SAVE"})
    target: StringProperty(name="Target", description="Name of an object", options={"SKIP_SAVE"})
    from_selection: BoolProperty(
        name="From Selection",
        description="One tag for each selected bone, aimed at the other selected object",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return next(item[2] for item in TAG_KINDS if item[0] == properties.kind)

    def run(self, context: Context) -> None:
        obj, scene = _tagged_object(context), scene_of(context)
        bones, target = [self.bone], scene.objects.get(self.target)
        if self.target and target is None:
            raise InputError(f'The scene has no object named "{self.target}". Check the spelling')
        if self.from_selection:
            if self.kind in (*tags.ON_A_BONE, "VELOCITY"):
                bones = _chosen_bones(obj) or bones
            others = [o for o in context.selected_objects if animated_object(o) != obj]
            target = target or (others[0] if others and self.kind in tags.AIMED else None)
        start, end = tags.default_range(scene, self.kind)
        if self.properties.is_property_set("frame_start"):
            start = end = self.frame_start
        if self.properties.is_property_set("frame_end"):
            end = self.frame_end
        for bone in bones:
            tag = tags.add_tag(obj, self.kind, start, end, bone)
            tag.target, tag.friction = target, object_settings(obj).friction
            if self.kind == "REACH" and target is None:
                tag.location = scene.cursor.location
            if self.kind == "OBSTACLE" and target is not None and min(target.dimensions[:]) > 0:
                tag.shape = "BOX"


class SPACETIME_OT_remove_tag(SpacetimeOperator):
    """Remove the active tag"""

    bl_idname = "spacetime.remove_tag"
    bl_label = "Remove Tag"

    def run(self, context: Context) -> None:
        settings = object_settings(_tagged_object(context))
        if not 0 <= settings.active_tag < len(settings.tags):
            raise InputError("No tag is active. Click one in the list")
        settings.tags.remove(settings.active_tag)
        settings.active_tag = max(min(settings.active_tag, len(settings.tags) - 1), 0)


class SPACETIME_OT_detect_contacts(SpacetimeOperator):
    """Turn the guessed contacts into tags that you can edit, and stop guessing"""

    bl_idname = "spacetime.detect_contacts"
    bl_label = "Detect Contacts"

    def run(self, context: Context) -> None:
        from ...scene.optimize.contact_tags import detect_contacts  # loads scipy

        count = detect_contacts(context, _tagged_object(context))
        self.report({"INFO"}, f"Added {count} contact tag{'s' * (count != 1)}")


CLASSES = (SPACETIME_OT_add_tag, SPACETIME_OT_remove_tag, SPACETIME_OT_detect_contacts)
