"""Tags, bone settings, windows, loops and Check Physics."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import planar
from spacetime_motion.scene.optimize.reports import current_report
from spacetime_motion.scene.selection import select_bones


def crate(keys):
    box = w.building.add_mesh(
        bpy.context, "Crate", [w.shapes.box((-0.2, -0.2, 0), (0.2, 0.2, 0.2))]
    )
    bpy.context.view_layer.objects.active = box
    for frame, place in keys.items():
        box.location = place
        box.keyframe_insert("location", frame=frame)
        box.keyframe_insert("rotation_euler", frame=frame)
    return box


def arm(keys):
    rig = planar.add_rods(
        bpy.context, "Arm", (0, 0, 2), {"upper": (0.5, 2), "lower": (0.5, 1)}, 0.03
    )
    for frame, angles in keys.items():
        planar.key_angles(rig, frame, angles)
    return rig


def test_an_airborne_tag_makes_a_jump_of_two_equal_poses(scene):
    rig = w.example()
    for frame in w.JUMP_KEYS[1:]:
        w.drop_keys(rig, frame)
    scene.frame_set(1)
    w.building.key_pose(rig, 45)
    w.tag("AIRBORNE", 18, 28)
    w.optimize()
    skin = w.skin(rig, range(1, 46))
    centre = w.centre_of(skin)
    assert w.distance_from_free_fall(centre[16:29], 30) < 0.003
    assert centre[:17, 2].min() < centre[0, 2] - 0.02 and skin[22, ..., 2].min() > 0.08


def test_a_contact_rides_on_a_moving_object(scene):
    box, cart = crate({1: (0, 0, 0), 41: (1, 0, 0)}), w.empty((0, 0, 0))
    for frame, place in {1: (0, 0, 0), 21: (0.3, 0.4, 0.1), 41: (1, 0, 0)}.items():
        cart.location = place
        cart.keyframe_insert("location", frame=frame)
    w.tag("CONTACT", 1, 41, target=cart)
    assert w.optimize() == []
    np.testing.assert_allclose(w.places(box, range(1, 42)), w.places(cart, range(1, 42)), atol=1e-3)


@pytest.mark.parametrize(
    ("friction", "grip", "holds"), [(1, False, True), (0.2, False, False), (0.2, True, True)]
)
def test_a_slope_needs_friction_or_a_grip(scene, friction, grip, holds):
    slope, box = w.empty((0, 0, 0)), crate({})
    slope.rotation_euler.y = box.rotation_euler.y = 0.5
    for frame in (1, 20):
        box.keyframe_insert("location", frame=frame)
        box.keyframe_insert("rotation_euler", frame=frame)
    box.spacetime.root = "FREE"
    w.tag("CONTACT", 1, 20, target=slope, friction=friction, grip=grip)
    assert (w.check()["findings"] == []) == holds


def test_support_forces_only_push_and_respect_friction(scene):
    rig = w.example()
    rig.spacetime.friction = 0.4
    w.optimize()
    forces = np.concatenate([own for own in w.report_of(rig)["forces"] if own])[:, 3:]
    assert (np.hypot(forces[:, 0], forces[:, 1]) <= 0.4 * forces[:, 2] + 2e-3).all()


def test_a_foot_on_a_stair_is_planted(scene):
    rig = w.example()
    for curve, key in w.each_key(rig, "location"):
        key.co_ui.y += 0.25 * (curve.array_index == 1) * np.clip((key.co.x - 25) / 14, 0, 1)
    w.optimize()
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.002
    assert w.skin(rig, range(39, 65))[..., 2].min((1, 2)) == pytest.approx(0.25, abs=0.005)


def test_reach_meets_a_target_or_says_by_how_much_it_misses(scene):
    rig = w.example()
    place = w.heads(rig, [55], ["hand.L"], "tail")[0, 0] + (0.15, -0.1, 0.25)
    target = w.empty(place)
    w.tag("REACH", 54, 56, "hand.L", target=target)
    w.optimize()
    np.testing.assert_allclose(
        w.heads(rig, [54, 55, 56], ["hand.L"], "tail")[:, 0], [place] * 3, atol=1e-3
    )
    target.location.x += 5
    assert "MISSES" in w.optimize()


@pytest.mark.parametrize("kind", ["constraint", "ik", "own"])
def test_joint_limits_hold_on_every_frame(scene, kind):
    rig = arm({1: (-1.5, 0), 13: (0, 0)})
    rig.spacetime.style = "EFFORT"
    w.optimize()
    assert np.abs(w.angles(rig, range(1, 14))[:, 1]).max() > 0.4
    bone = rig.pose.bones["lower"]
    if kind == "constraint":
        limit = bone.constraints.new("LIMIT_ROTATION")
        limit.owner_space, limit.use_limit_x, limit.min_x, limit.max_x = "LOCAL", True, -0.2, 0.2
    elif kind == "ik":
        bone.use_ik_limit_x, bone.ik_min_x, bone.ik_max_x = True, -0.2, 0.2
    else:
        planar.limit(bone, -0.2, 0.2)
    assert w.optimize() == []
    assert 0.15 < np.abs(w.angles(rig, range(1, 14))[:, 1]).max() < 0.201


def test_a_key_past_a_limit_wins_and_is_reported(scene):
    rig = arm({1: (0, 0), 13: (0, 1), 25: (0, 0)})
    planar.limit(rig.pose.bones["lower"], -0.2, 0.2)
    assert w.optimize() == ["LIMIT"]
    assert w.angles(rig, [13])[0, 1] == 1


@pytest.mark.parametrize("natural", [True, False])
def test_a_knee_that_is_drawn_backwards_stops_when_it_is_straight(scene, natural):
    rods = dict.fromkeys(("hip", "thigh", "shin"), (0.5, 1))
    rig = planar.add_rods(bpy.context, "Leg", (0, 0, 2), rods, 0.02)
    for frame, knee in ((1, 0.2), (49, 0.5)):
        planar.key_angles(rig, frame, (-1.5, 0, knee))
    rig.spacetime.natural_hinges = natural
    bpy.ops.spacetime.add_formula(
        text='1000 * (angle_x("shin") + 0.6)^2', frame_start=20, frame_end=30
    )
    w.optimize()
    least = w.angles(rig, range(1, 50))[:, 2].min()
    assert -0.03 < least < 0.1 if natural else least < -0.2


def test_bone_settings_change_the_motion_as_they_should(scene):
    rig = arm({1: (0, 0), 25: (0, 0)})
    rig.spacetime.style, lower = "EFFORT", rig.pose.bones["lower"].spacetime

    def sag():
        w.optimize()
        return np.abs(w.angles(rig, range(1, 26))[:, 1]).mean()

    lower.strength = 30
    strong = sag()
    assert w.report_of(rig)["mass"] == pytest.approx(3)
    lower.strength = 1
    assert abs(sag() - strong) > 0.05
    lower.left_out, lower.mass = True, 0
    assert sag() == 0 and w.report_of(rig)["mass"] == pytest.approx(2, abs=0.01)


def test_a_torque_limit_is_kept_or_reported(scene):
    rig = planar.add_rods(bpy.context, "Rod", (0, 0, 2), {"rod": (1, 1)}, 0.005)
    for frame, angle in ((1, -np.pi / 2), (25, -0.8)):
        planar.key_angles(rig, frame, [angle])

    def peak():
        angle = w.angles(rig, range(1, 26))[:, 0]
        return np.abs(w.acceleration(angle, 24) / 3 + w.G / 2 * np.cos(angle[1:-1])).max()

    w.optimize()
    assert peak() > 2.1
    rig.pose.bones[0].spacetime.torque_limit = 2.0
    assert w.optimize() == [] and peak() < 2.05
    rig.pose.bones[0].spacetime.torque_limit = 0.2
    assert "OVERLOAD" in w.optimize()


def test_an_approximate_key_attracts_and_a_velocity_is_met(scene):
    rig = arm({1: (0, 0), 6: (1, 0), 11: (0, 0)})
    w.tag("APPROXIMATE", 6, 6)
    w.optimize()
    assert 0.3 < w.angles(rig, [6])[0, 0] < 0.99
    rig.spacetime.tags.clear()
    w.tag("VELOCITY", 6, 6, "upper", use_velocity=False, use_spin=True, spin=(0, -2, 0))
    w.optimize()
    before, at, after = w.angles(rig, [5, 6, 7])[:, 0]
    assert (at, (after - before) * 12) == pytest.approx((1, 2), abs=0.01)


@pytest.mark.parametrize("shape", ["PLANE", "SPHERE", "BOX"])
def test_no_bone_passes_through_an_obstacle(scene, shape):
    rig = arm({1: (-2.8, 0.3), 31: (-0.3, 0.3)})
    rig.spacetime.natural_hinges = False
    obstacle = w.empty((0, 0, 1.25 if shape == "PLANE" else 0.95))
    obstacle.empty_display_size = 0.3
    w.tag("OBSTACLE", 1, 31, target=obstacle, shape=shape)

    def depth():
        points = w.skin(rig, range(1, 32)).reshape(-1, 3) - obstacle.location
        distances = {
            "PLANE": points[:, 2],
            "SPHERE": np.linalg.norm(points, axis=1) - 0.3,
            "BOX": np.abs(points).max(1) - 0.3,
        }
        return -distances[shape].min()

    assert depth() > 0.1
    assert w.optimize() == [] and depth() < 0.003


def test_detected_contacts_give_the_same_motion(scene):
    rig = w.example()
    w.optimize()
    guessed = w.heads(rig)
    bpy.ops.spacetime.detect_contacts()
    assert {tag.bone for tag in rig.spacetime.tags} == {"foot.L", "foot.R", "toe.L", "toe.R"}
    assert not rig.spacetime.guess_contacts
    w.optimize()
    np.testing.assert_allclose(w.heads(rig), guessed, atol=0.005)


@pytest.mark.parametrize("preview", [False, True])
def test_a_window_joins_the_rest_without_a_kink(scene, preview):
    rig = w.example()
    source = w.heads(rig)
    rig.spacetime.range = "SCENE" if preview else "CUSTOM"
    scene.use_preview_range = preview
    scene.frame_preview_start = rig.spacetime.frame_start = 17
    scene.frame_preview_end = rig.spacetime.frame_end = 52
    w.optimize()
    change = w.heads(rig) - source
    assert np.abs(change[:17]).max() < 1e-5 and np.abs(change[51:]).max() < 1e-5
    assert np.abs(change).max() > 0.03
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.002
    assert np.abs(np.diff(change, 2, axis=0))[[15, 50]].max() < 0.01


def test_only_selected_bones_change(scene):
    rig = w.example()
    before = w.curves(rig)
    select_bones(rig, ["upper_arm.L", "forearm.L"])
    rig.spacetime.only_selected = True
    w.optimize()
    changed = {
        path.split('"')[1]
        for (path, index), keys in w.curves(rig).items()
        if keys != before[path, index]
    }
    assert changed == {"upper_arm.L", "forearm.L"}


@pytest.mark.parametrize("stride", [False, True])
def test_a_loop_has_no_seam(scene, stride):
    rig = w.example()
    w.drop_keys(rig, 1), w.drop_keys(rig, 64), w.drop_keys(rig, 46)
    landed = w.heads(rig, [39], ["foot.L"])[0, 0, 1] - w.heads(rig, [17], ["foot.L"])[0, 0, 1]
    scene.frame_set(17)
    hips = rig.pose.bones["hips"]
    hips.matrix = Matrix.Translation((0, landed, 0)) @ hips.matrix
    w.building.key_pose(rig, 47)
    if not stride:
        for frame in (17, 25, 32, 39, 47):
            rig.location.y = -landed * (frame - 17) / 30
            rig.keyframe_insert("location", index=1, frame=frame)
        for curve, key in w.each_key(rig):
            key.interpolation = "LINEAR" if curve.data_path == "location" else "BEZIER"
    rig.spacetime.ends = "LOOP"
    w.optimize()
    report, path = w.report_of(rig), w.heads(rig, range(17, 48))
    assert report["loop"] and report["treadmill"][1] == pytest.approx(
        -landed * (not stride), abs=0.08
    )
    steps = np.diff(path, axis=0)
    assert np.abs(steps[0] - steps[-1]).max() < 1.5 * np.abs(steps[1] - steps[0]).max()
    toes = w.heads(rig, range(17, 26), ["toe.L"], "tail")
    assert np.abs(np.diff(toes, 2, axis=0)).max() < 1e-3


def test_a_clip_that_does_not_close_cannot_loop(scene):
    arm({1: (0, 0), 20: (1, 0)}).spacetime.ends = "LOOP"
    with pytest.raises(RuntimeError, match='differ, by 57° at "upper"'):
        w.optimize()


def test_a_baked_clip_is_cleaned_and_stays_near(scene):
    rig = w.example()
    w.optimize()
    rng = np.random.default_rng(0)
    clean, rig.animation_data.action = w.heads(rig), rig.animation_data.action.copy()
    rig.animation_data.action.spacetime.source = None
    for curve in actions.active_fcurves(rig):
        wobble = 0.012 * np.sin(np.arange(64) / 4 + rng.uniform(0, 6)) * np.hanning(64)
        for key, off in zip(curve.keyframe_points, wobble, strict=False):
            key.type = "KEYFRAME"
            key.co_ui.y += off * ("location" in curve.data_path)
    dirty = w.heads(rig, range(3, 17), ["toe.L"])
    w.optimize()
    assert (
        np.ptp(w.heads(rig, range(3, 17), ["toe.L"]), axis=0).max()
        < 0.25 * np.ptp(dirty, axis=0).max()
    )
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(27, 38))), 30) < 0.002
    assert np.abs(w.heads(rig) - clean).max() < 0.05


def test_check_physics_reports_without_changing_anything(scene):
    ball = w.keyed_ball({1: (0, 0, 0), 13: (1, 0, 0.69), 25: (2, 0, 0)})
    before = w.curves(ball)
    for _, key in w.each_key(ball):
        key.interpolation = "QUAD"
        key.easing = "EASE_OUT" if key.co.x == 1 else "EASE_IN"
    before = w.curves(ball)
    (finding,) = w.check()["findings"]
    assert "hangs 6 frames too long for this height" in finding["message"]
    assert w.curves(ball) == before and len(bpy.data.actions) == 1
    w.optimize()
    assert bpy.ops.spacetime.fix_timing() == {"FINISHED"}
    assert w.check()["findings"] == []


def test_a_set_height_sets_the_gravity(scene):
    rig = w.example()
    rig.spacetime.size_mode, rig.spacetime.real_height = "CUSTOM", 3.5
    w.tag("APPROXIMATE", 32, 32)  # the apex is keyed for a smaller figure
    w.optimize()
    assert w.report_of(rig)["implied_height"] == pytest.approx(1.75, rel=0.1)
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30, w.G / 2) < 0.002


def test_a_check_is_put_away_when_another_action_plays(scene):
    ball = w.keyed_ball({1: (0, 0, 0), 13: (1, 0, 0.69), 25: (2, 0, 0)})
    w.check()
    assert current_report(ball) is not None
    ball.animation_data.action = ball.animation_data.action.copy()
    assert current_report(ball) is None
