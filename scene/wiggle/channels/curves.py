"""One reading of an F-curve. Samples are kept by content, so only an edited curve is resampled."""

import math
from collections.abc import Hashable
from typing import Any, cast

import numpy as np
from bpy.types import FCurve, FModifier, FModifierCycles

from ....solver.arrays import Floats, Ints
from ....solver.errors import InputError
from ...animation import keys, snapshots
from ...animation.timing import SAME_FRAME, nearest
from .lazy import lazy

CONSTANT = keys.enum("interpolation", "CONSTANT")
LINEAR = keys.enum("interpolation", "LINEAR")
BEZIER = keys.enum("interpolation", "BEZIER")
GENERATED = keys.enum("type", "GENERATED")

_FEW_FRAMES = 40  # Blender evaluates this many as quickly as numpy
_FOUR_ONES = np.ones(4)


class SampleCache:
    """Holds samples by the digest of what they came from. It is emptied when it is full."""

    def __init__(self, capacity: int) -> None:
        self._items: dict[Hashable, Any] = {}
        self._size, self._capacity = 0, capacity

    def get(self, name: Hashable) -> Any:
        return self._items.get(name)

    def put(self, name: Hashable, item: object, size: int) -> None:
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
        self._last: tuple[Floats, Floats] | None = None  # frames, and the samples on them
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
    def modifiers(self) -> list[FModifier]:
        return [modifier for modifier in self.fcurve.modifiers if not modifier.mute]

    @lazy
    def digest(self) -> bytes:
        if self.stops and len(self.frames) and max(self.interpolation.tolist()) <= BEZIER:
            columns = self.points, *self.handles, self.interpolation, self.types
            return snapshots.digest(*columns)
        return snapshots.digest(snapshots.curve_digest(self.fcurve), self._delay)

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
        cycles = cast(FModifierCycles, self.modifiers[0])
        limited = cycles.cycles_after or cycles.use_restricted_range or cycles.use_influence
        if limited or cycles.mode_after not in ("REPEAT", "REPEAT_OFFSET"):
            return 0.0
        return float(self.frames[-1] - self.frames[0])

    @lazy
    def stops(self) -> bool:
        """Return whether the curve is still after its last key."""
        return not self.modifiers and self.fcurve.extrapolation == "CONSTANT"

    def _weighted(self, frames: Floats) -> Floats | None:
        """Return the samples as a weighted sum of keys and handles, if all segments are cubics.

        Linear keys and automatic handles are. Curves that are keyed alike share the weights.
        """
        if not self.stops or len(self.frames) < 2:
            return None
        left, right = self.handles
        shape = (self.frames, left[1:, 0], right[:-1, 0], self.interpolation[:-1], frames)
        name = b"".join(part.tobytes() for part in shape), len(frames)
        found = cache.get(name)
        if found is None:
            found = (_bezier_weights(*shape),)
            cache.put(name, found, 10 * len(frames))
        if found[0] is None:
            return None
        places, weights = found[0]
        heights = np.concatenate([self.values, right[:, 1], left[:, 1]])
        return (heights.take(places) * weights).dot(_FOUR_ONES)

    def sample(self, frames: Floats) -> Floats:
        """Return the curve's value on each frame. The result is shared: do not write to it."""
        if self.is_flat:
            return np.full(len(frames), self.values[0])
        if self._last is not None and self._last[0] is frames:
            return self._last[1]
        samples = self._weighted(frames) if len(frames) > _FEW_FRAMES else None
        if samples is None:
            name = (self.digest, frames.tobytes())
            if (samples := cache.get(name)) is None:
                samples = keys.evaluate(self.fcurve, frames - self._delay)
                cache.put(name, samples, 2 * len(frames))
        if not math.isfinite(samples.sum()):
            raise InputError(f"{self.fcurve.data_path} is not finite. Fix or delete the bad key")
        self._last = frames, samples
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


def _bezier_weights(
    keyed: Floats, left: Floats, right: Floats, interpolation: Ints, frames: Floats
) -> tuple[Ints, Floats] | None:
    """Return the four heights that each frame depends on, and their weights, (frames, 4).

    The heights are those of the keys, then of the right handles, then of the left ones. There are
    none unless all segments are linear, or all have their handles a third of the way along.
    """
    kinds, width = set(interpolation.tolist()), np.diff(keyed)
    if kinds not in ({LINEAR}, {BEZIER}) or not width.min() > 0:
        return None
    reach = np.array([right - keyed[:-1], keyed[1:] - left])
    if kinds == {BEZIER} and np.abs(3 * reach / width - 1).max() > 1e-5:
        return None
    key = np.searchsorted(keyed[1:-1], frames, side="right")
    u = np.clip((frames - keyed[key]) / width[key], 0, 1)
    v, count = 1 - u, len(keyed)
    weights = (
        [v**3, 3 * u * v * v, 3 * u * u * v, u**3] if kinds == {BEZIER} else [v, 0 * u, 0 * u, u]
    )
    return key[:, None] + np.array([0, count, 2 * count + 1, 1]), np.column_stack(weights)
