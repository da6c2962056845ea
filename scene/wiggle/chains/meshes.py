"""A mesh as a collider, searched with Blender's bounding volume trees."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot
from typing import Any, NamedTuple

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ....solver import rotations
from ....solver.arrays import Floats, Ints, Mask
from ....solver.wiggle.simulation.contacts import Clock, Contacts, Probes, changing
from ....solver.wiggle.simulation.posing import dot, row_dots
from .objects import placed

_FRESH = 0.3  # of the radius; a probe that has moved less keeps the plane that it has
_ANOTHER_PLANE = 0.9  # the cosine below which two faces make a corner
_FACE_ON = 0.9999

Plane = tuple[float, Any, Any, int]  # distance, point and normal (as `Vector`), and triangle


class Surface:
    """Triangles, wound outward if they enclose a solid. An open surface blocks from both sides."""

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        # Importers split vertices along seams, which must not make a solid look open.
        welded = np.unique(vertices, axis=0, return_inverse=True)[1].ravel()[triangles]
        starts, ends = welded.ravel(), np.roll(welded, -1, axis=1).ravel()
        there, back = (np.sort(a * len(vertices) + b) for a, b in ((starts, ends), (ends, starts)))
        volume = np.linalg.det(vertices[triangles] - vertices.mean(axis=0)).sum()
        self.is_solid = np.array_equal(there, back)
        self.vertices = vertices
        self.triangles = triangles[:, ::-1] if volume < 0 else triangles

    @cached_property
    def tree(self) -> BVHTree:
        """The search tree of the triangles."""
        return BVHTree.FromPolygons(self.vertices.tolist(), self.triangles.tolist())


@dataclass(frozen=True)
class RigidMesh:
    """A surface that keeps its shape."""

    surface: Surface
    to_world: Floats  # (samples, 4, 4), with no scale
    jumps: Mask  # the intervals in which it is put somewhere else, and sweeps nothing

    def sensor(self, clock: Clock, probes: Probes, nodes: Floats) -> "_RigidSensor | None":
        """Return a sensor, unless the bones stay out of reach."""
        to_world = clock.on_steps(self.to_world)
        sample = clock.samples[np.searchsorted(clock.sample_times, clock.times + 1e-9) - 1]
        waiting = np.append(self.jumps, False)[sample]
        to_world[waiting] = self.to_world[sample[waiting]]
        to_local = np.linalg.inv(to_world)
        roots = placed(to_local, nodes[:, probes.starts[: probes.roots]])
        box = self.surface.vertices.min(axis=0), self.surface.vertices.max(axis=0)
        awake = _within_reach(roots, *box, probes)
        if not awake.any():
            return None
        solid = self.surface.is_solid
        if solid and ((roots > box[0]) & (roots < box[1])).all():
            found = (
                _nearest(self.surface.tree, Vector(p), True) for p in placed(to_local[0], nodes[0])
            )
            solid = any(distance > 0 for distance, *_ in found)  # or else it is a room
        arrives = waiting[:-1] & (sample[1:] != sample[:-1])
        return _RigidSensor(probes, self.surface.tree, solid, to_world, to_local, awake, arrives)


@dataclass(frozen=True)
class DeformingMesh:
    """A surface whose vertices move, along straight lines between the samples."""

    surface: Surface
    vertices: Floats  # (samples, vertices, 3) in the world

    def sensor(self, clock: Clock, probes: Probes, nodes: Floats) -> "_DeformingSensor | None":
        """Return a sensor, unless the bones stay out of reach."""
        place = np.interp(clock.times, clock.sample_times, clock.samples)
        sample = place.astype(int)
        low, high = self.vertices.min(axis=1)[sample], self.vertices.max(axis=1)[sample]
        roots = nodes[:, probes.starts[: probes.roots]]
        awake = _within_reach(roots, low[:, None], high[:, None], probes, ahead=8)
        return _DeformingSensor(probes, self, place, awake) if awake.any() else None


class _Found(NamedTuple):
    """The planes in reach of some probes, in the space that was searched."""

    names: Ints
    probes: Ints
    along: Floats
    triangles: Floats
    surface: Floats
    normals: Floats
    clearance: Floats


class _Search:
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
        self._found: _Found | None = None

    def forget(self) -> None:
        """Have every probe searched again, in a surface that is no longer the same."""
        self._safe[:] = 0
        self._near.clear()

    def planes(
        self, tree: BVHTree, now: Floats, ahead: Floats, closing: float = 0.0
    ) -> "_Found | None":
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
            rows = [(n, along, p[3], *p[1], *p[2]) for n, (along, p) in self._near.items()]
            table = np.array(rows)
            names = table[:, 0].astype(int)
            which = names % len(probes)
            clearance = probes.clearance(which, self._root_distances[probes.root[which]])
            self._found = _Found(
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
        found, travel = _nearest(tree, point, self._solid), hypot(*move)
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
            found = _nearest(tree, point, self._solid)
        return point, along, found


class _RigidSensor:
    def __init__(
        self,
        probes: Probes,
        tree: BVHTree,
        solid: bool,
        to_world: Floats,
        to_local: Floats,
        awake: Mask,
        arrives: Mask,
    ) -> None:
        self._search, self._tree = _Search(probes, solid), tree
        self._to_world, self._to_local = to_world, to_local
        self._awake, self._arrives = awake.tolist(), [*arrives.tolist(), False]
        self._is_fixed = bool((to_world == np.eye(4)).all())
        self.count, self.moving = self._search.count, changing(to_world)

    def contacts(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Contacts | None:
        """Return the planes near the probes. They are searched for in the mesh's own space."""
        if not (self._awake[step] or self._awake[next_step]):
            return None
        if self._arrives[step]:
            step = next_step
        if not self._is_fixed:
            now, ahead = placed(self._to_local[step], now), placed(self._to_local[next_step], ahead)
        found = self._search.planes(self._tree, now, ahead)
        if found is None:
            return None
        surface, normals = found.surface, found.normals
        drift: Floats = np.zeros(surface.shape)
        if not self._is_fixed:
            was, surface = placed(self._to_world[[step, next_step]], surface)
            normals, drift = normals @ self._to_world[next_step, :3, :3].T, surface - was
        levels = row_dots(normals, surface) + found.clearance
        return Contacts(found.names, found.probes, found.along, normals, levels, drift)


class _DeformingSensor:
    def __init__(self, probes: Probes, mesh: DeformingMesh, place: Floats, awake: Mask) -> None:
        self._search, self._probes = _Search(probes, mesh.surface.is_solid), probes
        self._mesh, self._place, self._awake = mesh, place.tolist(), awake.tolist()
        self._interval = -1
        self.count = self._search.count
        self.moving = changing(mesh.vertices)[place[:-1].astype(int)]

    def contacts(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Contacts | None:
        """Return the planes near the probes, from a tree of the triangles around them."""
        if not self._awake[step]:
            return None
        interval = int(self._place[step])
        if interval != self._interval:
            self._enter(interval, now)
        share, next_share = self._place[step] - interval, self._place[next_step] - interval
        travel = self._fastest * (next_share - share)
        margin = travel + 3 * self._probes.radius
        both = np.concatenate([now, ahead])
        nearby = (self._low < both.max(axis=0) + margin) & (self._high > both.min(axis=0) - margin)
        nearby = nearby.all(axis=1)
        if not nearby.any():
            return None
        moves = self._moves[nearby]
        corners = self._corners[nearby] + moves * share
        triangles = np.arange(corners.size // 3).reshape(-1, 3)
        tree = BVHTree.FromPolygons(corners.reshape(-1, 3).tolist(), triangles.tolist())
        self._search.forget()
        found = self._search.planes(tree, now, ahead, closing=travel)
        if found is None:
            return None
        triangle = found.triangles.astype(int)
        weights = _barycentric(corners[triangle], found.surface) * (next_share - share)
        drift = np.einsum("kc,kci->ki", weights, moves[triangle])
        levels = row_dots(found.normals, found.surface + drift) + found.clearance
        return Contacts(found.names, found.probes, found.along, found.normals, levels, drift)

    def _enter(self, interval: int, nodes: Floats) -> None:
        """Keep the triangles that the chain could reach before the next sample, and their moves."""
        vertices, triangles = self._mesh.vertices, self._mesh.surface.triangles
        start, end = vertices[interval], vertices[min(interval + 1, len(vertices) - 1)]
        margin = self._probes.reach + self._probes.radius
        below = np.maximum(start, end) < nodes.min(axis=0) - margin
        above = np.minimum(start, end) > nodes.max(axis=0) + margin
        sides = np.packbits(np.hstack([below, above]), axis=1)[:, 0]
        triangles = triangles[np.bitwise_and.reduce(sides[triangles], axis=1) == 0]
        self._interval, self._corners = interval, start[triangles].astype(float)
        self._moves = end[triangles] - self._corners
        swept = np.concatenate([self._corners, self._corners + self._moves], axis=1)
        self._low, self._high = swept.min(axis=1), swept.max(axis=1)
        self._fastest = float(np.sqrt(dot(self._moves, self._moves).max(initial=0)))


def _nearest(tree: Any, point: Vector, solid: bool) -> Plane:
    """Return the surface's signed distance, its nearest point, the way out, and the triangle."""
    surface, facing, triangle, distance = tree.find_nearest(point)
    if surface is None:
        return 1e30, point, point, 0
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
    tree: Any, point: Vector, move: Vector, radius: float, known: Vector
) -> Plane | None:
    """Return the plane that a fast probe is heading for, unless it is like the `known` one."""
    surface, facing, triangle, distance = tree.ray_cast(point, move, move.length + radius)
    if surface is None:
        return None
    facing = -facing if facing.dot(move) > 0 else facing
    return (distance, surface, facing, triangle) if facing.dot(known) < _ANOTHER_PLANE else None


def _within_reach(roots: Floats, low: Floats, high: Floats, probes: Probes, ahead: int = 1) -> Mask:
    """Return the steps near which a root is within the chain's length of a box, or passes it."""
    later = roots[np.minimum(np.arange(len(roots)) + ahead, len(roots) - 1)]
    margin = 1.2 * probes.reach + probes.radius
    if low.ndim > 1:
        shifted = np.minimum(np.arange(len(low)) + ahead, len(low) - 1)
        low, high = np.minimum(low, low[shifted]), np.maximum(high, high[shifted])
    near = (np.maximum(roots, later) > low - margin) & (np.minimum(roots, later) < high + margin)
    return near.all(axis=2).any(axis=1)


def _barycentric(corners: Floats, points: Floats) -> Floats:
    """Return the weights of each triangle's corners, (triangles, 3), that give a point on it."""
    spokes = corners - points[:, None]
    areas = rotations.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]])
    weights = np.sqrt(dot(areas, areas)) + 1e-30
    return weights / weights.sum(axis=1, keepdims=True)
