"""Where a shot can be divided, so that an update plans and solves only a part of it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from .clip import Clip, Options
from .plan import Plan

SHORTEST_SPAN = 0.45  # in the figure's unit of time; between closer poses a change hardly fades
SHORT_SHOT = 80  # samples; a window would be most of them, so it is better to miss nothing
LARGEST_PART = 0.7  # of a shot; a larger part saves too little


def window_stops(plan: Plan) -> Ints:
    """Return the samples that a window may end on: both ends, and poses on the ground.

    A short shot has only the ends. So has one in splines, whose samples are not free one by one.
    """
    clip, last = plan.clip, len(plan.clip.frames) - 1
    divides = plan.options.detail is None and (clip.whole is not None or last >= SHORT_SHOT)
    poses = clip.poses[~plan.flights.freed[clip.poses] & divides]
    times, stops = clip.times / plan.units.time, [0]
    for pose in poses:
        if min(times[pose] - times[stops[-1]], times[last] - times[pose]) >= SHORTEST_SPAN:
            stops.append(int(pose))
    return np.array([*stops, last])


@dataclass(frozen=True)
class Outline:
    """What a part of a shot has to know of the whole."""

    whole: Clip  # as it was read
    real_size: float
    stops: Floats  # frames

    @classmethod
    def of(cls, clip: Clip, plan: Plan) -> "Outline | None":
        """Return the outline of a shot, or None if each of its frames bears on all the others."""
        decades = np.log10(plan.enlarged)
        sized_by_flights = not plan.options.real_size and abs(decades - round(decades)) > 1e-9
        if sized_by_flights or plan.timeline.loops or clip.baked.any() or not all(clip.keyed_ends):
            return None
        return cls(clip, plan.real_size, clip.frames[window_stops(plan)])

    def around(self, first: float, last: float, spans: int) -> slice | None:
        """Return the samples within some stops of these frames, if they are few."""
        frames, stops = self.whole.frames, self.stops
        before = max(int(np.searchsorted(stops, first, side="right")) - 1 - spans, 0)
        after = min(int(np.searchsorted(stops, last)) + spans, len(stops) - 1)
        start, end = np.searchsorted(frames, stops[[before, after]]).tolist()
        return slice(start, end + 1) if 2 < end - start < LARGEST_PART * len(frames) else None

    def in_context(self, part: Clip, options: Options) -> tuple[Clip, Options] | None:
        """Return a part with the whole shot's body and size, or None if it has other joints."""
        skeleton = self.whole.skeleton
        if not np.array_equal(part.skeleton.body, skeleton.body):
            return None

        return (
            replace(part, skeleton=skeleton, cyclic=False, whole=self.whole),
            replace(options, real_size=self.real_size),
        )

    def spliced(self, plan: Plan, window: slice) -> "Outline":
        """Return the outline after these samples of a part have been solved."""
        frames = plan.clip.frames
        if not len(frames[window]):
            return self
        first, last = frames[window][[0, -1]]
        new, old = frames[window_stops(plan)], self.stops
        stops = np.union1d(old[(old <= first) | (old >= last)], new[(new > first) & (new < last)])
        return replace(self, stops=stops)
