"""A preview or an update after one key has moved: its time, and its distance from a new solve."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Shot:
    label: str
    build: Callable[[], Any]
    thigh: str
    first_key: int  # the one before those to move
    target: int  # units, for a preview


def timed(rig: Any, shot: Shot, work: Callable[[], Any], repeats: int) -> list[float]:
    """Return the units of some work after each of five keys has moved, there and back."""
    from spacetime_motion.scene.animation import actions, playback
    from spacetime_motion.scene.optimize import results

    source = playback.playback_of(rig).fcurves(results.source_and_result(rig)[0])
    curves = {actions.address_of(curve): curve for curve in source}
    hips = curves[rig.pose.bones[0].path_from_id("location"), 1], -0.03
    bone = rig.pose.bones[shot.thigh]
    if bone.rotation_mode == "QUATERNION":
        leg = curves[bone.path_from_id("rotation_quaternion"), 1], 0.06  # about 7°
    else:
        leg = curves[bone.path_from_id("rotation_euler"), 0], 0.12

    def moved(key: int, sign: int) -> float:
        curve, change = hips if key % 2 else leg
        curve.keyframe_points[shot.first_key + key].co_ui.y += sign * change
        curve.update()
        return seconds(work)

    times = [min(moved(key, (-1) ** turn) for turn in range(repeats)) for key in range(1, 6)]
    return (np.array(times) / unit()).tolist()


def joints(rig: Any, preview: Any) -> np.ndarray:
    """Return where Blender shows the head of each bone of a preview, on each of its frames."""
    found = []
    for frame in preview.frames.tolist():
        _bpy.context.scene.frame_set(frame)
        found.append([rig.matrix_world @ rig.pose.bones[name].head for name in preview.bones])
    return np.array(found)


def measured(shot: Shot) -> Iterator[tuple[str, list[float], float, float]]:
    """Yield the work, its units for each key, their bound, and the millimetres it is then off."""
    from spacetime_motion import api

    def apart(shown: np.ndarray) -> float:
        _bpy.ops.spacetime.optimize_motion()
        return 1e3 * float(np.linalg.norm(shown - joints(rig, preview), axis=-1).max())

    rig = shot.build()
    api.preview(rig)
    times, preview = timed(rig, shot, lambda: api.preview(rig), REPEATS), api.preview(rig)
    yield "`api.preview`", times, shot.target, apart(preview.to_world[..., :3, 3])
    _bpy.ops.spacetime.update_motion()
    times = timed(rig, shot, _bpy.ops.spacetime.update_motion, 1)
    yield "Update Motion", times, math.inf, apart(joints(rig, preview))


def shots() -> Iterator[Shot]:
    from support import scenes

    if scenes.HAS_CAPTURES:
        yield Shot(f"`{scenes.JUMP}`", scenes.captured_jump, "lThigh", 0, 20)
        yield Shot("The same for 621 frames", lambda: captured_jumps(600), "lThigh", 30, 30)
    else:
        print(f"The captured jump: {scenes.NO_SHARED}")
    yield Shot("Human Jump for 601 frames", lambda: scenes.jumps(600), "thigh.L", 30, 30)


def main() -> int:
    spacetime_motion.register()
    rows = [(shot.label, *row) for shot in shots() for row in measured(shot)]
    print(f"\nBlender {bpy.app.version_string}, one unit is {unit() * 1e3:.1f} ms\n")
    print("| Shot | Work | Median | Worst | Bound | From Optimize Motion |\n" + "|---" * 6 + "|")
    missed = False
    for label, work, times, bound, apart in rows:
        median = statistics.median(times)
        missed |= (misses := median > bound or apart > MOST_APART)
        most = bound if bound < math.inf else "none"
        figures = f"{median:.0f} | {max(times):.0f} | {most} | {apart:.1f} mm"
        print(f"| {label} | {work} | {figures}{', MISSED' if misses else ''} |")
    return int(missed)


if __name__ == "__main__":
    run(main)
