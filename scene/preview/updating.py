"""Update Motion: a run of Optimize Motion that redoes only what an edit touched."""

import numpy as np
from bpy.types import Context, Object

from ...solver.planning.updates.shot import SHORT_SHOT, Shot
from ...solver.planning.updates.windows import Change, solve_again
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
        self._kept = {own.session_uid: kept.update_of(own) for own in self._cast.objects}
        self._shot: Shot | None = None

    def optimize(self) -> Steps[None]:
        visibility.view_layer_of(self._scene).update()
        for obj in self._cast.objects:
            reader = self._kept[obj.session_uid].reader
            reader.notice(look_at(self._scene, obj, reader.look))
        yield
        yield from super().optimize()
        for own in self._kept.values():
            own.reader.take_as_solved()
            own.shot = self._shot

    def _read_one(self, inputs: Inputs, span: Range) -> Steps[Reading]:
        reader, playback = self._kept[inputs.obj.session_uid].reader, inputs.playback
        reader.notice_keys(inputs, curves.read_shapes(playback.fcurves(playback.action), {}))
        return reader.read(inputs, span)

    def _start(self, readings: list[Reading]) -> Steps[WarmStart]:
        """Solve the window of a long shot. That leaves the run itself only the forces to find."""
        obj, clip = self._cast.objects[0], readings[0].clip
        last, own = last_solve.start_of(obj).attempts, self._kept[obj.session_uid]
        if len(readings) > 1 or not last or not np.array_equal(last[0].frames, clip.frames):
            return WarmStart()
        if len(clip.frames) <= SHORT_SHOT or not all(solution.is_finite for solution in last):
            return WarmStart([solution for solution in last if solution.is_finite])
        change = Change(own.reader.resampled, own.reader.restated, TOLERANCE)
        self._shot, _ = yield from solve_again(own.shot, clip, readings[0].options, change)
        return WarmStart(self._shot.solutions if self._shot else (), Edit(window=slice(0, 0)))
