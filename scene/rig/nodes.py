"""An object and its bones as one list of transform nodes, and their state over time."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...solver.arrays import Floats, Ints, Mask
from ...solver.spacetime.motion import rigid
from ...solver.spacetime.skeleton import subtree_mask
from ..animation import pose, sampling
from ..selection import pose_bones

CHANNEL_WIDTHS = {name: len(values) for name, values in pose.REST.items()}
POSES_AT_ONCE = 20_000  # of one node at one sample, between pauses


class Nodes:
    """Node 0 is the object; the pose bones follow, parents first."""

    def __init__(self, obj: Object) -> None:
        self.obj = obj
        bones = pose_bones(obj)
        self._order = np.argsort([len(bone.parent_recursive) for bone in bones], kind="stable")
        # An `Object`, then `PoseBone`s: they share their channels, but no base class.
        self.owners: list[Any] = [obj, *(bones[index] for index in self._order)]
        self.names = ["", *(bone.name for bone in self.owners[1:])]
        self.index = {name: node for node, name in enumerate(self.names)}
        above = (self.index[bone.parent.name] if bone.parent else 0 for bone in self.owners[1:])
        self.parents: Ints = np.array([-1, *above])
        self.lengths = np.array([0.0, *(bone.bone.length for bone in self.owners[1:])])
        self.rest = np.concatenate([np.eye(4)[None], _rest_matrices(obj, self.names[1:])])

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def subtree(self) -> Mask:
        """Whether the second node is the first or hangs from it, (nodes, nodes)."""
        return subtree_mask(self.parents)

    def label(self, node: int) -> str:
        """Return the name of a node's bone or object, for a message."""
        return self.names[node] or self.obj.name

    def rotation_channel(self, node: int) -> str:
        """Return the name of the rotation property that the node's rotation mode uses."""
        mode = self.owners[node].rotation_mode
        return (
            f"rotation_{mode.lower()}" if mode in ("QUATERNION", "AXIS_ANGLE") else "rotation_euler"
        )

    def euler_order(self, node: int) -> str:
        """Return the order of the node's Euler angles, or XYZ if it uses none."""
        return (
            self.owners[node].rotation_mode
            if self.rotation_channel(node) == "rotation_euler"
            else "XYZ"
        )

    def world(self) -> Floats:
        """Return each node's world matrix as last evaluated, (nodes, 4, 4)."""
        in_armature = self._of_bones("matrix", 16).reshape(-1, 4, 4).swapaxes(1, 2)
        world = np.empty((len(self), 4, 4))
        world[0] = rows_of(self.obj.matrix_world)
        world[1:] = world[0] @ in_armature
        return world

    def channel(self, name: str, out: Floats | None = None) -> Floats:
        """Return the values of a transform property of every node, (nodes, width)."""
        values = np.empty((len(self), CHANNEL_WIDTHS[name])) if out is None else out
        values[0], values[1:] = getattr(self.obj, name)[:], self._of_bones(name, values.shape[1])
        return values

    def set_channel(self, name: str, values: Floats) -> None:
        """Set a transform property of every node. Blender is not told that the bones have moved."""
        if getattr(self.obj, name)[:] != tuple(values[0]):
            setattr(self.obj, name, values[0])
        if len(self._order) and self.obj.pose:
            buffer = np.empty(values[1:].shape, dtype=np.float32)
            buffer[self._order] = values[1:]
            self.obj.pose.bones.foreach_set(name, buffer.ravel())

    def _of_bones(self, attribute: str, width: int) -> Floats:
        buffer = np.empty(width * len(self._order), dtype=np.float32)
        if len(buffer) and self.obj.pose:
            self.obj.pose.bones.foreach_get(attribute, buffer)
        return buffer.reshape(-1, width).take(self._order, axis=0)


def rows_of(matrix: Any) -> list[tuple[float, ...]]:
    """Return a matrix as plain numbers, which numpy takes much faster."""
    return [row[:] for row in matrix[:]]


def _rest_matrices(obj: Any, names: list[str]) -> Floats:
    """Return these bones' matrices in the armature, in one call, (bones, 4, 4)."""
    if not names:
        return np.zeros((0, 4, 4))
    bones = obj.data.bones
    buffer = np.empty(16 * len(bones), dtype=np.float32)
    place = {name: number for number, name in enumerate(bones.keys())}
    bones.foreach_get("matrix_local", buffer)
    return buffer.reshape(-1, 4, 4).swapaxes(1, 2)[[place[name] for name in names]]


@dataclass(frozen=True)
class Sampled:
    """What Blender evaluated, in scene units."""

    world: Floats  # (K, nodes, 4, 4)
    rigid: Floats  # its `rigid_part`
    channels: Mapping[str, Floats]  # (K, nodes, width)
    object_basis: Floats  # (K, 4, 4)
    others: Mapping[Object, Floats]  # (K, 4, 4) of each watched object

    def __getitem__(self, samples: slice) -> "Sampled":
        return Sampled(
            self.world[samples],
            self.rigid[samples],
            {name: values[samples] for name, values in self.channels.items()},
            self.object_basis[samples],
            {other: matrices[samples] for other, matrices in self.others.items()},
        )


def rigid_part(transform: Floats) -> Floats:
    """Remove scale, shear and mirroring from transforms. Y, a bone's axis, keeps its direction."""
    y = _unit(transform[..., :3, 1], 1)
    x = transform[..., :3, 0]
    x = _unit(x - y * np.sum(x * y, axis=-1, keepdims=True), 0)
    return rigid(np.stack([x, y, np.cross(x, y)], axis=-1), transform[..., :3, 3])


def _unit(vector: Floats, fallback: int) -> Floats:
    length = np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.where(length > 1e-30, vector / np.maximum(length, 1e-30), np.eye(3)[fallback])


def sample(
    scene: Scene,
    nodes: Nodes,
    frames: Floats,
    watched: Sequence[Object] = (),
    channels: Iterable[str] = CHANNEL_WIDTHS,
) -> Generator[None, None, Sampled]:
    """Sample the nodes, these of their channels, and the world matrices of `watched` objects."""
    count = len(frames)
    world, object_basis = np.empty((count, len(nodes), 4, 4)), np.empty((count, 4, 4))
    values = {name: np.empty((count, len(nodes), CHANNEL_WIDTHS[name])) for name in channels}
    others = {other: np.empty((count, 4, 4)) for other in watched}

    def read(index: int) -> None:
        world[index], object_basis[index] = nodes.world(), rows_of(nodes.obj.matrix_basis)
        for name, own in values.items():
            nodes.channel(name, own[index])
        for other, matrices in others.items():
            matrices[index] = rows_of(other.matrix_world)

    yield from sampling.sample_in_slices(scene, frames, read, [nodes.obj, *watched])
    unscaled, length = np.empty_like(world), max(POSES_AT_ONCE // len(nodes), 1)
    for first in range(0, count, length):
        with np.errstate(all="ignore"):  # what is not a number is reported by the caller
            unscaled[first : first + length] = rigid_part(world[first : first + length])
        yield
    return Sampled(world, unscaled, values, object_basis, others)
