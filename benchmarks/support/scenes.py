"""The scenes that are timed. Each leaves its rig active."""

import contextlib
import io
import json
import runpy
from typing import Any

import bpy
import numpy as np
from spacetime_motion.scene.animation import actions

from . import SHARED

JUMP = "13_13_forward_jump-posed"
CAPTURE = "CMU_85_04.fbx"
NO_SHARED = "not measured: ../shared is not beside this checkout"
_bpy: Any = bpy


def example(name: str) -> Any:
    _bpy.ops.wm.read_homefile(use_empty=True)
    _bpy.ops.spacetime.add_example(name=name)
    return _bpy.context.object


def captured_jump() -> Any:
    """Seven poses of a captured jump, keyed by the tool that scores in-betweens."""
    tool = runpy.run_path(str(SHARED / "tools" / "inbetween.py"))
    cases = json.loads((SHARED / "data" / "cases.json").read_text())
    return tool["build"](next(case for case in cases if case["name"] == JUMP), SHARED / "data")[0]


def baked_capture() -> Any:
    _bpy.ops.wm.read_homefile(use_empty=True)
    with contextlib.redirect_stdout(io.StringIO()):
        _bpy.ops.import_scene.fbx(filepath=str(SHARED / "data" / "rigs" / CAPTURE))
    rig = next(obj for obj in _bpy.data.objects if obj.type == "ARMATURE")
    _bpy.context.view_layer.objects.active = rig
    return rig


def jumps(frames: int) -> Any:
    """The Human Jump example in 60 frames, again and again, each from where the last landed."""
    rig = example("HUMAN_JUMP")
    for curve in actions.active_fcurves(rig):
        keys = actions.read_key_points(curve)
        keys[-1, 0], stride = 61, keys[-1, 1] - keys[0, 1]
        moves = curve.data_path.endswith("location")
        curve.keyframe_points.clear()
        curve.keyframe_points.insert(*keys[0], options={"FAST"})
        for turn in range(-(-frames // 60)):
            for frame, value in np.add(keys[1:], (60 * turn, stride * turn * moves)):
                curve.keyframe_points.insert(frame, value, options={"FAST"})
        curve.update()
    _bpy.context.scene.frame_end = frames
    return rig
