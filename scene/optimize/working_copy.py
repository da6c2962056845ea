"""One object's part in a run: a draft of its action, which becomes the result or is thrown away."""

from contextlib import ExitStack
from typing import Any

import bpy

from ..animation import actions
from ..animation.playback import Playback
from ..rig.keying import Keying
from ..rig.nodes import Nodes
from . import curve_writer, edits, formulas_stored, results, retiming
from .ranges import frame_rate


def exists(obj: Any) -> bool:
    try:
        return bool(obj.users_scene)
    except ReferenceError:
        return False


class Stage:
    """Plays the draft. Unwinding `undo` puts everything back."""

    def __init__(self, scene: Any, playback: Playback, undo: ExitStack) -> None:
        obj, playing = playback.obj, playback.action
        self.playback = playback
        self.original, self._previous = results.source_and_result(obj)
        results.swap(playback, self.original)
        self._source = self.original
        if self._previous and (changed := edits.edits_of(playback, self._previous)):
            self._source = _copy(self.original, undo)
            changed = [retiming.edit_in_source_time(playback, self._previous, e) for e in changed]
            edits.apply(playback, changed, self._source)
        self.result = _copy(self._source, undo)
        self.result.spacetime.source = self._source
        undo.callback(lambda: results.swap(playback, playing) if exists(obj) else None)
        playback.play(self.result)
        keying = Keying(
            Nodes(obj), playback.fcurves(self.result), playback.to_scene, frame_rate(scene)
        )
        curve_writer.mend_quaternions(keying)
        self._stepped = curve_writer.unstep(keying)

    def restep(self, written: list[Any]) -> None:
        """Curves that only ride along keep their steps."""
        for curve, modes in self._stepped.items():
            if curve not in written:
                curve_writer.set_interpolation(curve, modes)

    def adopt(self) -> None:
        """Make the draft the object's result, in place of the previous one."""
        obj, result, original = self.playback.obj, self.result, self.original
        if self._previous:
            results.discard(obj, self._previous)
        if self._source != original:
            if original.is_editable:
                original.use_fake_user = True
            for tag in obj.spacetime.tags:
                if tag.action == original:
                    tag.action = self._source
            formulas_stored.follow(obj, original, self._source)
        result.name = f"{self._source.name} Optimized"
        edits.remember(self.playback, result)
        results.keep(obj, result)
        results.stamp(result.spacetime)
        results.stamp(obj.spacetime)


def _copy(action: Any, undo: ExitStack) -> Any:
    copy = action.copy()
    copy.use_fake_user = False
    undo.callback(bpy.data.actions.remove, copy)
    return copy


def lend_action(obj: Any, undo: ExitStack) -> None:
    """Give a prop with no animation an empty source, which Revert takes away again."""
    action, slot = actions.new_action(obj.name, obj)
    action.spacetime.lent = True
    actions.assign(obj.animation_data_create(), action, slot)
    undo.callback(results.take_back, obj, action)
