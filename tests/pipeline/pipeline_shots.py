"""Small files for the pipeline's tests, and ways to look into what comes out."""

import io
import json
import struct
from types import SimpleNamespace

import bpy
import numpy as np
from spacetime_motion.pipeline import arguments, command
from spacetime_motion.pipeline.console import Console
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.animation.keys import read_points
from spacetime_motion.scene.examples import building

SCORE = "".join(
    f"WAVETABLE({1.5 + step / 20}, 1, 20000, {220 * (step + 1)})\n" for step in range(3)
)


def add_arm(name="Arm", **angles):
    """A two-bone arm on a fixed base, with an action over frames 1 to 25 for each angle."""
    bones = [
        building.Bone("upper", (0, 0, 1), (0, 0.5, 1), None),
        building.Bone("lower", (0, 0.5, 1), (0, 1, 1), "upper"),
        building.Bone("tip", (0, 1, 1), (0, 1.2, 1), "lower"),
    ]
    rig = building.add_armature(bpy.context, name, bones)
    bpy.context.view_layer.objects.active = rig
    building.set_timing(bpy.context.scene, 1, 25, fps=30)
    rig.spacetime.root, rig.spacetime.ends = "FIXED", "REST"
    for action, angle in reversed((angles or {"Swing": -1.0}).items()):  # the first one plays
        rig.animation_data_create().action = None
        for frame, share in ((1, 0.0), (13, 1.0), (25, 0.3)):
            rig.pose.bones["upper"].rotation_euler.x = angle * share
            rig.pose.bones["lower"].rotation_euler.x = angle * share / 2
            building.key_pose(rig, frame, ["upper", "lower"])
        rig.animation_data.action.name = action
        rig.animation_data.action.use_fake_user = True
    return rig


def saved(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


def spacetime(*words):
    """The command, but in this process."""
    console = Console(io.StringIO(), io.StringIO())
    options = arguments.parse([str(word) for word in words])
    console.quiet, console.as_json = options.quiet, options.json
    code = command.run(options, console)
    return SimpleNamespace(code=code, out=console.out.getvalue(), errors=console.errors.getvalue())


def reports(*words):
    document = json.loads(spacetime(*words, "--json").out)
    return [report for file in document["files"] for report in file["reports"]]


def open_plainly(path, fps=30):
    """With Blender's own importers at their defaults, as a user would."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    elif path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True)
    elif path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path))
    else:
        bpy.ops.import_scene.gltf(filepath=str(path))
    return next((obj for obj in bpy.context.scene.objects if obj.pose), None)


def joints(rig, frames, names=None):
    """(frames, bones, 3) in the world."""
    bones = [rig.pose.bones[name] for name in names or sorted(rig.pose.bones.keys())]
    places = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        places.append([(rig.matrix_world @ bone.head)[:] for bone in bones])
    return np.array(places)


def keys(owner):
    return {
        (curve.data_path, curve.array_index): read_points(curve).tolist()
        for curve in actions.active_fcurves(owner)
    }


def gltf_document(path):
    data = path.read_bytes()
    if path.suffix == ".glb":
        data = data[20 : 20 + struct.unpack_from("<I", data, 12)[0]]
    return json.loads(data)


def gltf_spans(path):
    """Each animation's name, and its first and last time in seconds."""
    document, spans = gltf_document(path), []
    for animation in document["animations"]:
        times = [document["accessors"][sampler["input"]] for sampler in animation["samplers"]]
        first, last = min(t["min"][0] for t in times), max(t["max"][0] for t in times)
        spans.append((animation["name"], round(first, 3), round(last, 3)))
    return spans
