"""The copy of the source that a run samples, and then writes its result into."""

from functools import cache
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from .. import actions
from ..rig.keying import SAME_FRAME, Keying, nearest

LONG_WAY_ROUND = -0.5  # a dot product of quaternions: more than 240° between two keys is a slip
_ENUMS = ("type", "interpolation", "easing", "handle_left_type", "handle_right_type")
_POINTS = ("co", "handle_left", "handle_right")


def mend_quaternions(keying: Keying) -> None:
    """Flip the sign of keys that would make a bone whirl round on its way to a nearby pose."""
    for (_, name), channel in keying.channels.items():
        if name != "rotation_quaternion" or len(channel.curves) < 4:
            continue
        keys = [actions.read_key_points(curve) for curve in channel.curves.values()]
        if any(not np.array_equal(own[:, 0], keys[0][:, 0]) for own in keys):
            continue
        values = np.stack([own[:, 1] for own in keys], axis=1)
        values /= np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-9)
        flips = np.sum(values[1:] * values[:-1], axis=1) < (0 if channel.baked else LONG_WAY_ROUND)
        if not flips.any():
            continue
        signs = np.cumprod(np.r_[1, np.where(flips, -1, 1)])
        for curve in channel.curves.values():
            for attribute in _POINTS:
                points = actions.read_key_points(curve, attribute)
                points[:, 1] *= signs
                curve.keyframe_points.foreach_set(attribute, points.astype(np.float32).ravel())
            curve.update()


def unstep(keying: Keying) -> dict[Any, Floats]:
    """Give blocked, stepped curves in-betweens. Returns each changed curve's old interpolation."""
    stepped, smooth = (actions.key_enum("interpolation", name) for name in ("CONSTANT", "BEZIER"))
    changed = {}
    for channel in keying.channels.values():
        for curve in channel.curves.values():
            modes = actions.read_key_enums(curve, "interpolation")
            if (modes == stepped).any():
                changed[curve] = modes
                set_interpolation(curve, np.where(modes == stepped, smooth, modes))
    return changed


def set_interpolation(curve: Any, modes: Floats) -> None:
    curve.keyframe_points.foreach_set("interpolation", modes.astype(np.int32))
    curve.update()


class CurveWriter:
    """Rewrites a stretch of one curve, any number of times, and leaves the rest its shape."""

    def __init__(
        self, curve: Any, frames: Floats, window: tuple[float, float], fallback: Floats
    ) -> None:
        """`frames` are the samples in the action's time; `fallback` is for a curve with no keys."""
        self.curve = curve
        keys = {name: actions.read_key_points(curve, name) for name in _POINTS}
        keys |= {name: actions.read_key_enums(curve, name) for name in _ENUMS}
        old = keys["co"][:, 0]
        earlier, later = old[old <= window[0] + SAME_FRAME], old[old >= window[1] - SAME_FRAME]
        low, high = (
            earlier[-1] if len(earlier) else window[0],
            later[0] if len(later) else window[1],
        )
        rising = np.sort(frames)
        lead_in = np.arange(np.floor(low) + 1, rising[0] - 0.4)
        lead_out = np.arange(np.ceil(rising[-1] + 0.4), high)
        beyond = np.concatenate([[low], lead_in, lead_out, [high]])
        inside = rising[(rising >= low - SAME_FRAME) & (rising <= high + SAME_FRAME)]
        self.frames = np.union1d(
            inside, beyond[(beyond < inside[0] - SAME_FRAME) | (beyond > inside[-1] + SAME_FRAME)]
        )
        self._samples = np.argsort(frames)[nearest(rising, self.frames)]
        self._solved = np.abs(frames[self._samples] - self.frames) < 1e-9

        count = len(self.frames)
        fresh = {name: np.full(count, number) for name, number in _fresh_key().items()}
        slots = nearest(self.frames, old)
        theirs = np.abs(self.frames[slots] - old) <= 2 * SAME_FRAME
        fresh["type"][slots[theirs]] = keys["type"][theirs]
        self.frames[slots[theirs]] = old[theirs]
        self.source = _unmodified(curve, self.frames) if len(old) else fallback[self._samples]
        places = np.stack([self.frames, self.source], axis=1)
        fresh |= {name: places.copy() for name in _POINTS}

        before, after = old < low - SAME_FRAME, old > high + SAME_FRAME
        free = actions.key_enum("handle_left_type", "FREE")
        keys["handle_left_type"][:] = keys["handle_right_type"][:] = free
        for outside, edge, side in ((before, 0, "left"), (after, -1, "right")):
            if outside.any():  # the edge key's outer handle and segment stay as they were
                key = np.abs(old - self.frames[edge]).argmin()
                fresh[f"handle_{side}"][edge], fresh[f"handle_{side}_type"][edge] = (
                    keys[f"handle_{side}"][key],
                    free,
                )
                fresh[f"handle_{'right' if side == 'left' else 'left'}_type"][edge] = (
                    actions.key_enum("handle_left_type", "VECTOR")
                )
                if side == "right":
                    fresh["interpolation"][edge], fresh["easing"][edge] = (
                        keys["interpolation"][key],
                        keys["easing"][key],
                    )
        self._own = slice(int(before.sum()), int(before.sum()) + count)
        self._keys = {
            name: np.concatenate([keys[name][before], fresh[name], keys[name][after]])
            for name in keys
        }
        self._laid_out = False

    def write(self, change: Floats) -> None:
        """The source plus a change at each sample."""
        points, keys = self.curve.keyframe_points, self._keys
        if not self._laid_out:
            points.clear()
            points.add(len(keys["co"]))
            for name in _ENUMS:
                points.foreach_set(name, keys[name].astype(np.int32))
            self._laid_out = True
        for name in _POINTS:
            values = keys[name].copy()
            values[self._own, 1] += change[self._samples] * self._solved
            points.foreach_set(name, values.astype(np.float32).ravel())
        self.curve.update()


@cache
def _fresh_key() -> dict[str, int]:
    items = ("GENERATED", "BEZIER", "AUTO", "AUTO_CLAMPED", "AUTO_CLAMPED")
    return {name: actions.key_enum(name, item) for name, item in zip(_ENUMS, items, strict=True)}


def _unmodified(curve: Any, frames: Floats) -> Floats:
    """The curve's values under its modifiers, which stay on it. Cycles only repeats the keys."""
    active = [
        modifier for modifier in curve.modifiers if not modifier.mute and modifier.type != "CYCLES"
    ]
    for modifier in active:
        modifier.mute = True
    values = actions.evaluate(curve, frames)
    for modifier in active:
        modifier.mute = False
    return values
