"""Formulas from a script, judged by the poses that Blender shows."""

import math

import bpy
import numpy as np
import pytest
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building
from spacetime_motion.scene.optimize import reports

FRAMES, FPS = range(1, 26), 24


@pytest.fixture
def arm(scene):
    """Two half-metre bones on a fixed shoulder 1 m up, swinging from level to 1 rad lower."""
    building.set_timing(scene, 1, 25, FPS)
    bones = [
        building.Bone("upper", (0, 0, 1), (0, 0.5, 1)),
        building.Bone("lower", (0, 0.5, 1), (0, 1, 1), "upper"),
    ]
    rig = building.add_armature(bpy.context, "Arm", bones)
    bpy.context.view_layer.objects.active = rig
    for frame, angle in ((1, 0.0), (25, -1.0)):
        rig.pose.bones["upper"].rotation_euler.x = angle
        building.key_pose(rig, frame)
    rig.spacetime.root, rig.spacetime.ends = "FIXED", "REST"
    return rig


def solve(text, first, last, **more):
    """Returns the findings about formulas."""
    bpy.ops.spacetime.add_formula(text=text, frame_start=first, frame_end=last, **more)
    assert bpy.ops.spacetime.optimize_motion() == {"FINISHED"}
    findings = reports.report_of(bpy.context.object)["findings"]
    return [finding for finding in findings if finding["kind"] == "FORMULA"]


def played(read, frames=FRAMES):
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        values.append(np.array(read()))
    return np.array(values)


def tips(rig):
    return played(lambda: rig.matrix_world @ rig.pose.bones["lower"].tail)


def test_the_jumper_keeps_a_hand_up_and_its_keys(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    hand = bpy.context.object.pose.bones["hand.L"]
    frames = [1, 17, 46, 64, *range(52, 57)]
    before = played(lambda: hand.head, frames)
    assert not solve('z("hand.L") >= 1.2', 52, 56)
    after = played(lambda: hand.head, frames)
    assert before[4:, 2].max() < 1
    assert after[4:, 2].min() == pytest.approx(1.2, abs=1e-3)
    assert after[:4] == pytest.approx(before[:4], abs=1e-5)


def test_an_angle_follows_a_function_of_time(arm):
    assert not solve('angle_x("lower") == radians(20) + t / 2', 10, 16)
    angles = played(lambda: arm.pose.bones["lower"].rotation_euler.x, range(10, 17))
    assert angles == pytest.approx(math.radians(20) + np.arange(7) / FPS / 2, abs=1e-3)


def test_a_speed_limit_is_in_metres_a_second_in_any_unit(scene, arm):
    scene.unit_settings.scale_length, arm.scale = 0.01, (100, 100, 100)
    assert not solve('speed("lower", 1) <= 1.15', 1, 25)
    path = tips(arm) / 100
    speeds = np.linalg.norm(path[2:] - path[:-2], axis=1) * FPS / 2
    assert speeds.max() == pytest.approx(1.15, abs=0.005)


def test_a_bone_meets_a_moving_object(scene, arm):
    target = bpy.data.objects.new("Target", None)
    scene.collection.objects.link(target)
    for frame, x in ((1, -0.2), (25, 0.4)):
        target.location = (x, 0.7, 0.8)
        target.keyframe_insert("location", frame=frame)
    assert not solve('distance("lower", "Target") == 0.25', 13, 13)
    scene.frame_set(13)
    assert (arm.pose.bones["lower"].head - target.location).length == pytest.approx(0.25, abs=1e-3)


def elbow_torques(rig, mass):
    """By Newton and Euler, for a thin rod in the YZ plane."""
    bone = rig.pose.bones["lower"]
    heads, tails = played(lambda: bone.head), played(lambda: bone.tail)
    torque = 0
    for along in 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3):  # two points with a rod's inertia
        points = heads + along * (tails - heads)
        felt = np.diff(points, 2, axis=0) * FPS**2 + (0, 0, 9.81)
        torque += np.cross((points - heads)[1:-1], mass / 2 * felt)[:, 0]
    return torque


def test_a_torque_is_in_newton_metres(arm):
    arm.pose.bones["lower"].spacetime.mass = 2
    assert not solve('torque_x("lower") == 3', 10, 15)
    assert elbow_torques(arm, 2)[8:14] == pytest.approx(3, abs=0.15)


def test_the_rate_of_a_torque_can_be_set(arm):
    arm.pose.bones["lower"].spacetime.mass = 2
    assert not solve('d(torque_x("lower")) == -6', 10, 15)
    assert np.diff(elbow_torques(arm, 2))[8:14] * FPS == pytest.approx(-6, abs=0.5)


def test_a_cost_pulls_harder_with_its_weight(arm):
    heights = []
    solve('-z("lower", 1)', 13, 13)
    for weight in (0, 3, 30):
        arm.spacetime_formulas.formulas[0].weight = weight
        bpy.ops.spacetime.optimize_motion()
        heights.append(tips(arm)[12, 2])
    assert np.diff(heights).min() > 0.01


def test_both_a_thrower_and_its_ball_can_have_formulas(scene):
    bpy.ops.spacetime.add_example(name="THROW")
    rig = bpy.context.object
    (ball,) = (tag.target for tag in rig.spacetime.tags if tag.kind == "HOLD")
    bpy.ops.spacetime.add_formula(text='torque("hand")^2', frame_start=1, frame_end=46, weight=0.01)
    bpy.context.view_layer.objects.active = ball
    assert not solve(f'z("{ball.name}") == 0.9', 12, 12)
    assert played(lambda: ball.matrix_world.translation, [12])[0, 2] == pytest.approx(0.9, abs=1e-3)
    bpy.context.view_layer.objects.active = rig
    with pytest.raises(RuntimeError, match="a formula of its own"):
        solve(f'z("{ball.name}") >= 0', 12, 12)


def test_a_formula_outlives_an_edit_of_the_result(arm):
    solve('z("lower", 1) == 1.1', 13, 13)
    actions.active_fcurves(arm)[0].keyframe_points[0].co.y += 0.01
    for _ in range(2):  # the first makes an edited copy of the source, and the second solves that
        bpy.ops.spacetime.optimize_motion()
    assert tips(arm)[12, 2] == pytest.approx(1.1, abs=1e-3)


def test_what_is_not_met_is_reported_with_its_size(arm):
    (far,) = solve('z("lower", 1) >= 3', 13, 13)
    assert far["size"] == pytest.approx(3 - tips(arm)[12, 2], abs=1e-3)
    bpy.ops.spacetime.remove_formula()
    (keyed,) = solve('z("lower", 1) == 1.1', 1, 1)
    assert (keyed["first_frame"], keyed["size"]) == pytest.approx((1, 0.1), abs=1e-4)
    assert "keys decide" in keyed["message"]


def test_a_domain_error_names_its_frames_and_changes_nothing(arm):
    source = arm.animation_data.action
    with pytest.raises(RuntimeError, match=r"Frames \d+ to 24: .* takes the log"):
        solve('log(z("lower", 1) - 0.5) >= -9', 2, 24)
    assert arm.animation_data.action == source
    assert len(bpy.data.actions) == 1


def test_a_cost_that_runs_into_its_domain_is_reported(arm):
    (finding,) = solve('sqrt(z("lower", 1) - 0.4)', 13, 13, weight=100)
    assert "edge of where it is defined" in finding["message"]
    assert np.isfinite(tips(arm)).all()


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"text": 'z("lowr") > 1'}, r'character 3: z\(▶"lowr".*Did you mean "lower"'),
        ({"text": 'z("lower") >'}, "character 13"),
        ({"text": 'z("lower")', "frame_start": 9, "frame_end": 2}, "end after its start"),
    ],
)
def test_bad_input_adds_nothing(arm, arguments, says):
    with pytest.raises(RuntimeError, match=says):
        bpy.ops.spacetime.add_formula(**arguments)
    assert not arm.spacetime_formulas.formulas


def test_formulas_are_saved_and_checked_again(arm, tmp_path):
    bpy.ops.spacetime.add_formula()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "arm.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "arm.blend"))
    settings = bpy.context.object.spacetime_formulas
    assert (settings.format_version, settings.formulas[0].text) == (1, 'z("upper") >= 1')
    settings.formulas[0].text = "open('x')"
    with pytest.raises(RuntimeError, match=r"Formula 1: .* not a known word"):
        bpy.ops.spacetime.optimize_motion()
    settings.formulas[0].enabled = False
    assert bpy.ops.spacetime.optimize_motion() == {"FINISHED"}
    settings.format_version = 2
    with pytest.raises(RuntimeError, match="newer"):
        bpy.ops.spacetime.optimize_motion()
