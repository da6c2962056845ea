"""The world motion of some bones, and what it depends on.

Plain forward kinematics is computed from the F-curves, which is what keeps editing live. A rig
with constraints, drivers or NLA strips in the way is sampled from the scene instead.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats
from ...animation import actions, sampling
from ...animation.snapshots import settings_of
from ..channels.curves import Curve
from ..channels.datablocks import modifiers_of
from ..channels.properties import transform_paths
from ..nla import tracks
from ..nla.offsets import Offsets
from ..nla.source import Source

_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}
_CONSTRAINT_STATE = {
    "rna_type", "name", "active", "show_expanded", "error_location", "error_rotation", "is_valid",
}  # fmt: skip


def constraints_of(item: Any) -> list[Any]:
    return [c for c in item.constraints if not c.mute]


def moved_by_ik(obj: Any) -> set[str]:
    names: set[str] = set()
    for bone in obj.pose.bones:
        for constraint in bone.constraints:
            if constraint.type in ("IK", "SPLINE_IK") and not constraint.mute:
                count = constraint.chain_count or None
                names.update(b.name for b in [bone, *bone.parent_recursive][:count])
    return names


class Carrier:
    def __init__(self, source: Source, bones: list[Any]) -> None:
        self.source, self.bones = source, bones
        line: dict[str, Any] = {}
        for bone in bones:
            unseen = []
            while bone is not None and bone.name not in line:
                unseen.append(bone)
                bone = bone.parent
            line.update((b.name, b) for b in reversed(unseen))
        self.line = list(line.values())  # with their ancestors, parents first
        self.paths = {bone.name: transform_paths(bone) for bone in self.line}
        self.objects = [source]  # the rig, then its parents
        while self.objects[-1].owner.parent is not None:
            self.objects.append(Source(self.objects[-1].owner.parent, source.scene))

    @cached_property
    def _inputs(self) -> list[tuple[Source, str]]:
        found = [(self.source, path) for paths in self.paths.values() for path in paths]
        return found + [(s, path) for s in self.objects for path in transform_paths(s.owner)]

    @cached_property
    def is_plain(self) -> bool:
        rig = self.source.owner
        for source in self.objects:
            obj = source.owner
            if constraints_of(obj) or obj.rigid_body or (obj != rig and len(modifiers_of(obj))):
                return False
            if obj.parent and (obj.parent_type != "OBJECT" or obj.parent.type == "CURVE"):
                return False
            if obj != rig and tracks.own_strips(obj):
                return False
            for path, default in _DELTAS.items():
                if path in source.fcurves or getattr(obj, path)[:] != default:
                    return False
            drivers = obj.animation_data.drivers if obj.animation_data else ()
            if {(source, driver.data_path) for driver in drivers} & set(self._inputs):
                return False
        for bone in self.line:
            data = bone.bone
            usual = data.use_inherit_rotation and data.use_local_location
            if constraints_of(bone) or not usual or data.inherit_scale != "FULL":
                return False
        if not moved_by_ik(rig).isdisjoint(self.paths):
            return False
        return not any(source.needs_scene(path) for source, path in self._inputs)

    @cached_property
    def _related(self) -> list[Source]:
        """Return the rig, and each object that moves it by parenting, a constraint or a driver."""
        found, waiting = {self.source.owner: self.source}, [self.source.owner]
        while waiting:
            obj = waiting.pop()
            others = [obj.parent]
            for constraint in self._constraints(obj):
                others += [getattr(constraint, name, None) for name in ("target", "pole_target")]
                others += [entry.target for entry in getattr(constraint, "targets", ())]
            for driver in obj.animation_data.drivers if obj.animation_data else ():
                others += [t.id for v in driver.driver.variables for t in v.targets]
            for other in others:
                if other is not None and other not in found and hasattr(other, "constraints"):
                    found[other] = Source(other, self.source.scene)
                    waiting.append(other)
        return list(found.values())

    @staticmethod
    def _constraints(obj: Any) -> list[Any]:
        return [
            c for item in (obj, *(obj.pose.bones if obj.pose else ())) for c in item.constraints
        ]

    def curves(self) -> list[Curve]:
        """Return the F-curves that can move the bones."""
        if self.is_plain:
            return [c for source, path in self._inputs for c in source.curves(path).values()]
        sources = self._related
        paths = [(s, p) for s in sources for p in s.fcurves if not p.startswith("spacetime_")]
        found = [c for source, path in paths for c in source.curves(path).values()]
        for source in sources:
            for strip in tracks.own_strips(source.owner):
                found += map(Curve, actions.fcurves(strip.action, actions.slot_of(strip)))
        return found

    def other_motion(self) -> list[Any]:
        """Return what else sets the motion: strips' timing, and other objects' live offsets."""
        found: list[Any] = []
        for source in () if self.is_plain else self._related:
            for strip in tracks.own_strips(source.owner):
                found.append([strip.frame_start, strip.frame_end, strip.action_frame_start])
                found.append([strip.scale, strip.mute, strip.blend_type, strip.use_reverse])
                found.append([strip.blend_in, strip.blend_out, strip.extrapolation])
            offset = tracks.action_of(source.owner) if source is not self.source else None
            found.append(offset.get("motion") if offset else None)
        return found

    def set_up(self) -> list[Any]:
        """Return the unkeyed things that shape the motion: rest pose, values, constraints."""
        found: list[Any] = [np.array([bone.bone.matrix_local for bone in self.line])]
        found += [np.array(source.owner.matrix_parent_inverse) for source in self.objects]
        found += [(bone.lock_rotation[:], bone.lock_location[:]) for bone in self.bones]
        inputs = list(self._inputs)
        if not self.is_plain:
            inputs += [(s, p) for s in self._related[1:] for p in transform_paths(s.owner)]
            held = [c for item in (self.source.owner, *self.line) for c in item.constraints]
            animated = {path.rpartition(".")[0] for path in self.source.fcurves}
            animation = self.source.owner.animation_data
            animated |= (
                {d.data_path.rpartition(".")[0] for d in animation.drivers} if animation else set()
            )
            found += [
                settings_of(c, _CONSTRAINT_STATE) for c in held if c.path_from_id() not in animated
            ]
        for source, path in inputs:
            keyed = source.fcurves.get(path, ())
            if len(keyed) < source.prop(path).size and not _driven(source, path):
                found.append(
                    [v for i, v in enumerate(source.unkeyed(path).tolist()) if i not in keyed]
                )
        return found

    def compute(self, offsets: Offsets, frames: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Return the bones' world matrices, (frames, bones, 4, 4), and their channels' values."""
        to_world = np.eye(4)
        for source in reversed(self.objects):
            read = offsets.shown if source is self.source else source.values
            location, rotation, scale = (read(p, frames) for p in transform_paths(source.owner))
            turn = source.prop(transform_paths(source.owner)[1]).to_quaternions(rotation)
            if source.owner.parent:
                to_world = to_world @ np.array(source.owner.matrix_parent_inverse)
            to_world = to_world @ _compose(location, turn, scale)
        values = {p: offsets.shown(p, frames) for paths in self.paths.values() for p in paths}
        locations, turns, scales = [], [], []
        for bone in self.line:
            at, turned, scaled = self.paths[bone.name]
            locations.append(values[at] * (not bone.bone.use_connect))
            turns.append(self.source.prop(turned).to_quaternions(values[turned]))
            scales.append(values[scaled])
        bases = _compose(np.array(locations), np.array(turns), np.array(scales))
        placed: dict[str, Floats] = {}
        for bone, basis in zip(self.line, bases, strict=True):
            rest, parent = bone.bone.matrix_local, bone.parent
            if parent:
                rest = parent.bone.matrix_local.inverted_safe() @ rest
            placed[bone.name] = (
                (placed[parent.name] if parent else to_world) @ np.array(rest) @ basis
            )
        return np.stack([placed[bone.name] for bone in self.bones], axis=1), values

    def sample(self, frames: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Return what `compute` does, from the scene as it plays now."""
        scene, rig = self.source.scene, self.source.owner
        index = [rig.pose.bones.find(bone.name) for bone in self.bones]
        paths = [path for bone in self.bones for path in self.paths[bone.name]]
        buffer = np.empty((len(rig.pose.bones), 4, 4), dtype=np.float32)
        to_world, values = [], []

        def read(_: int) -> None:
            rig.pose.bones.foreach_get("matrix", buffer.reshape(-1))
            to_world.append(np.array(rig.matrix_world) @ rotations.transposed(buffer[index]))
            values.append([self.source.prop(path).get() for path in paths])

        sampling.sample(scene, frames, read, [rig])
        columns = zip(paths, zip(*values, strict=True), strict=True)
        return np.array(to_world, float), {path: np.array(column) for path, column in columns}


def _driven(source: Source, path: str) -> bool:
    animation = source.owner.animation_data
    if source.owner.rigid_body or source.needs_scene(path):
        return True
    return animation is not None and any(d.data_path == path for d in animation.drivers)


def _compose(location: Floats, turn: Floats, scale: Floats) -> Floats:
    matrix = np.zeros((*location.shape[:-1], 4, 4))
    matrix[..., :3, :3] = rotations.quaternion_to_matrix(turn) * scale[..., None, :]
    matrix[..., :3, 3], matrix[..., 3, 3] = location, 1
    return matrix
