"""Optimize Motion with its defaults: on the examples, and on other people's rigs and clips."""

import contextlib
import io
from typing import Any

import bpy
from support import SHARED, measuring, scenes

# isort: split
import spacetime_motion
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.optimize.reports import report_of

EXAMPLE_SECONDS = dict.fromkeys(
    ("HUMAN_JUMP", "JETPACK", "PENDULUM", "CHAIN", "LAMP", "THROW", "SURFBOARD"), 2
) | dict.fromkeys(("STAIRS", "BAR_SWING", "CRATE", "GIVE_AND_GO"), 5)
CLIP_SECONDS = 10
CLIPS = {
    "KnightCharacter.blend": ("Jump", "Walking", "Run"),
    "Velociraptor.blend": ("Velociraptor_Jump", "Velociraptor_Walk", "Velociraptor_Run"),
    "Fox.glb": ("Walk", "Run"),
    "RobotExpressive.glb": ("Jump", "Walking", "Running"),
    "mannequiny.glb": ("air_jump_root.001", "run_root.001"),
    "CMU_85_04.fbx": ("",),
}
_bpy: Any = bpy


def _load(file: str, action: str) -> Any:
    path = str(SHARED / "data" / "rigs" / file)
    _bpy.ops.wm.read_homefile(use_empty=True)
    readers = {
        "blend": _bpy.ops.wm.open_mainfile,
        "glb": _bpy.ops.import_scene.gltf,
        "fbx": _bpy.ops.import_scene.fbx,
    }
    with contextlib.redirect_stdout(io.StringIO()):
        readers[file.rpartition(".")[2]](filepath=path)
    rig = next(obj for obj in _bpy.data.objects if obj.type == "ARMATURE")
    _bpy.context.view_layer.objects.active = rig
    if action:
        chosen = _bpy.data.actions[action]
        slots = sorted(chosen.slots, key=lambda slot: slot.name_display != rig.name)
        actions.assign(rig.animation_data, chosen, slots[0])
    return rig


def _checked(rig: Any) -> tuple[float, float]:
    _bpy.ops.spacetime.check_physics()
    report = report_of(rig) or {}
    return 100 * report["slide"], 100 * report["mean_leftover"]


def main() -> int:
    spacetime_motion.register()
    scenes.example("JETPACK")
    _bpy.ops.spacetime.optimize_motion()  # loads scipy
    missed = False
    for name, most in EXAMPLE_SECONDS.items():
        scenes.example(name)
        spent = measuring.seconds(_bpy.ops.spacetime.optimize_motion)
        missed |= spent > most
        print(f"| {name} | {spent:.1f} s |")
    if not SHARED.is_dir():
        print(f"Other people's rigs: {scenes.NO_SHARED}")
        return missed
    print("| Clip | Time | Slide, cm | Leftover force, % |")
    for file, names in CLIPS.items():
        for name in names:
            rig = _load(file, name)
            before = _checked(rig)
            spent = measuring.seconds(_bpy.ops.spacetime.optimize_motion)
            pairs = list(zip(before, _checked(rig), strict=True))
            missed |= spent > CLIP_SECONDS or any(new >= old for old, new in pairs)
            figures = " | ".join(f"{old:.1f} → {new:.1f}" for old, new in pairs)
            print(f"| {file} {name} | {spent:.1f} s | {figures} |")
    return missed


if __name__ == "__main__":
    measuring.run(main)
