"""Simple closed surfaces, for the examples and the music stage. Lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..solver.arrays import Floats

Point = Sequence[float]
Colour = tuple[float, float, float]

_SIDES = 16
_DOME_RINGS = 4


@dataclass(frozen=True)
class Shape:
    """A closed surface, wound so that its normals point outward."""

    vertices: Floats
    faces: list[tuple[int, ...]]
    smooth: bool = True

    def volume_and_centre(self) -> tuple[float, Floats]:
        """Return the volume that the surface encloses, and its centroid."""
        fans = [(f[0], f[i], f[i + 1]) for f in self.faces for i in range(1, len(f) - 1)]
        corners = self.vertices[np.array(fans)]
        volumes = np.linalg.det(corners) / 6
        return float(volumes.sum()), volumes @ corners.sum(axis=1) / (4 * volumes.sum())

    def mirrored(self) -> "Shape":
        """Return the same shape on the other side of x = 0."""
        return Shape(self.vertices * (-1, 1, 1), [f[::-1] for f in self.faces], self.smooth)


def axes_along(direction: Floats) -> Floats:
    """Return axes X, Y, Z as rows, with Y along `direction` and X nearest the world's."""
    along = direction / np.linalg.norm(direction)
    side = np.array([1.0, 0.0, 0.0] if abs(along[0]) < 0.99 else [0.0, -along[0], 0.0])
    side -= along * (side @ along)
    side /= np.linalg.norm(side)
    return np.array([side, along, np.cross(side, along)])


def loft(
    sections: Sequence[Point],
    direction: Point,
    domes: tuple[float, float],
    squareness: float = 2.0,
) -> Shape:
    """Return a rounded tube through cross-sections `(x, y, z, half width, half depth)`.

    The sections face `direction`, and width is across the world's X. `domes` is how far each end
    bulges past its last section. A `squareness` of 2 gives ellipses, and more gives flatter sides.
    """
    side, along, front = axes_along(np.array(direction, float))
    rings = np.array(sections, float)
    for _ in range(2 if len(rings) > 2 else 0):  # Chaikin's corner cutting
        cuts = np.stack([3 * rings[:-1] + rings[1:], rings[:-1] + 3 * rings[1:]], axis=1) / 4
        rings = np.vstack([rings[0], cuts.reshape(-1, 5)[1:-1], rings[-1]])

    def dome(ring: Floats, height: float) -> Floats:
        rise = np.linspace(0.0, 0.95 * np.pi / 2, _DOME_RINGS + 1)[1:, None]
        return np.hstack([ring[:3] + height * np.sin(rise) * along, ring[3:] * np.cos(rise)])

    rings = np.vstack([dome(rings[0], -domes[0])[::-1], rings, dome(rings[-1], domes[1])])
    turn = np.linspace(0.0, 2 * np.pi, _SIDES, endpoint=False)
    outline = np.stack([np.sin(turn), np.cos(turn)], axis=-1)
    outline /= np.linalg.norm(outline, ord=squareness, axis=-1, keepdims=True)
    vertices = rings[:, None, :3] + (rings[:, None, 3:] * outline) @ np.array([side, front])

    grid = np.arange(len(rings) * _SIDES).reshape(-1, _SIDES)
    beside = np.roll(grid, -1, axis=1)
    quads = np.stack([grid[:-1], beside[:-1], beside[1:], grid[1:]], axis=-1).reshape(-1, 4)
    faces = [*quads.tolist(), grid[0, ::-1].tolist(), grid[-1].tolist()]
    return Shape(vertices.reshape(-1, 3), [tuple(face) for face in faces])


def capsule(start: Point, end: Point, radius: float) -> Shape:
    """Return a cylinder from `start` to `end`, with a hemisphere on each end."""
    sections = [(*start, radius, radius), (*end, radius, radius)]
    return loft(sections, np.subtract(end, start).tolist(), (radius, radius))


def ball(centre: Point, radius: float) -> Shape:
    """Return a sphere."""
    return loft([(*centre, radius, radius)], (0, 0, 1), (radius, radius))


def box(low: Point, high: Point) -> Shape:
    """Return a box along the axes, between two opposite corners."""
    corners = [(x[0], y[1], z[2]) for x in (low, high) for y in (low, high) for z in (low, high)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return Shape(np.array(corners, float), list(faces), smooth=False)
