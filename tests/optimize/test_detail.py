"""Few keys and wavelets from a script, judged by the skin that Blender shows."""

import bpy
import numpy as np
import pytest
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building
from spacetime_motion.scene.optimize import reports
from spacetime_motion.tools import pictures


def skin(rig, frames):
    """(frames, points, 3)."""
    shown = pictures.capture(frames, rig.children or [rig]).moving
    return np.array([triangles.reshape(-1, 3) for triangles in shown.values()])


def keys_of(rig, own=False):
    return {
        (curve.data_path, curve.array_index): [
            key.co[:] for key in curve.keyframe_points if not own or key.type != "GENERATED"
        ]
        for curve in actions.active_fcurves(rig)
    }


def dense_then_few(rig, frames):
    """The dense skin, how far each point of it moves, and how many times fewer the keys are."""
    bpy.ops.spacetime.optimize_motion()
    dense, written, theirs = skin(rig, frames), keys_of(rig), keys_of(rig, own=True)
    rig.spacetime_detail.few_keys = True
    bpy.ops.spacetime.optimize_motion()
    assert "DETAIL" not in [finding["kind"] for finding in reports.report_of(rig)["findings"]]
    assert keys_of(rig, own=True) == theirs
    changed = [name for name, keys in written.items() if len(keys) > len(theirs[name])]
    few = keys_of(rig)
    fewer = sum(len(written[name]) for name in changed) / sum(len(few[name]) for name in changed)
    return dense, np.linalg.norm(skin(rig, frames) - dense, axis=-1), fewer


def test_the_jump_gets_few_keys_and_its_feet_stay_planted(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    rig, frames = bpy.context.object, range(1, 65)
    source = keys_of(rig)
    dense, moved, fewer = dense_then_few(rig, frames)
    assert fewer >= 3
    assert 0.001 < moved.max() <= rig.animation_data.action.spacetime_detail.distance <= 0.005
    on_floor = dense[..., 2] < 0.002
    assert moved[:17][on_floor[:17]].max() <= 0.001
    assert moved[45:][on_floor[45:]].max() <= 0.001
    for name, keys in keys_of(rig, own=True).items():
        grounded = [0, 1, 2, 4, 5, 6]  # in mid-air the solver places the root
        assert np.array(keys)[grounded] == pytest.approx(np.array(source[name])[grounded], abs=1e-6)
    bpy.ops.spacetime.revert()
    assert keys_of(rig) == source


def test_a_throw_is_thinned_with_its_ball(scene):
    bpy.ops.spacetime.add_example(name="THROW")
    rig, shown, counts = bpy.context.object, [], []
    (ball,) = (tag.target for tag in rig.spacetime.tags if tag.kind == "HOLD")
    frames = range(scene.frame_start, scene.frame_end + 1)
    for rig.spacetime_detail.few_keys in (False, True):
        bpy.ops.spacetime.optimize_motion()
        shown.append(np.concatenate([skin(rig, frames), skin(ball, frames)], axis=1))
        counts.append([sum(map(len, keys_of(obj).values())) for obj in (rig, ball)])
    assert np.linalg.norm(shown[1] - shown[0], axis=-1).max() <= 0.005
    assert (np.divide(*counts) > 2).all()


def add_crane(scene, poses):
    """Three bones on a fixed base. `poses` has each frame's bend."""
    building.set_timing(scene, min(poses), max(poses), 24)
    bones = [
        building.Bone(name, (0, 0.4 * i, 1), (0, 0.4 * i + 0.4, 1), "abc"[i - 1] if i else None)
        for i, name in enumerate("abc")
    ]
    rig = building.add_armature(bpy.context, "Crane", bones)
    bpy.context.view_layer.objects.active = rig
    rig.spacetime.root = "FIXED"
    for frame, bend in poses.items():
        for number, bone in enumerate(rig.pose.bones, 1):
            bone.rotation_euler = (bend / number, 0, bend**2 * (number - 2) / 2)
        building.key_pose(rig, frame)
    return rig


SWINGS = {1: 0.0, 15: 0.9, 30: -0.6, 42: 0.5, 60: 0.0}


@pytest.mark.parametrize("basis", ["FRAMES", "ADAPTIVE"])
def test_a_window_leaves_the_rest_as_it_was(scene, basis):
    rig = add_crane(scene, SWINGS)
    rig.spacetime.range, rig.spacetime.frame_start, rig.spacetime.frame_end = "CUSTOM", 20, 50
    rig.spacetime_detail.basis = basis
    outside = np.r_[np.arange(1, 18, 0.5), 18:21, 50:61]
    before = skin(rig, outside)
    _, moved, fewer = dense_then_few(rig, range(20, 51))
    assert moved.max() <= 0.005
    assert fewer > 2
    assert np.abs(skin(rig, outside) - before).max() < 1e-4


@pytest.mark.parametrize("basis", ["FRAMES", "ADAPTIVE"])
def test_a_loop_stays_smooth_at_its_seam(scene, basis):
    rig = add_crane(scene, SWINGS)
    rig.spacetime.ends, rig.spacetime_detail.basis = "LOOP", basis
    _, moved, fewer = dense_then_few(rig, range(1, 61))
    assert moved.max() <= 0.005
    assert fewer > 3
    slopes = []
    for curve in actions.active_fcurves(rig):
        first, last = curve.keyframe_points[0], curve.keyframe_points[-1]
        out, into = first.handle_right - first.co, last.co - last.handle_left
        slopes.append((out.y / out.x, into.y / into.x))
    assert np.abs(np.diff(slopes)).max() < 1e-5 < 1e-2 < np.abs(slopes).max()


def test_the_tolerance_is_in_the_world_on_a_scaled_ik_rig(scene):
    building.set_timing(scene, 1, 40, 24)
    bones = [
        building.Bone("upper", (0, 0, 100), (0, 40, 90)),
        building.Bone("lower", (0, 40, 90), (0, 80, 100), "upper"),
        building.Bone("hand", (0, 80, 100), (0, 95, 100), "lower"),
        building.Bone("control", (0, 80, 100), (0, 90, 100)),
    ]
    rig = building.add_armature(bpy.context, "Arm", bones)
    bpy.context.view_layer.objects.active = rig
    rig.scale, rig.spacetime.root = (0.01, 0.01, 0.01), "FIXED"
    rig.data.bones["control"].use_deform = False
    ik = rig.pose.bones["lower"].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = rig, "control", 2
    control = rig.pose.bones["control"]
    for frame, place in {1: (0, -10, 0), 16: (20, -35, 30), 40: (-20, -25, -30)}.items():
        control.location = place
        control.keyframe_insert("location", frame=frame)
    rig.spacetime_detail.tolerance = 0.002
    _, moved, fewer = dense_then_few(rig, range(1, 41))
    assert 0.0003 < moved.max() <= 0.002
    assert fewer > 3


def test_a_baked_clip_is_thinned_too(scene):
    rig = add_crane(scene, {frame: np.sin(frame / 7) for frame in range(1, 61)})
    bpy.ops.spacetime.optimize_motion()
    dense = skin(rig, range(1, 61))
    rig.spacetime_detail.few_keys = True
    bpy.ops.spacetime.optimize_motion()
    assert np.linalg.norm(skin(rig, range(1, 61)) - dense, axis=-1).max() <= 0.005
    made = rig.animation_data.action.spacetime_detail
    assert made.keys_after < made.keys_before / 3


def test_wavelets_give_the_same_motion_and_locking_them_keeps_closer_to_the_source(scene):
    rig, frames = add_crane(scene, SWINGS), range(1, 61)
    source, shown = skin(rig, frames), []
    for basis, locked in (("FRAMES", 0), ("ADAPTIVE", 0), ("ADAPTIVE", 2)):
        rig.spacetime_detail.basis, rig.spacetime_detail.locked_levels = basis, locked
        bpy.ops.spacetime.optimize_motion()
        shown.append(skin(rig, frames))
    plain, adaptive, locked = shown
    assert np.abs(adaptive - plain).max() < 0.005
    assert np.abs(locked - source).max() < 0.3 * np.abs(plain - source).max()


def test_a_figure_that_never_repeats_keeps_every_key_and_says_so(scene):
    rig = add_crane(scene, SWINGS)
    rig.spacetime_detail.few_keys = True
    rng = np.random.default_rng(0)

    def shake(*_):
        rig.location.x = rng.normal() * 0.01

    bpy.app.handlers.frame_change_pre.append(shake)
    try:
        bpy.ops.spacetime.optimize_motion()
    finally:
        bpy.app.handlers.frame_change_pre.remove(shake)
    assert "DETAIL" in [finding["kind"] for finding in reports.report_of(rig)["findings"]]
    assert len(keys_of(rig)['pose.bones["a"].rotation_euler', 0]) == 60


def test_settings_from_a_later_release_are_refused(scene):
    rig = add_crane(scene, SWINGS)
    rig.spacetime_detail.few_keys = True
    assert rig.spacetime_detail.format_version == 1
    rig.spacetime_detail.format_version = 2
    with pytest.raises(RuntimeError, match="newer"):
        bpy.ops.spacetime.optimize_motion()


def test_too_long_a_range_for_wavelets_is_refused_before_it_is_sampled(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    rig, visited = bpy.context.object, []
    rig.spacetime_detail.basis = "WAVELET"
    rig.pose.bones[0].keyframe_insert("location", frame=4900)
    bpy.app.handlers.frame_change_post.append(lambda *_: visited.append(None))
    try:
        with pytest.raises(RuntimeError, match="too long to solve in wavelets"):
            bpy.ops.spacetime.optimize_motion()
    finally:
        bpy.app.handlers.frame_change_post.pop()
    assert len(visited) < 300
