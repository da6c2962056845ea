"""The scenes that are timed. Each leaves its rig active."""

import contextlib
import io
import json
import math
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from spacetime_motion.scene.animation import actions, keys

from . import SHARED

JUMP = "13_13_forward_jump-posed"
CAPTURE = "CMU_85_04.fbx"
NO_SHARED = "not measured: no third-party data (see SPACETIME_SHARED in docs/development.md)"
HAS_CAPTURES = (SHARED / "tools" / "inbetween.py").is_file()
_bpy: Any = bpy


def example(name: str) -> Any:
    _bpy.ops.wm.read_homefile(use_empty=True)
    _bpy.ops.spacetime.add_example(name=name)
    return _bpy.context.object


def captured_jump() -> Any:
    """Key seven poses of a captured jump, with the tool that scores in-betweens."""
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
    """Repeat the Human Jump example every 60 frames, each time from where it last landed."""
    rig = example("HUMAN_JUMP")
    for curve in actions.active_fcurves(rig):
        once = keys.read_points(curve)
        once[-1, 0] = 61
        stride = once[-1, 1] - once[0, 1] if curve.data_path.endswith("location") else 0.0
        repeats = [
            once[1:] + turn * np.array([60, stride]) for turn in range(math.ceil(frames / 60))
        ]
        keys.write(curve, np.concatenate([once[:1], *repeats]))
        curve.update()
    _bpy.context.scene.frame_end = frames
    return rig


def tune(frames: int) -> Path:
    """Write a MIDI file that lasts so many frames: four tracks, each of eight notes a second."""
    import mido

    song, random = mido.MidiFile(ticks_per_beat=480), np.random.default_rng(0)
    for lowest in (36, 48, 60, 72):
        track = song.add_track()
        for note in (lowest + random.integers(12, size=frames // 3)).tolist():
            track += [
                mido.Message("note_on", note=note),
                mido.Message("note_off", note=note, time=120),
            ]
    path = Path(bpy.app.tempdir) / "tune.mid"
    song.save(path)
    return path


def pressed(work: str, frames: int) -> Iterator[object]:
    """Build a shot, and return the steps that a button then takes in a window."""
    if work == "perform":
        from spacetime_motion.scene.music.perform import Performing

        _bpy.ops.wm.read_homefile(use_empty=True)
        return Performing(_bpy.context.scene, str(tune(frames))).steps()
    from spacetime_motion.scene.optimize.baked_copy import BakedCopy
    from spacetime_motion.scene.optimize.job import Job

    if work == "bake":
        return BakedCopy(bpy.context, jumps(frames), live=True).steps()
    job = Job(bpy.context, jumps(frames), live=True)
    return job.check() if work == "check" else job.optimize()
