"""Perform Score, and Clear Performance."""

from typing import Any

from bpy.props import StringProperty
from bpy.types import Context, Event

from ..scene.context import scene_of, window_manager_of
from ..scene.music import perform
from ..scene.settings.music import PATH_OPTIONS, music_settings
from .base import SpacetimeOperator

_MODES = ("OBJECT", "POSE")  # in the others, undo would not cover the whole scene


class SPACETIME_OT_perform_score(SpacetimeOperator):
    """Animate launchers whose balls strike each note of a MIDI file or RTcmix score on time"""

    bl_idname = "spacetime.perform_score"
    bl_label = "Perform Score"
    bl_options = {"UNDO"}  # noqa: RUF012 (no redo panel: the settings are in the sidebar)

    filepath: StringProperty(
        name="Score", subtype="FILE_PATH", options={"SKIP_SAVE", *PATH_OPTIONS}
    )
    filter_glob: StringProperty(
        default="*.mid;*.midi;*.smf;*.kar;*.rmi;*.sco;*.score;*.txt", options={"HIDDEN"}
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Switch to Object Mode first")
        return context.mode in _MODES

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        settings = music_settings(scene_of(context))
        if self.filepath or settings.source == "TEXT" or settings.filepath:
            return self.execute(context)
        window_manager_of(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> None:
        result = perform.perform_score(scene_of(context), self.filepath)
        self.report({"INFO"}, result.summary())
        for warning in result.warnings():
            self.report({"WARNING"}, warning)


class SPACETIME_OT_clear_performance(SpacetimeOperator):
    """Remove what Perform Score made. Your own targets and tracks stay"""

    bl_idname = "spacetime.clear_performance"
    bl_label = "Clear Performance"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("This needs a performed score, and Object Mode")
        return bool(music_settings(scene_of(context)).summary) and context.mode in _MODES

    def run(self, context: Context) -> None:
        perform.clear_performance(scene_of(context))


CLASSES = (SPACETIME_OT_perform_score, SPACETIME_OT_clear_performance)
