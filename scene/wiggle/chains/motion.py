"""The world motion of some bones, and what it depends on.

Plain forward kinematics is computed from the F-curves, which is what keeps editing live. A rig
with constraints, drivers or NLA strips in the way is sampled from the scene instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from bpy.types import PoseBone
from mathutils import Matrix

from ....solver import rotations
from ....solver.arrays import Floats
from ....solver.wiggle.resampling import resampled
from ...animation import sampling, snapshots
from ...animation.timing import SAME_FRAME
from ..channels.curves import cache
from ..channels.datablocks import evaluated
from ..channels.properties import transform_paths
from ..nla.offsets import Offsets
from ..nla.source import Source
from . import constrained, span
from .inputs import Inputs, unkeyed_settings, unkeyed_values
from .objects import ObjectMotion, compose


@dataclass(frozen=True)
class Poses:
    """A carrier's bones on each frame."""

    rig_to_world: Floats  # (frames, 4, 4)
    to_world: Floats  # (frames, bones, 4, 4)
    values: dict[str, Floats]  # of the channels of the bones that are written, by data path
    solved: dict[str, Floats]  # (frames, 4, 4) local matrices that show each held bone's pose


class Carrier:
    """Some bones of a rig. Those that are `held` are also read as their constraints pose them."""

    def __init__(
        self, source: Source, moved: list[PoseBone], held: list[PoseBone], others: list[PoseBone]
    ) -> None:
        self.source, self.bones, self.held = source, [*moved, *others], held
        self._written = list(dict.fromkeys([*moved, *held]))
        line: dict[str, PoseBone] = {}
        for first in (*self.bones, *held):
            unseen = []
            bone: PoseBone | None = first
            while bone is not None and bone.name not in line:
                unseen.append(bone)
                bone = bone.parent
            line.update((b.name, b) for b in reversed(unseen))
        self.line = list(line.values())  # with their ancestors, parents first
        self.paths = {bone.name: transform_paths(bone) for bone in self.line}
        self._every_path = [path for paths in self.paths.values() for path in paths]
        self.rig = ObjectMotion(source, source.owner)

    @cached_property
    def _rests(self) -> dict[str, Floats]:
        bones = self.source.owner.data.bones
        buffer = np.empty((len(bones), 4, 4), dtype=np.float32)
        bones.foreach_get("matrix_local", buffer.ravel())
        return dict(zip(bones.keys(), rotations.transposed(buffer).astype(float), strict=True))

    def rests(self, bones: list[PoseBone]) -> Floats:
        """Return the bones' matrices in the rest pose and the rig's space, (bones, 4, 4)."""
        return np.array([self._rests[bone.name] for bone in bones]).reshape(-1, 4, 4)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the F-curves tell the motion, with no need to play the scene."""
        for bone in self.line:
            data = bone.bone
            usual = data.use_inherit_rotation and data.use_local_location
            if not usual or data.inherit_scale != "FULL":
                return False
            if constrained.constraints_of(self.source, bone):
                return False
        solved = (bone for chain in constrained.ik_chains(self.source) for bone in chain)
        if any(bone.name in self.paths for bone in solved):
            return False
        return self.rig.is_plain and all(map(self.source.is_plain, self._every_path))

    @cached_property
    def inputs(self) -> Inputs:
        """The animation that can move the bones."""
        inputs = self.rig.inputs(self.is_plain)
        if self.is_plain:
            inputs.curves += [c for p in self._every_path for c in self.source.curves(p).values()]
        return inputs

    @cached_property
    def set_up(self) -> list[object]:
        """The unkeyed things that shape the motion: rest pose, values, constraints."""
        found: list[object] = [self.rests(self.line)]
        found += [
            (b.lock_rotation[:], b.lock_location[:], b.bone.length)  # type: ignore[index]
            for b in self._written
        ]
        found += [self.rig.set_up(self.is_plain), unkeyed_values(self.source, self._every_path)]
        if not self.is_plain:
            acting = [c for b in self.line for c in constrained.constraints_of(self.source, b)]
            found.append(unkeyed_settings(self.source, acting, skip=("mute", "enabled")))
            found += [(b.bone.use_inherit_rotation, b.bone.inherit_scale) for b in self.line]
        return found

    def poses(self, offsets: Offsets, frames: Floats, show: Callable[[], None]) -> Poses:
        """Return the poses on these frames. `show` has the scene play the offsets so far.

        Those from the scene are kept for the next slider move.
        """
        poses: Poses | None
        if self.is_plain:
            poses = self._compute(offsets, frames)
        else:
            names = [[bone.name for bone in bones] for bones in (self.bones, self.held)]
            state = [self.inputs.state(), self.paths, names, offsets.digest()]
            name = (
                self.source.owner.session_uid,
                snapshots.digest(frames, *state, *self.set_up),
            )
            poses = cache.get(name)
            if poses is None or self.inputs.unkeyed_motion:
                show()
                poses = self._sample(frames)
                cache.put(name, poses, 2 * poses.to_world.size)
        between = np.abs(frames - np.round(frames)) > SAME_FRAME
        flips = span.sign_flips(self.inputs) if between.any() else np.zeros(0)
        if not len(flips):
            return poses
        # Between two such keys Blender spins the bone, which no frame shows.
        spun = between & (np.abs(frames[:, None] - (flips - 0.5)).min(axis=1) < 3)
        to_world = poses.to_world.copy()
        to_world[spun] = resampled(frames[~between], to_world[~between], frames[spun])
        return replace(poses, to_world=to_world)

    def _compute(self, offsets: Offsets, frames: Floats) -> Poses:
        """Return the poses of a plain rig, with the offsets that have been added so far."""
        to_world = self.rig.compute(frames, offsets.shown)
        values = {path: offsets.shown(path, frames) for path in self._every_path}
        matrices: dict[str, Floats] = {}
        for bone in self.line:
            at, turned, scaled = self.paths[bone.name]
            rest, parent = self._rests[bone.name], bone.parent
            if parent:
                rest = np.linalg.solve(self._rests[parent.name], rest)
            above = matrices[parent.name] if parent else to_world
            own = values[at] * (not bone.bone.use_connect), values[turned], values[scaled]
            if any(offsets.moves(path) for path in (at, turned, scaled)):
                basis = compose(own[0], self.source.prop(turned).to_quaternions(own[1]), own[2])
                matrices[bone.name] = (above.reshape(-1, 4) @ rest).reshape(-1, 4, 4) @ basis
            else:
                turn = self.source.prop(turned).to_quaternions(own[1][:1])[0]
                fixed = rest @ compose(own[0][0], turn, own[2][0])
                matrices[bone.name] = (above.reshape(-1, 4) @ fixed).reshape(-1, 4, 4)
        return Poses(to_world, np.stack([matrices[b.name] for b in self.bones], 1), values, {})

    def _sample(self, frames: Floats) -> Poses:
        """Return the poses from the scene, as it plays now."""
        scene, rig = self.source.scene, self.source.owner
        index = [rig.pose.bones.find(bone.name) for bone in self.bones]
        paths = [path for bone in self._written for path in self.paths[bone.name]]
        places = [
            (rig.pose.bones.find(bone.name), path.rpartition(".")[2])
            for bone in self._written
            for path in self.paths[bone.name]
        ]
        buffer = np.empty((len(rig.pose.bones), 4, 4), dtype=np.float32)

        def read(_: int) -> tuple[Floats, Floats, list[Sequence[float]], list[Matrix]]:
            shown = evaluated(rig, scene)
            assert shown.pose is not None
            bones, to_world = shown.pose.bones, np.array(shown.matrix_world)
            bones.foreach_get("matrix", buffer.reshape(-1))
            values = [getattr(bones[bone], name)[:] for bone, name in places]
            solved = [_local_matrix(bones[bone.name]) for bone in self.held]
            return to_world, to_world @ rotations.transposed(buffer[index]), values, solved

        rigs, bones, values, solved = zip(*sampling.sample(scene, frames, read, [rig]), strict=True)
        return Poses(
            np.array(rigs, float),
            np.array(bones, float),
            {path: np.array([row[i] for row in values]) for i, path in enumerate(paths)},
            {b.name: np.array([row[i] for row in solved], float) for i, b in enumerate(self.held)},
        )


def _local_matrix(bone: PoseBone) -> Matrix:
    """Return the basis that would give the bone its pose with no constraint."""
    parent, above = bone.parent, {}
    if parent:
        above = {"parent_matrix": parent.matrix, "parent_matrix_local": parent.bone.matrix_local}
    return bone.bone.convert_local_to_pose(
        bone.matrix, bone.bone.matrix_local, invert=True, **above
    )
