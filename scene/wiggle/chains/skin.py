"""A rig's own skin: which of it a chain moves, and the capsules that stand for the rest."""

from typing import cast

import bpy
import numpy as np
from bpy.types import Armature, ArmatureModifier, Mesh, MirrorModifier, Object, PoseBone
from mathutils import Matrix

from ....solver.arrays import Floats, Mask
from ....solver.errors import InputError
from ....solver.wiggle.simulation import capsules
from ...animation import snapshots
from ...animation.movers import targets_of
from ..channels.curves import cache
from ..channels.datablocks import mesh_of, modifiers_of
from ..channels.targets import bones_of
from .objects import placed

_MOST_VERTICES = 20_000  # of one mesh; a finer one is thinned, which hardly changes a capsule
_SHARED = 0.35  # a vertex belongs to each bone that has this share of its weight
_SMALLEST = 0.03  # of the figure's size; smaller parts, such as eyelids, get no capsule


def swinging_bones(rig: Object) -> set[str]:
    """Return the bones that follow-through moves: its own, and those that ride on or copy them."""
    modifiers = (m for m in modifiers_of(rig) if m.kind == "FOLLOW" and not m.mute)
    simulated = (m for m in modifiers if m.body or m.colliders or m.gravity)
    waiting = [bone.name for modifier in simulated for bone in bones_of(modifier)]
    followers: dict[str, list[str]] = {}
    for bone in rig.pose.bones if rig.pose else ():
        leaders = [name for c in bone.constraints for obj, name in targets_of(c) if obj == rig]
        for leader in [*leaders, *([bone.parent.name] if bone.parent else [])]:
            followers.setdefault(leader, []).append(bone.name)
    found = set(waiting)
    while waiting:
        fresh = set(followers.get(waiting.pop(), ())) - found
        found |= fresh
        waiting += fresh
    return found


def body_bones(rig: Object) -> list[PoseBone]:
    """Return the bones that may carry a part of the body."""
    swinging, holding = swinging_bones(rig), {mesh.parent_bone for mesh in skins_of(rig)}
    bones = [bone for bone in rig.pose.bones if bone.name not in swinging] if rig.pose else []
    return [bone for bone in bones if bone.bone.use_deform or bone.name in holding]


def skins_of(rig: Object) -> list[Object]:
    """Return the meshes that the rig deforms, or that hang from one of its bones."""
    meshes = (obj for obj in bpy.data.objects if obj.type == "MESH" and not obj.hide_render)
    return [obj for obj in meshes if obj.users and (_is_skinned(obj, rig) or _hangs_from(obj, rig))]


def state_of(rig: Object) -> list[object]:
    """Return values that change when the skin is edited."""
    return [
        (obj.name, obj.vertex_groups.keys(), snapshots.digest(vertices_of(mesh_of(obj))))
        for obj in skins_of(rig)
    ]


def fitted(rig: Object, bones: list[PoseBone]) -> tuple[list[int], Floats, Floats]:
    """Return each capsule's place in `bones`, its ends in that bone's axes, and its radius."""
    rests = np.array([bone.bone.matrix_local for bone in bones]).reshape(-1, 4, 4)
    names = [bone.name for bone in bones]
    name = ("capsules", rig.session_uid, snapshots.digest(state_of(rig), names, rests))
    if (known := cache.get(name)) is not None:
        return known
    parts: dict[str, list[Floats]] = {}
    for obj in skins_of(rig):
        for bone, points in _rest_points(obj, rig).items():
            parts.setdefault(bone, []).append(points)
    owned = {names.index(b): np.concatenate(own) for b, own in parts.items() if b in names}
    size = np.ptp(np.concatenate(list(owned.values())), axis=0).max() if owned else 0.0
    found = [
        (bone, *capsules.fit(placed(np.linalg.inv(rests[bone]), points)))
        for bone, points in sorted(owned.items())
        if len(points) > 3 and np.ptp(points, axis=0).max() > _SMALLEST * size
    ]
    if not found:
        raise InputError(f"{rig.name} has no skin to collide with. Bind a mesh, or turn Body off")
    known = (
        [bone for bone, _, radii in found for _ in radii],
        np.concatenate([ends for _, ends, _ in found]),
        np.concatenate([radii for *_, radii in found]),
    )
    cache.put(name, known, known[1].size)
    return known


def swinging_vertices(obj: Object, mesh: Mesh, rig: Object) -> Mask:
    """Return which vertices of an object's evaluated mesh the chains themselves move."""
    swinging = swinging_bones(rig)
    if not _is_skinned(obj, rig):
        return np.full(len(mesh.vertices), _hangs_from(obj, rig) and obj.parent_bone in swinging)
    groups = {group.index for group in obj.vertex_groups if group.name in swinging}
    if not groups:
        return np.zeros(len(mesh.vertices), dtype=bool)
    return np.array(
        [any(g.group in groups and g.weight > 0.1 for g in v.groups) for v in mesh.vertices]
    )


def vertices_of(mesh: Mesh) -> Floats:
    """Return a mesh's vertices in its own space, (vertices, 3)."""
    buffer = np.empty((len(mesh.vertices), 3), dtype=np.float32)
    mesh.vertices.foreach_get("co", buffer.ravel())
    return buffer


def _is_skinned(obj: Object, rig: Object) -> bool:
    deformed = any(isinstance(m, ArmatureModifier) and m.object == rig for m in obj.modifiers)
    return deformed or (obj.parent == rig and obj.parent_type == "ARMATURE")


def _hangs_from(obj: Object, rig: Object) -> bool:
    return obj.parent == rig and obj.parent_type == "BONE"


def _rest_points(obj: Object, rig: Object) -> dict[str, Floats]:
    """Return a mesh's vertices by bone, in the rig's space and its rest pose."""
    vertices, to_rig = vertices_of(mesh_of(obj)), obj.matrix_parent_inverse @ obj.matrix_basis
    bones = cast(Armature, rig.data).bones
    if not _is_skinned(obj, rig):
        bone = bones.get(obj.parent_bone)
        if bone is None:
            return {}
        to_rig = bone.matrix_local @ Matrix.Translation((0, bone.length, 0)) @ to_rig
        return {bone.name: placed(np.array(to_rig), vertices)}
    if obj.parent != rig:
        to_rig = rig.matrix_world.inverted_safe() @ obj.matrix_world
    deforming = {bone.name for bone in bones if bone.use_deform}
    groups = {group.index: group.name for group in obj.vertex_groups if group.name in deforming}
    members: dict[str, list[int]] = {}
    for index in range(0, len(vertices), len(vertices) // _MOST_VERTICES + 1):
        weights = {
            groups[g.group]: g.weight
            for g in mesh_of(obj).vertices[index].groups
            if g.group in groups
        }
        enough = min(_SHARED * sum(weights.values()), max(weights.values(), default=0))
        for name in (name for name, weight in weights.items() if weight >= enough > 0):
            members.setdefault(name, []).append(index)
    parts = {name: vertices[own] for name, own in members.items()}
    for mirror in (m for m in obj.modifiers if isinstance(m, MirrorModifier) and m.show_viewport):
        flip = np.where(mirror.use_axis[:], -1, 1)  # type: ignore[index]
        for name, points in list(parts.items()):
            other = bpy.utils.flip_name(name)
            parts[other] = np.concatenate([parts.get(other, points[:0]), points * flip])
    return {name: placed(np.array(to_rig), points) for name, points in parts.items()}
