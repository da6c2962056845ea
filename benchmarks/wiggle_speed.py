"""Speed of the wiggle modifiers. Exits 1 if a figure is past its bound."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from support import measuring

# isort: split
import spacetime_motion
from spacetime_motion.scene import selection, shapes
from spacetime_motion.scene.animation import actions, sampling
from spacetime_motion.scene.examples import building
from spacetime_motion.solver.wiggle import Keys, Spring, solve

FRAMES = 250
LINK = 0.1  # metres
COLLIDING = {"gravity": 1, "colliders": "Colliders"}
_bpy: Any = bpy


def typical(work: Callable[[], Any], repeats: int, rounds: int = 5) -> float:
    """Return the median seconds of the least disturbed round."""
    times = [[measuring.seconds(work) for _ in range(repeats)] for _ in range(rounds)]
    return float(np.median(times, axis=1).min())


def curve(samples: int, repeats: int) -> float:
    """Return the seconds to solve one curve, which has a key on every 20th sample."""
    times, index = np.arange(samples) / 24, np.arange(0, samples, 20)
    values = np.random.default_rng(0).normal(size=len(index))
    keys, source = Keys(index, values), np.interp(times, times[index], values)
    solve(times, Spring(2, 0.25), keys, source)
    return typical(lambda: solve(times, Spring(2, 0.25), keys, source), repeats)


def rig(chains: int, keyed: bool) -> Any:
    """Return a keyed root that carries chains of ten selected bones, over a ball that they hit."""
    bpy.ops.wm.read_homefile(use_empty=True)
    ball = building.add_mesh(bpy.context, "Ball", [shapes.ball((0, 0.7, -0.55), 0.4)])
    _bpy.data.collections.new("Colliders").objects.link(ball)
    bones = [building.Bone("Root", (0, -LINK, 0), (0, 0, 0), "", "QUATERNION")]
    for x in LINK * (np.arange(chains) - (chains - 1) / 2):
        for k in range(10):
            ends, parent = (
                ((x, LINK * k, 0), (x, LINK * (k + 1), 0)),
                bones[-1].name if k else "Root",
            )
            bones.append(building.Bone(f"Link {len(bones)}", *ends, parent, "QUATERNION"))
    obj = building.add_armature(bpy.context, "Rig", bones)
    random = np.random.default_rng(0)
    posed = [bone.name for bone in (bones if keyed else bones[:1])]
    for frame in range(1, FRAMES + 1, 20):
        obj.pose.bones["Root"].location = random.normal(0, LINK, 3)
        for name in posed:
            obj.pose.bones[name].rotation_quaternion = (1, *random.normal(0, 0.1, 3))
        building.key_pose(obj, frame, posed)
    bpy.ops.object.mode_set(mode="POSE")
    selection.select_bones(obj, [bone.name for bone in bones[1:]])
    return obj


def key_edit(keyed: bool, frame: int, **settings: Any) -> float:
    """Return the seconds from moving the key before `frame` until the scene shows the result."""
    obj = rig(1, keyed)
    _bpy.ops.spacetime.follow_through(**settings)
    sampling.go_to(_bpy.context.scene, frame)
    fcurve = actions.active_fcurves(obj)[0]

    def edit() -> None:
        before = obj.pose.bones[-1].matrix_basis.copy()
        fcurve.keyframe_points[frame // 20].co.y += 0.002
        fcurve.update()
        _bpy.context.view_layer.update()
        assert obj.pose.bones[-1].matrix_basis != before

    return typical(edit, 9)


def against_bake(keyed: bool, **settings: Any) -> tuple[float, float]:
    """Return the seconds of follow-through and Apply on 100 bones, and those of Blender's bake."""

    def ours() -> None:
        _bpy.ops.spacetime.follow_through(**settings)
        _bpy.ops.spacetime.apply()

    def blenders() -> None:
        bpy.ops.nla.bake(frame_start=1, frame_end=FRAMES, visual_keying=True, bake_types={"POSE"})

    def timed(work: Callable[[], None]) -> float:
        rig(10, keyed)
        return measuring.seconds(work)

    # In turns, so that a busy spell slows both alike.
    mine, bake = np.min([(timed(ours), timed(blenders)) for _ in range(5)], axis=0)
    return float(mine), float(bake)


def main() -> int:
    spacetime_motion.register()
    print(f"Blender {bpy.app.version_string}")
    for samples in (1_000, 10_000, 100_000, 1_000_000):
        print(f"{samples:,} samples: {curve(samples, 1) / samples * 1e6:.2f} µs a sample")
    figures = [(f"{FRAMES}-frame curve, ms", curve(FRAMES, 300) * 1e3, 0.3)]
    for keyed, bones in ((False, "unkeyed bones"), (True, "keyed bones")):
        figures.append((f"key edit, 10 {bones}, ms", key_edit(keyed, 50) * 1e3, 16))
        for frame in (50, 230):
            seconds = key_edit(keyed, frame, **COLLIDING)
            figures.append(
                (f"key edit, 10 colliding {bones}, frame {frame}, ms", seconds * 1e3, 100)
            )
        for settings, kind, bound in (({}, bones, 0.35), (COLLIDING, f"colliding {bones}", 1.5)):
            ours, bake = against_bake(keyed, **settings)
            figures.append(
                (f"100 {kind}, {ours:.2f} s over nla.bake's {bake:.2f} s", ours / bake, bound)
            )
    for name, figure, bound in figures:
        print(f"{name}: {figure:.3g}" + (f", which is past {bound:g}" if figure > bound else ""))
    return int(any(figure > bound for _, figure, bound in figures))


if __name__ == "__main__":
    measuring.run(main)
