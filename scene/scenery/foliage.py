"""Tells grass, leaves and hair cards from solids. A figure brushes through them."""

from collections.abc import Sequence

import numpy as np

from ...solver.arrays import Floats
from ...solver.spacetime.motion import rigid_inverse, transformed
from .trees import Triangles

REACH = 0.02  # sizes; a sheet that is not some times wider is mostly rim
RIM_SHARE = 0.1  # of the points around a triangle; around one of a solid, none sees a rim
LOOKED_AT, NEAREST, PROBED = 4096, 64, 8  # triangles, each chosen from those before
PROBES = 24


def is_foliage(meshes: Sequence[tuple[Triangles, Floats]], path: Floats, size: float) -> bool:
    """Tell whether meshes, each with its (4, 4) transform, are narrow sheets near a (K, 3) path."""
    narrow: list[bool] = []
    for mesh, to_world in meshes:
        around = _around(mesh, transformed(rigid_inverse(to_world), path[len(path) // 2]), size)
        rims = mesh.beside_rims(around.reshape(-1, 3), 2 * REACH * size)
        narrow += (rims.reshape(-1, PROBES).mean(1) > RIM_SHARE).tolist()
    return sum(narrow) > len(narrow) / 2


def _around(mesh: Triangles, place: Floats, size: float) -> Floats:
    """Return (N, PROBES, 3) points around the middles of a few triangles near a place."""
    some = mesh.corners[:: len(mesh.corners) // LOOKED_AT + 1]
    middles = mesh.vertices[some].mean(1)
    nearest = np.linalg.norm(middles - place, axis=1).argsort()[:NEAREST]
    probed = nearest[:: len(nearest) // PROBED or 1]
    directions = np.random.default_rng(0).normal(size=(PROBES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return middles[probed, None] + REACH * size * directions
