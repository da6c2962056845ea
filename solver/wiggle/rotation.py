"""A wiggly spline on rotations, the same whichever way its axes point.

The offset is a rotation vector in the parent's frame, `result = exp(offset) · equilibrium`, driven
by the equilibrium's angular acceleration. About one axis this is the scalar spline exactly.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import rotations
from ..arrays import Floats
from .keys import Keys


def turn_between(start: Floats, end: Floats) -> Floats:
    """Return the least rotation vector `v` with `end = exp(v) · start`, in the parent's frame."""
    turn = rotations.quaternion_product(end, rotations.quaternion_conjugate(start))
    return rotations.quaternion_to_vector(np.where(turn[..., :1] < 0, -turn, turn))


def turned(quaternions: Floats, vectors: Floats) -> Floats:
    """Return (n, 3) vectors, each turned by its unit quaternion."""
    w, x, y, z = quaternions.T
    a, b, c = vectors.T
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return np.array(
        [a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p]
    ).T


def unwound(turns: Floats) -> Floats:
    """Return the rotation vectors of a series of quaternions, counting whole turns."""
    turns = rotations.continuous_quaternions(turns)
    vectors = rotations.quaternion_to_vector(turns if turns[0, 0] >= 0 else -turns)
    angles = np.linalg.norm(vectors, axis=-1)
    if angles.max() < 1.5 * np.pi:
        return vectors
    for k in range(1, len(vectors)):
        axis = vectors[k] if 1e-4 < angles[k] < 2 * np.pi - 1e-4 else vectors[k - 1]
        axis = axis / max(float(np.linalg.norm(axis)), 1e-300)
        laps = np.round((vectors[k - 1] - vectors[k]) @ axis / (2 * np.pi))
        vectors[k] += 2 * np.pi * laps * axis
    return vectors


def solve_rotation(
    spline: Callable[[Keys, Floats], Floats],
    keys: Keys,
    source: Floats,
    equilibrium: Floats | None,
    influence: Floats,
) -> Floats:
    """Return the turn that takes the unit quaternions `source` to the result, (samples, 4).

    `spline(keys, equilibrium)` solves three channels. The keys' values are taken from `source`, and
    their slopes are angular velocities.
    """
    rest = source if equilibrium is None else equilibrium
    steps = turn_between(rest[:-1], rest[1:])
    if keys.held is not None and equilibrium is None:
        steps[keys.held] = 0
    travelled = np.concatenate([np.zeros((1, 3)), np.cumsum(steps, axis=0)])
    inverse = rotations.quaternion_conjugate
    away = np.zeros_like(travelled)
    if equilibrium is not None:
        away = unwound(rotations.quaternion_product(source, inverse(rest)))
    solved = spline(replace(keys, value=(travelled + away)[keys.index]), travelled) - travelled
    blended = away + influence[:, None] * (solved - away)
    to_result, to_source = (rotations.vector_to_quaternion(v) for v in (blended, away))
    return rotations.quaternion_product(to_result, inverse(to_source))
