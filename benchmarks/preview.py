"""`api.preview` after one key has moved: its time, and how far it is from Optimize Motion."""

import math
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import bpy
import numpy as np
from support.measuring import run, seconds, unit

import spacetime_motion  # isort: skip

REPEATS = 3
MOST_APART = 10  # millimetres
_bpy: Any = bpy


def captured_jumps(frames: int) -> Any:
    """Repeat the captured jump, each time from where it last landed."""
    from spacetime_motion.scene.animation import actions, keys
    from support import scenes

    rig = scenes.captured_jump()
    for curve in actions.active_fcurves(rig):
        once = keys.read_points(curve)
        stride = once[-1, 1] - once[0, 1] if curve.data_path.endswith("location") else 0.0
        lap = np.array([np.ptp(once[:, 0]), stride * (curve.array_index != 1)])
        laps = [once[1:] + turn * lap for turn in range(math.ceil(frames / lap[0]))]
        keys.write(curve, np.concatenate([once[:1], *laps]))
        curve.update()
    return rig


def updates(build: Callable[[], Any], thigh: str, first_key: int) -> tuple[list[float], float]:
    """Move five keys in turn: the hips by 3 cm, or else a thigh by about 7°.

    Return the units that each update takes, and the millimetres that the last is then off by.
    """
    from spacetime_motion import api
    from spacetime_motion.scene.animation import actions

    rig = build()
    curves = {actions.address_of(curve): curve for curve in actions.active_fcurves(rig)}
    hips = curves[rig.pose.bones[0].path_from_id("location"), 1], -0.03
    bone = rig.pose.bones[thigh]
    if bone.rotation_mode == "QUATERNION":
        leg = curves[bone.path_from_id("rotation_quaternion"), 1], 0.06
    else:
        leg = curves[bone.path_from_id("rotation_euler"), 0], 0.12

    def moved(key: int, sign: int) -> float:
        curve, change = hips if key % 2 else leg
        curve.keyframe_points[first_key + key].co_ui.y += sign * change
        curve.update()
        return seconds(lambda: api.preview(rig))

    api.preview(rig)
    times = [min(moved(key, (-1) ** turn) for turn in range(REPEATS)) for key in range(1, 6)]
    preview, written = api.preview(rig), []
    _bpy.ops.spacetime.optimize_motion()
    for frame in preview.frames.tolist():
        _bpy.context.scene.frame_set(frame)
        written.append([rig.matrix_world @ rig.pose.bones[name].head for name in preview.bones])
    apart = np.linalg.norm(preview.to_world[..., :3, 3] - written, axis=-1).max()
    return [own / unit() for own in times], 1e3 * apart


def shots() -> Iterator[tuple[str, Callable[[], Any], str, int, int]]:
    """Yield a label, a builder, a thigh's name, the key before those to move, and the target."""
    from support import scenes

    if scenes.HAS_CAPTURES:
        yield f"`{scenes.JUMP}`", scenes.captured_jump, "lThigh", 0, 20
        yield "The same, repeated for 621 frames", lambda: captured_jumps(600), "lThigh", 30, 30
    else:
        print(f"The captured jump: {scenes.NO_SHARED}")
    yield "Human Jump, repeated for 601 frames", lambda: scenes.jumps(600), "thigh.L", 30, 30


def main() -> int:
    spacetime_motion.register()
    rows = [(label, *updates(*shot), target) for label, *shot, target in shots()]  # type: ignore[arg-type]
    print(f"\nBlender {bpy.app.version_string}, one unit is {unit() * 1e3:.1f} ms\n")
    print("| Shot | Median | Worst | Target | From Optimize Motion |", "|---" * 5 + "|", sep="\n")
    missed = False
    for label, times, apart, target in rows:
        median = statistics.median(times)
        missed |= (misses := median > target or apart > MOST_APART)
        figures = f"{median:.0f} | {max(times):.0f} | {target} | {apart:.1f} mm"
        print(f"| {label} | {figures}{', MISSED' if misses else ''} |")
    return int(missed)


if __name__ == "__main__":
    run(main)
