"""One run of Optimize Motion or Check Physics, as steps that a modal operator can take.

Closing the steps at any point leaves the scene as it was.
"""

import time
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

import bpy
import numpy as np

from ...solver.errors import InputError
from ...solver.planning import solving
from ...solver.planning.report import Finding
from .. import wiggle
from ..rig.keying import Keying
from ..rig.nodes import Nodes, go_to
from . import detail, draft, edits, reports, results
from .playback import Playback
from .reading import Reading, frame_rate, read
from .requirements import editable_playback
from .writing import Mismatch, Writer

NOTICEABLE_MISMATCH = 0.01  # of the figure's height
PREVIEW_SHARE = 0.2  # of the time, at most, goes to showing the motion so far
T = TypeVar("T")


class Job:
    def __init__(self, context: Any, obj: Any, live: bool = False) -> None:
        self.playback: Playback = editable_playback(context, obj)
        self.live = live  # show the motion while it is being solved
        self.stop_early = False
        self.progress = 0.0
        self._context = _Place(context.scene, context.view_layer)

    def require_object(self) -> None:
        if not _exists(self.playback.obj):
            raise InputError("The object was deleted during the solve, so nothing was changed")

    def optimize(self) -> Generator[None, None, None]:
        playback, scene = self.playback, self._context.scene
        obj, playing = playback.obj, playback.action
        original, previous = results.source_and_result(obj)
        with wiggle.suspended(obj), ExitStack() as undo:
            undo.callback(go_to, scene, scene.frame_current + scene.frame_subframe)
            results.swap(playback, original)
            source = original
            if previous and (changed := edits.edits_of(playback, previous)):
                source = _copy(original, undo)
                edits.apply(playback, changed, source)
            result = _copy(source, undo)
            result.spacetime.source = source
            undo.callback(lambda: _exists(obj) and results.swap(playback, playing))
            playback.play(result)

            keying = Keying(
                Nodes(obj), playback.fcurves(result), playback.to_scene, frame_rate(scene)
            )
            draft.mend_quaternions(keying)
            stepped = draft.unstep(keying)
            reading = yield from read(self._context, playback, original)
            writer, outcome = yield from self._solve(reading)
            mismatch = yield from writer.write(scene, outcome.to_world)
            for curve, modes in stepped.items():
                if curve not in writer.curves:
                    draft.set_interpolation(curve, modes)
            remarks = yield from detail.thin(scene, playback, reading, outcome, writer.curves)
            reports.store(
                obj, "OPTIMIZE", reading, outcome, remarks + self._remarks(outcome, mismatch)
            )
            result.spacetime.real_size = outcome.plan.real_size
            result.spacetime.treadmill = outcome.plan.treadmill.velocity
            undo.pop_all()
            _adopt(playback, original, source, previous)
        go_to(scene, scene.frame_current + scene.frame_subframe)

    def check(self) -> Generator[None, None, None]:
        source, _ = results.source_and_result(self.playback.obj)
        reading = yield from read(self._context, self.playback, source, whole_figure=True)
        options, solved = reading.options, self.playback.action.spacetime
        if solved.source:
            size = solved.real_size if options.estimate_size else options.real_size
            options = replace(options, real_size=size, treadmill=tuple(solved.treadmill))
        for outcome in solving.check(reading.clip, options):
            self.progress = outcome.iterate.progress
            yield
        results.stamp(self.playback.obj.spacetime)
        reports.store(self.playback.obj, "CHECK", reading, outcome, [])

    def read_source(self) -> Generator[None, None, Reading]:
        """The animator's own animation, whichever is showing."""
        playback, scene = self.playback, self._context.scene
        playing, (source, _) = playback.action, results.source_and_result(playback.obj)
        try:
            results.swap(playback, source)
            return (yield from read(self._context, playback, source, whole_figure=True))
        finally:
            results.swap(playback, playing)
            go_to(scene, scene.frame_current + scene.frame_subframe)

    def _solve(self, reading: Reading) -> Generator[None, None, tuple[Writer, solving.Outcome]]:
        writer, shown, due = None, 0, 0.0
        for outcome in solving.optimize(reading.clip, reading.options):
            writer = writer or Writer(self.playback, reading, outcome.plan)
            self.progress = outcome.iterate.progress
            if self.stop_early:
                break
            if self.live and outcome.iterate.count > shown and time.perf_counter() > due:
                start, shown = time.perf_counter(), outcome.iterate.count
                writer.preview(outcome.to_world)
                due = start + (time.perf_counter() - start) / PREVIEW_SHARE
            yield
        if writer is None or not np.isfinite(outcome.to_world).all():
            raise InputError(
                "The solve broke down. Look for extreme values in the keys, masses and tags"
            )
        return writer, outcome

    def _remarks(self, outcome: solving.Outcome, mismatch: Mismatch) -> list[Finding]:
        if mismatch.share <= NOTICEABLE_MISMATCH:
            return []
        problem = f'no control puts "{mismatch.bone}" where it was solved to be: it is off by {mismatch.share:.1%} of the height'
        fix = "Key the control that moves it, or use Optimize a Baked Copy"
        return [Finding("MISMATCH", mismatch.frame, mismatch.frame, mismatch.share, problem, fix)]


class _Place:
    """The parts of a context that stay valid from one step to the next."""

    def __init__(self, scene: Any, view_layer: Any) -> None:
        self.scene, self.view_layer = scene, view_layer

    def evaluated_depsgraph_get(self) -> Any:
        self.view_layer.update()
        return self.view_layer.depsgraph


def _exists(obj: Any) -> bool:
    try:
        return bool(obj.users_scene)
    except ReferenceError:
        return False


def _copy(action: Any, undo: ExitStack) -> Any:
    copy = action.copy()
    copy.use_fake_user = False
    undo.callback(bpy.data.actions.remove, copy)
    return copy


def _adopt(playback: Playback, original: Any, source: Any, previous: Any) -> None:
    """Make the playing action the object's result, in place of the previous one."""
    obj, result = playback.obj, playback.action
    if previous:
        results.discard(obj, previous)
    if source != original:
        if original.is_editable:
            original.use_fake_user = True
        for tag in obj.spacetime.tags:
            if tag.action == original:
                tag.action = source
    result.name = f"{source.name} Optimized"
    edits.remember(playback, result)
    results.keep(obj, result)
    results.stamp(result.spacetime)
    results.stamp(obj.spacetime)


def run(steps: Generator[None, None, T]) -> T:
    """Take all the steps at once."""
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            return finished.value
