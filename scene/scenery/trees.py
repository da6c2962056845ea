"""Searches a mesh with Blender's bounding volume trees, built only where they are needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mathutils.bvhtree import BVHTree

from ...solver.arrays import Floats, Ints, Mask

LEAF_TRIANGLES = 2000
SAME_DISTANCE = 1e-4  # as a share; triangles this nearly as far share the nearest edge
BEHIND = -0.5  # the cosine below which a point is behind a face, and not beside a sheet's rim


@dataclass(frozen=True)
class Triangles:
    """A mesh in metres. Its faces are wound anticlockwise as seen from outside."""

    vertices: Floats
    corners: Ints  # (T, 3)

    @cached_property
    def _root(self) -> "_Node":
        first, second, third = (self.vertices.T.take(own, axis=1) for own in self.corners.T)
        low = np.minimum(np.minimum(first, second), third)
        high = np.maximum(np.maximum(first, second), third)
        return _Node(self, np.arange(len(self.corners)), low, high)

    @property
    def bounds(self) -> Floats:
        return self._root.bounds

    def distances(self, points: Floats, within: Floats) -> tuple[Floats, Floats]:
        """Return the signed distance of (N, 3) points, infinite beyond `within`, and the normal."""
        found = self._nearest(points, within)
        distance = np.where(found.facing.any(1), found.distance, np.inf)
        sign = np.where(found.cosine < BEHIND, -1.0, 1.0)
        # At an edge the way out is along the line to it, and not the normal of either face.
        at_an_edge = (np.abs(found.cosine) < 1 - SAME_DISTANCE)[:, None]
        return sign * distance, np.where(at_an_edge, sign[:, None] * found.away, found.facing)

    def beside_rims(self, points: Floats, within: float) -> Mask:
        """Tell which points are so near to the rim of a sheet, and to its side."""
        found = self._nearest(points, np.full(len(points), within))
        return found.facing.any(1) & (np.abs(found.cosine) < -BEHIND)

    def _nearest(self, points: Floats, within: Floats) -> "_Found":
        found = _Found(points, within)
        self._root.search(found, np.flatnonzero(self._root.gaps(points) <= within))
        return found


class _Found:
    """The nearest triangle so far, for each point of a search."""

    def __init__(self, points: Floats, within: Floats) -> None:
        self.points = points
        self.distance = within.copy()
        self.away = np.zeros((len(points), 3))  # the direction from the triangle to the point
        self.facing = np.zeros((len(points), 3))
        self.cosine = np.zeros(len(points))  # between those two

    def offer(self, rows: Ints, places: Floats, facing: Floats, blur: float) -> None:
        """Keep the triangles that are nearer, or as near and facing their point more squarely.

        Beside a sharp edge only the squarer face tells which side a point is on.
        """
        away = self.points[rows] - places
        distance = np.linalg.norm(away, axis=1)
        away = np.where(distance[:, None] > blur, away, facing)
        away /= np.maximum(np.linalg.norm(away, axis=1, keepdims=True), 1e-300)
        cosine, known = np.sum(away * facing, axis=1), self.cosine[rows]
        lead, tie = self.distance[rows] - distance, SAME_DISTANCE * distance + blur
        squarer = np.abs(cosine) + SAME_DISTANCE * cosine > np.abs(known) + SAME_DISTANCE * known
        kept = (lead > tie) | ((lead > -tie) & squarer)
        rows = rows[kept]
        self.distance[rows], self.cosine[rows] = distance[kept], cosine[kept]
        self.away[rows], self.facing[rows] = away[kept], facing[kept]


class _Node:
    """Some triangles, halved on demand until they are few enough to make a tree of quickly."""

    def __init__(self, mesh: Triangles, chosen: Ints, low: Floats, high: Floats) -> None:
        self._mesh, self._chosen, self._low, self._high = mesh, chosen, low, high
        self.bounds = np.array([low.min(1), high.max(1)], dtype=float)

    def search(self, found: _Found, rows: Ints) -> None:
        """Look for triangles that are nearer to these points than those found so far."""
        if not len(rows):
            return
        if len(self._chosen) <= LEAF_TRIANGLES:
            self._search_tree(found, rows)
            return
        gaps = np.array([half.gaps(found.points[rows]) for half in self._halves])
        for is_nearer in (True, False):
            for number, half in enumerate(self._halves):
                within = gaps[number] <= found.distance[rows] * (1 + SAME_DISTANCE)
                half.search(found, rows[within & ((gaps.argmin(0) == number) == is_nearer)])

    def gaps(self, points: Floats) -> Floats:
        """Return the distance of each point from the box around the triangles."""
        return np.linalg.norm(points - np.clip(points, *self.bounds), axis=1)

    @cached_property
    def _halves(self) -> list["_Node"]:
        low, high = self._low, self._high
        del self._low, self._high
        axis = np.ptp(low[:, :: low.shape[1] // 1000], axis=1).argmax()
        halves = np.array_split(np.argpartition(low[axis], low.shape[1] // 2), 2)
        return [
            _Node(self._mesh, self._chosen[own], low.take(own, axis=1), high.take(own, axis=1))
            for own in halves
        ]

    @cached_property
    def _tree(self) -> tuple[BVHTree, Floats]:
        """Return the tree of the triangles that have an area, and their normals."""
        used, corners = np.unique(self._mesh.corners[self._chosen], return_inverse=True)
        vertices, corners = self._mesh.vertices[used].astype(float), corners.reshape(-1, 3)
        first, second, third = vertices[corners.T]
        normals = np.cross(second - first, third - first)
        areas = np.linalg.norm(normals, axis=1)
        real = areas > 0
        tree = BVHTree.FromPolygons(vertices.tolist(), corners[real].tolist(), all_triangles=True)
        return tree, normals[real] / areas[real, None]

    def _search_tree(self, found: _Found, rows: Ints) -> None:
        tree, normals = self._tree
        blur = 4 * float(np.finfo(np.float32).eps * np.abs(self.bounds).max())

        def queries(rows: Ints) -> zip:
            radii = found.distance[rows] * (1 + SAME_DISTANCE) + blur
            return zip(rows.tolist(), found.points[rows].tolist(), radii.tolist(), strict=True)

        def offer(hits: list[tuple[float | None, ...]]) -> None:
            table = np.array(hits).reshape(-1, 5)
            own, triangles = table[:, :2].astype(int).T
            found.offer(own, table[:, 2:], normals[triangles], blur)

        hits = ((row, tree.find_nearest(point, radius)) for row, point, radius in queries(rows))
        offer([(row, hit[2], *hit[0][:]) for row, hit in hits if hit[0] is not None])
        cosine = found.cosine[rows]
        ties = [
            (row, tree.find_nearest_range(point, radius))
            for row, point, radius in queries(rows[(cosine != 0) & (np.abs(cosine) < 0.99)])
        ]
        for rank in range(max((len(own) for _, own in ties), default=0)):
            offer([(row, own[rank][2], *own[rank][0][:]) for row, own in ties if rank < len(own)])
