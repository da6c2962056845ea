"""The frames that a modifier is solved on, and whether they close in a loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.wiggle import Spring
from .curves import SAME_FRAME, Curve, nearest
from .source import Source

MAX_FRAMES = 100_000
_SAMPLES_PER_CYCLE = 4


@dataclass(frozen=True)
class Loop:
    first: float
    last: float
    repeats: bool  # the source goes on cycling outside these frames

    def wrapped(self, frames: Floats) -> Floats:
        if not self.repeats:
            return frames
        outside = (frames < self.first) | (frames > self.last)
        return np.where(
            outside, self.first + (frames - self.first) % (self.last - self.first), frames
        )


@dataclass(frozen=True)
class Timeline:
    frames: Floats
    times: Floats  # seconds
    spring: Spring
    influence: Floats
    loop: Loop | None

    @property
    def repeats(self) -> bool:
        return self.loop is not None and self.loop.repeats


def merged(frames: Floats, preferred: Floats) -> Floats:
    """Both, sorted. A frame that all but coincides with a preferred one gives way to it."""
    if not len(preferred):
        return frames
    preferred = np.sort(preferred)
    preferred = preferred[np.append(True, preferred[1:] - preferred[:-1] > SAME_FRAME)]
    apart = np.abs(preferred[nearest(preferred, frames)] - frames) > SAME_FRAME
    return np.sort(np.concatenate([frames[apart], preferred]))


def whole_frames(first: float, last: float, parts: int = 1) -> Floats:
    if not (last - first) * parts <= MAX_FRAMES:
        raise InputError(
            f"Frames {first:,.0f} to {last:,.0f} need more than {MAX_FRAMES:,} samples. "
            "Shorten the scene's range or delete the stray key"
        )
    return np.arange(np.ceil(first * parts), np.floor(last * parts) + 1) / parts


def build(
    source: Source, modifier: Any, first: float, last: float, keys: Floats, loop: Loop | None
) -> Timeline:
    """Every frame from `first` to `last`, the `keys` between them, and subframes if it is fast."""
    if loop is not None:
        first, last, keys = loop.first, loop.last, loop.wrapped(keys)
    last = max(last, first + 1)
    fastest = source.setting(modifier, "frequency", whole_frames(first, last)).max()
    parts = int(np.ceil(max(_SAMPLES_PER_CYCLE * fastest / source.rate, 4 / (last - first))))
    keys = np.concatenate([keys[(keys > first) & (keys < last)], [first, last]])
    frames = merged(whole_frames(first, last, parts), keys)
    middles = (frames[1:] + frames[:-1]) / 2
    spring = Spring(*(source.setting(modifier, name, middles) for name in ("frequency", "damping")))
    influence = source.setting(modifier, "influence", frames)
    return Timeline(frames, frames / source.rate, spring, influence, loop)


def find_loop(source: Source, modifier: Any, curves: list[Curve]) -> Loop | None:
    """The cycle of `curves`: from Cycles modifiers, a cyclic action, or their keys if told to."""
    moving = [curve for curve in curves if len(curve.frames) > 1 and not curve.is_flat]
    if modifier.loop == "OFF" or not moving:
        return None
    longest = max(moving, key=lambda curve: curve.period)
    if all(curve.period and _divides(curve.period, longest.period) for curve in moving):
        return Loop(longest.frames[0], longest.frames[-1], True)
    action = source.owner.animation_data and source.owner.animation_data.action
    if action and action.use_frame_range and action.use_cyclic:
        first, last = action.frame_start, action.frame_end
    elif modifier.loop == "ON":
        first, last = key_range(moving)
    else:
        return None
    return Loop(first, last, False) if last - first >= 1 else None


def key_range(curves: list[Curve]) -> tuple[float, float]:
    ranges = np.array([c.frames[[0, -1]] if len(c.frames) else c.fcurve.range() for c in curves])
    return float(ranges[:, 0].min()), float(ranges[:, 1].max())


def _divides(part: float, whole: float) -> bool:
    return abs(whole - round(whole / part) * part) < SAME_FRAME
