"""One reading of an F-curve. Samples are kept by content, so only an edited curve is resampled."""

from typing import Any

import numpy as np
from bpy.types import FCurve

from ....solver.arrays import Floats, Ints
from ....solver.errors import InputError
from ...animation import keys, snapshots
from ...animation.timing import SAME_FRAME, nearest
from .lazy import lazy

CONSTANT = keys.enum("interpolation", "CONSTANT")
LINEAR = keys.enum("interpolation", "LINEAR")
BEZIER = keys.enum("interpolation", "BEZIER")
GENERATED = keys.enum("type", "GENERATED")


class SampleCache:
    """Holds samples by the digest of what they came from. It is emptied when it is full."""

    def __init__(self, capacity: int) -> None:
        self._items: dict[Any, Any] = {}
        self._size, self._capacity = 0, capacity

    def get(self, name: Any) -> Any:
        return self._items.get(name)

    def put(self, name: Any, item: Any, size: int) -> None:
        """Keep an item that holds `size` numbers."""
        if self._size + size > self._capacity:
            self.clear()
        self._items[name] = item
        self._size += size

    def clear(self) -> None:
        self._items.clear()
        self._size = 0


cache = SampleCache(4_000_000)


class Curve:
    """The keys of an F-curve as arrays. Each column is read when it is first needed."""

    def __init__(self, fcurve: FCurve, delay: float = 0.0) -> None:
        """Read a curve that plays `delay` frames after its keys, as in a strip that was moved."""
        self.fcurve, self._delay = fcurve, delay
        self.points = self._read("co")
        self.frames, self.values = self.points[:, 0], self.points[:, 1]

    def _read(self, attribute: str) -> Floats:
        points = keys.read_points(self.fcurve, attribute)
        return points + np.array([self._delay, 0.0]) if self._delay else points

    @lazy
    def handles(self) -> tuple[Floats, Floats]:
        return self._read("handle_left"), self._read("handle_right")

    @lazy
    def interpolation(self) -> Ints:
        return keys.read_enums(self.fcurve, "interpolation")

    @lazy
    def types(self) -> Ints:
        return keys.read_enums(self.fcurve, "type")

    @lazy
    def modifiers(self) -> list[Any]:
        return [modifier for modifier in self.fcurve.modifiers if not modifier.mute]

    @lazy
    def digest(self) -> bytes:
        return snapshots.curve_digest(self.fcurve) + np.float64(self._delay).tobytes()

    @lazy
    def is_flat(self) -> bool:
        """Return whether the curve has the same value on every frame."""
        if not len(self.frames) or any(m.type != "CYCLES" for m in self.modifiers):
            return False
        if (
            abs(self.values[-1] - self.values[len(self.values) // 2])
            > 1e-6 * abs(self.values[-1]) + 1e-9
        ):
            return False
        if len(self.frames) == 1 and self.fcurve.extrapolation == "CONSTANT":
            return True
        heights = np.concatenate([self.values, *(handle[:, 1] for handle in self.handles)])
        return bool(heights.max() - heights.min() <= 1e-7 * max(abs(heights[0]), 1e-3))

    @lazy
    def period(self) -> float:
        """Return the frames in a cycle if the curve repeats without end, and otherwise 0."""
        if len(self.frames) < 2 or [m.type for m in self.modifiers] != ["CYCLES"]:
            return 0.0
        cycles = self.modifiers[0]
        limited = cycles.cycles_after or cycles.use_restricted_range or cycles.use_influence
        if limited or cycles.mode_after not in ("REPEAT", "REPEAT_OFFSET"):
            return 0.0
        return float(self.frames[-1] - self.frames[0])

    @property
    def stops(self) -> bool:
        """Return whether the curve is still after its last key."""
        return not self.modifiers and self.fcurve.extrapolation == "CONSTANT"

    @lazy
    def _cubics(self) -> Floats | None:
        """Return each segment's start, width and coefficients, if all are cubics in the frame.

        Linear keys and automatic handles are, and numpy evaluates those several times faster.
        """
        kinds = set(self.interpolation[:-1].tolist())
        if not self.stops or kinds not in ({LINEAR}, {BEZIER}):
            return None
        start, end = self.points[:-1], self.points[1:]
        width, rise = (end - start).T
        if not width.min() > 0:
            return None
        if kinds == {LINEAR}:
            return np.array([start[:, 0], width, start[:, 1], rise, 0 * rise, 0 * rise])
        (run_out, out), (run_in, into) = (
            3 * (self.handles[1][:-1] - start).T,
            3 * (end - self.handles[0][1:]).T,
        )
        if (np.maximum(np.abs(run_out - width), np.abs(run_in - width)) / width).max() > 1e-5:
            return None
        return np.array(
            [start[:, 0], width, start[:, 1], out, 3 * rise - 2 * out - into, out + into - 2 * rise]
        )

    def sample(self, frames: Floats) -> Floats:
        """Return the curve's value on each frame. The result is shared: do not write to it."""
        if self.is_flat:
            return np.full(len(frames), self.values[0])
        name = (self.digest, frames.tobytes())
        samples = cache.get(name)
        if samples is None:
            cubics = self._cubics if len(frames) > 40 else None
            if cubics is None:
                samples = keys.evaluate(self.fcurve, frames - self._delay)
            else:
                segment = np.searchsorted(self.frames[1:-1], frames, side="right")
                start, width, a, b, c, d = cubics.take(segment, axis=1)
                u = np.minimum(np.maximum((frames - start) / width, 0), 1)
                samples = a + u * (b + u * (c + u * d))
            if not np.isfinite(samples).all():
                raise InputError(
                    f"{self.fcurve.data_path} is not finite. Fix or delete the bad key"
                )
            cache.put(name, samples, 2 * len(frames))
        return samples

    def slopes(self, frames: Floats) -> tuple[Floats, Floats]:
        """Return the slopes before and after each frame. A Bézier key gives its own handles."""
        step = 0.02
        here = self.sample(frames)
        before = (here - self.sample(frames - step)) / step
        after = (self.sample(frames + step) - here) / step
        if not len(self.frames):
            return before, after
        key = nearest(self.frames, frames)
        on_key = np.abs(self.frames[key] - frames) < SAME_FRAME
        sides = zip((before, after), self.handles, (np.maximum(key - 1, 0), key), strict=True)
        for slope, handle, segment in sides:
            run, rise = (handle[key] - self.points[key]).T
            usable = on_key & (self.interpolation[segment] == BEZIER) & (np.abs(run) > 1e-4)
            slope[usable] = rise[usable] / run[usable]
        return before, after
