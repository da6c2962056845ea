"""What the animator did to the shape of a result between keys, laid over each later result.

Handles in the source would only guide the solver, which is free between keys. So the change that
they made to each curve is kept as an offset, with the source.
"""

import json
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from bpy.types import Action, FCurve

from ...solver.arrays import Floats
from ..animation import actions, keys, snapshots
from ..animation.playback import Playback
from ..animation.snapshots import NO_KEYS
from ..animation.timing import SAME_FRAME, nearest
from ..settings.access import result_record
from . import key_shapes
from .time_warps import TimeWarp

SAMPLES_A_FRAME = 4
TOLERANCE = 0.01  # of the largest offset


class Polish:
    """The offsets of a source's curves, as frames and values. They move with its keys."""

    def __init__(self, playback: Playback, source: Action) -> None:
        self._playback, self._source = playback, source
        stored = json.loads(result_record(source).polish or '["", ""]')
        offsets, anchors = map(snapshots.decode, stored)
        paths = [curve.data_path for curve in playback.fcurves(source)]
        renames = snapshots.guessed_renames(playback.obj, [path for path, _ in anchors], paths)
        self._offsets = snapshots.renamed(offsets, renames)
        self._anchors = snapshots.renamed(anchors, renames)
        self.follow_keys()

    def follow_keys(self) -> None:
        """Move the offsets in time as the source's keys have moved since this was last called."""
        now = snapshots.take(self._playback.fcurves(self._source))
        every: list[Floats] = [NO_KEYS]
        for address, points in self._anchors.items() if self._offsets else ():
            every.append(_moves(points, now.get(address, NO_KEYS)))
        for address, offset in self._offsets.items():
            moves = _moves(self._anchors.get(address, NO_KEYS), now.get(address, NO_KEYS))
            moves = moves if len(moves) else max(every, key=len)
            if len(moves):
                offset[:, 0] = TimeWarp(np.sort(moves[:, 0]), np.sort(moves[:, 1]))(offset[:, 0])
        self._anchors = now

    def add(self, address: actions.CurveAddress, offset: Floats) -> None:
        """Add to the offset of a curve."""
        parts = [offset, self._offsets.get(address, offset * [1, 0])]
        frames = np.unique(np.concatenate(parts)[:, 0].astype(np.float32)).astype(float)
        self._offsets[address] = np.c_[frames, sum(np.interp(frames, *own.T) for own in parts)]

    def store(self) -> None:
        """Keep the offsets with the source."""
        texts = [snapshots.encode(own) for own in (self._offsets, self._anchors)]
        result_record(self._source).polish = json.dumps(texts) if self._offsets else ""

    def lay_over(self, result: Action, in_result_time: Callable[[Floats], Floats]) -> None:
        """Add the offsets to a result's curves. The source's keys keep their values."""
        offsets = self.offsets()
        for curve in self._playback.fcurves(result):
            address = actions.address_of(curve)
            if address in offsets and len(curve.keyframe_points) > 1:
                frames, values = offsets[address].T
                _add_to(curve, in_result_time(frames), values)

    def offsets(self) -> snapshots.Snapshot:
        """Return each curve's offset as frames and values. It is zero at the source's keys."""
        found = {}
        for address, offset in self._offsets.items():
            frames, values = offset.T
            met = np.union1d(frames[values == 0], self._anchors.get(address, NO_KEYS)[:, 0])
            values = values - np.interp(frames, met, np.interp(met, frames, values))
            found[address] = np.c_[frames, values]
        return found


def difference(shown: FCurve, plain: FCurve) -> Floats:
    """Return the frames and values of what `shown` adds to `plain`, where that is anything."""
    knots = np.union1d(*(keys.read_points(own)[:, 0] for own in (shown, plain)))
    frames = np.unique(np.concatenate([knots, *(_samples(*ends) for ends in pairwise(knots))]))
    values = keys.evaluate(plain, frames)
    added = keys.evaluate(shown, frames) - values
    added[np.abs(added) < key_shapes.ROUNDING * max(np.abs(values).max(), 1)] = 0
    added[[0, -1]] = 0
    return np.c_[frames, added][np.convolve(added != 0, np.ones(3))[1:-1] > 0]


def _moves(before: Floats, after: Floats) -> Floats:
    return np.array(list(snapshots.moved_frames(before, after).items())).reshape(-1, 2)


def _samples(first: float, last: float) -> Floats:
    return np.linspace(first, last, SAMPLES_A_FRAME * max(round(last - first), 1) + 1)


def _add_to(curve: FCurve, frames: Floats, offset: Floats) -> None:
    """Reshape the segments that an offset touches, with more keys only where it needs them."""
    allowed = max(TOLERANCE * np.abs(offset).max(), key_shapes.ROUNDING)
    old = keys.read(curve) | keys.read(curve, keys.SELECTION)
    knots = old["co"][:, 0]

    def wanted(at: Floats) -> Floats:
        return keys.evaluate(curve, at) + np.interp(at, frames, offset)

    touched = np.unique(np.searchsorted(knots, frames[np.abs(offset) > key_shapes.ROUNDING]))
    touched = touched[(touched > 0) & (touched < len(knots))]
    active = [own for own in curve.modifiers if not own.mute]
    for modifier in active:
        modifier.mute = True
    spans = [span for i in touched for span in _fitted(wanted, knots[i - 1], knots[i], allowed)]
    for modifier in active:
        modifier.mute = False
    if spans:
        _write_spans(curve, old, np.array(spans))


def _fitted(
    wanted: Callable[[Floats], Floats], first: float, last: float, allowed: float
) -> list[Floats]:
    """Return the control points, (4, 2), of Bézier segments that follow `wanted`."""
    frames = _samples(first, last)
    values, along = wanted(frames), (frames - first) / (last - first)
    basis = np.transpose([(1 - along) ** (3 - power) * along**power for power in range(4)])
    basis *= [1, 3, 3, 1]
    rest = values - basis[:, [0, 3]] @ values[[0, -1]]
    inner = np.linalg.lstsq(basis[:, 1:3], rest, rcond=None)[0]
    misses = np.abs(basis[:, 1:3] @ inner - rest)
    whole = np.arange(np.floor(first + SAME_FRAME) + 1, last - SAME_FRAME)
    if misses.max() <= allowed or not len(whole):
        return [np.c_[np.linspace(first, last, 4), [values[0], *inner, values[-1]]]]
    split = whole[np.abs(whole - frames[misses.argmax()]).argmin()]
    return _fitted(wanted, first, split, allowed) + _fitted(wanted, split, last, allowed)


def _write_spans(curve: FCurve, old: keys.Columns, spans: Floats) -> None:
    """Put Bézier segments, (spans, 4, 2), in place of the curve's own on those frames."""
    frames = np.union1d(old["co"][:, 0], spans[:, [0, 3], 0])
    closest = nearest(old["co"][:, 0], frames)
    new = {name: column[closest] for name, column in old.items()}
    added = new["co"][:, 0] != frames
    new["type"][added] = keys.enum("type", "GENERATED")
    for name in keys.SELECTION:
        new[name][added] = False
    starts = np.searchsorted(frames, spans[:, 0, 0])
    new["co"][starts], new["handle_right"][starts] = spans[:, 0], spans[:, 1]
    new["handle_left"][starts + 1], new["co"][starts + 1] = spans[:, 2], spans[:, 3]
    new["interpolation"][starts] = keys.enum("interpolation", "BEZIER")
    for name in ("handle_left_type", "handle_right_type"):
        new[name][np.r_[starts, starts + 1]] = keys.enum(name, "FREE")
    keys.write(curve, **new)
    curve.update()
