"""Scores Optimize Motion against motion capture: `python benchmarks/run.py quality FOLDER`.

Each BVH file is thinned to a few keys a second, and optimized with default settings. Its score is
the root-mean-square distance of the joints from the capture, over that of Blender's Bézier curves
through the same keys. Under 1 is better than Bézier.
"""

import argparse
import contextlib
import io
import math
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from support import measuring

# isort: split
import spacetime_motion
from spacetime_motion import api
from spacetime_motion.pipeline.formats import files
from spacetime_motion.scene.animation import actions, keys, sampling, timing
from spacetime_motion.solver.arrays import Floats, Ints
from spacetime_motion.solver.rotations import continuous_quaternions

RATE = 30  # frames a second; every capture is resampled to it
KEY_RATES = (4, 2)  # keys a second
LEAD_IN = 0.1  # seconds that are left out, as a file often opens with a calibration pose
WORSE = 1.1  # a ratio above this counts as harm


@dataclass(frozen=True)
class Capture:
    """A rig, with what it did on each frame from 1 on."""

    rig: Object
    channels: Floats  # (frames, bones, 7) a location, then a quaternion
    joints: Floats  # (frames, bones, 3) in the world


def joints_of(rig: Object) -> list[Floats]:
    return [np.array(rig.matrix_world @ bone.head) for bone in rig.pose.bones]


def load(path: Path, most_seconds: float) -> Capture:
    """Open a capture, and read the middle of it."""
    with contextlib.redirect_stdout(io.StringIO()):  # the importer's chatter
        shot = files.load(path)
    scene, rig = shot.scene, next(obj for obj in shot.objects if obj.pose)
    first, last = timing.scene_range(scene)
    first += round(LEAD_IN * timing.frame_rate(scene))
    step = timing.frame_rate(scene) / RATE
    count = min(int((last - first) / step), round(most_seconds * RATE)) + 1
    if count <= RATE:
        raise api.InputError("it is under a second long")
    frames = first + step * (int((last - first) / step + 1 - count) // 2 + np.arange(count))

    def read(_: int) -> tuple[list[Floats], list[Floats]]:
        poses = (bone.matrix_basis.decompose() for bone in rig.pose.bones)
        return [np.r_[place[:], turn[:]] for place, turn, _ in poses], joints_of(rig)

    channels, joints = (
        np.array(own) for own in zip(*sampling.sample(scene, frames, read), strict=True)
    )
    timing.set_frame_rate(scene, RATE)
    scene.frame_start, scene.frame_end = 1, count
    return Capture(rig, channels, joints)


def key_poses(joints: Floats, count: int) -> Ints:
    """Choose the extremes, as an animator would: each is the pose that the others miss most."""
    paths, samples = joints.reshape(len(joints), -1), np.arange(len(joints))
    chosen = samples[[0, -1]]
    while len(chosen) < count:
        straight = np.stack([np.interp(samples, chosen, own[chosen]) for own in paths.T], axis=1)
        misses = np.linalg.norm(paths - straight, axis=1)
        misses[chosen] = -1
        chosen = np.union1d(chosen, [misses.argmax()])
    return chosen


def key(capture: Capture, samples: Ints) -> None:
    """Play a new action that has only these poses, with Blender's default handles."""
    rig = capture.rig
    action, slot = actions.new_action("Blocked", rig)
    for bone, own in zip(rig.pose.bones, capture.channels.swapaxes(0, 1), strict=True):
        bone.rotation_mode, bone.location = "QUATERNION", own[0, :3]
        channels = {"rotation_quaternion": continuous_quaternions(own[:, 3:])}
        if bone.parent is None or np.ptp(own[:, :3], axis=0).max() > 1e-4 * bone.length:
            channels["location"] = own[:, :3]
        for name, values in channels.items():
            path = actions.bone_path(bone.name, name)
            for index, column in enumerate(values[samples].T):
                curve = actions.ensure_fcurve(action, slot, path, index)
                keys.write(curve, np.c_[samples + 1, column])
                curve.update()
    actions.assign(rig.animation_data, action, slot)


def error(capture: Capture) -> float:
    """Return the root-mean-square distance of the joints that play from the captured ones."""
    frames = 1.0 + np.arange(len(capture.joints))
    shown = sampling.sample(bpy.context.scene, frames, lambda _: joints_of(capture.rig))
    return math.sqrt(np.mean(np.sum((np.array(shown) - capture.joints) ** 2, axis=-1)))


def score(capture: Capture, key_rate: float) -> float:
    """Return the error of the optimized motion over that of the Bézier curves."""
    seconds = (len(capture.joints) - 1) / RATE
    key(capture, key_poses(capture.joints, round(seconds * key_rate) + 1))
    bezier = error(capture)
    if bezier < 1e-5 * np.ptp(capture.joints[0], axis=0).max():
        raise api.InputError("its keys leave nothing to improve")
    api.optimize(capture.rig)
    return error(capture) / bezier


def print_row(name: str, cells: list[str]) -> None:
    print("|", " | ".join([name, *cells]), "|")


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.py quality", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="searched for BVH files")
    parser.add_argument("--seconds", type=float, default=5, help="the most to use of each file")
    arguments = parser.parse_args()
    if arguments.folder is None:
        print("Left out. Give it a folder of BVH files: run.py quality FOLDER")
        return 0
    paths = sorted(own for own in arguments.folder.rglob("*") if own.suffix.lower() == ".bvh")
    if not paths or not 1 <= arguments.seconds < math.inf:
        print(f"Nothing to score in {arguments.folder}. It takes BVH files, and a second of each")
        return 2
    spacetime_motion.register()
    print_row("Clip", [f"{rate} keys a second" for rate in KEY_RATES])
    print_row("---", ["---"] * len(KEY_RATES))
    rows = []
    for path in paths:
        try:
            capture = load(path, arguments.seconds)
            rows.append([score(capture, rate) for rate in KEY_RATES])
            print_row(path.stem, [f"{ratio:.2f}" for ratio in rows[-1]])
        except api.InputError as refusal:
            print_row(path.stem, [f"left out: {refusal}", ""])
    if not rows:
        return 2
    ratios = np.array(rows).T
    means = np.exp(np.log(ratios).mean(1))
    print_row(f"Geometric mean of {len(rows)}", [f"{mean:.2f}" for mean in means])
    print_row("Worst", [f"{own.max():.2f}" for own in ratios])
    print_row(f"Share over {WORSE}", [f"{(own > WORSE).mean():.0%}" for own in ratios])
    return int((means >= 1).any())


if __name__ == "__main__":
    measuring.run(main)
