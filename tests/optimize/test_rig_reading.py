"""What is read from a rig: its root control, size, masses, keys and names."""

import bpy
import numpy as np
import pytest
import watching as w
from spacetime_motion.scene import shapes
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples.building import Bone, add_armature, add_mesh, add_skin
from spacetime_motion.scene.optimize.job import Job
from spacetime_motion.solver.spacetime.pauses import finished
from test_control_rigs import with_ik_legs


def read(obj):
    return finished(Job(bpy.context, obj).read_source())


def key_place(bone, places):
    """Key a bone's location, as moves along the armature's axes."""
    for frame, move in places.items():
        bone.location = np.array(move) @ np.array(bone.bone.matrix_local)[:3, :3]
        bone.keyframe_insert("location", frame=frame)


def crawler(legs, toes=0):
    """A body that sways on IK legs, under a master bone that is keyed and never moves."""
    bones = [
        Bone("master", (0, 0, 0), (0, 0.3, 0)),
        Bone("body", (0, 0, 0.6), (0, 0.4, 0.6), "master"),
    ]
    skin = [("body", shapes.ball((0, 0, 0.6), 0.3))]
    for leg in range(legs):
        out = np.array([np.cos(2 * np.pi * leg / legs), np.sin(2 * np.pi * leg / legs), 0])
        hip, knee, foot, tip = (
            tuple(far * out + (0, 0, up))
            for far, up in ((0.3, 0.6), (0.7, 0.8), (1, 0.05), (1.1, 0.05))
        )
        bones += [
            Bone(f"thigh{leg}", hip, knee, "body"),
            Bone(f"shin{leg}", knee, foot, f"thigh{leg}"),
            Bone(f"target{leg}", foot, tip, "master"),
            *(Bone(f"toe{leg}.{toe}", foot, tip, f"shin{leg}") for toe in range(toes)),
        ]
        skin += [(f"thigh{leg}", shapes.ball(knee, 0.05)), (f"shin{leg}", shapes.ball(foot, 0.05))]
        skin += [(f"toe{leg}.{toe}", shapes.ball(tip, 0.02)) for toe in range(toes)]
    rig = add_armature(bpy.context, "Crawler", bones)
    add_skin(bpy.context, rig, skin)
    pose = rig.pose.bones
    for leg in range(legs):
        ik = pose[f"shin{leg}"].constraints.new("IK")
        ik.target, ik.subtarget, ik.chain_count = rig, f"target{leg}", 2
        key_place(pose[f"target{leg}"], {1: (0, 0, 0)})
    key_place(pose["master"], {1: (0, 0, 0)})
    key_place(pose["body"], {1: (0, 0, 0), 7: (0.1, 0, -0.25), 25: (0, 0.1, 0)})
    return rig


@pytest.mark.parametrize(("legs", "toes"), [(3, 5), (8, 0)])
def test_the_root_control_is_found_however_much_of_the_rig_is_leg(scene, legs, toes):
    reading = read(crawler(legs, toes))
    assert reading.clip.travels and reading.clip.names[0] == "body"


def test_ik_controls_that_do_not_move_stay_exactly_where_they_are(scene):
    rig, frames = crawler(4), range(1, 26)
    names = ["body", *(f"target{leg}" for leg in range(4))]
    before = w.heads(rig, frames, names)
    w.optimize()
    moved = np.linalg.norm(w.heads(rig, frames, names) - before, axis=-1).max(0)
    assert moved[0] > 1e-3 and moved[1:].max() < 1e-6


def test_a_legless_rig_whose_halves_hang_from_a_master_bone_travels(scene):
    front = Bone("front", (0, 0, 0.1), (0, -1, 0.1), "master")
    head = Bone("head", (0, -1, 0.1), (0, -1.5, 0.1), "front")
    tail = Bone("tail", (0, 0, 0.1), (0, 1, 0.1), "master")
    rig = add_armature(
        bpy.context, "Snake", [Bone("master", (0, 0, 0), (0, 0, 0.2)), front, head, tail]
    )
    spans = {"front": (-1, 0), "head": (-1.5, -1), "tail": (0, 1)}
    boxes = [(name, shapes.box((-0.1, a, 0), (0.1, b, 0.2))) for name, (a, b) in spans.items()]
    add_skin(bpy.context, rig, boxes)
    for name in ("front", "tail"):
        key_place(rig.pose.bones[name], {1: (0, 0, 0), 13: (0, 0, 1), 25: (0, 0, 0)})
    clip = read(rig).clip
    assert clip.travels and clip.names[0] == "front"


@pytest.mark.parametrize("pose", ["lying", "curled", "tiny at first", "laid down"])
def test_size_does_not_depend_on_the_pose(scene, pose):
    rig = w.example()
    standing, bones = read(rig).clip.size, rig.pose.bones
    for frame in w.JUMP_KEYS:
        scene.frame_set(frame)
        if pose == "lying":
            bones["hips"].rotation_euler.x = -np.pi / 2
        elif pose == "curled":
            for name, angle in (
                ("spine", 1),
                ("thigh.L", -2.4),
                ("thigh.R", -2.4),
                ("shin.L", 2.5),
            ):
                bones[name].rotation_euler.x = angle
        elif pose == "laid down":
            rig.rotation_euler.x = -np.pi / 2
        else:
            bones["hips"].scale = np.full(3, 0.1 if frame == 1 else 1)
            bones["hips"].keyframe_insert("scale", frame=frame)
        w.building.key_pose(rig, frame)
    assert standing == pytest.approx(1.75, abs=0.005)
    assert read(rig).clip.size == pytest.approx(standing, rel=1e-3)


def test_a_capture_whose_rest_pose_is_folded_is_measured_unfolded(scene):
    lower, upper = Bone("lower", (0, 0, 0), (0, 0, 1)), Bone("upper", (0, 0, 1), (0, 1, 1), "lower")
    rig = add_armature(bpy.context, "Folded", [lower, upper])
    rig.pose.bones["upper"].rotation_euler.x = np.pi / 2
    for frame in (1, 9):
        w.building.key_pose(rig, frame)
    assert read(rig).clip.size == pytest.approx(2)


def test_a_skin_that_does_not_render_counts_if_it_is_the_only_one(scene):
    rig = w.example()
    volume = read(rig).clip.mass
    rig.children[0].hide_render = True
    assert read(rig).clip.mass == pytest.approx(volume)


def thrown(obj):
    bpy.context.view_layer.objects.active = obj
    for frame, x, turn in ((1, 0, 0), (27, 5, 2 * np.pi)):
        obj.location, obj.rotation_euler.y = (x, 0, 1.4), turn
        for path in ("location", "rotation_euler"):
            obj.keyframe_insert(path, frame=frame)
    w.tag("AIRBORNE", 1, 27)
    return obj


@pytest.mark.parametrize("offset", [0, -0.2])
def test_a_hammer_turns_about_its_centre_of_volume_or_where_that_is_moved_to(scene, offset):
    handle, head = (
        shapes.box((-0.02, -0.02, 0), (0.02, 0.02, 0.45)),
        shapes.box((-0.1, -0.05, 0.45), (0.1, 0.05, 0.55)),
    )
    hammer = thrown(add_mesh(bpy.context, "Hammer", [handle, head]))
    hammer.spacetime.centre_offset.z = offset
    w.optimize()
    volumes = np.array([0.04 * 0.04 * 0.45, 0.2 * 0.1 * 0.1])
    centre = [0, 0, volumes @ [0.225, 0.5] / volumes.sum() + offset, 1]
    path = w.over(range(1, 28), lambda: hammer.matrix_world) @ centre
    assert w.report_of(hammer)["mass"] == pytest.approx(1000 * volumes.sum(), rel=1e-3)
    assert w.distance_from_free_fall(path[:, :3], 24) < 1e-3


def test_a_bone_s_centre_of_mass_moves_along_its_own_axes(scene):
    rig = w.example()
    head = rig.pose.bones["head"]
    head.spacetime.mass = 10
    before = w.check()
    head.spacetime.centre_offset = (0, 0.5, 0)
    moved = np.subtract(w.check()["centre"], before["centre"])
    along = w.over(before["frames"], lambda: head.y_axis)
    np.testing.assert_allclose(moved, 0.5 * along * 10 / before["mass"], atol=5e-4)


def test_findings_name_the_control_and_not_the_bone_that_it_moves(scene):
    crawler(4)
    w.tag("REACH", 1, 3, "shin2", location=(0, 0, 5))
    report = w.check()
    missed = [own["message"] for own in report["findings"] if own["kind"] == "MISSES"]
    assert len(missed) == 1 and '"target2"' in missed[0] and "shin2" in report["bodies"]


def test_a_key_on_a_pole_alone_is_a_pose_of_its_limb(scene):
    rig = w.example()
    with_ik_legs(rig, poles=True)
    scene.frame_set(55)
    rig.pose.bones["pole.L"].location.x += 0.4
    rig.pose.bones["pole.L"].keyframe_insert("location", frame=55)
    clip = read(rig).clip
    keyed = {name: body for body, name in enumerate(clip.names)}
    assert clip.keyed_bodies[54, keyed["foot.L"]] and not clip.keyed_bodies[54, keyed["foot.R"]]


def test_a_limb_that_the_rig_would_flip_falls_back_smoothly(scene):
    rig = w.example()
    with_ik_legs(rig, poles=True)
    source = w.heads(rig, bones=["shin.L"])[:, 0]
    # The knee flips if the foot is anywhere but on its own curve on frame 29.
    scene.frame_set(29)
    height = rig.pose.bones["foot.L"].location.z
    driver = rig.pose.bones["shin.L"].constraints[0].driver_add("pole_angle").driver
    variable = driver.variables.new()
    variable.name, variable.targets[0].id = "z", rig
    variable.targets[0].data_path = 'pose.bones["foot.L"].location[2]'
    driver.expression = f"-pi / 2 + pi * (frame == 29 and abs(z - {height}) > 0.001)"
    assert "MISMATCH" in w.optimize()
    knee = w.heads(rig, bones=["shin.L"])[:, 0]
    jolts = [np.linalg.norm(np.diff(path, 2, axis=0), axis=1).max() for path in (source, knee)]
    assert jolts[1] < 1.5 * jolts[0] and np.abs(knee - source).max() > 0.02
    np.testing.assert_allclose(knee[28], source[28], atol=1e-3)


def test_the_muscle_of_an_ik_target_is_that_of_its_limb(scene):
    rig = crawler(4)
    rig.pose.bones["target1"].spacetime.strength = 0.1
    clip = read(rig).clip
    assert [clip.names[body] for body in clip.muscles] == ["target1"] * 2


@pytest.mark.once
@pytest.mark.parametrize("cause", ["none", "constraint", "driver", "modifier", "squash", "track"])
def test_only_a_plain_rig_is_spared_a_look_at_every_frame_of_its_result(scene, cause):
    rig = w.example()
    bone = rig.pose.bones["hand.L"]
    if cause == "constraint":
        bone.constraints.new("LIMIT_ROTATION")
    elif cause == "driver":
        bone.driver_add("scale", 0).driver.expression = "1"
    elif cause == "modifier":
        for curve in actions.active_fcurves(rig):
            curve.modifiers.new("LIMITS")
    elif cause == "squash":
        for frame, bone.scale.y in ((26, 1), (27, 0.8), (28, 1)):
            bone.keyframe_insert("scale", frame=frame)
    elif cause == "track":
        rig.animation_data.nla_tracks.new()
    visited = []
    bpy.app.handlers.frame_change_post.append(lambda own, _: visited.append(own.frame_current))
    try:
        assert "MISMATCH" not in w.optimize()
    finally:
        bpy.app.handlers.frame_change_post.pop()
    assert (np.bincount(visited)[1:].min() == 1) == (cause == "none")
