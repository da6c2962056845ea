"""An update starts from the last result, and ends where Optimize Motion would."""

import bpy
import numpy as np
import pytest
from spacetime_motion.scene.animation import actions, keys
from spacetime_motion.scene.optimize import last_solve, reports, results


@pytest.fixture
def rig(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    rig = bpy.context.object
    rig.spacetime_auto_update.enabled = True
    bpy.ops.spacetime.optimize_motion()
    return rig


def curves(rig, action):
    return results.playback_of(rig).fcurves(action)


def move_key(rig, action, frame, frames=0, change=0.0):
    """Of the rotation that varies most."""
    source = results.source_and_result(rig)[0]
    turning = [curve for curve in curves(rig, source) if "rotation" in curve.data_path]
    widest = max(turning, key=lambda curve: np.ptp(keys.read_points(curve)[:, 1]))
    slot = results.playback_of(rig).slot_in(action)
    curve = actions.ensure_fcurve(action, slot, widest.data_path, widest.array_index)
    key = next(key for key in curve.keyframe_points if key.co.x == frame)
    key.co_ui = frame + frames, key.co.y + change
    curve.update()
    return curve.data_path, curve.array_index, key.co[:]


def joints(rig):
    found = []
    for frame in range(1, 65):
        bpy.context.scene.frame_set(frame)
        found.append([bone.head[:] for bone in rig.pose.bones])
    return np.array(found)


@pytest.mark.parametrize(("in_result", "frames"), [(False, 0), (True, 0), (False, 2)])
def test_an_update_meets_the_moved_key_and_agrees_with_a_fresh_solve(rig, in_result, frames):
    action = results.source_and_result(rig)[in_result]
    path, index, (frame, value) = move_key(rig, action, 46, frames, 0.1)
    assert bpy.ops.spacetime.update_motion() == {"FINISHED"}
    updated, iterations = joints(rig), reports.report_of(rig)["iterations"]
    curve = next(
        c for c in actions.active_fcurves(rig) if (c.data_path, c.array_index) == (path, index)
    )
    assert curve.evaluate(frame) == pytest.approx(value, abs=1e-5)

    bpy.ops.spacetime.optimize_motion()
    assert np.abs(joints(rig) - updated).max() < 0.0015
    assert iterations < reports.report_of(rig)["iterations"]


def test_optimize_motion_does_not_depend_on_earlier_solves(rig):
    first = joints(rig)
    rig.spacetime.closeness, closeness = 0.9, rig.spacetime.closeness
    bpy.ops.spacetime.update_motion()
    rig.spacetime.closeness = closeness
    bpy.ops.spacetime.optimize_motion()
    assert np.array_equal(joints(rig), first)


@pytest.mark.parametrize("change", ["bone", "range", "loop", "forgotten"])
def test_an_update_copes_with_a_different_problem(rig, change):
    settings = rig.spacetime
    if change == "bone":
        rig.pose.bones[-1].spacetime.left_out = rig.pose.bones[2].spacetime.left_out = True
    elif change == "range":
        settings.range, settings.frame_start, settings.frame_end = "CUSTOM", 39, 64
    elif change == "loop":
        settings.ends = "LOOP"
    else:
        last_solve.forget()
    assert bpy.ops.spacetime.update_motion() == {"FINISHED"}
    updated = joints(rig)
    bpy.ops.spacetime.optimize_motion()
    assert np.abs(joints(rig) - updated).max() < 0.0015


def test_each_edit_is_noticed_once_and_a_solve_is_none(rig):
    assert not last_solve.keys_changed(rig)
    for which in (0, 1):
        move_key(rig, results.source_and_result(rig)[which], 17, change=0.05)
        assert last_solve.keys_changed(rig)
        assert not last_solve.keys_changed(rig)
    bpy.ops.spacetime.update_motion()
    results.show(rig, source=True)
    assert not last_solve.keys_changed(rig)
    rig.spacetime_auto_update.enabled = False
    move_key(rig, results.source_and_result(rig)[0], 17, change=0.05)
    assert not last_solve.keys_changed(rig)


def test_an_update_keeps_a_pose_that_is_not_keyed_yet(rig):
    bpy.context.scene.frame_set(10)
    rig.pose.bones[0].location.z = 7
    bpy.ops.spacetime.update_motion()
    bpy.context.view_layer.update()
    assert rig.pose.bones[0].location.z == 7
    bpy.context.scene.frame_set(10)
    assert rig.pose.bones[0].location.z != 7
