"""The points of an object's meshes that belong to each node."""

from typing import Any

import numpy as np

from ...solver.arrays import Floats
from .nodes import Nodes

MOST_VERTICES = 20_000  # of one mesh; a finer one is thinned, which hardly changes a hull


def skin_points(context: Any, nodes: Nodes) -> dict[int, Floats]:
    """World points by node, in the pose that the scene is in."""
    depsgraph = context.evaluated_depsgraph_get()
    parts: dict[int, list[Floats]] = {}
    for other in context.scene.objects:
        if other.type not in ("MESH", "CURVE", "SURFACE", "FONT", "META") or other.hide_render:
            continue
        skinned = other.type == "MESH" and _is_skinned(other, nodes.obj)
        carrier = None if skinned else _carrier(other, nodes)
        if not skinned and carrier is None:
            continue
        evaluated = other.evaluated_get(depsgraph)
        mesh = evaluated.to_mesh()
        if mesh is not None and mesh.vertices:
            local = np.empty(3 * len(mesh.vertices), dtype=np.float32)
            mesh.vertices.foreach_get("co", local)
            to_world = np.array(evaluated.matrix_world)
            points = local.reshape(-1, 3) @ to_world[:3, :3].T + to_world[:3, 3]
            owned = (
                {carrier: points} if carrier is not None else _by_weight(other, mesh, points, nodes)
            )
            for node, own in owned.items():
                parts.setdefault(node, []).append(own[np.isfinite(own).all(1)])
        evaluated.to_mesh_clear()
    return {node: np.concatenate(own) for node, own in parts.items() if sum(map(len, own))}


def _is_skinned(mesh_object: Any, rig: Any) -> bool:
    deformed = any(m.type == "ARMATURE" and m.object == rig for m in mesh_object.modifiers)
    return deformed or (mesh_object.parent == rig and mesh_object.parent_type == "ARMATURE")


def _carrier(other: Any, nodes: Nodes) -> int | None:
    """The node that an object hangs from rigidly. A rig's bone shapes and floor hang from none."""
    plain = len(nodes) == 1
    while other != nodes.obj:
        if other.parent is None:
            return None
        if other.parent == nodes.obj and not plain:
            return (
                nodes.index.get(other.parent_bone) or None if other.parent_type == "BONE" else None
            )
        other = other.parent
    return 0


def _by_weight(mesh_object: Any, mesh: Any, points: Floats, nodes: Nodes) -> dict[int, Floats]:
    """A vertex belongs to its strongest bone, and an edge is cut where the next one takes over."""
    group_nodes = [nodes.index.get(group.name, 0) for group in mesh_object.vertex_groups]
    group_nodes = [
        node if node and nodes.owners[node].bone.use_deform else 0 for node in group_nodes
    ]
    owner = np.zeros(len(points), dtype=int)
    weights: dict[int, dict[int, float]] = {}
    vertices = mesh.vertices
    for index in range(0, len(points), -(-len(points) // MOST_VERTICES)):
        own = {
            group_nodes[g.group]: g.weight
            for g in vertices[index].groups
            if g.group < len(group_nodes) and g.weight > 0
        }
        own.pop(0, None)
        if own:
            weights[index], owner[index] = own, max(own, key=own.__getitem__)
    parts = {int(node): [points[owner == node]] for node in np.unique(owner[owner > 0])}

    edges = np.empty(2 * len(mesh.edges), dtype=np.int32)
    mesh.edges.foreach_get("vertices", edges)
    ends = owner[edges.reshape(-1, 2)]
    for a, b in edges.reshape(-1, 2)[(ends[:, 0] != ends[:, 1]) & ends.all(1)].tolist():
        lead_a = weights[a][owner[a]] - weights[a].get(owner[b], 0)
        lead_b = weights[b][owner[b]] - weights[b].get(owner[a], 0)
        cut = points[a] + (points[b] - points[a]) * (lead_a + 1e-6) / (lead_a + lead_b + 2e-6)
        parts[owner[a]].append(cut[None])
        parts[owner[b]].append(cut[None])
    return {node: np.concatenate(own) for node, own in parts.items()}
