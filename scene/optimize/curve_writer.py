"""Rewrites a stretch of one F-curve with a key on every sample."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats, Ints, Mask
from ..animation import actions, keys
from ..animation.timing import nearest
from ..rig.keying import ON_A_SAMPLE, SHORTEST_STEP

_FRESH_KEY = {
    "type": "GENERATED",
    "interpolation": "BEZIER",
    "easing": "AUTO",
    "handle_left_type": "AUTO_CLAMPED",
    "handle_right_type": "AUTO_CLAMPED",
}
_INHERITED = ("type", *keys.SELECTION)  # by a new key, from the old one on its frame
_ALL = keys.POINTS + keys.ENUMS + keys.EASING_SETTINGS + keys.SELECTION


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
    """Lay out the new keys. It is cached, as most curves have their keys on the same frames."""
    old, sampled = np.frombuffer(old_bytes), np.frombuffer(sample_bytes)
    low = np.r_[window[0], old[old <= window[0] + SHORTEST_STEP]][-1]
    high = np.r_[old[old >= window[1] - SHORTEST_STEP], window[1]][0]
    rising = np.sort(sampled)
    lead_in = np.arange(np.floor(low) + 1, rising[0] - 0.4)
    beyond = np.r_[low, lead_in, np.arange(np.ceil(rising[-1] + 0.4), high), high]
    inside = rising[(rising >= low - SHORTEST_STEP) & (rising <= high + SHORTEST_STEP)]
    frames = np.union1d(
        inside, beyond[(beyond < inside[0] - SHORTEST_STEP) | (beyond > inside[-1] + SHORTEST_STEP)]
    )
    samples = np.argsort(sampled)[nearest(rising, frames)]
    solved = np.abs(sampled[samples] - frames) < 1e-9
    slots = nearest(frames, old)
    theirs = np.abs(frames[slots] - old) <= ON_A_SAMPLE
    frames[slots[theirs]] = old[theirs]
    before, after = old < low - SHORTEST_STEP, old > high + SHORTEST_STEP
    return _Layout(frames, samples, solved, slots[theirs], theirs, before, after)


class CurveWriter:
    """Rewrites a stretch of one curve, any number of times, and leaves the rest its shape."""

    def __init__(
        self, curve: FCurve, frames: Floats, window: tuple[float, float], fallback: Floats
    ) -> None:
        """Plan the keys for samples on `frames` of the action. An empty curve is `fallback`."""
        self.curve = curve
        old_frames = keys.read_points(curve)[:, 0]
        if actions.cycles(curve):
            old_frames = _rolled(old_frames, window)
        order = np.argsort(old_frames, kind="stable")
        samples = frames.astype(float).tobytes()
        self._layout = layout = _layout(old_frames[order].tobytes(), samples, window)
        first = int(layout.before.sum())
        some_stay = bool(first or layout.after.any())
        read = keys.read(curve, _ALL if some_stay else _INHERITED)
        old = {name: column[order] for name, column in read.items()}
        count = len(layout.frames)
        places = np.empty((count, 2))
        places[:, 0] = layout.frames
        places[:, 1] = _unmodified(curve, layout.frames) if len(order) else fallback[layout.samples]
        fresh: keys.Columns = {name: places.copy() for name in keys.POINTS}
        fresh |= {name: column.copy() for name, column in _fresh_keys(count).items()}
        for name in _INHERITED:
            fresh[name][layout.slots] = old[name][layout.theirs]
        self._own = slice(first, first + count)
        self._keys = _joined(old, fresh, layout) if some_stay else fresh
        self._laid_out = False

    def write(self, change: Floats) -> None:
        """Set the curve to the source plus a change at each sample."""
        points = {name: self._keys[name].copy() for name in keys.POINTS}
        added = change[self._layout.samples] * self._layout.solved
        for column in points.values():
            column[self._own, 1] += added
        if self._laid_out:
            keys.overwrite(self.curve, **points)
        else:
            keys.write(self.curve, **(self._keys | points))
        self._laid_out = True
        self.curve.update()


@lru_cache(maxsize=2)
def _fresh_keys(count: int) -> keys.Columns:
    """Return the enums and the selection of so many generated keys."""
    enums = {name: np.full(count, keys.enum(name, item)) for name, item in _FRESH_KEY.items()}
    return enums | {name: np.zeros(count, dtype=bool) for name in keys.SELECTION}


def _rolled(frames: Floats, window: tuple[float, float]) -> Floats:
    """Return the frames of a cycling curve's keys in the window, if that is one period long."""
    start, end = window
    if len(frames) < 2 or abs(np.ptp(frames) - (end - start)) >= SHORTEST_STEP:
        return frames
    if abs(frames[0] - start) < SHORTEST_STEP:
        return frames
    return start + (frames - start) % (end - start)


def _joined(old: keys.Columns, fresh: keys.Columns, layout: _Layout) -> keys.Columns:
    """Return the fresh keys between the old ones that stay, whose segments keep their shape."""
    free, vector = (keys.enum("handle_left_type", name) for name in ("FREE", "VECTOR"))
    old["handle_left_type"][:] = old["handle_right_type"][:] = free
    nearest_old = nearest(old["co"][:, 0], layout.frames)
    fresh |= {name: old[name][nearest_old] for name in keys.EASING_SETTINGS}
    for outside, edge, side, inner in (
        (layout.before, 0, "left", "right"),
        (layout.after, -1, "right", "left"),
    ):
        if outside.any():  # the edge key's outer handle and segment stay as they were
            key = nearest_old[edge]
            fresh[f"handle_{side}"][edge] = old[f"handle_{side}"][key]
            fresh[f"handle_{side}_type"][edge] = free
            fresh[f"handle_{inner}_type"][edge] = vector
            for name in ("interpolation", "easing") if side == "right" else ():
                fresh[name][edge] = old[name][key]
    return {
        name: np.concatenate([column[layout.before], fresh[name], column[layout.after]])
        for name, column in old.items()
    }


def _unmodified(curve: FCurve, frames: Floats) -> Floats:
    """Return the curve's values under its modifiers, which stay on it. Cycles only repeats keys."""
    active = [
        modifier for modifier in curve.modifiers if not modifier.mute and modifier.type != "CYCLES"
    ]
    for modifier in active:
        modifier.mute = True
    values = keys.evaluate(curve, frames)
    for modifier in active:
        modifier.mute = False
    return values
