"""One run of Optimize Motion or Check Physics, as steps that a modal operator can take.

Closing the steps at any point leaves the scene as it was.
"""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np
from bpy.types import Action, Context, Object

from ...solver.errors import InputError
from ...solver.planning import solving
from ...solver.planning.tags import FreeTime
from ...solver.spacetime.memory import no_stalls
from ...solver.spacetime.warm_start import WarmStart
from ..animation import pose, sampling, versions, visibility
from ..animation.playback import Playback, playback_of
from ..rig.skin import skin_objects
from ..settings.access import object_settings
from . import (
    detail,
    landings,
    last_solve,
    ranges,
    remarks,
    renames,
    reporting,
    results,
    retiming,
    tags,
)
from .cleaning import clean_curves, replanted
from .held_objects import checked_cast
from .inputs import Inputs, read_inputs
from .reading import Reading, read, resampled
from .requirements import editable_playback, exists, require_editable
from .working_copy import WorkingCopy, lend_action, working_copy
from .writing import Writer

PREVIEW_SHARE = 0.2  # of the time, at most, goes to showing the motion so far
Result = TypeVar("Result")
Steps = Generator[None, None, Result]


class Job:
    """The work on one object, and on those that Hold tags link with it."""

    def __init__(self, context: Context, obj: Object, live: bool = False) -> None:
        assert context.scene is not None
        self._scene = context.scene
        self._cast = checked_cast(self._scene, obj)
        # A prop that has no animation yet stands for whoever holds it.
        lead = obj if playback_of(obj) or not self._cast.props else self._cast.figures[0]
        self.playback: Playback = editable_playback(self._scene, lead)
        self.live = live  # show the motion while it is being solved
        self.stop_early = False
        self.progress = 0.0

    def require_object(self) -> None:
        """Refuse to go on if one of the objects has been deleted."""
        if not all(map(exists, self._cast.objects)):
            raise InputError("The object was deleted during the solve, so nothing was changed")

    def optimize(self) -> Steps[None]:
        """Solve, and play the result."""
        objects = self._cast.objects
        with self._scene_kept(objects), ExitStack() as playing, ExitStack() as undo:
            copies = [self._working_copy(obj, playing, undo) for obj in objects]
            for copy in copies:
                copy.repairs += yield from clean_curves(self._scene, copy.playback, copy.original)
                yield
            inputs = [
                read_inputs(self._scene, copy.playback, copy.original, self._cast)
                for copy in copies
            ]
            readings = yield from self._read(inputs)
            if any(reading.clip.tagged(FreeTime) for reading in readings):
                readings = yield from self._retime(readings)
            if len(readings) == 1:
                readings[0] = yield from replanted(readings[0], copies[0].repairs)
            readings = yield from landings.prepared(readings)
            start = yield from self._start(readings)
            writers, outcomes = yield from self._solve(readings, start)
            for number, reading in enumerate(readings):
                if landed := (yield from landings.landed(reading, outcomes[number])):
                    writers[number], outcomes[number] = landed
            texts = yield from self._finish(copies, writers, outcomes)
            for copy in copies:
                yield
                copy.remember()
            yield
            undo.pop_all()
            for copy, text in zip(copies, texts, strict=True):
                object_settings(copy.playback.obj).report = text
                copy.adopt()
        last_solve.keep(objects, start)

    def check(self) -> Steps[None]:
        """Judge the motion that plays, and store the report. How it was made does not count."""
        playback, settings = self.playback, object_settings(self.playback.obj)
        with self._scene_kept([playback.obj]), playback.played_once(), playback.unstepped():
            reading = yield from self._look(playback, results.source_and_result(playback.obj)[0])
            for outcome in solving.check(reading.clip, reading.options):
                self.progress = outcome.iterate.progress if outcome else 0.0
                yield
            assert outcome is not None
            judged = yield from outcome.reporting()
            text = yield from reporting.report_text("CHECK", reading, outcome, judged, [], [])
        versions.stamp(settings)
        settings.report, settings.checked = text, playback.action.name

    def read_source(self) -> Steps[Reading]:
        """Read the animator's own animation as a solve would see it, whichever is showing."""
        with self.source_playing() as copy:
            return (yield from self._look(copy.playback, copy.original))

    @contextmanager
    def source_playing(self) -> Iterator[WorkingCopy]:
        """Play what a solve would start from inside the block, and then throw that away."""
        obj = self.playback.obj
        with self._scene_kept([obj]), ExitStack() as playing, ExitStack() as undo:
            yield self._working_copy(obj, playing, undo)

    @contextmanager
    def _scene_kept(self, objects: list[Object]) -> Iterator[None]:
        """Have the objects and their meshes evaluated, and keep the playhead and the pose."""
        scene = self._scene
        for obj in objects:
            require_editable(obj)
            renames.follow_renamed_bones(obj)
        skins = [skin for obj in objects for skin in skin_objects(scene, obj)]
        with (
            no_stalls(),
            pose.unkeyed_pose_kept(scene),
            visibility.evaluated(scene, objects + skins),
            sampling.playhead_kept(scene),
        ):
            yield

    def _working_copy(self, obj: Object, playing: ExitStack, undo: ExitStack) -> WorkingCopy:
        tags.checked_tags(obj, results.source_and_result(obj)[0], self._scene)
        if obj in self._cast.props and playback_of(obj) is None:
            lend_action(obj, undo)
        return working_copy(self._scene, obj, playing, undo)

    def _look(self, playback: Playback, source: Action | None) -> Steps[Reading]:
        """Read one object alone, with every bone counted and nothing held."""
        inputs = read_inputs(self._scene, playback, source, cast=None)
        return read(inputs, ranges.solve_range(inputs), to_rewrite=False)

    def _read(self, inputs: list[Inputs]) -> Steps[list[Reading]]:
        span, readings = ranges.common_range(inputs), []
        for own in inputs:
            yield
            yield from detail.require_room(own, span)
            readings.append((yield from self._read_one(own, span)))
        return (yield from _finely_sampled(readings))

    def _read_one(self, inputs: Inputs, span: ranges.Range) -> Steps[Reading]:
        return read(inputs, span, to_rewrite=True)

    def _start(self, readings: list[Reading]) -> Steps[WarmStart]:
        """Return where the solve begins. Optimize Motion owes nothing to an earlier one."""
        yield
        return WarmStart()

    def _retime(self, readings: list[Reading]) -> Steps[list[Reading]]:
        """Move the keys that Free Timing frees, and sample the scene again."""
        if len(readings) > 1:
            raise InputError(
                "Free Timing works on one figure, not on a throw. "
                "Disable the Free Timing tag or the Hold tags"
            )
        reading = readings[0]
        found = yield from solving.retime(reading.clip, reading.options)
        if np.array_equal(found.old, found.new):
            return readings
        inputs = retiming.retime(reading.inputs, found.old, found.new)
        reading = yield from resampled(reading, inputs, ranges.solve_range(inputs))
        return (yield from _finely_sampled([reading]))

    def _solve(
        self, readings: list[Reading], start: WarmStart
    ) -> Steps[tuple[list[Writer], list[solving.Outcome]]]:
        writers: list[Writer] = []
        shown, due = 0, 0.0
        cast = [(own.clip, own.options) for own in readings]
        for outcomes in solving.optimize_together(cast, start):
            yield
            if not outcomes:
                continue
            writers = writers or [
                Writer(reading, outcome.plan)
                for reading, outcome in zip(readings, outcomes, strict=True)
            ]
            latest = outcomes[0].iterate
            self.progress = latest.progress
            if self.stop_early:
                break
            if self.live and latest.count > shown and time.perf_counter() > due:
                began, shown = time.perf_counter(), latest.count
                for writer, outcome in zip(writers, outcomes, strict=True):
                    if not landings.may_land(writer.reading):  # its source is sampled again
                        yield from writer.preview(outcome.to_world)
                due = began + (time.perf_counter() - began) / PREVIEW_SHARE
        if not writers or not all(np.isfinite(outcome.to_world).all() for outcome in outcomes):
            raise InputError(
                "The solve broke down. Look for extreme values in the keys, masses and tags"
            )
        return writers, outcomes

    def _finish(
        self, copies: list[WorkingCopy], writers: list[Writer], outcomes: list[solving.Outcome]
    ) -> Steps[list[str]]:
        """Write each object's curves, and return the text of its report."""
        texts, judged = [], []
        for outcome in outcomes:
            judged.append((yield from outcome.reporting()))
        for copy, writer, outcome, own in zip(copies, writers, outcomes, judged, strict=True):
            reading = writer.reading
            mismatch = yield from writer.write(outcome.to_world)
            copy.restep(writer.curves)
            more = yield from detail.thin(reading, outcome.plan, writer.curves)
            copy.polish()
            more += remarks.of_mismatch(reading, mismatch)
            more += remarks.of_influence(reading, copy.influence)
            more += [found for other in judged if other is not own for found in other.findings]
            text = reporting.report_text("OPTIMIZE", reading, outcome, own, more, copy.repairs)
            texts.append((yield from text))
        return texts


def _finely_sampled(readings: list[Reading]) -> Steps[list[Reading]]:
    """Sample the scene again between the frames, if any of the motion needs that."""
    count = max(
        ranges.samples_a_frame(own.clip, object_settings(own.inputs.obj).samples)
        for own in readings
    )
    if count == 1:
        return readings
    finer = []
    for own in readings:
        finer.append((yield from resampled(own, own.inputs, own.span.subdivided(count))))
    return finer
