"""Builds the rig of a BVH file, and writes the rig's new motion back into the file's text."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ....scene.animation import pose, timing
from ....solver import rotations, text
from ....solver.arrays import Floats
from ....solver.errors import InputError
from ....solver.listing import first_few, listed
from ...options import FileOptions
from .. import importing, rates
from ..imported import Changes, ImportedShot, NodeChange
from ..importing import Needs
from ..nodes import Y_UP_TO_Z_UP, Node, Transform
from . import channels
from .channels import columns
from .hierarchy import Joint, read_hierarchy
from .rows import Rows, read_rows

_UNCHANGED_DEGREES = 1e-3
_UNCHANGED_SHARE = 1e-6  # of the largest length in the file
_NOTICED_DEGREES = 1.0  # of a turn that a joint has no channel for
_MOST_GAPS_NAMED = 10


@dataclass(kw_only=True)
class BvhShot(ImportedShot):
    """A BVH file. `values` are its rows, with the gaps filled."""

    SUFFIXES = (".bvh",)

    joints: list[Joint]
    rows: Rows
    values: Floats
    adds_to_offsets: bool
    encoding: str

    def not_imported(self) -> list[str]:
        kept = {node.key for node in self.nodes.values()}
        dropped = [joint.name for index, joint in enumerate(self.joints) if index not in kept]
        scaled = _scaled(self.joints, self.values)
        lost = [f"the root {listed(dropped)}, which has no channels"] if dropped else []
        return [*lost, f"the scale channels of {listed(scaled)}"] if scaled else lost

    def rewrite(self, changes: Changes, path: Path, output: Path, options: FileOptions) -> None:
        values = self.values.copy()
        held_back = {}
        for change in changes.nodes:
            if (miss := self._put(change, values)) > _NOTICED_DEGREES:
                held_back[self.joints[change.node.key].name] = miss
        if held_back:
            self.warnings.append(
                f"{listed(held_back)} turned by up to {max(held_back.values()):.0f}° about "
                "an axis that the file has no channel for. Write another format to keep that"
            )
        changed = values != self.rows.values  # which holds for a gap too
        for column in np.flatnonzero(np.isnan(values).any(axis=0)):  # of no known channel
            changed[:, column] = False
        content, encoding = self.rows.rewritten(values, changed), self.encoding
        if self.rows.has_decimal_commas:
            self.warnings.append("The rows had decimal commas, and were written with points")
        if encoding.startswith(("utf-16", "utf-32")):  # which hardly any program reads as BVH
            self.warnings.append(f"The file was {encoding[:6].upper()}, and was written as UTF-8")
            content, encoding = content.removeprefix("\ufeff"), "utf-8"
        path.write_bytes(text.encode(content, encoding))

    def _put(self, change: NodeChange, values: Floats) -> float:
        """Put a joint's motion into the rows, and return the most degrees that do not fit."""
        joint = self.joints[change.node.key]
        on_row = timing.nearest(change.frames, np.arange(len(values)) + 1.0)
        if "location" in change.parts:
            places = change.motion.location[on_row]
            size = max(np.abs(places).max(), *(np.abs(each.offset).max() for each in self.joints))
            for axis, column in joint.position:
                new = places[:, axis] - (joint.offset[axis] if self.adds_to_offsets else 0.0)
                moved = np.abs(new - values[:, column]) > _UNCHANGED_SHARE * size
                values[moved, column] = new[moved]
        if "rotation" not in change.parts:
            return 0.0
        turning, wanted = columns(joint.rotation), change.motion.rotation[on_row]
        old = values[:, turning]
        turned = _degrees_between(channels.rotation_of(joint, old), wanted) > _UNCHANGED_DEGREES
        new = channels.angles_for(joint, wanted, old)
        differs = turned[:, None] & (np.abs(new - old) > _UNCHANGED_DEGREES / 10)
        values[:, turning] = np.where(differs, new, old)
        return float(_degrees_between(channels.rotation_of(joint, new), wanted).max())


def _degrees_between(one: Floats, other: Floats) -> Floats:
    return np.degrees(np.linalg.norm(rotations.log(rotations.transposed(one) @ other), axis=-1))


def load(path: Path, options: FileOptions, needs: Needs) -> BvhShot:
    """Read a BVH file, and build its armature and action with its first row on frame 1."""
    content, encoding = text.decode(path.read_bytes())
    hierarchy = read_hierarchy(content)
    joints, rows = hierarchy.joints, read_rows(content, hierarchy, needs)
    rate = rates.usual_rate(1 / rows.frame_time) if rows.frame_time else options.fps
    if rate is None:
        raise InputError("it gives no Frame Time above 0. Add one after Frames, or give --fps")
    shot = BvhShot(
        path,
        zero_frame=1,
        has_own_rate=rows.frame_time is not None,
        joints=joints,
        rows=rows,
        values=rows.values.copy(),
        adds_to_offsets=channels.adds_to_offsets(joints, rows.values),
        encoding=encoding,
    )
    shot.warnings += rows.warnings
    _fill_gaps(shot)
    if not encoding.startswith("utf") and needs.converts:
        shot.warnings.append(f"The names are not Unicode, and were read as {encoding}")
    if hierarchy.unknown_channels:
        unknown = listed(hierarchy.unknown_channels)
        shot.warnings.append(f"The channels {unknown} are of no known kind, and move nothing")
    if scaled := _scaled(joints, shot.values):
        shot.warnings.append(f"The scale channels of {listed(scaled)} were not applied")
    z_up = options.up == "Z"
    if options.up is None and channels.is_z_up(joints, shot.values, shot.adds_to_offsets):
        z_up = True
        shot.warnings.append("The figure stands along Z, so it was read with Z up. See --up")
    _build(shot, path.name, rate, z_up)
    return shot


def _scaled(joints: list[Joint], values: Floats) -> list[str]:
    """Return the names of the joints with a scale channel that is not 1."""
    return [j.name for j in joints if (np.abs(values[:, columns(j.scale)] - 1) > 1e-4).any()]


def _fill_gaps(shot: BvhShot) -> None:
    """Interpolate the values that are not numbers, and warn of each joint's frames."""
    named = []
    for joint in shot.joints:
        if rows := channels.fill_gaps(joint, shot.values, shot.adds_to_offsets):
            runs = np.split(np.add(rows, 1), np.flatnonzero(np.diff(rows) > 1) + 1)
            spans = [f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
            frames = "frame" if len(rows) == 1 else "frames"
            named.append(f'"{joint.name}" on {frames} {first_few(spans, _MOST_GAPS_NAMED)}')
    if named:
        gaps = first_few(named, _MOST_GAPS_NAMED, "; ")
        shot.warnings.append(f"NaN values were interpolated: {gaps}")


def _build(shot: BvhShot, name: str, rate: float, z_up: bool) -> None:
    importing.require("io_anim_bvh")
    importing.empty_scene(rate)
    up: Any = {"axis_forward": "Y", "axis_up": "Z"} if z_up else {}
    with importing.stand_in(name) as path:
        _write_stand_in(shot, path)
        bpy.ops.import_anim.bvh(filepath=str(path), **up)
    rig: Any = shot.objects[0]
    shot.added_rigs.append(rig)
    to_file = np.eye(3) if z_up else Y_UP_TO_Z_UP.T
    for bone in list(rig.pose.bones):
        index = int(bone.name.removeprefix("~"))
        joint = shot.joints[index]
        bone.name = joint.name  # Blender shortens it and makes it unique
        axes = to_file @ np.array(bone.bone.matrix_local)[:3, :3]
        at_rest = Transform(joint.offset, np.eye(3), np.ones(3))
        shot.nodes[rig, bone.name] = Node(index, at_rest, axes)
        if not joint.position:
            bone.lock_location = (True, True, True)
        if len({axis for axis, _ in joint.rotation}) < 3:
            along_a_channel = np.abs(axes[[axis for axis, _ in joint.rotation]]).sum(axis=0)
            bone.lock_rotation = (along_a_channel < 0.3).tolist()
    shot.unkeyed[rig] = pose.read_transforms(rig) | pose.rest(rig)


def _write_stand_in(shot: BvhShot, path: Path) -> None:
    """Write the motion in the one form that Blender's importer reads, with joints by number.

    Roots with no channels are left out, since a figure under one would count as bolted down.
    """
    joints, values = shot.joints, shot.values
    parents = {joint.parent for joint in joints}
    left_out: dict[int | None, Floats] = {None: np.zeros(3)}  # with where each is in the world
    lines, table, still_open = ["HIERARCHY"], [], list[int]()
    for index, joint in enumerate(joints):
        is_root = joint.parent in left_out
        shift = left_out[joint.parent] if is_root else np.zeros(3)
        if is_root and index in parents and not (joint.position or joint.rotation):
            left_out[index] = shift + joint.offset
            continue
        while still_open and still_open[-1] != joint.parent:
            still_open.pop()
            lines.append("}")
        still_open.append(index)
        order = channels.euler_order(joint)
        names = [f"{axis}rotation" for axis in reversed(order)]
        if joint.position:
            names = ["Xposition", "Yposition", "Zposition", *names]
            table.append(shift + channels.positions(joint, values, shot.adds_to_offsets))
        rotation = channels.rotation_of(joint, values[:, columns(joint.rotation)])
        angles = rotations.matrix_to_euler(rotation, order, np.zeros((len(values), 3)))
        table.append(np.degrees(angles[:, ["XYZ".index(axis) for axis in reversed(order)]]))
        lines += [f"{'ROOT' if is_root else 'JOINT'} ~{index}", "{", _offset(shift + joint.offset)]
        lines.append(f"CHANNELS {len(names)} {' '.join(names)}")
        if joint.tip is not None:
            lines += ["End Site", "{", _offset(joint.tip), "}"]
    lines += ["}"] * len(still_open)
    lines += ["MOTION", f"Frames: {len(values)}", "Frame Time: 1"]
    np.savetxt(path, np.hstack(table), "%.9g", header="\n".join(lines), comments="")


def _offset(vector: Floats) -> str:
    return "OFFSET {:.9g} {:.9g} {:.9g}".format(*vector)
