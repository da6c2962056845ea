"""How a node's location and rotation channels relate to its place in the world."""

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from .keying import Keying
from .nodes import Nodes, Sampled

GIMBAL_ERROR = 3e-3  # radians that a pose may be off by, to keep Euler curves from spiking


def free_location(nodes: Nodes, node: int) -> Mask:
    """Return the axes along which a node can be moved: unlocked, and not connected."""
    owner = nodes.owners[node]
    return ~np.array(owner.lock_location) & (not node or not owner.bone.use_connect)


def free_rotation(nodes: Nodes, keying: Keying, node: int) -> Mask:
    """Return the unlocked axes of a node's rotation; of Euler angles, only the keyed ones."""
    free, keyed = ~np.array(nodes.owners[node].lock_rotation), keying.rotation(node)
    if keyed and nodes.rotation_channel(node) == "rotation_euler":
        return free & keyed.keyed_axes()
    return free


def location_frame(nodes: Nodes, node: int, world: Floats, object_basis: Floats) -> Floats:
    """Return the linear map from a node's location channel to the world, (K, 3, 3)."""
    if not node:
        return world[:, 0, :3, :3] @ np.linalg.pinv(object_basis[:, :3, :3])
    parent = nodes.parents[node]
    if not nodes.owners[node].bone.use_local_location:
        return world[:, parent, :3, :3]
    return world[:, parent, :3, :3] @ nodes.rest[parent, :3, :3].T @ nodes.rest[node, :3, :3]


def rest_frame(nodes: Nodes, node: int, sampled: Sampled) -> Floats:
    """Return a bone's axes in the world as they would be with no rotation of its own, (K, 3, 3)."""
    above = nodes.parents[node] if nodes.owners[node].bone.use_inherit_rotation else 0
    return sampled.rigid[:, above, :3, :3] @ nodes.rest[above, :3, :3].T @ nodes.rest[node, :3, :3]


def rotation_frame(node: int, sampled: Sampled) -> Floats:
    """Return the axes that a node's own rotation ends in, (K, 3, 3). They may be mirrored."""
    frame = sampled.rigid[:, node, :3, :3].copy()
    frame[..., 2] *= np.where(np.linalg.det(sampled.world[:, node, :3, :3]) < 0, -1, 1)[:, None]
    return frame * np.where(sampled.channels["scale"][:, node, None] < 0, -1, 1)


def as_matrices(nodes: Nodes, node: int, values: Floats) -> Floats:
    """Convert values of the node's rotation channel to matrices, (K, 3, 3)."""
    name = nodes.rotation_channel(node)
    if name == "rotation_euler":
        return rotations.euler_to_matrix(values, nodes.euler_order(node))
    quaternions = values if name == "rotation_quaternion" else _axis_angle_to_quaternion(values)
    return rotations.quaternion_to_matrix(_unit(quaternions, [1, 0, 0, 0]))


def turned(nodes: Nodes, node: int, values: Floats, turn: Floats) -> Floats:
    """Return the rotation channel's values after a further turn, (K, 3, 3), near the old ones."""
    name = nodes.rotation_channel(node)
    if name == "rotation_euler":
        return _continuous_euler(
            as_matrices(nodes, node, values) @ turn, nodes.euler_order(node), values
        )
    step = rotations.continuous_quaternions(rotations.matrix_to_quaternion(turn))
    if name == "rotation_quaternion":
        return rotations.continuous_quaternions(rotations.quaternion_product(values, step))
    return _axis_angles(
        rotations.quaternion_product(_axis_angle_to_quaternion(values), step), values
    )


def _unit(vectors: Floats, fallback: Floats | list[int]) -> Floats:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 1e-9, vectors / np.maximum(length, 1e-9), fallback)


def _axis_angle_to_quaternion(values: Floats) -> Floats:
    return rotations.vector_to_quaternion(values[:, :1] * _unit(values[:, 1:], [0, 0, 0]))


def _axis_angles(quaternions: Floats, near: Floats) -> Floats:
    """Convert quaternions to a continuous run of angles and axes that starts by `near`."""
    vectors = rotations.quaternion_to_vector(quaternions)
    axes = _unit(vectors, near[:, 1:])
    axes[0] *= -1 if axes[0] @ near[0, 1:] < 0 else 1
    axes = rotations.continuous_quaternions(axes)
    angles = np.unwrap(np.sum(vectors * axes, axis=1))
    angles += 2 * np.pi * np.round((near[0, 0] - angles[0]) / (2 * np.pi))
    return np.c_[angles, axes]


def _continuous_euler(matrices: Floats, order: str, near: Floats) -> Floats:
    """Convert matrices to Euler angles that stay by `near`, and do not jump."""
    angles = rotations.matrix_to_euler(matrices, order, near)
    # By gimbal lock the first and last angle swing wildly, against each other, for next to nothing.
    first, _, last = map("XYZ".index, order)
    aligned, swing = matrices[:, last, first], angles[:, first] - near[:, first]
    worth = GIMBAL_ERROR / np.sqrt(np.maximum(1 - aligned**2, 1e-12))
    spared = np.clip(swing, -worth, worth) * (np.abs(aligned) > 0.98)
    angles[:, first] -= spared
    angles[:, last] += spared * aligned
    if np.abs(np.diff(angles, axis=0)).max(initial=0) > np.pi / 2:  # a wrap, or gimbal lock
        for sample in range(1, len(angles)):
            angles[sample] = rotations.matrix_to_euler(matrices[sample], order, angles[sample - 1])
    return angles
