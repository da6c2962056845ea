"""Objects that a figure carries or holds."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion.scene import shapes
from spacetime_motion.scene.examples import building, human, planar
from spacetime_motion.scene.optimize.reports import report_of

FRAMES, KEYS = range(1, 93), np.array([1, 18, 22, 52, 92]) - 1
CARRIED = slice(21, None)
HOLDING = human.Pose((0.04, 0.98), arms=12.5, spread=0, elbows=34)


def matrices(obj, frames, bone=""):
    bones = obj.pose.bones if bone else {}
    return w.over(frames, lambda: obj.matrix_world @ (bones[bone].matrix if bone else Matrix()))


def drift(prop, rig, bone, frames):
    """How far the prop's origin, or a point 20 cm from it, moves in a bone."""
    in_bone = np.linalg.inv(matrices(rig, frames, bone)) @ matrices(prop, frames)
    in_bone[:, :3, :3] *= 0.2 / np.linalg.norm(in_bone[0, :3, :3], axis=0)
    return np.abs(in_bone - in_bone[0]).max()


def corners(obj, frames):
    return w.over(frames, lambda: [obj.matrix_world @ own.co for own in obj.data.vertices])


def lift(mass):
    rig = w.fresh("CRATE")
    crate = bpy.data.objects["Crate"]
    crate.spacetime.mass = mass
    return rig, crate


def unattached(crate):
    crate.constraints.clear()
    crate.animation_data_clear()


def stance(rig, frame):
    """The height of the hips, and how far the trunk leans back, in degrees."""
    hips, neck = w.heads(rig, [frame], ["hips", "neck"])[0]
    return hips[2], np.degrees(np.arctan2(*(neck - hips)[1:]))


def standing(name="Human", last=24):
    rig = human.add_human(bpy.context, name)
    human.set_pose(bpy.context, rig, HOLDING)
    for frame in (1, last):
        building.key_pose(rig, frame)
    return rig


def box(half, place, mass):
    obj = building.add_mesh(bpy.context, "Box", [shapes.box(np.negative(half), half)])
    obj.location, obj.spacetime.mass = place, mass
    bpy.context.view_layer.update()
    return obj


def parent_to_bone(obj, rig, bone):
    kept = obj.matrix_world.copy()
    obj.parent, obj.parent_type, obj.parent_bone = rig, "BONE", bone
    bpy.context.view_layer.update()
    obj.matrix_world = kept


def child_of(obj, rig, bone):
    constraint = obj.constraints.new("CHILD_OF")
    constraint.target, constraint.subtarget = rig, bone
    constraint.inverse_matrix = (rig.matrix_world @ rig.pose.bones[bone].matrix).inverted()
    constraint.set_inverse_pending = False
    return constraint


def borne(report, sample):
    """The kilograms that the ground bears."""
    supports = np.reshape(report["forces"][sample], (-1, 6))
    return supports[supports[:, 2] < 0.1, 5].sum() * report["mass"]


@pytest.mark.once
def test_a_heavier_crate_makes_its_carrier_sink_and_lean_back_more(scene):
    stances = []
    for mass in (0, 15, 40):
        rig, crate = lift(mass)
        source = w.heads(rig, FRAMES)
        assert w.optimize() == []
        assert np.abs(w.heads(rig, FRAMES) - source)[KEYS].max() < 1e-4
        assert np.ptp(w.heads(rig, FRAMES, ["toe.L", "toe.R"]), axis=0).max() < 0.003
        assert drift(crate, rig, "hand.L", FRAMES[CARRIED]) < 0.005
        heights = corners(crate, FRAMES)[..., 2]
        assert heights.min() > heights[0].min() - 0.005
        stances.append(stance(rig, 72))
    sink, lean = (np.array(stances) - stances[0]).T * [[-1], [1]]
    assert 0.01 < sink[1] < 0.7 * sink[2] and 0.035 < sink[2] < 0.08
    assert 1 < lean[1] < 0.7 * lean[2] and 5 < lean[2] < 15


@pytest.mark.once
@pytest.mark.parametrize("mass", [0, 40])
def test_a_crate_does_not_jump_where_it_is_taken_between_keys(scene, mass):
    rig, crate = lift(mass)
    crate.animation_data_clear()
    crate.constraints.clear()
    bpy.context.scene.frame_set(12)
    follows = child_of(crate, rig, "hand.R")
    for frame, follows.influence in ((11, 0), (12, 1)):
        follows.keyframe_insert("influence", frame=frame)
    w.optimize()
    assert np.abs(np.diff(matrices(crate, [11, 12]), axis=0)).max() < 0.003


@pytest.mark.parametrize("way", ["parent", "constraint", "half", "empty", "through", "tag", "root"])
def test_the_ground_bears_figure_and_load(scene, way):
    rig = standing()
    own = w.check()["mass"]
    place = rig.pose.bones["hand.R"].center
    load = w.empty(place) if way == "empty" else box((0.1, 0.1, 0.1), place, 0)
    load.spacetime.mass, load.scale = 12, (1, 2, 0.5)
    bpy.context.view_layer.update()
    if way in ("parent", "empty"):
        parent_to_bone(load, rig, "hand.R")
    elif way == "through":
        socket = w.empty((0, 0, 0))
        parent_to_bone(socket, rig, "hand.R")
        load.parent = socket
    elif way == "root":
        load.parent = rig
    elif way == "tag":
        w.tag("HOLD", 1, 24, "hand.R", target=load)
    else:
        child_of(load, rig, "hand.R").influence = 0.5 if way == "half" else 1
    if way == "tag":
        rig.spacetime.physics = 0.01  # so that the figure stays at rest
        w.optimize()
    report = report_of(rig) if way == "tag" else w.check()
    assert report["mass"] == pytest.approx(own)
    weight = own + {"half": 6, "root": 0}.get(way, 12)
    assert borne(report, 12) == pytest.approx(weight, rel=0.005)


def test_the_load_comes_and_goes_with_the_influence(scene):
    lift(40)
    report = w.check()
    assert borne(report, 19) == pytest.approx(report["mass"], rel=0.005)
    assert borne(report, 70) == pytest.approx(report["mass"] + 40, rel=0.005)


@pytest.mark.once
def test_the_report_finds_a_figure_that_its_load_would_topple(scene):
    rig = standing(last=48)
    load = box((0.1, 0.1, 0.1), (0, -1.2, 1), 0)
    child_of(load, rig, "chest")
    assert w.check()["findings"] == []
    load.spacetime.mass = 60
    assert [finding["kind"] for finding in w.check()["findings"]] == ["TIPS"]


@pytest.mark.once
def test_a_hat_with_no_mass_changes_nothing(scene):
    rig = w.example()
    w.optimize()
    bare = w.heads(rig)
    rig = w.fresh()
    child_of(box((0.2, 0.2, 0.2), (0, 0, 1.95), 0), rig, "head")
    w.optimize()
    assert np.abs(w.heads(rig) - bare).max() < 1e-4


@pytest.mark.once
@pytest.mark.parametrize("hands", [["hand.R"], ["hand.L", "hand.R"]], ids=len)
def test_a_held_crate_stays_as_it_lies_in_the_hands(scene, hands):
    rig, crate = lift(25)
    unattached(crate)
    crate.rotation_euler.z = 0.1
    lying = matrices(crate, [1])
    for hand in hands:
        w.tag("HOLD", 22, 92, hand, target=crate)
    assert w.optimize() == []
    assert np.abs(matrices(crate, range(1, 23)) - lying).max() < 1e-5
    assert max(drift(crate, rig, hand, FRAMES[CARRIED]) for hand in hands) < 0.003
    assert w.places(crate, [52])[0, 2] > lying[0, 2, 3] + 0.2


@pytest.mark.once
def test_two_figures_share_a_plank(scene):
    plank, rigs = box((0.18, 0.8, 0.02), (0, -1, 0.9), 30), []
    for name, y in (("Near", 0), ("Far", -2)):
        rigs.append(rig := standing(name))
        rig.location.y, rig.rotation_euler.z = y, np.pi * bool(y)
        rig.spacetime.physics = 0.01
        for hand in ("hand.L", "hand.R"):
            w.tag("HOLD", 1, 24, hand, target=plank)
    assert w.optimize() == []
    for rig in rigs:
        assert drift(plank, rig, "hand.L", range(1, 25)) < 0.003
    shares = [borne(report_of(rig), 12) - report_of(rig)["mass"] for rig in rigs]
    assert shares == pytest.approx([15, 15], abs=0.5)


@pytest.mark.once
def test_hands_that_are_keyed_apart_keep_their_keys_and_are_reported(scene):
    rig, crate = lift(5)
    unattached(crate)
    bpy.context.scene.frame_set(92)
    rig.pose.bones["upper_arm.L"].rotation_euler.z = -0.4
    building.key_pose(rig, 92)
    keyed = w.heads(rig, [92])
    for hand in ("hand.L", "hand.R"):
        w.tag("HOLD", 22, 92, hand, target=crate)
    assert "MISSES" in w.optimize()
    assert np.abs(w.heads(rig, [92]) - keyed).max() < 1e-4
    assert np.abs(np.diff(w.places(crate, range(52, 93)), 2, axis=0)).max() < 0.003


@pytest.mark.once
@pytest.mark.parametrize(
    ("lies", "radius", "offset", "from_tip"),
    [
        ((0.03, 0, 0.69), 0.07, 0, 0.03),  # by the hand: it stays there
        ((0.03, 0, 0.69), 0.07, 0.1, 0.1),  # the tag says where
        ((2, 0, 0.69), 0.07, 0, 0),  # far away: it comes to the hand
        ((2, 0, 0.69), 0.2, 0, 0.2),  # and a large one only as far as its surface
    ],
)
def test_where_a_prop_goes_in_the_hand(scene, lies, radius, offset, from_tip):
    rig = planar.add_thrower(bpy.context, "Arm", 0)
    for frame, angle in ((1, -np.pi / 2), (12, -1)):
        planar.key_angles(rig, frame, (angle, 0, 0))
    ball = planar.add_ball(bpy.context, lies, radius, 0.4)
    ball.spacetime.set_source = "NONE"
    w.tag("HOLD", 1, 12, "hand", target=ball, offset=(0, offset, 0))
    assert w.optimize() == []
    frames = range(1, 13)
    apart = w.places(ball, frames) - w.heads(rig, frames, ["hand"], "tail")[:, 0]
    assert np.linalg.norm(apart, axis=1) == pytest.approx(from_tip, abs=0.003)
