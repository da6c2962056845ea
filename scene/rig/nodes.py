"""An object and its bones as one list of transform nodes, and their state over time."""

import time
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...solver.arrays import Floats, Ints
from ...solver.spacetime.motion import rigid
from ...solver.spacetime.skeleton import subtree_mask

CHANNEL_WIDTHS = {
    "location": 3,
    "rotation_quaternion": 4,
    "rotation_euler": 3,
    "rotation_axis_angle": 4,
    "scale": 3,
}
SLICE_SECONDS = 0.03


class Nodes:
    """Node 0 is the object; the pose bones follow, parents first."""

    def __init__(self, obj: Any) -> None:
        self.obj = obj
        bones = list(obj.pose.bones) if obj.pose else []
        self._order = np.argsort([len(bone.parent_recursive) for bone in bones], kind="stable")
        self.owners: list[Any] = [obj, *(bones[index] for index in self._order)]
        self.names = ["", *(bone.name for bone in self.owners[1:])]
        self.index = {name: node for node, name in enumerate(self.names)}
        above = (self.index[bone.parent.name] if bone.parent else 0 for bone in self.owners[1:])
        self.parents: Ints = np.array([-1, *above])
        self.lengths = np.array([0.0, *(bone.bone.length for bone in self.owners[1:])])
        self.rest = np.array([np.eye(4), *(bone.bone.matrix_local for bone in self.owners[1:])])

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def subtree(self) -> Floats:
        return subtree_mask(self.parents)

    def label(self, node: int) -> str:
        return self.names[node] or self.obj.name

    def rotation_channel(self, node: int) -> str:
        mode = self.owners[node].rotation_mode
        return (
            f"rotation_{mode.lower()}" if mode in ("QUATERNION", "AXIS_ANGLE") else "rotation_euler"
        )

    def euler_order(self, node: int) -> str:
        return (
            self.owners[node].rotation_mode
            if self.rotation_channel(node) == "rotation_euler"
            else "XYZ"
        )

    def world(self) -> Floats:
        """(nodes, 4, 4) as last evaluated."""
        in_armature = self._of_bones("matrix", 16).reshape(-1, 4, 4).swapaxes(1, 2)
        world = np.empty((len(self), 4, 4))
        world[0] = self.obj.matrix_world
        world[1:] = world[0] @ in_armature
        return world

    def channel(self, name: str, out: Floats | None = None) -> Floats:
        values = np.empty((len(self), CHANNEL_WIDTHS[name])) if out is None else out
        values[0], values[1:] = getattr(self.obj, name)[:], self._of_bones(name, values.shape[1])
        return values

    def _of_bones(self, attribute: str, width: int) -> Floats:
        buffer = np.empty(width * len(self._order), dtype=np.float32)
        if len(buffer):
            self.obj.pose.bones.foreach_get(attribute, buffer)
        return buffer.reshape(-1, width).take(self._order, axis=0)


@dataclass
class Sampled:
    """What Blender evaluated, in scene units."""

    world: Floats  # (K, nodes, 4, 4)
    rigid: Floats  # its `rigid_part`
    channels: dict[str, Floats]  # (K, nodes, width)
    object_basis: Floats  # (K, 4, 4)
    others: dict[Any, Floats] = field(default_factory=dict)  # (K, 4, 4) of each watched object

    def __getitem__(self, samples: slice) -> "Sampled":
        return Sampled(
            self.world[samples],
            self.rigid[samples],
            {name: values[samples] for name, values in self.channels.items()},
            self.object_basis[samples],
            {other: matrices[samples] for other, matrices in self.others.items()},
        )


def rigid_part(transform: Floats) -> Floats:
    """Without scale, shear or mirroring. Y, the axis of a bone, keeps its direction."""
    y = _unit(transform[..., :3, 1], 1)
    x = transform[..., :3, 0]
    x = _unit(x - y * np.sum(x * y, axis=-1, keepdims=True), 0)
    return rigid(np.stack([x, y, np.cross(x, y)], axis=-1), transform[..., :3, 3])


def _unit(vector: Floats, fallback: int) -> Floats:
    length = np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.where(length > 1e-30, vector / np.maximum(length, 1e-30), np.eye(3)[fallback])


def go_to(scene: Any, frame: float) -> None:
    whole = int(np.floor(frame + 1e-6))
    scene.frame_set(whole, subframe=max(float(frame) - whole, 0.0))


def sample(
    scene: Any,
    nodes: Nodes,
    frames: Floats,
    watched: Sequence[Any] = (),
    channels: Iterable[str] = CHANNEL_WIDTHS,
) -> Generator[None, None, Sampled]:
    """Pauses now and then, always with the scene back on its own frame."""
    count = len(frames)
    sampled = Sampled(
        np.empty((count, len(nodes), 4, 4)),
        np.empty((count, len(nodes), 4, 4)),
        {name: np.empty((count, len(nodes), CHANNEL_WIDTHS[name])) for name in channels},
        np.empty((count, 4, 4)),
        {other: np.empty((count, 4, 4)) for other in watched},
    )
    done = 0
    while done < count:
        first, deadline = done, time.perf_counter() + SLICE_SECONDS
        current = scene.frame_current + scene.frame_subframe
        try:
            while done < count:
                go_to(scene, frames[done])
                sampled.world[done], sampled.object_basis[done] = (
                    nodes.world(),
                    nodes.obj.matrix_basis,
                )
                for name, values in sampled.channels.items():
                    nodes.channel(name, values[done])
                for other, matrices in sampled.others.items():
                    matrices[done] = other.matrix_world
                done += 1
                if time.perf_counter() > deadline:
                    break
        finally:
            go_to(scene, current)
        with np.errstate(all="ignore"):  # what is not a number is reported by the caller
            sampled.rigid[first:done] = rigid_part(sampled.world[first:done])
        yield
    return sampled
