"""The scenery as the solver takes it: in metres, in the space that counts as still."""

from math import inf

import numpy as np
from bpy.types import Object

from ....solver import rotations
from ....solver.arrays import Floats, Ints, Mask
from ....solver.errors import InputError
from ....solver.wiggle.cuts import find_cuts
from ....solver.wiggle.simulation.contacts import Collider
from ....solver.wiggle.simulation.wind import Falloff, Field
from ...animation import snapshots
from ..channels.timeline import Timeline
from .meshes import DeformingMesh, RigidMesh, Surface
from .objects import placed
from .scenery import Placed, Prop, Scenery, shapes


class Stage:
    """The scenery on the frames of a timeline."""

    def __init__(
        self, scenery: Scenery, objects: dict[Object, Placed], line: Timeline, metres: float
    ) -> None:
        self._scenery, self._objects, self._line = scenery, objects, line
        to_world = np.tile(np.eye(4), (len(line.frames), 1, 1))
        if scenery.reference is not None:
            reference = objects[scenery.reference.obj].to_world
            to_world[:, :3, :3] = rotations.nearest_rotation(reference[:, :3, :3])
            to_world[:, :3, 3] = reference[:, :3, 3]
        self._turn = to_world[:, :3, :3].copy()  # of row vectors, from the world
        self._is_world = scenery.reference is None and metres == 1
        to_world[:, :3, :3] /= metres
        self._to_space = np.linalg.inv(to_world)

    def from_world(self, matrices: Floats) -> Floats:
        """Return world matrices, (frames, items, 4, 4), in the space that counts as still."""
        return matrices if self._is_world else self._to_space[:, None] @ matrices

    def usual_scale(self, to_world: Floats) -> Floats:
        """Return a matrix that only scales, as much as these, (frames, 4, 4), usually do."""
        sizes = np.linalg.norm((self._to_space @ to_world)[:, :3, :3], axis=-2)
        return np.diag([*np.median(sizes, axis=0), 1.0])

    def gravity(self) -> Floats:
        """Return the chain's gravity, (frames, 3)."""
        return (self._scenery.gravity(self._line.frames)[:, None] @ self._turn)[:, 0]

    def wind(self, points: Floats) -> Floats:
        """Return the push of all force fields on points in the world, (frames, points, 3)."""
        line = self._line
        period = line.times[-1] - line.times[0] if line.loop else 0.0
        fields = (
            _field(p, self._objects[p.obj].to_world, line.frames) for p in self._scenery.fields
        )
        return np.sum([f.acceleration(line.times, points, period) for f in fields], 0) @ self._turn

    def colliders(self, length: float, stepped: Mask) -> list[Collider]:
        """Return the meshes that have faces, for a chain of this length."""
        found = (self._objects[prop.obj] for prop in self._scenery.colliders)
        times = self._line.times
        return [
            _collider(own, self._to_space, times, length, stepped)
            for own in found
            if len(own.triangles)
        ]


def _collider(
    found: Placed, to_space: Floats, times: Floats, length: float, stepped: Mask
) -> Collider:
    """Return a mesh as a collider, which is rigid if it can be."""
    to_world = to_space @ found.to_world
    if not (np.isfinite(to_world).all() and np.isfinite(found.vertices).all()):
        raise InputError("A collider has a place or a vertex that is not finite. Fix or unlink it")
    if len(found.vertices) == 1 and abs(np.linalg.det(to_world[0])) > 1e-18:
        since = to_world @ np.linalg.inv(to_world[0])
        turns = since[:, :3, :3]
        if np.abs(turns @ rotations.transposed(turns) - np.eye(3)).max() < 1e-4:
            surface = _surface(placed(to_world[0], found.vertices[0]), found.triangles)
            if (to_world == to_world[0]).all():
                return RigidMesh(surface, np.tile(np.eye(4), (len(times), 1, 1)), stepped & False)
            corners = placed(
                since, np.array([f(surface.vertices, axis=0) for f in (np.min, np.max)])
            )
            # With no stepped key, a fast collider is taken at its word, and sweeps the chain.
            return RigidMesh(surface, since, find_cuts(times, corners, length, stepped) & stepped)
    vertices = placed(to_world.astype(np.float32), found.vertices)
    return DeformingMesh(_surface(vertices[0].astype(float), found.triangles), vertices)


def _field(prop: Prop, to_world: Floats, frames: Floats) -> Field:
    """Return an object's force field on these frames."""
    field = prop.field
    near, far = field.distance_min * field.use_min_distance, field.distance_max
    inner, outer = field.radial_min * field.use_radial_min, field.radial_max
    return Field(
        field.type == "TURBULENCE",
        to_world,
        prop.source.values("field.strength", frames)[:, 0],
        field.noise,
        field.seed,
        field.size or 1.0,
        field.shape,
        field.falloff_type,
        Falloff(field.falloff_power, near, far if field.use_max_distance else inf),
        Falloff(field.radial_falloff, inner, outer if field.use_radial_max else inf),
        {"POSITIVE": 1, "NEGATIVE": -1}.get(field.z_direction, 0),
    )


def _surface(vertices: Floats, triangles: Ints) -> Surface:
    """Return a surface. It is kept, since its search tree takes long to build."""
    name = snapshots.digest(vertices, triangles)
    surface = shapes.get(name)
    if surface is None:
        surface = Surface(vertices, triangles)
        shapes.put(name, surface, 20 * len(triangles))
    return surface
