"""Makes up for Combine, which rounds an action's small rotations by up to 0.04°.

Blender takes the arc cosine of a float32 `w`. Doing the same here tells what will be lost, and
the offset puts it back, so that a keyed pose is still met to float32 precision.
"""

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats
from ...animation import keys
from ..channels.curves import cache
from .source import Source

_SMALL = 0.999  # `w` of a 5° turn, where the loss is down to a few millionths


def lost(source: Source, path: str, frames: Floats) -> Floats | None:
    """Return the rotations from the rounded quaternions to the true ones, (frames, 4), or None."""
    curves = source.curves(path)
    name = ("rounding", *(curve.digest for curve in curves.values()), frames.tobytes())
    found = cache.get(name)
    if found is None:
        found = (_lost(source, path, frames),)
        cache.put(name, found, 5 * len(frames))
    return found[0]


def _lost(source: Source, path: str, frames: Floats) -> Floats | None:
    prop, values = source.prop(path), source.values(path, frames)
    squares = values * values
    if not (squares[:, 0] > _SMALL**2 * squares.dot(np.ones(4))).any():
        return None
    true = prop.to_quaternions(values)
    small = (np.abs(true[:, 0]) > _SMALL) & (np.abs(true[:, 1:]).max(axis=1) > 1e-7)
    if not small.any():
        return None
    stored = np.tile(prop.default.astype(np.float32), (int(small.sum()), 1))
    for index, curve in source.curves(path).items():
        stored[:, index] = keys.evaluate(curve.fcurve, frames[small])
    w, x, y, z = stored.T
    half = np.arccos(np.clip(w * (np.float32(1) / np.sqrt(w * w + x * x + y * y + z * z)), -1, 1))
    axis = true[small, 1:] / np.linalg.norm(true[small, 1:], axis=1, keepdims=True)
    rounded = true.copy()
    rounded[small] = rotations.vector_to_quaternion(2 * half[:, None].astype(float) * axis)
    return rotations.quaternion_product(true, rotations.quaternion_conjugate(rounded))
