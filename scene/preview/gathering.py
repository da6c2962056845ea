"""Reads all that an update needs from Blender, in one dry run."""

import time
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats
from ...solver.findings import Finding
from ...solver.planning.contacts.evidence import SURE
from ...solver.planning.solving import Outcome
from ...solver.planning.updates.shot import Shot
from ...solver.spacetime.pauses import finished
from ..optimize import contact_tags, detail, landings, ranges, retiming
from ..optimize.inputs import Inputs
from ..optimize.ranges import Range
from ..optimize.reading import Reading
from ..optimize.time_warps import TimeWarp
from ..settings.access import object_settings
from . import curves
from .dry_run import DryRun, Prepared
from .rehearsal import Finish
from .rereading import KeptSamples, Rereader
from .riding import Riding
from .shown import Contacts, Shown


@dataclass(frozen=True)
class Wanted:
    """Which frames to read, and how."""

    shot: Shot | None  # as last solved
    spans: int | None  # from pose to pose, to read on each side of what has changed; None for all
    timing: TimeWarp | None  # how Free Timing moves the keys
    hurried: bool
    patience: float  # seconds of sampling


@dataclass(frozen=True)
class Gathered:
    """One object, over all of its range or a part. To use it takes nothing more from Blender."""

    name: str
    reading: Reading
    repairs: list[Finding]
    riding: Riding
    finish: Finish
    tagged_bones: tuple[str, ...]  # what a tag on each body names

    @property
    def needs_rehearsal(self) -> bool:
        return not self.riding.is_exact or self.finish.is_needed

    def on(self, frames: Floats) -> "Gathered":
        """Return it with only the samples on a run of its frames."""
        reading = self.reading
        first = int(np.searchsorted(reading.span.frames, frames[0]))
        rows = slice(first, first + len(frames))
        span = replace(reading.span, frames=frames, frozen=reading.span.frozen[rows])
        return replace(self, reading=replace(reading, span=span, sampled=reading.sampled[rows]))

    def shown(self, outcome: Outcome) -> Shown:
        """Return a solved motion, with each bone riding on its body."""
        reading, plan = self.reading, outcome.plan
        nodes, bodies = reading.rig.figure.nodes, np.arange(len(plan.clip.names))
        owner, limbs = plan.clip.probes.body[:, None] == bodies, bodies.copy()
        limbs[plan.clip.probes.body] = plan.limbs
        schedule, keying = plan.schedule, reading.rig.keying
        planted = (schedule.planted & (schedule.pinned | schedule.grips)) @ owner
        sure, locations = (schedule.score > SURE) @ owner, map(keying.location, range(len(nodes)))
        return Shown(
            self.name,
            tuple(nodes.names),
            nodes.lengths,
            np.array([bool(own and own.varies) for own in locations]),
            plan.clip.frames,
            reading.sampled.world,
            self.riding.moved(reading, outcome.to_world),
            keying.sparse_frames(),
            Contacts(planted, sure, limbs, self.tagged_bones, self.riding.bodies),
        )


def gather(run: DryRun, readers: list[Rereader], wanted: Wanted) -> list[Gathered]:
    """Read each object of the cast. Return none if the shot plays as it did when last solved.

    Raises `OutOfTime` if there is too much to sample at once.
    """
    began = time.perf_counter()
    with run.entered([reader.look for reader in readers if reader.look]) as cast:
        now, exactly = time.perf_counter(), not wanted.shot and not wanted.hurried
        for reader, prepared in zip(readers, cast, strict=True):
            reader.notice_keys(prepared.inputs, prepared.shapes, exactly)
            reader.samples.deadline = now + max(wanted.patience, now - began)
        span = ranges.common_range([prepared.inputs for prepared in cast])
        if wanted.shot and readers[0].is_as_solved(cast[0].inputs, span.frames[0]):
            return []
        if part := _part(readers[0], cast[0].inputs, span, wanted):
            return [_gathered(cast[0], part)]
        readings = []
        for reader, prepared in zip(readers, cast, strict=True):
            if not reader.keeps_rig(prepared.inputs, span.frames[0]):
                finished(detail.require_room(prepared.inputs, span))
            readings.append(finished(reader.read(prepared.inputs, span, wanted.hurried)))
        samplers = [reader.samples for reader in readers]
        if wanted.timing and not np.array_equal(wanted.timing.old, wanted.timing.new):
            readers[0].restated, samplers = curves.EVERY_FRAME, [KeptSamples()]
            inputs = retiming.retime(cast[0].inputs, wanted.timing.old, wanted.timing.new)
            readings = [
                finished(readers[0].reread(inputs, ranges.solve_range(inputs), samplers[0]))
            ]
        count = max(map(_samples_a_frame, readings))
        if count > 1:
            readings = [
                finished(reader.reread(own.inputs, own.span.subdivided(count), sampler))
                for reader, own, sampler in zip(readers, readings, samplers, strict=True)
            ]
        readings = finished(landings.surrounded(readings))
        return [_gathered(*own) for own in zip(cast, readings, strict=True)]


def _part(reader: Rereader, inputs: Inputs, span: Range, wanted: Wanted) -> Reading | None:
    """Return the frames around what has changed, if they can stand for the whole range."""
    shot, changed = wanted.shot, curves.joined(reader.resampled, reader.restated)
    if not (shot and changed and wanted.spans and np.array_equal(span.frames, shot.clip.frames)):
        return None
    if any(tag.kind == "TIMING" for tag in inputs.tags):
        return None
    if reader.first_pose_has_changed or not reader.keeps_rig(inputs, span.frames[0]):
        return None
    rows = shot.around(*changed, wanted.spans)
    if rows is None:
        return None
    frozen = span.frozen[rows].copy()
    frozen[[0, -1]] |= [rows.start > 0, rows.stop < len(span.frames)]
    part = finished(
        reader.reread(inputs, Range(span.frames[rows], frozen, span.keyed_end), is_part=True)
    )
    if not wanted.hurried and not reader.keeps_probes(inputs, span):
        return None
    stated = shot.in_context(part.clip, part.options)
    if stated is None or _samples_a_frame(part) > 1:
        return None
    return replace(part, clip=stated[0], options=stated[1])


def _samples_a_frame(reading: Reading) -> int:
    return ranges.samples_a_frame(reading.clip, object_settings(reading.inputs.obj).samples)


def _gathered(prepared: Prepared, reading: Reading) -> Gathered:
    figure = reading.rig.figure
    bones = tuple(contact_tags.bone_to_tag(figure, body) for body in range(len(figure.parts)))
    riding, finish = Riding.of(reading), Finish.of(prepared)
    return Gathered(prepared.inputs.obj.name, reading, prepared.repairs, riding, finish, bones)
