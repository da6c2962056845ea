"""The part of an object's meshes that belongs to each node."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from bpy.types import ArmatureModifier, Mesh, Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.planning.body.solids import Skin, enclosed_moments
from ...solver.spacetime.motion import transformed
from ..animation import visibility
from ..selection import find_bone
from .attachments import without_loads
from .nodes import Nodes

MOST_VERTICES = 20_000  # of one mesh; a finer one is thinned, which hardly changes a hull
MOST_RIGID_VERTICES = 100_000  # of one that is not skinned; a finer one is weighed as its hull
_SOLID = ("MESH", "CURVE", "SURFACE", "FONT", "META")
Cuts = dict[int, list[tuple[int, Floats]]]  # for each node, a vertex and where its edge is cut


def skin_objects(scene: Scene, obj: Object) -> dict[Object, str | None]:
    """Return the objects that give a body its shape, each with the bone that carries it rigidly.

    That is "" for the object itself, and None for a mesh that the rig deforms.
    """
    found: dict[Object, str | None] = {}
    for other in scene.objects:
        if other.type == "MESH" and _is_skinned(other, obj):
            found[other] = None
        elif other.type in _SOLID and (carrier := _carrier(other, obj)) is not None:
            found[other] = carrier
    found = without_loads(found)
    # What does not render is a helper or a cage, unless it is all the skin that there is.
    rendered = {other: carrier for other, carrier in found.items() if not other.hide_render}
    return rendered or {other: own for other, own in found.items() if own is None or other == obj}


@dataclass(frozen=True)
class _Surface:
    """One evaluated mesh, in the world."""

    points: Floats
    triangles: Ints | None  # None if it is too fine for its inside to be weighed
    owner: Ints  # the node of each point
    cuts: Cuts


def read_skins(scene: Scene, nodes: Nodes) -> Generator[None, None, dict[int, Skin]]:
    """Return each node's skin in the world, in the pose that the scene is in at the start."""
    view_layer = visibility.view_layer_of(scene)
    view_layer.update()
    depsgraph = view_layer.depsgraph
    assert depsgraph is not None
    surfaces = [
        surface
        for other, carrier in skin_objects(scene, nodes.obj).items()
        if (surface := _surface(other.evaluated_get(depsgraph), carrier, nodes))
    ]
    skins: dict[int, Skin] = {}
    for surface in surfaces:
        yield
        for node, skin in _shared_out(surface).items():
            if node or len(nodes) == 1:  # on a rig, node 0 has what no bone deforms
                skins[node] = skins[node] + skin if node in skins else skin
    return skins


def _surface(evaluated: Object, carrier: str | None, nodes: Nodes) -> _Surface | None:
    try:
        mesh = evaluated.to_mesh()
        if mesh is None or not mesh.vertices:
            return None
        local = np.empty(3 * len(mesh.vertices), dtype=np.float32)
        mesh.vertices.foreach_get("co", local)
        points = transformed(np.array(evaluated.matrix_world), local.reshape(-1, 3))
        triangles = None
        if len(points) <= (MOST_VERTICES if carrier is None else MOST_RIGID_VERTICES):
            corners = np.empty(3 * len(mesh.loop_triangles), dtype=np.int32)
            mesh.loop_triangles.foreach_get("vertices", corners)
            triangles = corners.reshape(-1, 3)
        if carrier is None:
            return _Surface(points, triangles, *_by_weight(evaluated, mesh, points, nodes))
        return _Surface(points, triangles, np.full(len(points), nodes.index[carrier]), {})
    finally:
        evaluated.to_mesh_clear()


def _shared_out(surface: _Surface) -> dict[int, Skin]:
    """Return the skin of each node that owns a point of a mesh."""
    points, owner, cuts = surface.points, surface.owner, surface.cuts
    valid = np.isfinite(points).all(1)
    enclosed, accounted = np.zeros((owner.max() + 1, 4, 4)), np.zeros(len(points), dtype=bool)
    if valid.all() and surface.triangles is not None:
        enclosed, accounted = enclosed_moments(points, surface.triangles, owner)
    skins = {}
    for node in np.unique(owner[valid]).tolist():
        mine = valid & (owner == node)
        own = [(index, cut) for index, cut in cuts.get(node, ()) if np.isfinite(cut).all()]
        places = np.vstack([points[mine], *(cut for _, cut in own)])
        unsure = ~np.r_[accounted[mine], accounted[[index for index, _ in own]]]
        skins[node] = Skin(places, enclosed[node], places[unsure])
    return skins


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


def _by_weight(mesh_object: Object, mesh: Mesh, points: Floats, nodes: Nodes) -> tuple[Ints, Cuts]:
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

    edges = np.empty(2 * len(mesh.edges), dtype=np.int32)
    mesh.edges.foreach_get("vertices", edges)
    cuts: Cuts = {}
    ends = owner[edges.reshape(-1, 2)]
    for a, b in edges.reshape(-1, 2)[(ends[:, 0] != ends[:, 1]) & ends.all(1)].tolist():
        lead_a = weights[a][owner[a]] - weights[a].get(owner[b], 0)
        lead_b = weights[b][owner[b]] - weights[b].get(owner[a], 0)
        cut = points[a] + (points[b] - points[a]) * (lead_a + 1e-6) / (lead_a + lead_b + 2e-6)
        for end in (a, b):
            cuts.setdefault(int(owner[end]), []).append((end, cut))
    return owner, cuts
