"""A file that was imported, and what a task changed in it.

A round trip through Blender loses whatever its importer or exporter does not know. So output in
the input's own format is the input's document, with only the changed animation put into it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from bpy.types import ID, FCurve, Object

from ...scene.animation import actions, keys, pose, timing
from ...scene.selection import bone_named
from ...solver import rotations
from ...solver.arrays import Floats
from ..options import FileOptions
from ..shot import Shot
from ..takes import Take, latest
from .nodes import Node, Transform

_PARTS = {
    "location": "location",
    "rotation_quaternion": "rotation",
    "rotation_euler": "rotation",
    "scale": "scale",
}
_UNCHANGED = 1e-6  # of a value, or of 1 if it is smaller; single precision shows little less


class NoPlaceFor(Exception):
    """A change cannot be put into the input's document. The argument says what it is."""


class NodeChange(NamedTuple):
    """The new motion of one node in one animation."""

    animation: str
    node: Node
    parts: set[str]  # of "location", "rotation" and "scale", those that changed
    frames: Floats
    motion: Transform
    is_stepped: bool


class Changes(NamedTuple):
    """All that a task changed."""

    nodes: list[NodeChange]
    others: list[tuple[Object, ID]]  # shape keys, materials and other data, with their objects


class _Before(NamedTuple):
    take: Take
    span: tuple[float, float] | None
    values: dict[actions.CurveAddress, Floats]  # on the span's frames
    other_keys: dict[ID, list[bytes]]


@dataclass
class ImportedShot(Shot, ABC):
    """A shot with the document that it was imported from."""

    SUFFIXES: ClassVar[tuple[str, ...]]  # of the files that can hold that document

    nodes: dict[tuple[Object, str], Node] = field(default_factory=dict)  # by object and bone
    _before: list[_Before] = field(default_factory=list)

    @abstractmethod
    def rewrite(self, changes: Changes, path: Path, output: Path, options: FileOptions) -> None:
        """Write the document with these changes to `path`, which will become `output`."""

    @abstractmethod
    def not_imported(self) -> list[str]:
        """Return the names of the things in the document that Blender does not hold."""

    def remember(self, takes: list[Take]) -> None:
        """Note the takes as they are before a task."""
        for take in takes:
            span = take.span if take.action else None
            frames = _frames(span or (0, 0), [])
            values = {actions.address_of(c): keys.evaluate(c, frames) for c in take.fcurves}
            other_keys = {data: _keys_of(data) for data in _data_of(take.owner)}
            self._before.append(_Before(take, span, values, other_keys))

    def changes(self) -> Changes:
        """Return what has changed in the remembered takes."""
        changes = Changes([], [])
        for before in self._before:
            take = latest(self, before.take)
            if take.action:
                changes.nodes.extend(self._node_changes(take, before))
            for data, old in before.other_keys.items():
                if _keys_of(data) != old:
                    changes.others.append((take.owner, data))
        return changes

    def _node_changes(self, take: Take, before: _Before) -> Iterator[NodeChange]:
        span, unkeyed = before.span or take.span, self.unkeyed[take.owner]
        compared = _frames(span, [])
        curves = {actions.address_of(curve): curve for curve in take.fcurves}
        changed: dict[str, list[FCurve]] = {}
        for address, curve in curves.items():
            old = np.asarray(before.values.get(address, unkeyed.get(address, np.nan)))
            difference = np.abs(keys.evaluate(curve, compared) - old)
            if not (difference <= _UNCHANGED * np.maximum(np.abs(old), 1)).all():
                changed.setdefault(actions.bone_of(curve.data_path), []).append(curve)
        for bone, own in changed.items():
            node = self.nodes.get((take.owner, bone))
            channels = {curve.data_path.rpartition(".")[2] for curve in own}
            if node is None or not channels <= _PARTS.keys():
                raise NoPlaceFor(f'the animation of {own[0].data_path} on "{take.owner.name}"')
            frames = _frames(span, own)
            shown = _transforms(take.owner, bone, curves, unkeyed, frames)
            at_rest = _transforms(take.owner, bone, {}, unkeyed, frames[:1])
            motion = node.motion(shown, Transform(*(part[0] for part in at_rest)))
            parts = {_PARTS[channel] for channel in channels}
            name = before.take.name or take.name
            yield NodeChange(name, node, parts, frames, motion, all(map(_is_stepped, own)))


def _frames(span: tuple[float, float], curves: list[FCurve]) -> Floats:
    """Return the ends of a span, its whole frames, and the curves' keys between those."""
    first, last = span
    keyed = [keys.read_points(curve)[:, 0] for curve in curves]
    inner = np.concatenate([np.arange(np.ceil(first), last), *keyed])
    inner = np.unique(np.where(np.abs(inner - inner.round()) < 1e-3, inner.round(), inner))
    inner = inner[(inner > first + 1e-3) & (inner < last - 1e-3)]
    inner = inner[np.diff(inner, prepend=-np.inf) > timing.SAME_FRAME / 2]
    return np.unique([first, *inner, last])


def _transforms(
    obj: Object,
    bone: str,
    curves: dict[actions.CurveAddress, FCurve],
    unkeyed: pose.Pose,
    frames: Floats,
) -> Transform:
    """Return the transform channels of an object or its bone on each frame."""

    def channel(name: str) -> Floats:
        path = actions.bone_path(bone, name)
        values = np.empty((len(frames), len(pose.REST[name])))
        for index in range(values.shape[1]):
            curve = curves.get((path, index))
            values[:, index] = keys.evaluate(curve, frames) if curve else unkeyed[path, index]
        return values

    mode = (bone_named(obj, bone) if bone else obj).rotation_mode
    if mode == "QUATERNION":
        quaternions = channel("rotation_quaternion")
        lengths = np.maximum(np.linalg.norm(quaternions, axis=1, keepdims=True), 1e-12)
        rotation = rotations.quaternion_to_matrix(quaternions / lengths)
    else:  # no importer makes an axis and angle
        rotation = rotations.euler_to_matrix(channel("rotation_euler"), mode)
    return Transform(channel("location"), rotation, channel("scale"))


def _is_stepped(curve: FCurve) -> bool:
    constant = keys.enum("interpolation", "CONSTANT")
    return bool((keys.read_enums(curve, "interpolation") == constant).all())


def _data_of(obj: Object) -> list[ID]:
    """Return the data-blocks of an object that a wiggle can be on, other than itself."""
    materials = [slot.material for slot in obj.material_slots if slot.material]
    trees = [material.node_tree for material in materials]
    found = [obj.data, getattr(obj.data, "shape_keys", None), *materials, *trees]
    return [data for data in found if data is not None]


def _keys_of(data: ID) -> list[bytes]:
    return [keys.read_points(curve).tobytes() for curve in actions.active_fcurves(data)]
