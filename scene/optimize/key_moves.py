"""Tells which keys of a curve were only moved in time. Keys have no identity, but values do."""

from collections import defaultdict, deque

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats, Ints
from ..animation import keys
from ..animation.timing import SAME_FRAME, nearest

NEW = -1


def origins(old: Floats, new: Floats) -> Ints:
    """Return which old key each new one is, or `NEW`. Rows are a frame, a value and a key type.

    A key that did not stay is one that left with the same value, and if possible the same type.
    """
    found = np.full(len(new), NEW)
    for alike in ([0, 1, 2], [1, 2], [0, 1], [1]):
        waiting: dict[tuple[float, ...], deque[int]] = defaultdict(deque)
        for index in np.setdiff1d(np.arange(len(old)), found).tolist():
            waiting[tuple(old[index, alike].tolist())].append(index)
        for index in np.flatnonzero(found == NEW).tolist():
            if same := waiting.get(tuple(new[index, alike].tolist())):
                found[index] = same.popleft()
    return found


def move(curve: FCurve, old: Floats, new: Floats) -> bool:
    """Move the keys on the `old` frames onto the `new`, and return whether there were any."""
    columns = keys.read(curve) | keys.read(curve, keys.SELECTION)
    frames = columns["co"][:, 0].copy()
    if not len(old) or not len(frames):
        return False
    closest = nearest(frames, old)
    there = np.abs(frames[closest] - old) < SAME_FRAME
    if not there.any():
        return False
    moved, landings = closest[there], np.sort(new[there])
    for name in keys.POINTS:
        columns[name][moved, 0] += (new - old)[there]
    stays = np.abs(landings[nearest(landings, frames)] - frames) >= SAME_FRAME
    stays[moved] = True
    order = np.flatnonzero(stays)[np.argsort(columns["co"][stays, 0])]
    keys.write(curve, **{name: column[order] for name, column in columns.items()})
    curve.update()
    return True
