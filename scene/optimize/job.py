"""One run of Optimize Motion or Check Physics, as steps that a modal operator can take.

Closing the steps at any point leaves the scene as it was.
"""

import json
import time
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...solver.errors import InputError
from ...solver.findings import Finding
from ...solver.planning import solving
from ...solver.planning.tags import FreeTime
from ...solver.spacetime.warm_start import WarmStart
from .. import wiggle
from ..animation.playback import Playback, playback_of
from ..rig.nodes import go_to
from . import detail, last_solve, ranges, reports, results, retiming, tags, working_copy
from .held_objects import checked_cast
from .reading import Reading, own_range, read, survey
from .requirements import editable_playback, require_editable, require_evaluated
from .working_copy import Stage
from .writing import Mismatch, Writer

NOTICEABLE_MISMATCH = 0.01  # of the figure's height
PREVIEW_SHARE = 0.2  # of the time, at most, goes to showing the motion so far
T = TypeVar("T")


class Job:
    def __init__(self, context: Any, obj: Any, live: bool = False) -> None:
        self._cast = checked_cast(context.scene, obj)
        # A prop that has no animation yet stands for whoever holds it.
        lead = obj if playback_of(obj) or not self._cast.props else self._cast.figures[0]
        self.playback: Playback = editable_playback(context, lead)
        self.live = live  # show the motion while it is being solved
        self.stop_early = False
        self.progress = 0.0
        self._context = _Place(context.scene, context.view_layer)

    def require_object(self) -> None:
        if not all(map(working_copy.exists, self._cast.objects)):
            raise InputError("The object was deleted during the solve, so nothing was changed")

    def optimize(self, warm_start: bool = False) -> Generator[None, None, None]:
        """With `warm_start` the solve begins at the last result, and so ends sooner."""
        scene, objects = self._context.scene, self._cast.objects
        start = last_solve.start_of(objects[0]) if warm_start else WarmStart()
        with ExitStack() as always, ExitStack() as undo:
            always.callback(go_to, scene, scene.frame_current + scene.frame_subframe)
            stages = [self._stage(obj, always, undo) for obj in objects]
            readings = yield from self._read(stages)
            if any(reading.clip.tagged(FreeTime) for reading in readings):
                readings = yield from self._retime(stages, readings[0])
            writers, outcomes = yield from self._solve(stages, readings, start)
            remarks = []
            for stage, reading, writer, outcome in zip(
                stages, readings, writers, outcomes, strict=True
            ):
                mismatch = yield from writer.write(scene, outcome.to_world)
                stage.restep(writer.curves)
                thinning = yield from detail.thin(
                    scene, stage.playback, reading, outcome, writer.curves
                )
                remarks.append([*thinning, *_mismatch_findings(mismatch)])
            texts = []
            for reading, outcome, own in zip(readings, outcomes, remarks, strict=True):
                yield
                others = [
                    f for other in outcomes if other is not outcome for f in other.report.findings
                ]
                texts.append(
                    (yield from reports.as_text("OPTIMIZE", reading, outcome, own + others))
                )
            for stage, outcome, text in zip(stages, outcomes, texts, strict=True):
                stage.playback.obj.spacetime.report = text
                stood = outcome.plan.clip.frames[~outcome.report.flying]
                stage.result.spacetime.stood = json.dumps(stood.tolist())
                stage.result.spacetime.real_size = outcome.plan.real_size
                stage.result.spacetime.treadmill = outcome.plan.treadmill.velocity
            undo.pop_all()
            for stage in stages:
                stage.adopt()
        last_solve.keep(objects, start)

    def check(self) -> Generator[None, None, None]:
        source, _ = results.source_and_result(self.playback.obj)
        reading = yield from self._look(source)
        options, solved = reading.options, self.playback.action.spacetime
        if solved.source:
            size = solved.real_size if options.estimate_size else options.real_size
            options = replace(options, real_size=size, treadmill=tuple(solved.treadmill))
        for outcome in solving.check(reading.clip, options):
            self.progress = outcome.iterate.progress
            yield
        text = yield from reports.as_text("CHECK", reading, outcome, [])
        results.stamp(self.playback.obj.spacetime)
        self.playback.obj.spacetime.report = text
        self.playback.obj.spacetime.checked = self.playback.action.name

    def read_source(self) -> Generator[None, None, Reading]:
        """The animator's own animation, whichever is showing."""
        playback, scene = self.playback, self._context.scene
        playing, (source, _) = playback.action, results.source_and_result(playback.obj)
        try:
            results.swap(playback, source)
            return (yield from self._look(source))
        finally:
            results.swap(playback, playing)
            go_to(scene, scene.frame_current + scene.frame_subframe)

    def _look(self, source: Any) -> Generator[None, None, Reading]:
        span = own_range(self._context.scene, self.playback, source)
        return read(self._context, self.playback, source, span)

    def _stage(self, obj: Any, always: ExitStack, undo: ExitStack) -> Stage:
        for figure in self._cast.figures:
            tags.checked_tags(figure, results.source_and_result(figure)[0], self._context.scene)
        require_editable(obj)
        require_evaluated(self._context, obj)
        always.enter_context(wiggle.suspended(obj))
        if obj in self._cast.props and playback_of(obj) is None:
            working_copy.lend_action(obj, undo)
        return Stage(self._context.scene, editable_playback(self._context, obj), undo)

    def _range(self, stages: list[Stage]) -> ranges.Range:
        scene = self._context.scene
        spans = [
            own_range(scene, s.playback, s.original) for s in stages[: len(self._cast.figures)]
        ]
        if len(stages) == 1:
            return spans[0]
        if any(span.frozen.any() for span in spans):
            raise InputError("A throw is solved from end to end. Set Range to All Keys")
        keys = [survey(scene, stage.playback)[1].sparse_frames() for stage in stages]
        aims = [
            tag.frame_end
            for prop in self._cast.props
            for tag in prop.spacetime.tags
            if tag.kind == "REACH" and tag.enabled
        ]
        everything = np.unique(
            np.concatenate([*keys, aims, *(span.frames[[0, -1]] for span in spans)])
        )
        frames = ranges.sample_frames(everything, everything[0], everything[-1])
        return ranges.Range(frames, np.zeros(len(frames), dtype=bool))

    def _read(self, stages: list[Stage]) -> Generator[None, None, list[Reading]]:
        span = self._range(stages)
        readings = yield from self._read_over(stages, span)
        count = max(
            ranges.samples_a_frame(reading.clip, stage.playback.obj.spacetime.samples)
            for stage, reading in zip(stages, readings, strict=True)
        )
        return (
            readings if count == 1 else (yield from self._read_over(stages, span.subdivided(count)))
        )

    def _read_over(
        self, stages: list[Stage], span: ranges.Range
    ) -> Generator[None, None, list[Reading]]:
        readings = []
        for stage in stages:
            readings.append(
                (yield from read(self._context, stage.playback, stage.original, span, self._cast))
            )
        return readings

    def _retime(
        self, stages: list[Stage], reading: Reading
    ) -> Generator[None, None, list[Reading]]:
        if len(stages) > 1:
            raise InputError(
                "Free Timing works on one figure, not on a throw. "
                "Disable the Free Timing tag or the Hold tags"
            )
        found = yield from solving.retime(reading.clip, reading.options)
        if np.array_equal(found.old, found.new):
            return [reading]
        retiming.retime(stages[0].playback, found.old, found.new)
        return (yield from self._read(stages))

    def _solve(
        self, stages: list[Stage], readings: list[Reading], start: WarmStart
    ) -> Generator[None, None, tuple[list[Writer], list[solving.Outcome]]]:
        writers: list[Writer] = []
        shown, due = 0, 0.0
        cast = [(own.clip, own.options) for own in readings]
        for outcomes in solving.optimize_together(cast, start):
            yield
            if not outcomes:
                continue
            writers = writers or [
                Writer(stage.playback, reading, outcome.plan)
                for stage, reading, outcome in zip(stages, readings, outcomes, strict=True)
            ]
            latest = outcomes[0].iterate
            self.progress = latest.progress
            if self.stop_early:
                break
            if self.live and latest.count > shown and time.perf_counter() > due:
                began, shown = time.perf_counter(), latest.count
                for writer, outcome in zip(writers, outcomes, strict=True):
                    yield from writer.preview(outcome.to_world)
                due = began + (time.perf_counter() - began) / PREVIEW_SHARE
        if not writers or not all(np.isfinite(outcome.to_world).all() for outcome in outcomes):
            raise InputError(
                "The solve broke down. Look for extreme values in the keys, masses and tags"
            )
        return writers, outcomes


def _mismatch_findings(mismatch: Mismatch) -> list[Finding]:
    if mismatch.share <= NOTICEABLE_MISMATCH:
        return []
    problem = (
        f'no control puts "{mismatch.bone}" where it was solved to be: '
        f"it is off by {mismatch.share:.1%} of the height"
    )
    fix = "Key the control that moves it, or use Optimize a Baked Copy"
    return [Finding.of("MISMATCH", mismatch.frame, mismatch.frame, mismatch.share, problem, fix)]


class _Place:
    """The parts of a context that stay valid from one step to the next."""

    def __init__(self, scene: Any, view_layer: Any) -> None:
        self.scene, self.view_layer = scene, view_layer

    def evaluated_depsgraph_get(self) -> Any:
        self.view_layer.update()
        return self.view_layer.depsgraph


def run(steps: Generator[None, None, T]) -> T:
    """Take all the steps at once."""
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            return finished.value
