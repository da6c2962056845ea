"""BVH, with a writer of its own: Blender's writes Z up and leaves out the object's transform."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Euler, Matrix, Vector

from ...scene.animation import sampling, timing
from ...solver.arrays import Floats
from ...solver.errors import InputError
from ..shot import Shot
from ..takes import Take, playing, takes_of, whole_frames
from . import importing

_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))
_POSITION = ["Xposition", "Yposition", "Zposition"]
_ROTATION = ["Zrotation", "Xrotation", "Yrotation"]
_JOINT = re.compile(
    r"(?:ROOT|JOINT)\s+([^\n{]*?)\s*\{[^{}]*?CHANNELS\s+\d+((?:\s+[XYZ]\w+)*)", re.I
)


@dataclass(frozen=True)
class _Joint:
    """In the file's axes, and relative to the parent."""

    offset: Vector
    positions: list[Vector]
    rotations: list[Any]


def load(path: Path, _rate: float | None) -> Shot:
    importing.require("io_anim_bvh")
    importing.empty_scene()
    bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True)
    return Shot(path)


def only_take(takes: list[Take]) -> Take:
    if len(takes) != 1 or takes[0].owner.type != "ARMATURE":
        raise InputError(
            "A BVH file holds one action of one armature. "
            "Choose one with --object and --action, or write another format"
        )
    return takes[0]


def save(shot: Shot, path: Path, chosen: Take) -> None:
    rig = chosen.owner
    now = takes_of(shot, rig)  # the task has replaced the action
    take = only_take(
        [t for t in now if (t.is_playing if chosen.is_playing else t.name == chosen.name)]
    )
    with playing(shot, take):
        joints = _sample(shot.scene, take)
    header, channels, original = _original_layout(shot, rig) or _new_layout(rig, joints)
    columns: list[Any] = []
    for name, own in channels:
        near = original[:, len(columns) :][:, : len(own)]
        columns += _columns(joints[name], own, near)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"{header}MOTION\nFrames: {len(columns[0])}\n")
        file.write(f"Frame Time: {1 / timing.frame_rate(shot.scene):.7f}\n")
        np.savetxt(file, np.transpose(columns), fmt="%.6f")


def _sample(scene: Any, take: Take) -> dict[str, _Joint]:
    rig, (first, last) = take.owner, whole_frames([take])
    strip = take.is_playing and not rig.animation_data.action
    if strip:  # which may be placed anywhere in time
        first, last = scene.frame_start, scene.frame_end
    sampling.go_to(scene, first)
    rest = {bone.name: _TO_Y_UP @ rig.matrix_world @ bone.matrix_local for bone in rig.data.bones}
    joints = {}
    for bone in rig.data.bones:
        origin = rest[bone.parent.name].translation if bone.parent else Vector()
        joints[bone.name] = _Joint(rest[bone.name].translation - origin, [], [])
    unrest = {name: matrix.to_quaternion().inverted() for name, matrix in rest.items()}
    for frame in range(first, last + 1):
        sampling.go_to(scene, frame)
        world = {bone.name: _TO_Y_UP @ rig.matrix_world @ bone.matrix for bone in rig.pose.bones}
        turn = {name: matrix.to_quaternion() @ unrest[name] for name, matrix in world.items()}
        for bone in rig.pose.bones:
            position, rotation = world[bone.name].to_translation(), turn[bone.name]
            if bone.parent:
                back = turn[bone.parent.name].inverted()
                position = back @ (position - world[bone.parent.name].translation)
                rotation = back @ rotation
            joints[bone.name].positions.append(position)
            joints[bone.name].rotations.append(rotation)
    return joints


class _Layout(NamedTuple):
    header: str
    channels: list[tuple[str, list[str]]]  # of each bone, in the file's order
    original: Floats  # (frames, channels) the input's motion; empty if there is none


def _original_layout(shot: Shot, rig: Any) -> _Layout | None:
    """A BVH input keeps its skeleton to the letter."""
    if shot.path is None or shot.suffix != ".bvh":
        return None
    text = shot.path.read_text(encoding="utf-8", errors="replace")
    header, *_, motion = re.split(r"(?im)^\s*(?:MOTION|Frame Time.*)\s*$", text)
    channels = [("_".join(name.split()), own.split()) for name, own in _JOINT.findall(header)]
    if sorted(name for name, _ in channels) != sorted(rig.pose.bones.keys()):
        return None
    width = sum(len(own) for _, own in channels)
    rows = [line.split()[:width] for line in motion.splitlines() if line.strip()]
    return _Layout(header, channels, np.array(rows, float).reshape(-1, width))


def _new_layout(rig: Any, joints: dict[str, _Joint]) -> _Layout:
    lines, channels = ["HIERARCHY"], []
    size = max(joint.offset.length for joint in joints.values())

    def add(bone: Any, depth: int) -> None:
        joint, indent = joints[bone.name], "\t" * depth
        moves = any((place - joint.offset).length > 1e-5 * size for place in joint.positions)
        own = _POSITION * (moves or not bone.parent) + _ROTATION
        channels.append((bone.name, own))
        name = "_".join(bone.name.split())
        lines.extend([f"{indent}{'JOINT' if depth else 'ROOT'} {name}", indent + "{"])
        lines.append(f"{indent}\t{_offset(joint.offset)}")
        lines.append(f"{indent}\tCHANNELS {len(own)} {' '.join(own)}")
        for child in bone.children:
            add(child, depth + 1)
        if not bone.children:
            tip = (_TO_Y_UP @ rig.matrix_world).to_3x3() @ (bone.tail_local - bone.head_local)
            lines.extend(
                f"{indent}\t{line}" for line in ("End Site", "{", f"\t{_offset(tip)}", "}")
            )
        lines.append(indent + "}")

    roots = [bone for bone in rig.data.bones if bone.parent is None]
    several = len(roots) > 1  # and a file has one
    lines += ["ROOT __root", "{", f"\t{_offset(Vector())}", "\tCHANNELS 0"] * several
    for root in roots:
        add(root, int(several))
    return _Layout("\n".join([*lines, *["}"] * several, ""]), channels, np.zeros((0, 0)))


def _offset(vector: Any) -> str:
    return "OFFSET {:.6f} {:.6f} {:.6f}".format(*vector)


def _columns(joint: _Joint, channels: list[str], near: Floats) -> list[Any]:
    """Of the many angles that give a rotation, take those nearest the input's, or the last."""
    turning = [name[0].upper() for name in channels if name[1:].lower() == "rotation"]
    order = "".join(dict.fromkeys([*turning, *"ZXY"]))[::-1]  # the file lists the outermost first
    angles, previous = [], Euler((0, 0, 0), order)
    for frame, rotation in enumerate(joint.rotations):
        for name, value in zip(channels, near[frame] if frame < len(near) else (), strict=False):
            if name[1:].lower() == "rotation":
                setattr(previous, name[0].lower(), np.radians(value))
        previous = rotation.to_euler(order, previous)
        angles.append(previous[:])
    values = {"position": np.array(joint.positions), "rotation": np.degrees(angles)}
    return [values[name[1:].lower()][:, "XYZ".index(name[0].upper())] for name in channels]
