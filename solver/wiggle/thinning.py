"""Few Bézier keys for a densely keyed curve, found quickly enough for hundreds of curves.

`key_reduction.fewest_keys` finds fewer still, but takes fifty times as long.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask


def needed_keys(frames: Floats, values: Floats, slopes: Floats, allowed: float, kept: Mask) -> Ints:
    """Return samples whose values and slopes give cubics that miss none by more than `allowed`.

    Both ends and those `kept` are among them.
    """
    keyed = kept.copy()
    keyed[[0, -1]] = True
    while True:
        keys = np.flatnonzero(keyed)
        segment = np.minimum(np.cumsum(keyed) - 1, len(keys) - 2)
        misses = np.abs(_cubics(frames, values, slopes, keys[segment], keys[segment + 1]) - values)
        worst = np.maximum.reduceat(misses, keys[:-1])[segment]
        split = (misses == worst) & (misses > allowed) & ~keyed
        if not split.any():
            break
        keyed |= split
    # A key that was added early may have become needless. Every other one can be tried at once.
    for first in (1, 2, 1):
        keys = np.flatnonzero(keyed)
        tried = keys[first:-1:2][~kept[keys[first:-1:2]]]
        rest = np.setdiff1d(keys, tried)
        segment = np.minimum(
            np.searchsorted(rest, np.arange(len(frames)), "right") - 1, len(rest) - 2
        )
        misses = np.abs(_cubics(frames, values, slopes, rest[segment], rest[segment + 1]) - values)
        keyed[tried] = np.maximum.reduceat(misses, rest[:-1])[segment[tried]] > allowed
    return np.flatnonzero(keyed)


def _cubics(frames: Floats, values: Floats, slopes: Floats, start: Ints, end: Ints) -> Floats:
    """Return, for each sample, the value of the cubic between the samples `start` and `end`."""
    span = frames[end] - frames[start]
    u = (frames - frames[start]) / span
    tangents = span * u * (1 - u) * (slopes[start] * (1 - u) - slopes[end] * u)
    return values[start] + (values[end] - values[start]) * u * u * (3 - 2 * u) + tangents
