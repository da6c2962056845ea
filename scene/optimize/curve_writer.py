"""The copy of the source that a run samples, and then writes its result into."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...solver.arrays import Floats, Ints, Mask
from ..animation import actions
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


class _Layout(NamedTuple):
    """Where the keys of a rewritten curve go."""

    frames: Floats  # of the new keys
    samples: Ints  # the nearest to each
    solved: Mask  # whether it is on that sample
    slots: Ints  # the new keys that stand in for old ones
    theirs: Mask  # those old keys
    before: Mask  # old keys that stay
    after: Mask


@lru_cache(maxsize=8)
def _layout(old_bytes: bytes, sample_bytes: bytes, window: tuple[float, float]) -> _Layout:
    """Cached, because most curves of an action have their keys on the same frames."""
    old, sampled = np.frombuffer(old_bytes), np.frombuffer(sample_bytes)
    low = np.r_[window[0], old[old <= window[0] + SAME_FRAME]][-1]
    high = np.r_[old[old >= window[1] - SAME_FRAME], window[1]][0]
    rising = np.sort(sampled)
    lead_in = np.arange(np.floor(low) + 1, rising[0] - 0.4)
    beyond = np.r_[low, lead_in, np.arange(np.ceil(rising[-1] + 0.4), high), high]
    inside = rising[(rising >= low - SAME_FRAME) & (rising <= high + SAME_FRAME)]
    frames = np.union1d(
        inside, beyond[(beyond < inside[0] - SAME_FRAME) | (beyond > inside[-1] + SAME_FRAME)]
    )
    samples = np.argsort(sampled)[nearest(rising, frames)]
    solved = np.abs(sampled[samples] - frames) < 1e-9
    slots = nearest(frames, old)
    theirs = np.abs(frames[slots] - old) <= 2 * SAME_FRAME
    frames[slots[theirs]] = old[theirs]
    before, after = old < low - SAME_FRAME, old > high + SAME_FRAME
    return _Layout(frames, samples, solved, slots[theirs], theirs, before, after)


class CurveWriter:
    """Rewrites a stretch of one curve, any number of times, and leaves the rest its shape."""

    def __init__(
        self, curve: Any, frames: Floats, window: tuple[float, float], fallback: Floats
    ) -> None:
        """`frames` are the samples in the action's time; `fallback` is for a curve with no keys."""
        self.curve = curve
        old = actions.read_key_points(curve)[:, 0]
        self._layout = layout = _layout(old.tobytes(), frames.astype(float).tobytes(), window)
        source = _unmodified(curve, layout.frames) if len(old) else fallback[layout.samples]
        places = np.stack([layout.frames, source], axis=1)
        self._keys = {name: np.full(len(places), number) for name, number in _fresh_key().items()}
        self._keys["type"][layout.slots] = actions.read_key_enums(curve, "type")[layout.theirs]
        self._keys |= {name: places.copy() for name in _POINTS}
        first = int(layout.before.sum())
        self._own = slice(first, first + len(places))
        if first or layout.after.any():
            self._keep_the_rest()
        self._laid_out = False

    def _keep_the_rest(self) -> None:
        fresh, before, after = self._keys, self._layout.before, self._layout.after
        keys = {name: actions.read_key_points(self.curve, name) for name in _POINTS}
        keys |= {name: actions.read_key_enums(self.curve, name) for name in _ENUMS}
        free, vector = (actions.key_enum("handle_left_type", name) for name in ("FREE", "VECTOR"))
        keys["handle_left_type"][:] = keys["handle_right_type"][:] = free
        for outside, edge, side, inner in (
            (before, 0, "left", "right"),
            (after, -1, "right", "left"),
        ):
            if outside.any():  # the edge key's outer handle and segment stay as they were
                key = np.abs(keys["co"][:, 0] - self._layout.frames[edge]).argmin()
                fresh[f"handle_{side}"][edge] = keys[f"handle_{side}"][key]
                fresh[f"handle_{side}_type"][edge] = free
                fresh[f"handle_{inner}_type"][edge] = vector
                for name in ("interpolation", "easing") if side == "right" else ():
                    fresh[name][edge] = keys[name][key]
        self._keys = {
            name: np.concatenate([keys[name][before], fresh[name], keys[name][after]])
            for name in keys
        }

    def write(self, change: Floats) -> None:
        """The source plus a change at each sample."""
        points, keys = self.curve.keyframe_points, self._keys
        if not self._laid_out:
            points.clear()
            points.add(len(keys["co"]))
            for name in _ENUMS:
                points.foreach_set(name, keys[name].astype(np.int32))
            self._laid_out = True
        change = change[self._layout.samples] * self._layout.solved
        for name in _POINTS:
            values = keys[name].copy()
            values[self._own, 1] += change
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
