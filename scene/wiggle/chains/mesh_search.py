"""Finds the planes of a mesh that are nearest to a chain's probes, in a bounding volume tree."""

from math import hypot
from typing import NamedTuple

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ....solver.arrays import Floats, Ints
from ....solver.wiggle.simulation.contacts import Probes
from ....solver.wiggle.simulation.posing import row_dots

_FRESH = 0.3  # of the radius; a probe that has moved less keeps the plane that it has
_ANOTHER_PLANE = 0.9  # the cosine below which two faces make a corner
_FACE_ON = 0.9999

Plane = tuple[float, Vector, Vector, int]  # distance, point, normal and triangle


class Found(NamedTuple):
    """The planes in reach of some probes, in the space that was searched."""

    names: Ints
    probes: Ints
    along: Floats
    triangles: Floats
    surface: Floats
    normals: Floats
    clearance: Floats


class Search:
    """The nearest surface to each probe, and a second one where it is in a corner."""

    def __init__(self, probes: Probes, solid: bool) -> None:
        self._probes, self._solid = probes, solid
        self.count = 2 * len(probes)
        columns = (probes.starts, probes.ends, probes.low, probes.high, probes.half_length)
        self._lines = list(zip(*(column.tolist() for column in columns), strict=True))
        self._anchors = np.zeros((len(probes), 3))  # where each probe was last searched from
        self._safe = np.zeros(len(probes))  # the square of how far it may go with no new search
        self._root_distances = np.full(probes.roots, np.inf)
        self._near: dict[int, tuple[float, Plane]] = {}  # by name, with the place on the probe
        self._found: Found | None = None

    def forget(self) -> None:
        """Have every probe searched again, in a surface that is no longer the same."""
        self._safe[:] = 0
        self._near.clear()

    def planes(
        self, tree: BVHTree, now: Floats, ahead: Floats, closing: float = 0.0
    ) -> Found | None:
        """Return the planes in reach, if there are any. The surface may be `closing` in so far."""
        probes = self._probes
        moves = probes.centres(ahead) - self._anchors
        stale = (row_dots(moves, moves) >= self._safe).nonzero()[0]
        if not len(stale):
            return self._found
        centres = probes.centres(now).take(stale, axis=0)
        moves = (moves + self._anchors).take(stale, axis=0) - centres
        self._anchors[stale], nodes = centres, now.tolist()
        searches = zip(stale.tolist(), centres.tolist(), moves.tolist(), strict=True)
        self._safe[stale] = [self._search(tree, nodes, closing, *own) ** 2 for own in searches]
        self._found = None
        if self._near:
            rows = [(n, along, p[3], *p[1][:], *p[2][:]) for n, (along, p) in self._near.items()]
            table = np.array(rows)
            names = table[:, 0].astype(int)
            which = names % len(probes)
            clearance = probes.clearance(which, self._root_distances[probes.root[which]])
            self._found = Found(
                names, which, table[:, 1], table[:, 2], table[:, 3:6], table[:, 6:], clearance
            )
        return self._found

    def _search(
        self,
        tree: BVHTree,
        nodes: list[list[float]],
        closing: float,
        probe: int,
        centre: list[float],
        move: list[float],
    ) -> float:
        """Find one probe's planes, and return how far it may go before they are out of date."""
        start, end, low, high, half_length = self._lines[probe]
        point, radius, near = Vector(centre), self._probes.radius, self._near
        found, travel = nearest(tree, point, self._solid), hypot(*move)
        room = found[0] - radius - half_length
        if probe < self._probes.roots:
            self._root_distances[probe] = found[0]
            return max(room, _FRESH * radius)
        second = probe + self.count // 2
        earlier = near.pop(probe, None), near.pop(second, None)
        if room > travel + closing + radius / 2:
            return room
        along = (low + high) / 2
        if half_length:
            line = Vector(nodes[end]) - Vector(nodes[start])
            point, along, found = self._slid(tree, point, along, found, line, low, high)
        near[probe] = along, found
        corner = None
        if travel > radius / 2:
            corner = _in_the_way(tree, point, Vector(move), radius, found[2])
        for _, plane in filter(None, earlier):
            if corner is None and _makes_a_corner(plane, found, point, radius):
                corner = plane
        if corner:
            near[second] = along, corner
        return max(room, _FRESH * radius)

    def _slid(
        self,
        tree: BVHTree,
        point: Vector,
        along: float,
        found: Plane,
        line: Vector,
        low: float,
        high: float,
    ) -> tuple[Vector, float, Plane]:
        """Slide a point along its stretch to the surface. Return it, its place and its plane."""
        squared = line.length_squared + 1e-30
        for _ in range(2):
            slide = min(max((found[1] - point).dot(line) / squared, low - along), high - along)
            if slide * slide * squared < (0.15 * self._probes.radius) ** 2 or found[0] <= 0:
                break
            point, along = point + line * slide, along + slide
            found = nearest(tree, point, self._solid)
        return point, along, found


def nearest(tree: BVHTree, point: Vector, solid: bool) -> Plane:
    """Return the surface's signed distance, its nearest point, the way out, and the triangle."""
    surface, facing, triangle, distance = tree.find_nearest(point)
    if surface is None:
        return 1e30, point, point, 0
    assert facing is not None and triangle is not None and distance is not None
    away = point - surface
    height = away.dot(facing)
    if abs(height) >= _FACE_ON * distance:
        if height < 0 and not solid:
            return distance, surface, -facing, triangle
        return height, surface, facing, triangle
    away /= distance
    if solid and height < 0:  # beside an edge, the side of one face does not tell
        leaving = tree.ray_cast(point, away)[1]
        if leaving is not None and leaving.dot(away) > 0:
            return -distance, surface, -away, triangle
    return distance, surface, away, triangle


def _makes_a_corner(earlier: Plane, found: Plane, point: Vector, radius: float) -> bool:
    """Return whether a probe's earlier plane is still near, and makes a hollow with the new one."""
    if earlier[2].dot(found[2]) > _ANOTHER_PLANE:
        return False
    apart = earlier[1] - found[1]
    hollow = apart.dot(found[2]) > 0 > apart.dot(earlier[2])
    return hollow and (point - earlier[1]).length < 2 * radius


def _in_the_way(
    tree: BVHTree, point: Vector, move: Vector, radius: float, known: Vector
) -> Plane | None:
    """Return the plane that a fast probe is heading for, unless it is like the `known` one."""
    surface, facing, triangle, distance = tree.ray_cast(point, move, move.length + radius)
    if surface is None:
        return None
    assert facing is not None and triangle is not None and distance is not None
    facing = -facing if facing.dot(move) > 0 else facing
    return (distance, surface, facing, triangle) if facing.dot(known) < _ANOTHER_PLANE else None
