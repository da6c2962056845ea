"""Writes an armature as a new BVH file. Blender's exporter leaves out the object's transform."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Bone, Scene
from mathutils import Euler, Matrix, Quaternion, Vector

from ....scene.animation import sampling, timing
from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...shot import Shot
from ...takes import Take, latest, playing, whole_frames
from ..nodes import Y_UP_TO_Z_UP

_TO_Y_UP = Matrix(Y_UP_TO_Z_UP.T.tolist()).to_4x4()
_POSITION = ["Xposition", "Yposition", "Zposition"]
_ROTATION = ["Zrotation", "Xrotation", "Yrotation"]


class _Motion(NamedTuple):
    """A joint in the file's axes, and relative to its parent."""

    offset: Vector
    positions: list[Vector]
    rotations: list[Quaternion]


def only_take(takes: list[Take]) -> Take:
    """Return the one take that a BVH file can hold, and refuse any other choice."""
    if len(takes) != 1 or takes[0].owner.type != "ARMATURE" or not takes[0].owner.data.bones:
        raise InputError(
            "A BVH file holds one action of one armature. "
            "Choose one with --object and --action, or write another format"
        )
    return takes[0]


def export(shot: Shot, path: Path, chosen: Take) -> None:
    """Write what Blender shows of a take, in world space with Y up."""
    take = latest(shot, chosen)
    if take.action is None:
        raise InputError(f'"{take.owner.name}" has no action for a BVH file to hold. Key it first')
    with playing(shot, take):
        motions = _sample(shot.scene, take)
    lines, table = _lay_out(take.owner, motions)
    lines += ["MOTION", f"Frames: {len(table)}"]
    lines.append(f"Frame Time: {1 / timing.frame_rate(shot.scene):.9f}")
    with path.open("w", encoding="utf-8", newline="\n") as file:
        np.savetxt(file, table, "%.6f", header="\n".join(lines), comments="")


def _sample(scene: Scene, take: Take) -> dict[str, _Motion]:
    rig, (first, last) = take.owner, whole_frames([take])
    if take.is_playing and not rig.animation_data.action:  # a strip may be anywhere in time
        first, last = scene.frame_start, scene.frame_end
    sampling.go_to(scene, first)
    rest = {bone.name: _TO_Y_UP @ rig.matrix_world @ bone.matrix_local for bone in rig.data.bones}
    from_rest = {name: matrix.to_quaternion().inverted() for name, matrix in rest.items()}
    motions = {}
    for bone in rig.data.bones:
        origin = rest[bone.parent.name].translation if bone.parent else Vector()
        motions[bone.name] = _Motion(rest[bone.name].translation - origin, [], [])

    def read(_index: int) -> None:
        world = {bone.name: _TO_Y_UP @ rig.matrix_world @ bone.matrix for bone in rig.pose.bones}
        turn = {name: matrix.to_quaternion() @ from_rest[name] for name, matrix in world.items()}
        for bone in rig.pose.bones:
            position, rotation = world[bone.name].to_translation(), turn[bone.name]
            if bone.parent:
                back = turn[bone.parent.name].inverted()
                position = back @ (position - world[bone.parent.name].translation)
                rotation = back @ rotation
            motions[bone.name].positions.append(position)
            motions[bone.name].rotations.append(rotation)

    sampling.sample(scene, range(first, last + 1), read, [rig])
    return motions


def _lay_out(rig: Any, motions: dict[str, _Motion]) -> tuple[list[str], Floats]:
    """Return the lines of the hierarchy, and the rows of the motion."""
    lines, table = ["HIERARCHY"], []
    size = max(motion.offset.length for motion in motions.values())
    to_file = (_TO_Y_UP @ rig.matrix_world).to_3x3()

    def add(bone: Bone, depth: int) -> None:
        motion, indent = motions[bone.name], "\t" * depth
        channels = _ROTATION
        moves = any((place - motion.offset).length > 1e-5 * size for place in motion.positions)
        if moves or not bone.parent:
            channels = _POSITION + _ROTATION
            table.append(np.array(motion.positions))
        table.append(_degrees(motion.rotations))
        name = "_".join(bone.name.split())
        lines.extend([f"{indent}{'JOINT' if depth else 'ROOT'} {name}", indent + "{"])
        lines.append(f"{indent}\t{_offset(motion.offset)}")
        lines.append(f"{indent}\tCHANNELS {len(channels)} {' '.join(channels)}")
        for child in bone.children:
            add(child, depth + 1)
        if not bone.children:
            tip = _offset(to_file @ (bone.tail_local - bone.head_local))
            lines.extend(f"{indent}\t{line}" for line in ("End Site", "{", f"\t{tip}", "}"))
        lines.append(indent + "}")

    roots = [bone for bone in rig.data.bones if bone.parent is None]
    if len(roots) == 1:
        add(roots[0], 0)
    else:  # most readers take only one
        lines += ["ROOT __root", "{", f"\t{_offset(Vector())}", "\tCHANNELS 0"]
        for root in roots:
            add(root, 1)
        lines.append("}")
    return lines, np.hstack(table)


def _offset(vector: Vector) -> str:
    return "OFFSET {:.6f} {:.6f} {:.6f}".format(*vector[:])


def _degrees(rotations: list[Quaternion]) -> Floats:
    """Return the angles of `_ROTATION`, each near the frame's before, (frames, 3)."""
    angles, previous = [], Euler((0, 0, 0), "YXZ")
    for rotation in rotations:
        previous = rotation.to_euler("YXZ", previous)
        angles.append((previous.z, previous.x, previous.y))
    return np.degrees(angles)
