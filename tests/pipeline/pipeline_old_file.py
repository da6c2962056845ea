"""A file with every kind of our data. As a script, saves one, with a description of it."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np
import spacetime_motion
from spacetime_motion.scene.wiggle.channels.datablocks import modifiers_of

FRAMES = (1, 12, 25, 38, 52, 64)


def build():
    operators = bpy.ops.spacetime
    operators.add_example(name="MUSIC")
    operators.add_example(name="TAIL")
    operators.follow_through(frequency=2.5)
    operators.add_wiggle(data_path='pose.bones["Body"].location', index=2, damping=0.4)
    operators.add_example(name="HUMAN_JUMP")
    rig = bpy.context.object
    bpy.context.scene.frame_end = FRAMES[-1]
    operators.add_tag(kind="AIRBORNE", frame_start=27, frame_end=36)
    operators.add_tag(kind="OBSTACLE", frame_start=1, frame_end=64, target="Floor")
    operators.add_formula(text='z("hand.L") >= 1.2', frame_start=52, frame_end=56, weight=2)
    rig.spacetime.smoothness, rig.spacetime.ends = 0.7, "REST"
    hand = rig.pose.bones["hand.R"].spacetime
    hand.mass, hand.strength, hand.use_limits = 1.5, 0.5, True
    operators.optimize_motion()


def _plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name
    if isinstance(value, bpy.types.PropertyGroup):
        stored = (p for p in value.bl_rna.properties if p.identifier != "rna_type")
        return {p.identifier: _plain(getattr(value, p.identifier)) for p in stored}
    if value is None or isinstance(value, str | int | float):
        return value
    return [_plain(item) for item in value]


def stored():
    """Every setting of ours, on everything that can have one."""
    objects = list(bpy.data.objects)
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    found = {}
    for holder in [*bpy.data.scenes, *objects, *bones, *bpy.data.actions]:
        for name in holder.bl_rna.properties.keys():  # noqa: SIM118 (it iterates over values)
            if name.startswith("spacetime") and (
                name != "spacetime_wiggle" or modifiers_of(holder)
            ):
                found[f"{holder!r}.{name}"] = _plain(getattr(holder, name))
    return found


def motion():
    """(frames, points, 3) of every object and bone."""
    objects, places = sorted(bpy.data.objects, key=lambda obj: obj.name), []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        tails = [o.matrix_world @ bone.tail for o in objects if o.pose for bone in o.pose.bones]
        places.append([*tails, *(obj.matrix_world.translation.copy() for obj in objects)])
    return np.array(places)


if __name__ == "__main__":
    path = Path(sys.argv[-1])
    spacetime_motion.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    build()
    played = motion().tolist()
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    about = {"version": bpy.app.version[:2], "stored": stored(), "motion": played}
    path.with_suffix(".json").write_text(json.dumps(about))
