"""Speed of wiggly splines. Run with a Python that has bpy, or with `blender -b -P`."""

import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

LAUNCH = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tools" / "launch.py"))
LAUNCH["load_checkout"]()

import spacetime_motion  # noqa: E402
from spacetime_motion.scene import selection  # noqa: E402
from spacetime_motion.scene.animation import actions  # noqa: E402
from spacetime_motion.scene.examples import building  # noqa: E402
from spacetime_motion.solver.wiggle import Keys, Spring, solve  # noqa: E402

FRAMES = 250


def seconds(function: Callable[[], Any], repeats: int) -> list[float]:
    """CPU time, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return times


def typical(function: Callable[[], Any], repeats: int, rounds: int = 5) -> float:
    """The median of the least disturbed round."""
    return min(float(np.median(seconds(function, repeats))) for _ in range(rounds))


def curve(samples: int, repeats: int) -> float:
    times, index = np.arange(samples) / 24, np.arange(0, samples, 20)
    values = np.random.default_rng(0).normal(size=len(index))
    keys, source = Keys(index, values), np.interp(times, times[index], values)
    solve(times, Spring(2, 0.25), keys, source)
    return typical(lambda: solve(times, Spring(2, 0.25), keys, source), repeats)


def rig(chains: int, keyed: bool) -> Any:
    """A keyed root that carries `chains` chains of ten selected bones."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bones = [building.Bone("Root", (0, -1, 0), (0, 0, 0), "", "QUATERNION")]
    for x in range(chains):
        for k in range(10):
            parent = bones[-1].name if k else "Root"
            bones.append(building.Bone(f"{x}.{k}", (x, k, 0), (x, k + 1, 0), parent, "QUATERNION"))
    obj = building.add_armature(bpy.context, "Rig", bones)
    random = np.random.default_rng(0)
    posed = [bone.name for bone in (bones if keyed else bones[:1])]
    for frame in range(1, FRAMES + 1, 20):
        obj.pose.bones["Root"].location = random.normal(size=3)
        for name in posed:
            obj.pose.bones[name].rotation_quaternion = (1, *random.normal(0, 0.1, 3))
        building.key_pose(obj, frame, posed)
    bpy.ops.object.mode_set(mode="POSE")
    selection.select_bones(obj, [bone.name for bone in bones[1:]])
    return obj


def key_edit(keyed: bool) -> float:
    obj = rig(1, keyed)
    bpy.ops.spacetime.follow_through()
    bpy.context.scene.frame_set(50)
    fcurve = actions.active_fcurves(obj)[0]

    def edit() -> None:
        before = obj.pose.bones[-1].matrix_basis.copy()
        fcurve.keyframe_points[2].co.y += 0.05
        fcurve.update()
        bpy.context.view_layer.update()
        assert obj.pose.bones[-1].matrix_basis != before

    return typical(edit, 15)


def against_bake(keyed: bool) -> tuple[float, float]:
    def ours() -> None:
        bpy.ops.spacetime.follow_through()
        bpy.ops.spacetime.apply()

    def blenders() -> None:
        bpy.ops.nla.bake(frame_start=1, frame_end=FRAMES, visual_keying=True, bake_types={"POSE"})

    def timed(function: Callable[[], None]) -> float:
        rig(10, keyed)
        return seconds(function, 1)[0]

    # In turns, so that a busy spell slows both alike.
    mine, bake = np.min([(timed(ours), timed(blenders)) for _ in range(5)], axis=0)
    return float(mine), float(bake)


def main() -> None:
    spacetime_motion.register()
    lines = [f"Blender {bpy.app.version_string}"]
    lines.append(f"{FRAMES}-frame curve: {curve(FRAMES, 300) * 1e3:.3f} ms (target 0.3)")
    for samples in (1_000, 10_000, 100_000, 1_000_000):
        lines.append(f"{samples:,} samples: {curve(samples, 1) / samples * 1e6:.2f} µs a sample")
    for keyed, label in ((False, "unkeyed"), (True, "keyed")):
        lines.append(f"key edit, 10 {label} bones: {key_edit(keyed) * 1e3:.1f} ms (target 16)")
        ours, bake = against_bake(keyed)
        ratio = f"{ours:.2f} s, nla.bake {bake:.2f} s, ratio {ours / bake:.2f} (target 0.6)"
        lines.append(f"follow_through + apply, 100 {label} bones: {ratio}")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
    LAUNCH["leave"](0)
