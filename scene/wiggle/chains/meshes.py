"""A mesh as a collider, whether it keeps its shape or deforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ....solver import rotations
from ....solver.arrays import Floats, Ints, Mask
from ....solver.wiggle.resampling import interpolated
from ....solver.wiggle.simulation.contacts import Clock, Contacts, Probes
from ....solver.wiggle.simulation.posing import dot, row_dots
from .mesh_search import Search, nearest
from .objects import placed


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
                nearest(self.surface.tree, Vector(p), True) for p in placed(to_local[0], nodes[0])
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
        self._search, self._tree = Search(probes, solid), tree
        self._to_world, self._to_local = to_world, to_local
        self._awake, self._arrives = awake.tolist(), [*arrives.tolist(), False]
        self._is_fixed = bool((to_world == np.eye(4)).all())
        self.count, self.motion = self._search.count, to_world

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
        self._search, self._probes = Search(probes, mesh.surface.is_solid), probes
        self._mesh, self._place, self._awake = mesh, place.tolist(), awake.tolist()
        self._interval, self._slack = -1, 0.0
        self._entered_at: Floats = probes.rest
        self.count = self._search.count
        some = mesh.vertices[:, :: mesh.vertices.shape[1] // 64 + 1]
        outline = np.hstack([some, mesh.vertices.mean(axis=1, keepdims=True, dtype=float)])
        self.motion = interpolated(np.arange(len(outline), dtype=float), outline, place)

    def contacts(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Contacts | None:
        """Return the planes near the probes, from a tree of the triangles around them."""
        if not self._awake[step]:
            return None
        interval, probes = int(self._place[step]), self._probes
        share, next_share = self._place[step] - interval, self._place[next_step] - interval
        strayed = np.abs(np.concatenate([now, ahead]) - np.tile(self._entered_at, (2, 1))).max()
        if interval != self._interval or 2 * strayed > self._slack:
            self._enter(interval, now, ahead)
        travel = self._fastest * (next_share - share)
        margin = travel + 1.8 * np.abs(ahead - now).max() + 1.5 * probes.radius
        centres = self._corners.mean(axis=1) + self._moves.mean(axis=1) * share
        nearby = _near_probes(centres, self._sizes + margin, probes, now)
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

    def _enter(self, interval: int, now: Floats, ahead: Floats) -> None:
        """Keep the triangles that pass near the chain before the next sample, and their moves."""
        vertices, triangles, probes = (
            self._mesh.vertices,
            self._mesh.surface.triangles,
            self._probes,
        )
        start, end = vertices[interval], vertices[min(interval + 1, len(vertices) - 1)]
        self._interval, self._entered_at = interval, now
        self._slack = 2 * probes.radius + 8 * np.abs(ahead - now).max()
        margin = self._slack + 2 * probes.radius
        below = np.maximum(start, end) < now.min(axis=0) - margin
        above = np.minimum(start, end) > now.max(axis=0) + margin
        sides = np.hstack([below, above]) @ (1 << np.arange(6, dtype=np.uint8))
        triangles = triangles[
            (sides[triangles[:, 0]] & sides[triangles[:, 1]] & sides[triangles[:, 2]]) == 0
        ]
        corners = start[triangles].astype(float)
        moves, centres = end[triangles] - corners, corners.mean(axis=1)
        spokes = (
            np.concatenate([corners, corners + moves - moves.mean(axis=1)[:, None]], axis=1)
            - centres[:, None]
        )
        sizes, travels = (
            np.sqrt(dot(spokes, spokes).max(axis=1)),
            np.sqrt(dot(moves, moves).max(axis=1)),
        )
        near = _near_probes(centres, sizes + travels + margin, probes, now)
        self._corners, self._moves, self._sizes = corners[near], moves[near], sizes[near]
        self._fastest = float(travels[near].max(initial=0))


def _near_probes(centres: Floats, radii: Floats, probes: Probes, nodes: Floats) -> Mask:
    """Return which balls reach a probe."""
    points, centres = probes.centres(nodes) - nodes[0], centres - nodes[0]
    squared = (row_dots(points, points) - 2 * centres @ points.T).min(axis=1) + row_dots(
        centres, centres
    )
    return squared < (radii + probes.half_length.max()) ** 2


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
