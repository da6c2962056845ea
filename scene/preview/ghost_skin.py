"""A light copy of a character's meshes, which can be posed without Blender."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Mesh, Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.spacetime.motion import transformed
from ..animation import visibility
from ..rig.nodes import Nodes
from ..rig.skin import skin_objects

MOST_VERTICES = 12_000  # of all the meshes; finer ones are thinned
INFLUENCES = 4  # bones of a vertex


@dataclass(frozen=True)
class GhostSkin:
    """Each vertex is a weighted sum of points that are fixed in nodes."""

    names: tuple[str, ...]  # of the nodes
    nodes: Ints  # (V, INFLUENCES)
    points: Floats  # (V, INFLUENCES, 4) homogeneous, in each node, and multiplied by its weight
    triangles: Ints  # (T, 3)
    sticks: Ints  # the nodes to draw as lines, if there is no mesh

    def posed(self, world: Floats) -> Floats:
        """Return the vertices, (V, 3), given each node in the world."""
        matrices = world[:, :3].astype(np.float32)[self.nodes]
        return np.einsum("vwij,vwj->vi", matrices, self.points)

    def facing(self, vertices: Floats, toward: Floats) -> Floats:
        """Return how squarely the surface at each vertex faces a direction, from 0 to 1."""
        first, second, third = vertices[self.triangles.T]
        faces = np.repeat(np.cross(second - first, third - first), 3, axis=0)
        corners = self.triangles.ravel()
        normals = np.array([np.bincount(corners, axis, len(vertices)) for axis in faces.T]).T
        return np.abs(normals @ toward) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)


def read_ghost_skin(scene: Scene, obj: Object) -> GhostSkin:
    """Read the meshes that an object moves, as Blender has just evaluated them."""
    nodes, carriers = Nodes(obj), skin_objects(scene, obj)
    depsgraph, hidden = (
        visibility.view_layer_of(scene).depsgraph,
        visibility.skipped(scene, carriers),
    )
    assert depsgraph is not None
    shown = {own: bone for own, bone in carriers.items() if own not in hidden}
    to_node = np.linalg.pinv(np.nan_to_num(nodes.world()))
    owners, points = [np.zeros((0, INFLUENCES), dtype=int)], [np.zeros((0, INFLUENCES, 4))]
    triangles = [np.zeros((0, 3), dtype=int)]
    for own, bone in shown.items():
        evaluated = own.evaluated_get(depsgraph)
        try:
            mesh = evaluated.to_mesh()
            if mesh is None or not mesh.vertices:
                continue
            places, kept, corners = _thinned(mesh, max(MOST_VERTICES // len(shown), 1000))
            bones, weights = _weights(evaluated, mesh, kept, nodes, bone)
        finally:
            evaluated.to_mesh_clear()
        places = np.c_[transformed(np.array(evaluated.matrix_world), places), np.ones(len(kept))]
        triangles.append(corners + sum(map(len, owners)))
        owners.append(bones)
        points.append(np.einsum("vwij,vj,vw->vwi", to_node[bones], places, weights))
    deforming = [node for node in range(1, len(nodes)) if nodes.owners[node].bone.use_deform]
    return GhostSkin(
        tuple(nodes.names),
        np.concatenate(owners),
        np.concatenate(points).astype(np.float32),
        np.concatenate(triangles).astype(np.int32),
        np.array(deforming or range(len(nodes)), dtype=int),
    )


def _thinned(mesh: Mesh, most: int) -> tuple[Floats, Ints, Ints]:
    """Return the places and the indices of one vertex in each cell of a grid, and the triangles."""
    places = np.empty((len(mesh.vertices), 3), dtype=np.float32)
    corners = np.empty((len(mesh.loop_triangles), 3), dtype=np.int32)
    mesh.vertices.foreach_get("co", places.ravel())
    mesh.loop_triangles.foreach_get("vertices", corners.ravel())
    places = np.nan_to_num(places.astype(float))
    kept = merged = np.arange(len(places))
    cell = max(np.ptp(places, axis=0).max() / np.sqrt(most), 1e-12)
    while len(kept) > most:
        cells = ((places - places.min(0)) / cell).astype(np.int64) @ [1, 1 << 20, 1 << 40]
        _, kept, merged = np.unique(cells, return_index=True, return_inverse=True)
        cell *= 1.1 * np.sqrt(len(kept) / most)
    triangles = merged[corners]
    return places[kept], kept, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(1)]


def _weights(
    obj: Object, mesh: Mesh, vertices: Ints, nodes: Nodes, carrier: str | None
) -> tuple[Ints, Floats]:
    """Return the strongest nodes of each vertex, and their shares. With none, it is the object."""
    bones = np.full((len(vertices), INFLUENCES), nodes.index[carrier or ""])
    weights = np.zeros(bones.shape)
    named = {at: nodes.index.get(group.name, 0) for at, group in enumerate(obj.vertex_groups)}
    deforming = {at: own for at, own in named.items() if own and nodes.owners[own].bone.use_deform}
    every = mesh.vertices
    for row, vertex in enumerate(vertices.tolist() if carrier is None else ()):
        groups = [(own.weight, own.group) for own in every[vertex].groups if own.group in deforming]
        for column, (weight, group) in enumerate(sorted(groups, reverse=True)[:INFLUENCES]):
            if weight > 0:
                bones[row, column], weights[row, column] = deforming[group], weight
    weights[~weights.any(1), 0] = 1
    return bones, weights / weights.sum(1, keepdims=True)
