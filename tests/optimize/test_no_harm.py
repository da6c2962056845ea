"""Where the keys do not say what happened, the animator's motion stays, and the report says so."""

from itertools import pairwise

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion.scene import shapes
from spacetime_motion.scene.examples.human import Foot, Pose
from spacetime_motion.solver.planning import restraint

LEGS = {"thigh": -1.4, "shin": 1.4}


def standing():
    """Return the example human at its first pose, with no keys."""
    rig = w.example()
    bpy.context.scene.frame_set(1)
    rig.animation_data_clear()
    return rig


def key(rig, frame, shift=(0, 0, 0), **angles):
    """Key the whole figure, moved from where it stands and with both sides of some limbs bent."""
    hips = rig.pose.bones["hips"]
    hips.matrix = Matrix.Translation(shift) @ hips.bone.matrix_local
    for name, angle in angles.items():
        for side in "LR":
            rig.pose.bones[f"{name}.{side}"].matrix_basis = Matrix.Rotation(angle, 4, "X")
    w.building.key_pose(rig, frame)


def moved(rig, frames):
    """Optimize, and return the findings with the furthest that a joint moved."""
    before = w.heads(rig, frames)
    kinds = w.optimize()
    return kinds, np.linalg.norm(w.heads(rig, frames) - before, axis=-1).max()


@pytest.mark.parametrize("travel", [0, 3])
def test_a_hovering_figure_is_neither_dropped_nor_given_a_floor(scene, travel):
    rig = standing()
    for step, frame in enumerate(range(1, 122, 20)):
        height, kick = 2 + 0.12 * (step % 2), 0.6 * (step % 2)
        key(rig, frame, (0, -travel * step / 6, height), thigh=-kick / 2, shin=kick)
    kinds, move = moved(rig, range(1, 122))
    assert kinds == ["UNSUPPORTED"] and move < 0.08
    assert not any(w.report_of(rig)["flying"])
    assert "Root to Fixed" in w.report_of(rig)["findings"][0]["fix"]
    rig.spacetime.root = "FIXED"
    assert w.optimize() == []


def test_a_seated_figure_stays_on_its_unseen_chair(scene):
    rig = standing()
    for frame, arm in ((1, 0), (25, -1), (50, 0.1), (75, -0.5)):
        key(rig, frame, (0, 0, -0.36), upper_arm=arm, **LEGS)
    hips = w.heads(rig, range(1, 76), ["hips", "head"])
    assert w.optimize() == ["TIPS"] and "sit" in w.report_of(rig)["findings"][0]["problem"]
    np.testing.assert_allclose(w.heads(rig, range(1, 76), ["hips", "head"]), hips, atol=0.02)
    w.tag("CONTACT", 1, 75, "hips")
    assert w.optimize() == []


def test_a_step_between_two_grounded_poses_is_not_a_hop(scene):
    rig = standing()
    for frame, ahead in ((1, 0), (10, 0), (25, 0.7), (34, 0.7)):
        key(rig, frame, (0, -ahead, 0))
    w.optimize()
    assert not any(w.report_of(rig)["flying"])
    assert w.skin(rig, range(1, 35))[..., 2].min((1, 2)).max() < 0.03


def test_a_part_that_is_keyed_alone_stays_where_the_animator_saw_it(scene):
    rig = standing()
    for frame, arm in ((1, 0), (12, -1.5), (30, 0.5), (41, 0)):
        key(rig, frame, upper_arm=arm)
    rig.pose.bones["forearm.L"].matrix_basis = Matrix.Rotation(-1.5, 4, "X")
    w.building.key_pose(rig, 19, ["forearm.L"])
    hand = w.heads(rig, [19], ["hand.L"], "tail")
    w.optimize()
    np.testing.assert_allclose(w.heads(rig, [19], ["hand.L"], "tail"), hand, atol=0.005)


def test_a_cut_between_two_frames_does_not_ring(scene):
    rig = standing()
    for frame, arm in ((1, 0), (15, -0.1), (16, -2.5), (30, -2.4)):
        key(rig, frame, upper_arm=arm)
    assert moved(rig, range(1, 31))[1] < 0.015


def test_a_ball_keyed_only_at_its_contacts_bounces_to_the_heights_of_a_free_fall(scene):
    contacts = [17, 41, 59, 73]
    ball = w.keyed_ball({1: (0, 0, 2.2)} | {frame: (frame / 20, 0, 0) for frame in contacts})
    assert w.optimize() == []
    for first, last in pairwise(contacts):
        top = w.places(ball, range(first, last + 1))[:, 2].max()
        assert top == pytest.approx(w.G * ((last - first) / 24) ** 2 / 8, abs=0.005)


@pytest.mark.parametrize("turns", [0.4, 1, 3])
@pytest.mark.parametrize("apex", [False, True])
def test_a_thrown_object_spins_evenly(scene, turns, apex):
    box = w.building.add_mesh(
        bpy.context, "Box", [shapes.box((-0.3, -0.1, -0.05), (0.3, 0.1, 0.05))]
    )
    bpy.context.view_layer.objects.active = box
    for frame in (1, 13, 25) if apex else (1, 25):
        share = (frame - 1) / 24
        box.location = (3 * share, 0, 1 + w.G / 2 * share * (1 - share))
        box.rotation_euler.y = 2 * np.pi * turns * share
        box.keyframe_insert("location", frame=frame)
        box.keyframe_insert("rotation_euler", frame=frame)
    w.optimize()
    ends = w.over(range(1, 26), lambda: box.matrix_world.col[0][:3])
    spin = np.diff(np.unwrap(np.arctan2(-ends[:, 2], ends[:, 0])))
    np.testing.assert_allclose(spin, 2 * np.pi * turns / 24, rtol=0.03)
    assert w.distance_from_free_fall(w.places(box, range(1, 26)), 24) < 0.005


def test_a_stretch_that_the_solve_harms_is_left_as_keyed(scene, monkeypatch):
    rig = standing()
    for frame, arm in ((1, 0), (20, -0.1), (28, -2.5), (48, -2.4), (68, -2.5)):
        key(rig, frame, upper_arm=arm)
    source = w.heads(rig, range(1, 69))
    _, freely = moved(rig, range(1, 69))
    worst = np.linalg.norm(w.heads(rig, range(1, 69)) - source, axis=-1).max(1).argmax()
    monkeypatch.setattr(restraint, "FURTHEST_MOVE", 0.9 * freely / w.report_of(rig)["size"])
    assert "UNSURE" in w.optimize()
    moves = np.linalg.norm(w.heads(rig, range(1, 69)) - source, axis=-1).max(1)
    assert moves[worst] < 1e-5 and 1e-4 < moves.max() < 0.9 * freely


def baked(name, stretch=1.0):
    """Return an example with a key on every frame of its result, and its travel stretched."""
    rig = w.example(name)
    w.optimize()
    rig.animation_data.action = rig.animation_data.action.copy()
    rig.animation_data.action.spacetime.source = None
    for _, point in w.each_key(rig):
        point.type = "KEYFRAME"
    start, end = w.heads(rig, rig.animation_data.action.frame_range, ["hips"])[:, 0]
    for frame, place in zip(rig.animation_data.action.frame_range, (start, end), strict=True):
        rig.location = (stretch - 1) * (place - start)
        rig.keyframe_insert("location", frame=frame)
    for curve, point in w.each_key(rig, "location"):
        point.interpolation = "LINEAR" if curve.data_path == "location" else point.interpolation
    return rig


@pytest.mark.parametrize("name", ["WALK", "RUN", "HUMAN_JUMP"])
def test_physical_motion_passes_a_check(scene, name):
    baked(name)
    assert w.check()["findings"] == []


def test_blender_s_own_in_betweens_of_a_jump_fail_a_check(scene):
    rig = w.example()
    findings = {finding["kind"]: finding["size"] for finding in w.check()["findings"]}
    assert set(findings) == {"SWERVES", "SINKS"}
    assert findings["SINKS"] == pytest.approx(-w.skin(rig)[..., 2].min(), abs=0.005)


def test_a_skating_walk_gets_one_finding_with_the_distance(scene):
    rig = baked("WALK", stretch=1.4)
    travel = np.ptp(w.heads(rig, [1, 33], ["hips"])[:, 0, 1])
    (finding,) = w.check()["findings"]
    assert finding["kind"] == "SLIDES"
    assert finding["size"] == pytest.approx(travel * 0.4 / 1.4, rel=0.25)


def test_a_jump_at_half_speed_hangs(scene):
    baked("HUMAN_JUMP")
    scene.render.fps = 15
    assert [finding["kind"] for finding in w.check()["findings"]] == ["HANGS"]


@pytest.mark.parametrize(("too_high", "mistimed"), [(0.06, False), (0.11, True)])
def test_a_key_that_is_too_high_does_not_have_the_landing_yank_the_figure_down(
    scene, too_high, mistimed
):
    highest = np.interp(23, [18, 29], [0.99, 0.75]) + w.G * 5 * 6 / 24**2 / 2
    rig = w.blocked(
        {
            1: Pose((0.04, 0.98), lean=2),
            12: Pose((0.1, 0.72), lean=40),
            18: Pose((0.25, 0.99), Foot(heel_lift=30), lean=12),
            23: Pose((0.5, highest + too_high), Foot((0.45, 0.4)), lean=12),
            29: Pose((0.8, 0.75), Foot((0.85, 0)), lean=25),
            45: Pose((0.89, 0.98), Foot((0.85, 0)), lean=2),
        }
    )

    def hardest_fall():
        return -w.acceleration(w.centre_of(w.skin(rig, range(17, 32))), 24)[:, 2].min()

    before = hardest_fall()
    assert ("RUSHES" in w.optimize()) == mistimed
    assert hardest_fall() < 1.1 * before
