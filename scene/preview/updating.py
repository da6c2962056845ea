"""Update Motion: a run of Optimize Motion that redoes only what an edit touched."""

import numpy as np
from bpy.types import Context, Object

from ...solver.spacetime.warm_start import Edit, WarmStart
from ..animation import visibility
from ..optimize import last_solve
from ..optimize.inputs import Inputs
from ..optimize.job import Job, Steps
from ..optimize.ranges import Range
from ..optimize.reading import Reading
from . import curves, kept
from .looking import look_at

TOLERANCE = 3e-4  # sizes


class Update(Job):
    """Keeps the rig and the samples of the last update, and starts from the last result."""

    def __init__(self, context: Context, obj: Object, live: bool = False) -> None:
        super().__init__(context, obj, live)
        self._readers = {own.session_uid: kept.rereader_of(own) for own in self._cast.objects}

    def optimize(self) -> Steps[None]:
        visibility.view_layer_of(self._scene).update()
        for obj in self._cast.objects:
            reader = self._readers[obj.session_uid]
            reader.notice(look_at(self._scene, obj, reader.look))
        yield
        yield from super().optimize()
        for reader in self._readers.values():
            reader.take_as_solved()
            reader.solution = last_solve.start_of(self._cast.objects[0])

    def _read_one(self, inputs: Inputs, span: Range) -> Steps[Reading]:
        reader, playback = self._readers[inputs.obj.session_uid], inputs.playback
        reader.notice_keys(inputs, curves.read_shapes(playback.fcurves(playback.action), {}))
        return reader.read(inputs, span)

    def _start(self, readings: list[Reading]) -> WarmStart:
        obj = self._cast.objects[0]
        last, reader = last_solve.start_of(obj), self._readers[obj.session_uid]
        solutions = last.solutions()
        if not solutions or not np.array_equal(solutions[0].frames, readings[0].clip.frames):
            return WarmStart()
        # Optimize Motion may have solved other tags and settings since the reader last looked.
        return last.after(Edit(TOLERANCE, reader.restated) if reader.solution is last else None)
