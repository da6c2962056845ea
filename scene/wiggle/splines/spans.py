"""Chooses the frames that a modifier is solved on, and finds the loop in its curves."""

import numpy as np

from ....solver.arrays import Floats
from ....solver.wiggle import Spring
from ...animation.timing import SAME_FRAME
from ...settings.wiggle import WiggleModifier
from ..channels.curves import Curve
from ..channels.timeline import Loop, Timeline, merged, whole_frames
from ..nla.source import Source

_SAMPLES_PER_CYCLE = 4


def build(
    source: Source,
    modifier: WiggleModifier,
    first: float,
    last: float,
    keys: Floats,
    loop: Loop | None,
) -> Timeline:
    """Return each frame from `first` to `last`, the `keys` between, and subframes if it is fast."""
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


def find_loop(source: Source, modifier: WiggleModifier, curves: list[Curve]) -> Loop | None:
    """Return the cycle of `curves`: from Cycles modifiers, a cyclic action, or Loop set to On."""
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
    """Return the first and the last keyed frame of the curves."""
    keyed = [curve.frames if len(curve.frames) else curve.fcurve.range() for curve in curves]
    return float(min(frames[0] for frames in keyed)), float(max(frames[-1] for frames in keyed))


def _divides(part: float, whole: float) -> bool:
    return abs(whole - round(whole / part) * part) < SAME_FRAME
