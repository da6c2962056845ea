"""The points of an object's meshes that belong to each node."""

import math

import numpy as np
from bpy.types import ArmatureModifier, Mesh, Object, Scene

from ...solver.arrays import Floats
from ..animation import visibility
from ..selection import find_bone
from .nodes import Nodes

MOST_VERTICES = 20_000  # of one mesh; a finer one is thinned, which hardly changes a hull


def skin_objects(scene: Scene, obj: Object) -> dict[Object, str | None]:
    """Return the objects that give a body its shape, each with the bone that carries it rigidly.

    That is "" for the object itself, and None for a mesh that the rig deforms.
    """
    found: dict[Object, str | None] = {}
    for other in scene.objects:
        if other.type not in ("MESH", "CURVE", "SURFACE", "FONT", "META") or other.hide_render:
            continue
        if other.type == "MESH" and _is_skinned(other, obj):
            found[other] = None
        elif (carrier := _carrier(other, obj)) is not None:
            found[other] = carrier
    return found


def skin_points(scene: Scene, nodes: Nodes) -> dict[int, Floats]:
    """Return each node's points in the world, in the pose that the scene is in."""
    view_layer = visibility.view_layer_of(scene)
    view_layer.update()
    depsgraph = view_layer.depsgraph
    assert depsgraph is not None
    parts: dict[int, list[Floats]] = {}
    for other, carrier in skin_objects(scene, nodes.obj).items():
        evaluated = other.evaluated_get(depsgraph)
        mesh = evaluated.to_mesh()
        if mesh is not None and mesh.vertices:
            local = np.empty(3 * len(mesh.vertices), dtype=np.float32)
            mesh.vertices.foreach_get("co", local)
            to_world = np.array(evaluated.matrix_world)
            points = local.reshape(-1, 3) @ to_world[:3, :3].T + to_world[:3, 3]
            owned = (
                {nodes.index[carrier]: points}
                if carrier is not None
                else _by_weight(other, mesh, points, nodes)
            )
            for node, own in owned.items():
                parts.setdefault(node, []).append(own[np.isfinite(own).all(1)])
        evaluated.to_mesh_clear()
    return {node: np.concatenate(own) for node, own in parts.items() if sum(map(len, own))}


def _is_skinned(mesh_object: Object, rig: Object) -> bool:
    deformed = any(
        isinstance(modifier, ArmatureModifier) and modifier.object == rig
        for modifier in mesh_object.modifiers
    )
    return deformed or (mesh_object.parent == rig and mesh_object.parent_type == "ARMATURE")


def _carrier(other: Object, obj: Object) -> str | None:
    """Return the bone of `obj` that an object hangs from. Bone shapes and a floor have none."""
    while other != obj:
        if other.parent is None:
            return None
        if other.parent == obj and obj.pose and obj.pose.bones:
            on_a_bone = other.parent_type == "BONE" and find_bone(obj, other.parent_bone)
            return other.parent_bone if on_a_bone else None
        other = other.parent
    return ""


def _by_weight(mesh_object: Object, mesh: Mesh, points: Floats, nodes: Nodes) -> dict[int, Floats]:
    """Give each vertex to its strongest bone, and cut an edge where the next bone takes over."""
    group_nodes = [nodes.index.get(group.name, 0) for group in mesh_object.vertex_groups]
    group_nodes = [
        node if node and nodes.owners[node].bone.use_deform else 0 for node in group_nodes
    ]
    owner = np.zeros(len(points), dtype=int)
    weights: dict[int, dict[int, float]] = {}
    vertices = mesh.vertices
    for index in range(0, len(points), math.ceil(len(points) / MOST_VERTICES)):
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
