"""Installs the zip as a user would. As a script, it then optimizes the example jump with it."""

import importlib.util
import json
import os
import sys

import bpy
import numpy as np


def install(archive):
    assert importlib.util.find_spec("scipy") is None, "this Blender already has scipy"
    bpy.ops.extensions.package_install_files(
        filepath=archive, repo="user_default", enable_on_install=True
    )
    assert "bl_ext.user_default.spacetime_motion" in bpy.context.preferences.addons


def bone_heads(rig):
    """(frames, bones, 3) over the scene's range."""
    scene, heads = bpy.context.scene, []
    current = scene.frame_current
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        heads.append([bone.head[:] for bone in rig.pose.bones])
    scene.frame_set(current)
    return np.array(heads)


def main(archive, report):
    install(archive)
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    before = bone_heads(bpy.context.object)
    assert bpy.ops.spacetime.optimize_motion() == {"FINISHED"}
    found = {
        "moved": np.abs(bone_heads(bpy.context.object) - before).max(),
        "packages": [
            importlib.import_module(name).__file__
            for name in ("scipy.linalg", "sympy", "mido", "threadpoolctl")
        ],
    }
    with open(report, "w") as stream:
        json.dump(found, stream)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[-2:])
