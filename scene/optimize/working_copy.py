"""The copy of an object's action that a run works on. It becomes the result, or is thrown away."""

from contextlib import ExitStack

import bpy
from bpy.types import Action, FCurve, Object, Scene

from ...solver.findings import Finding
from .. import wiggle
from ..animation import actions, keys, timing, versions
from ..animation.playback import Playback
from ..rig.keying import transform_curves
from ..settings.access import object_settings, result_record
from . import curve_repairs, edits, formulas_stored, results, time_warps
from .inputs import checked_nodes
from .polish import Polish
from .requirements import editable_playback, exists


class WorkingCopy:
    """Plays a copy of the source, with the animator's edits of the last result made in it."""

    def __init__(self, scene: Scene, playback: Playback, undo: ExitStack) -> None:
        """Start playing the copy. Unwinding `undo` puts everything back."""
        obj, self._shown = playback.obj, playback.action
        original, self._previous = results.source_and_result(obj)
        assert original is not None
        self.playback, self.original, self.influence = playback, original, playback.influence
        self.repairs: list[Finding] = []  # that Clean Up made
        nodes = checked_nodes(obj)
        undo.callback(self._play_as_before)
        results.swap(playback, original)
        self._source = original
        if self._previous and edits.is_edited(playback, self._previous):
            self._source = self._copy(original, undo)
            edits.carry_over(playback, self._previous, self._source)
            result_record(self._source).original = result_record(original).original or original
        self._result = self._copy(self._source, undo)
        record = result_record(self._result)
        record.source, record.original, record.polish = self._source, None, ""
        undo.callback(self._play_as_before)  # again, as a copy cannot be removed while it plays
        playback.play(self._result)
        curves = transform_curves(nodes, playback.fcurves(self._result))
        curve_repairs.mend_quaternions(curves, playback, timing.frame_rate(scene))
        self._stepped = curve_repairs.unstep(curves)

    def restep(self, written: list[FCurve]) -> None:
        """Give their steps back to the curves that only ride along."""
        for curve, modes in self._stepped.items():
            if curve not in written:
                keys.overwrite(curve, interpolation=modes)
                curve.update()

    def polish(self) -> None:
        """Lay the animator's polish of earlier results over this one."""
        if result_record(self._source).polish:
            playback, retimed = self.playback, time_warps.free_timing_of(self._result)
            Polish(playback, self._source).lay_over(
                self._result, lambda frames: playback.to_action(retimed(playback.to_scene(frames)))
            )

    def remember(self) -> None:
        """Store the finished keys, so that the animator's edits of them can be told later."""
        edits.remember(self.playback, self._result)

    def adopt(self) -> None:
        """Make the copy the object's result, in place of the previous one."""
        obj, result, original = self.playback.obj, self._result, self.original
        self._select_keys_as_shown()
        if self._previous:
            results.discard(obj, self._previous)
        if self._source != original:
            for tag in object_settings(obj).tags:
                if tag.action == original:
                    tag.action = self._source
            formulas_stored.follow(obj, original, self._source)
            self._shelve_original()
        result.name = f"{self._source.name} Optimized"
        results.keep(obj, result)
        versions.stamp(result_record(result))
        versions.stamp(object_settings(obj))

    def _shelve_original(self) -> None:
        """Keep the animator's own action in the file, and drop an earlier edited source."""
        original = self.original
        if not original.is_editable:
            return
        if result_record(original).original and not original.users:
            name = original.name
            bpy.data.actions.remove(original)
            self._source.name, self.original = name, self._source
        elif not result_record(original).original:
            original.use_fake_user = True

    def _select_keys_as_shown(self) -> None:
        shown = {actions.address_of(curve): curve for curve in self.playback.fcurves(self._shown)}
        for curve in self.playback.fcurves(self._result) if self._shown != self.original else ():
            if actions.address_of(curve) in shown:
                keys.copy_selection(shown[actions.address_of(curve)], curve)

    def _play_as_before(self) -> None:
        if exists(self.playback.obj):
            results.swap(self.playback, self._shown)

    @staticmethod
    def _copy(action: Action, undo: ExitStack) -> Action:
        copy = action.copy()
        assert copy is not None
        copy.use_fake_user = False
        undo.callback(bpy.data.actions.remove, copy)
        return copy


def working_copy(scene: Scene, obj: Object, playing: ExitStack, undo: ExitStack) -> WorkingCopy:
    """Make an object's working copy, and play its keys plainly until `playing` is unwound.

    That is once through, at full influence, and with no wiggle or Stepped modifier.
    """
    playing.enter_context(wiggle.suspended(obj))
    playback = editable_playback(scene, obj)
    copy = WorkingCopy(scene, playback, undo)
    for plainly in (playback.played_once, playback.at_full_influence, playback.unstepped):
        playing.enter_context(plainly())
    return copy


def lend_action(obj: Object, undo: ExitStack) -> None:
    """Give a prop with no animation an empty source, which Revert takes away again."""
    action, slot = actions.new_action(obj.name, obj)
    result_record(action).lent = True
    animation = obj.animation_data_create()
    assert animation is not None
    actions.assign(animation, action, slot)
    undo.callback(results.take_back, obj, action)
