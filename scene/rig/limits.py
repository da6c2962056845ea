"""The limits of a joint, from each place where Blender or the animator keeps them."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from bpy.types import LimitRotationConstraint, PoseBone, bpy_struct

from ...solver.arrays import Floats
from ...solver.planning.tags import JointLimit
from ...solver.rotations import transposed
from ...solver.spacetime.motion import Motion
from ..settings.access import bone_settings
from . import channels
from .nodes import Nodes, Sampled
from .rig import Rig


class _Bounds(NamedTuple):
    order: str  # of the Euler angles
    lower: Floats  # (3,) radians
    upper: Floats


def joint_limits(
    rig: Rig, sampled: Sampled, source: Motion, body: int, control: int
) -> list[JointLimit]:
    """Return the limits of a body's joint, which the node `control` turns."""
    figure, nodes = rig.figure, rig.figure.nodes
    node = int(figure.body_nodes[body])
    if not node:
        return []
    limited_by = rig.settings.of(int(figure.parts[body])).limited_by
    own = _blender_bounds(nodes.owners[node], nodes.euler_order(node)) if control == node else []
    if node in limited_by:
        own.append(_set_bounds(nodes, node))
    to_parent = source.rotation[:, body] @ transposed(sampled.rigid[:, node, :3, :3])
    rest = to_parent @ channels.rest_frame(nodes, node, sampled) if own else np.eye(3)
    limits = [JointLimit(body, rest, *bounds) for bounds in own]
    others = (other for other in limited_by if other != node)
    return limits + [_control_limit(rig, sampled, source, body, other) for other in others]


def _control_limit(
    rig: Rig, sampled: Sampled, source: Motion, body: int, control: int
) -> JointLimit:
    """Restate a control's Limit Angles about those axes of its body that lie nearest its own."""
    nodes = rig.figure.nodes
    exact = rig.figure.control_to_body(sampled, body, control)[0]
    axes = list(max(permutations(range(3)), key=lambda p: np.abs(exact[p, range(3)]).sum()))
    to_body = np.zeros((3, 3))
    to_body[axes, range(3)] = np.sign(exact[axes, range(3)])
    values = sampled.channels[nodes.rotation_channel(control)][:, control]
    turn = to_body @ channels.as_matrices(nodes, control, values) @ to_body.T
    bounds = _set_bounds(nodes, control)
    ends = np.linalg.det(to_body) * np.array([bounds.lower, bounds.upper]) @ to_body.T
    order = "".join("XYZ"[axes["XYZ".index(axis)]] for axis in bounds.order)
    rest = source.rotation[:, body] @ transposed(turn)
    return JointLimit(body, rest, order, ends.min(0), ends.max(0))


def _set_bounds(nodes: Nodes, node: int) -> _Bounds:
    settings = bone_settings(nodes.owners[node])
    ends = np.array([settings.lower, settings.upper])
    return _Bounds(nodes.euler_order(node), ends.min(0), ends.max(0))


def _blender_bounds(bone: PoseBone, order: str) -> list[_Bounds]:
    """Return a bone's IK limits, and its Limit Rotation constraints in local space."""
    found = [_read_bounds(bone, order, "use_ik_limit_", "ik_")]
    for limit in bone.constraints:
        if not isinstance(limit, LimitRotationConstraint):
            continue
        if limit.enabled and limit.influence and limit.owner_space == "LOCAL":
            own_order = order if limit.euler_order == "AUTO" else limit.euler_order
            found.append(_read_bounds(limit, own_order, "use_limit_", ""))
    return [bounds for bounds in found if np.isfinite(bounds.lower).any()]


def _read_bounds(owner: bpy_struct, order: str, switch: str, prefix: str) -> _Bounds:
    used, least, most = (
        [getattr(owner, name + axis) for axis in "xyz"]
        for name in (switch, f"{prefix}min_", f"{prefix}max_")
    )
    ends = np.where(used, [least, most], [[-np.inf], [np.inf]])
    return _Bounds(order, ends.min(0), ends.max(0))
