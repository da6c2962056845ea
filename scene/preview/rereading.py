"""Reads an object again after an edit: the rig is kept, and only changed frames are sampled."""

import math
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.spacetime.pauses import finished
from ..animation import pose
from ..optimize import reading
from ..optimize.inputs import Inputs
from ..optimize.options import read_options
from ..optimize.ranges import Range
from ..optimize.reading import Reading
from ..rig.figure import probed_samples
from ..rig.nodes import Nodes, Sampled, sample
from . import curves
from .curves import EVERY_FRAME, FrameSpan, Shapes
from .looking import Look

HANDLE_SLACK = 5e-4  # radians or sizes
FRAMES_AT_ONCE = 8  # between looks at the clock


class OutOfTime(Exception):
    """Sampling has stopped at its deadline. What it has sampled is kept for the next try."""


class KeptSamples:
    """A sampler that remembers each frame."""

    def __init__(self) -> None:
        self.deadline = math.inf  # of `time.perf_counter`
        self._samples: dict[float, Sampled] = {}

    def forget(self, span: FrameSpan) -> None:
        """Drop the samples between two frames, on which the curves are as they were."""
        first, last = span
        self._samples = {at: own for at, own in self._samples.items() if not first < at < last}

    def forget_others(self) -> None:
        """Drop where the watched objects were."""
        self._samples = {at: replace(own, others={}) for at, own in self._samples.items()}

    def __call__(
        self, scene: Scene, nodes: Nodes, frames: Floats, watched: Sequence[Object]
    ) -> Generator[None, None, Sampled]:
        known, wanted = self._samples, set(watched)
        missing = [at for at in frames.tolist() if at not in known or wanted - {*known[at].others}]
        count = len(missing) if self.deadline == math.inf else FRAMES_AT_ONCE
        while missing:
            now, missing, began = missing[:count], missing[count:], time.perf_counter()
            sampled = yield from sample(scene, nodes, np.array(now), watched)
            known |= {at: sampled[row : row + 1] for row, at in enumerate(now)}
            if missing:
                ended = time.perf_counter()
                count = int(len(now) * (self.deadline - ended) / (ended - began))
                if count < 1:
                    raise OutOfTime
        return _joined([known[at] for at in frames.tolist()], watched)


def _joined(rows: list[Sampled], watched: Sequence[Object]) -> Sampled:
    def joined(name: str) -> Any:
        values = [getattr(row, name) for row in rows]
        if not isinstance(values[0], Mapping):
            return np.concatenate(values)
        keys = watched if name == "others" else values[0]
        return {key: np.concatenate([own[key] for own in values]) for key in keys}

    return Sampled(**{field.name: joined(field.name) for field in fields(Sampled)})


@dataclass(frozen=True)
class _KeptRig:
    """A reading, and what reading its rig rested on."""

    reading: Reading
    controls: object  # which properties are keyed, and how
    stood_on: frozenset[str]  # the bones of Contact tags
    first_frame: float
    first_pose: Floats  # in which the skin was measured

    @cached_property
    def probes(self) -> tuple[Ints, Floats]:
        """The contact candidates of the whole range."""
        rig = self.reading.rig
        return rig.figure.choose_probes(self.reading.sampled, rig.units.up)


class Rereader:
    """Reads one object, and keeps track of the frames that have changed."""

    def __init__(self) -> None:
        self.samples = KeptSamples()
        self.look: Look | None = None
        self.resampled: FrameSpan | None = EVERY_FRAME  # since `take_as_solved`
        self.restated: FrameSpan | None = EVERY_FRAME  # likewise, by a tag, a setting or the rig
        self._played: Shapes = {}
        self._kept: _KeptRig | None = None
        self._set_has_changed = False  # since its meshes were read

    def notice(self, look: Look) -> None:
        """Drop what a new look shows to be out of date. The keys are left to `notice_keys`."""
        earlier, self.look = self.look, look
        if earlier and look.set != earlier.set:
            self.samples.forget_others()
            self.restated, self._set_has_changed = EVERY_FRAME, True
        if earlier is None or look.scene != earlier.scene:
            self._resample(EVERY_FRAME)
            self._kept = None
        elif look.reading != earlier.reading:
            self._kept = None
        elif (look.solving, look.polish) != (earlier.solving, earlier.polish):
            self.restated = EVERY_FRAME
        else:
            self.restated = curves.joined(self.restated, look.retagged_frames(earlier))

    def notice_keys(self, inputs: Inputs, played: Shapes, exactly: bool = False) -> None:
        """Drop the samples on which the curves that play have changed: visibly, or `exactly`."""
        if played.keys() != self._played.keys():
            self._resample(EVERY_FRAME)
            self._played = played
            return
        shapes = dict(self._played)
        for address, shape in played.items():
            if shape is not shapes[address] and shape != shapes[address]:
                slack = 0.0 if exactly else self._slack(address[0])
                span, shapes[address] = curves.changed_frames(shapes[address], shape, slack)
                if span:
                    first, last = sorted(inputs.playback.to_scene(np.array(span)).tolist())
                    self._resample((first, last))
        self._played = shapes

    @property
    def first_pose_has_changed(self) -> bool:
        """Whether the keys may have moved the pose in which the skin was measured."""
        return bool(self._kept and self.resampled and self.resampled[0] < self._kept.first_frame)

    def is_as_solved(self, inputs: Inputs, first_frame: float) -> bool:
        """Return whether nothing that bears on the motion has changed since `take_as_solved`."""
        return not (self.resampled or self.restated) and self.keeps_rig(inputs, first_frame)

    def take_as_solved(self) -> None:
        """Start counting the changed frames afresh."""
        self.resampled = self.restated = None

    def keeps_rig(self, inputs: Inputs, first_frame: float) -> bool:
        """Return whether the keys and tags still suit the bodies and controls that were read."""
        kept = self._kept
        if kept is None or (kept.controls, kept.first_frame) != (_controls(inputs), first_frame):
            return False
        figure, index = kept.reading.rig.figure, inputs.keying.nodes.index
        stood_on, jointed = _stood_on(inputs), figure.parts[figure.jointed].tolist()
        parts = (figure.anatomy.part_of.get(index[bone]) for bone in stood_on - kept.stood_on)
        return kept.stood_on <= stood_on and all(own in (None, *jointed) for own in parts)

    def keeps_probes(self, inputs: Inputs, span: Range) -> bool:
        """Return whether the whole range would be given the contact candidates that are kept."""
        assert self._kept is not None
        frames, rig = span.frames[probed_samples(len(span.frames))], self._kept.reading.rig
        first, last = self.resampled or (np.inf, np.inf)
        if not np.any((frames > first) & (frames < last)):
            return True
        sampled = finished(self.samples(inputs.scene, inputs.keying.nodes, frames, ()))
        chosen = rig.figure.choose_probes(sampled, rig.units.up)
        now, then = (np.unique(np.c_[own], axis=0) for own in (chosen, self._kept.probes))
        return np.array_equal(now, then)

    def read(
        self, inputs: Inputs, span: Range, hurried: bool = False
    ) -> Generator[None, None, Reading]:
        """Read a whole range. In a hurry, a new first pose does not have the skin measured anew."""
        if self._kept and self._set_has_changed:
            staged = replace(self._kept.reading, stage=reading.stage_of(inputs, span))
            self._kept = replace(self._kept, reading=staged)
        self._set_has_changed = False
        if self._kept and self.keeps_rig(inputs, span.frames[0]):
            found = yield from self.reread(inputs, span)
            if hurried or np.array_equal(found.sampled.world[0], self._kept.first_pose):
                self._kept = replace(self._kept, reading=found)
                return found
        found = yield from reading.read(inputs, span, True, self.samples)
        first = span.frames[0], found.sampled.world[0].copy()
        self._kept = _KeptRig(found, _controls(inputs), _stood_on(inputs), *first)
        self.restated = EVERY_FRAME
        return found

    def reread(
        self,
        inputs: Inputs,
        span: Range,
        sampler: reading.Sampler | None = None,
        is_part: bool = False,
    ) -> Generator[None, None, Reading]:
        """Read any frames with the rig that is kept."""
        assert self._kept is not None
        kept = self._kept.reading
        figure = replace(kept.rig.figure, nodes=inputs.keying.nodes)  # undo frees the old bones
        figure = replace(figure, chosen_probes=self._kept.probes if is_part else None)
        options = read_options(inputs.obj, figure.anatomy)
        kept = replace(kept, rig=replace(kept.rig, figure=figure), options=options)
        return reading.resampled(kept, inputs, span, sampler or self.samples)

    def _resample(self, span: FrameSpan) -> None:
        self.samples.forget(span)
        self.resampled = curves.joined(self.resampled, span)

    def _slack(self, path: str) -> float:
        """Return how far the handles of a curve may move before that can be seen."""
        name = path.rpartition(".")[2]
        if self._kept is None or name not in pose.REST:
            return 0.0
        if name != "location":
            return HANDLE_SLACK
        largest = np.linalg.norm(self._kept.first_pose[:, :3, :3], axis=1).max(initial=1.0)
        return float(HANDLE_SLACK * self._kept.reading.rig.figure.anatomy.size / largest)


def _controls(inputs: Inputs) -> object:
    properties = inputs.keying.properties.items()
    return {at: (own.varies, own.baked, own.cycles) for at, own in properties}


def _stood_on(inputs: Inputs) -> frozenset[str]:
    return frozenset(tag.bone for tag in inputs.tags if tag.bone and tag.kind == "CONTACT")
