"""The small buttons beside a report or a tag."""

from bpy.props import EnumProperty, FloatProperty
from bpy.types import Context

from ...scene.animation import sampling, timing
from ...scene.context import scene_of
from ...scene.optimize.requirements import animated_object, require_editable
from ...scene.settings.access import (
    object_settings,
)
from ...scene.settings.fields import choices
from ...scene.settings.optimize import SpacetimeObject
from ...solver.errors import InputError
from ..base import SpacetimeOperator, active_object

LAST_FRAME = 1_048_574  # Blender's own limit


def _settings(context: Context) -> SpacetimeObject:
    obj = animated_object(active_object(context))
    require_editable(obj)
    return object_settings(obj)


class SPACETIME_OT_go_to_frame(SpacetimeOperator):
    """Jump to where this happens"""

    bl_idname = "spacetime.go_to_frame"
    bl_label = "Go to Frame"
    bl_options = {"UNDO", "INTERNAL"}  # noqa: RUF012

    frame: FloatProperty(name="Frame", min=-LAST_FRAME, max=LAST_FRAME)

    def run(self, context: Context) -> None:
        sampling.move_playhead(
            scene_of(context), round(self.frame * timing.stretch(scene_of(context)))
        )


class SPACETIME_OT_set_height(SpacetimeOperator):
    """Say how tall the figure is meant to be. A taller one seems heavier, and falls more slowly"""

    bl_idname = "spacetime.set_height"
    bl_label = "Set Height"
    bl_options = {"UNDO", "INTERNAL"}  # noqa: RUF012

    height: FloatProperty(name="Height (m)", default=1.75, min=1e-3, max=1e3)

    def run(self, context: Context) -> None:
        settings = _settings(context)
        settings.size_mode, settings.real_height = "CUSTOM", self.height


class SPACETIME_OT_clear_report(SpacetimeOperator):
    """Put away the report and its overlays. The animation stays as it is"""

    bl_idname = "spacetime.clear_report"
    bl_label = "Clear Report"
    bl_options = {"UNDO", "INTERNAL"}  # noqa: RUF012

    def run(self, context: Context) -> None:
        _settings(context).report = ""


class SPACETIME_OT_set_tag_frame(SpacetimeOperator):
    """Move this end of the tag to the current frame"""

    bl_idname = "spacetime.set_tag_frame"
    bl_label = "Use Current Frame"
    bl_options = {"UNDO", "INTERNAL"}  # noqa: RUF012

    end: EnumProperty(name="End", items=choices(("START", "Start", ""), ("END", "End", "")))

    def run(self, context: Context) -> None:
        settings, frame = _settings(context), timing.current_frame(scene_of(context))
        if not 0 <= settings.active_tag < len(settings.tags):
            raise InputError("No tag is active. Click one in the list")
        tag = settings.tags[settings.active_tag]
        if self.end == "START":
            tag.frame_start, tag.frame_end = frame, max(tag.frame_end, frame)
        else:
            tag.frame_start, tag.frame_end = min(tag.frame_start, frame), frame


CLASSES = (
    SPACETIME_OT_go_to_frame,
    SPACETIME_OT_set_height,
    SPACETIME_OT_clear_report,
    SPACETIME_OT_set_tag_frame,
)
