"""Perform Score, and Clear Performance."""

from typing import Any

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event, Operator

from ..scene.context import scene_of, window_manager_of
from ..scene.music import perform
from ..scene.settings.music import PATH_OPTIONS, music_settings
from ..solver.spacetime.pauses import Pausing
from .base import SpacetimeOperator
from .optimize.modal import SlicedOperator
from .optimize.work import Work

_MODES = ("OBJECT", "POSE")  # in the others, undo would not cover the whole scene


class _PerformingWork(Work):
    """The steps of Perform Score."""

    def __init__(self, performing: perform.Performing) -> None:
        self._performing, self.steps = performing, self._steps()

    def _steps(self) -> Pausing[None]:
        self._result = yield from self._performing.steps()

    def progress(self) -> float:
        return self._performing.progress

    def can_cancel(self) -> bool:
        return not self._performing.building

    def conclude(self, operator: Operator) -> None:
        operator.report({"INFO"}, self._result.summary())
        for warning in self._result.warnings():
            operator.report({"WARNING"}, warning)


class SPACETIME_OT_perform_score(SlicedOperator):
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
    _browsing = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        if context.mode not in _MODES:
            cls.poll_message_set("Switch to Object Mode first")
            return False
        return super().poll(context)

    def invoke(self, context: Context, event: Event) -> set[Any]:
        settings = music_settings(scene_of(context))
        if self.filepath or settings.source == "TEXT" or settings.filepath:
            return super().invoke(context, event)
        self._browsing = True
        window_manager_of(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> set[Any]:
        if not (self._browsing and self.filepath):
            return super().execute(context)
        # The file browser ends this operator, so another has to take the steps.
        operators: Any = bpy.ops
        operators.spacetime.perform_score("INVOKE_DEFAULT", True, filepath=self.filepath)
        return {"CANCELLED"}

    def work(self, context: Context, live: bool) -> Work:
        return _PerformingWork(perform.Performing(scene_of(context), self.filepath))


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
