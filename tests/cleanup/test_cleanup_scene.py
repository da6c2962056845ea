"""Clean Up as part of Optimize Motion, on poses that Blender evaluates."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion
from spacetime_motion import api
from spacetime_motion.scene.animation import actions, keys
from spacetime_motion.scene.examples import building

FRAMES = range(1, 41)
NAMES = ["upper", "lower", "hand", "finger"]


def add_arm(mode="QUATERNION", degrees=0.0, spike=None):
    """Return a baked arm on a fixed base. Its finger is too small to be solved."""
    ends = [0, 0.5, 1, 1.2, 1.21]
    bones = [
        building.Bone(name, (0, head, 1), (0, tail, 1), parent)
        for name, head, tail, parent in zip(NAMES, ends, ends[1:], [None, *NAMES], strict=False)
    ]
    rig = building.add_armature(bpy.context, "Arm", bones)
    bpy.context.view_layer.objects.active = rig
    building.set_timing(bpy.context.scene, 1, 40, fps=30)
    rig.spacetime.root, random = "FIXED", np.random.default_rng(0)
    for frame in FRAMES:
        for bone in rig.pose.bones:
            vector = np.sin(frame / 6) * np.array([0.5, 0, 0.2]) + [0.3, 0, 0]
            vector += random.normal(0, np.radians(degrees), 3)
            vector[2] += 0.8 * ((bone.name, frame) == spike)
            bone.rotation_mode, bone.rotation_quaternion = "QUATERNION", Quaternion(vector)
            bone.rotation_mode = mode
            name = {"QUATERNION": "quaternion", "AXIS_ANGLE": "axis_angle"}.get(mode, "euler")
            bone.keyframe_insert(f"rotation_{name}", frame=frame)
    return rig


def turns(rig):
    """Return each bone's rotation vector on each frame, (frames, bones, 3) in degrees."""
    found = []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        own = (rig.pose.bones[name].matrix_basis.to_quaternion() for name in NAMES)
        found.append([turn.to_exponential_map() for turn in own])
    return np.degrees(found)


def roughness(angles):
    return np.sqrt(np.mean(np.diff(angles, 2, axis=0) ** 2, axis=(0, 2)))


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_every_bone_is_cleaned_and_the_source_is_kept(scene, mode):
    truth, rig = turns(add_arm()), add_arm(mode, degrees=1, spike=("lower", 20))
    raw = turns(rig)
    done = api.optimize(rig)
    assert ["jitter of" in done.warnings[0], '"lower"' in done.warnings[1]] == [True, True]
    assert (roughness(turns(rig)) < 2 * roughness(truth)).all()
    assert np.abs(turns(rig) - truth).max() < 4
    bpy.ops.spacetime.revert()
    assert (turns(rig) == raw).all()


def test_a_check_judges_the_raw_motion_and_the_switch_keeps_it(scene):
    rig = add_arm(degrees=1)
    raw = turns(rig)
    assert api.check(rig).warnings == []
    assert (turns(rig) == raw).all()
    assert api.optimize(rig, api.Settings(clean_up=False)).warnings == []
    assert turns(rig)[:, -1] == pytest.approx(raw[:, -1], abs=1e-3)


def test_what_the_animator_protects_stays(scene):
    rig = add_arm(degrees=1)
    raw = turns(rig)
    rig.pose.bones["hand"].spacetime.left_out = True
    bpy.ops.spacetime.add_tag(kind="EXACT", frame_start=18, frame_end=18)
    api.optimize(rig, api.Settings(frames=(10, 30)))
    change = np.abs(turns(rig) - raw).max(-1)
    assert change[:9].max() < 1e-3 and change[30:].max() < 1e-3
    assert change[:, 2].max() < 1e-3 and change[17].max() < 1e-2
    assert change[9:30, 3].max() > 1


def test_a_baked_key_that_is_not_a_number_is_mended_every_time(scene):
    truth, rig = turns(add_arm()), add_arm()
    curve = actions.active_fcurves(rig)[5]
    points = keys.read_points(curve)
    points[12, 1] = np.nan
    keys.overwrite(curve, co=points)
    curve.update()
    for _ in range(2):
        (warning,) = api.optimize(rig).warnings
        assert warning.startswith('Frame 13: NaN values of "lower" were interpolated')
        assert np.abs(turns(rig) - truth).max() < 2
