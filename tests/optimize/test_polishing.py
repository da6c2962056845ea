"""Edits of a result carry into the next run, and leave the animator's keys few."""

import bpy
import numpy as np
import pytest
import watching as w
from spacetime_motion.scene import wiggle
from spacetime_motion.scene.animation import actions, keys
from spacetime_motion.scene.optimize import results

HOP = {1: (0, 0, 0), 13: (1, 0, 1), 25: (2, 0, 0.5), 37: (3, 0, 0.8)}
FRAMES = np.arange(1, 38.0)


def solved_ball(few_keys=False):
    ball = w.keyed_ball(HOP)
    ball.spacetime_detail.few_keys = few_keys
    w.optimize()
    return ball


def height(ball):
    return actions.active_fcurves(ball)[2]


def key_at(curve, frame):
    return next(key for key in curve.keyframe_points if key.co.x == frame)


def source_frames(ball):
    curves = results.playback_of(ball).fcurves(results.source_and_result(ball)[0])
    return [keys.read_points(curve)[:, 0].tolist() for curve in curves]


def grab(ball, first, last, by):
    """Move keys as the Dope Sheet does: they replace those that they land on."""
    for curve in actions.active_fcurves(ball):
        columns = keys.read(curve)
        frames = columns["co"][:, 0].copy()
        moved = (frames >= first) & (frames <= last)
        for name in keys.POINTS:
            columns[name][moved, 0] += by
        stay = np.flatnonzero(moved | ~np.isin(frames, frames[moved] + by))
        order = stay[np.argsort(columns["co"][stay, 0])]
        keys.write(curve, **{name: column[order] for name, column in columns.items()})
        curve.update()


def drag_handle(ball, frame=13):
    key = key_at(height(ball), frame)
    key.handle_left_type = key.handle_right_type = "FREE"
    key.handle_right.y -= 0.3
    height(ball).update()


@pytest.mark.parametrize("few_keys", [False, True])
@pytest.mark.parametrize(
    ("first", "last", "by", "poses"),
    [
        (13, 13, 3, [1, 16, 25, 37]),
        (10, 17, 3, [1, 16, 25, 37]),
        (10, 17, 2.5, [1, 15.5, 25, 37]),
        (20, 37, -4, [1, 13, 21, 33]),
        (20, 37, 4, [1, 13, 29, 41]),
        (1, 37, 5, [6, 18, 30, 42]),
        (5, 5, 2, [1, 13, 25, 37]),
        (4, 8, 2, [1, 13, 25, 37]),
    ],
)
def test_moving_keys_in_time_moves_only_the_animator_s(scene, few_keys, first, last, by, poses):
    ball = solved_ball(few_keys)
    grab(ball, first, last, by)
    w.optimize()
    assert source_frames(ball) == [poses] * 3
    np.testing.assert_allclose(w.places(ball, poses), list(HOP.values()), atol=1e-5)
    if 13 not in poses or 37 not in poses:
        assert not results.source_and_result(ball)[0].spacetime.polish


def test_the_file_holds_the_original_one_edited_source_and_one_result(scene):
    ball = w.keyed_ball(HOP)
    original, before = ball.animation_data.action, w.curves(ball)
    w.tag("AIRBORNE", 2, 10)
    w.optimize()
    names = set()
    for _ in range(3):
        key_at(height(ball), 25).co.y += 0.1
        w.optimize()
        names |= set(bpy.data.actions.keys())
    assert len(names) == 3 and height(ball).evaluate(25) == pytest.approx(0.8)
    assert ball.spacetime.tags[0].action == results.source_and_result(ball)[0]
    ball.animation_data.action = original
    assert w.curves(ball) == before and original.use_fake_user


@pytest.mark.parametrize("few_keys", [False, True])
def test_a_dragged_handle_stays_through_runs_and_moves_with_its_key(scene, few_keys):
    ball = solved_ball(few_keys)
    frames = np.arange(1, 37, 0.25)
    plain = keys.evaluate(height(ball), frames)
    drag_handle(ball)
    polished, count = keys.evaluate(height(ball), frames), len(height(ball).keyframe_points)
    assert np.abs(polished - plain).max() > 0.1
    for _ in range(2):
        w.optimize()
        np.testing.assert_allclose(keys.evaluate(height(ball), frames), polished, atol=2e-3)
    assert len(height(ball).keyframe_points) == count
    assert source_frames(ball) == [list(HOP)] * 3
    grab(ball, 1, 37, 5)
    w.optimize()
    np.testing.assert_allclose(keys.evaluate(height(ball), frames + 5), polished, atol=6e-3)


def test_a_key_set_inside_polish_is_met_and_revert_drops_the_polish(scene):
    ball = solved_ball(few_keys=True)
    plain = keys.evaluate(height(ball), FRAMES)
    drag_handle(ball)
    w.optimize()
    bpy.ops.spacetime.revert()
    assert any(action.name.endswith("Optimized") for action in bpy.data.actions)
    w.optimize()
    np.testing.assert_allclose(keys.evaluate(height(ball), FRAMES), plain, atol=1e-6)
    drag_handle(ball)
    w.optimize()
    height(ball).keyframe_points.insert(15, 0.9)
    w.optimize()
    assert height(ball).evaluate(15) == pytest.approx(0.9, abs=1e-4)


def test_an_in_between_that_was_moved_in_time_stays_as_polish(scene):
    ball = solved_ball()
    grab(ball, 5, 5, 2)
    polished = keys.evaluate(height(ball), FRAMES)
    w.optimize()
    np.testing.assert_allclose(keys.evaluate(height(ball), FRAMES), polished, atol=1e-4)


def test_handles_of_a_curve_that_is_not_solved_go_into_the_source(scene):
    ball = w.keyed_ball(HOP)
    for frame in (1, 37):
        ball["mood"] = float(frame)
        ball.keyframe_insert('["mood"]', frame=frame)
    w.optimize()
    actions.active_fcurves(ball)[3].keyframe_points[0].interpolation = "CONSTANT"
    w.optimize()
    ball.spacetime.show_source = True
    assert actions.active_fcurves(ball)[3].evaluate(30) == 1


def test_revert_can_leave_the_wiggle(scene):
    rig = w.example("PONYTAIL")
    bpy.ops.spacetime.follow_through()
    before = w.poses(rig, range(1, 40, 3))
    w.optimize()
    bpy.ops.spacetime.revert(keep_wiggle=True)
    assert results.source_and_result(rig)[1] is None
    np.testing.assert_allclose(w.poses(rig, range(1, 40, 3)), before, atol=1e-5)
    bpy.ops.spacetime.revert()
    assert not wiggle.has_modifiers(rig)


def test_spreading_few_keys_out_in_time_is_no_polish(scene):
    rig = w.example()
    rig.spacetime_detail.few_keys = True
    w.optimize()
    w.move_keys(rig, lambda frame: 5 + 1.1 * frame)
    w.optimize()
    assert {len(frames) for frames in source_frames(rig)} == {len(w.JUMP_KEYS)}
    assert not results.source_and_result(rig)[0].spacetime.polish
