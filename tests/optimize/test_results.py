"""Nothing is lost: the source, the toggle, Revert, second runs, and bad input."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.optimize.job import Job
from spacetime_motion.scene.selection import select_bones, selected_bones

BOUNCE = {1: (0, 0, 0), 13: (1, 0, 1), 25: (2, 0, 0)}


def test_the_result_is_complete_and_revert_is_exact(scene):
    rig = w.example()
    rig["mood"] = 0.5
    rig.keyframe_insert('["mood"]', frame=3)
    source, before, pose = rig.animation_data.action, w.curves(rig), w.poses(rig)
    bpy.ops.object.mode_set(mode="POSE")
    select_bones(rig, ["head"])
    scene.frame_set(20, subframe=0.5)
    w.optimize()
    assert (scene.frame_current_final, rig.mode) == (20.5, "POSE")
    assert [bone.name for bone in selected_bones(rig)] == ["head"]
    after = w.curves(rig)
    assert after.keys() >= before.keys()
    for channel, keys in before.items():
        assert [key[0] for key in after[channel] if key[6] == "KEYFRAME"] == [
            key[0] for key in keys
        ]

    rig.spacetime.show_source = True
    assert rig.animation_data.action == source
    rig.spacetime.show_source = False
    assert w.curves(rig) == after
    bpy.ops.spacetime.revert()
    assert list(bpy.data.actions) == [source] and w.curves(rig) == before
    np.testing.assert_array_equal(w.poses(rig), pose)


def test_revert_resets_a_channel_that_only_the_result_keys(scene):
    ball = w.keyed_ball({})
    for frame in (1, 25):
        ball.location.x = frame / 10
        ball.keyframe_insert("location", index=0, frame=frame)
    w.tag("AIRBORNE", 2, 24)
    w.optimize()
    assert w.places(ball, [13])[0, 2] == pytest.approx(w.G / 8, abs=1e-3)
    bpy.ops.spacetime.revert()
    assert ball.location.z == 0


def test_a_second_run_starts_from_the_keys(scene):
    rig = w.example()
    w.optimize()
    first = w.curves(rig)
    w.optimize()
    assert w.curves(rig) == first and len(bpy.data.actions) == 2


def test_a_key_set_on_the_result_is_kept_by_the_next_run(scene):
    rig = w.example()
    original = rig.animation_data.action
    w.optimize()
    scene.frame_set(55)
    head = rig.pose.bones["head"]
    head.matrix_basis = Matrix.Rotation(0.6, 4, "X")
    w.building.key_pose(rig, 55, ["head"])
    w.optimize()
    np.testing.assert_allclose(
        w.over([55], lambda: head.matrix_basis)[0], Matrix.Rotation(0.6, 4, "X"), atol=1e-6
    )
    assert w.over([53], lambda: head.matrix_basis.to_euler().x) > 0.3
    assert original.use_fake_user and rig.animation_data.action.spacetime.source != original


@pytest.mark.parametrize("showing_source", [False, True])
def test_both_actions_and_the_tags_survive_a_save(scene, tmp_path, showing_source):
    ball = w.keyed_ball(BOUNCE)
    w.tag("AIRBORNE", 2, 24)
    before = w.curves(ball)
    w.optimize()
    after = w.curves(ball)
    ball.spacetime.show_source = showing_source
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "ball.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "ball.blend"))
    ball = bpy.data.objects["Ball"]
    assert (ball.spacetime.format_version, ball.spacetime.tags[0].frame_end) == (1, 24)
    ball.spacetime.show_source = False
    assert w.curves(ball) == after
    bpy.ops.spacetime.revert()
    assert w.curves(ball) == before


def test_awkward_names_work_and_a_rename_reaches_the_source(scene):
    rig = w.example()
    names = {"foot.L": 'a "b" [c]\\', "shin.L": "голень 脛", "hips": '"].location'}
    for old, new in names.items():
        rig.pose.bones[old].name = new
    before = w.poses(rig)
    w.tag("CONTACT", 1, 17, names["foot.L"])
    assert w.optimize() == []
    rig.pose.bones["head"].name = "renamed"
    bpy.ops.spacetime.revert()
    np.testing.assert_array_equal(w.poses(rig), before)


def test_closing_a_job_at_any_step_changes_nothing(scene):
    ball = w.keyed_ball(BOUNCE)
    before, steps = w.curves(ball), len(list(Job(bpy.context, ball, live=True).optimize()))
    bpy.ops.spacetime.revert()
    for stop in np.linspace(1, steps - 4, 8).astype(int):
        running = Job(bpy.context, ball, live=True).optimize()
        for _ in range(stop):
            next(running)
        running.close()
        assert w.curves(ball) == before and len(bpy.data.actions) == 1 and scene.frame_current == 1


def test_a_shared_action_is_left_to_its_other_user(scene):
    other = w.keyed_ball(BOUNCE)
    ball = other.copy()
    scene.collection.objects.link(ball)
    bpy.context.view_layer.objects.active = ball
    before = w.places(other, range(1, 26))
    w.optimize()
    assert w.distance_from_free_fall(w.places(ball, range(1, 26)), 24) < 1e-3
    np.testing.assert_array_equal(w.places(other, range(1, 26)), before)


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="slots arrived in Blender 4.4")
def test_only_the_object_s_own_slot_changes(scene):
    other, ball = w.keyed_ball(BOUNCE), w.keyed_ball({})
    action = other.animation_data.action
    actions.assign(ball.animation_data_create(), action, action.slots.new("OBJECT", "Second"))
    for frame, (x, _, z) in BOUNCE.items():
        ball.location = (x, 5, z)
        ball.keyframe_insert("location", frame=frame)
    before = w.curves(other), w.curves(ball)
    w.optimize()
    path = w.places(ball, range(1, 26))
    assert w.distance_from_free_fall(path, 24) < 1e-3 and np.allclose(path[:, 1], 5, atol=1e-4)
    bpy.ops.spacetime.revert()
    assert (w.curves(other), w.curves(ball)) == before


@pytest.mark.parametrize(("tweak", "reverse"), [(False, False), (True, False), (False, True)])
def test_a_strip_is_solved_in_the_scene_s_time(scene, tweak, reverse):
    ball = w.keyed_ball({1: (0, 0, 0), 5: (0.7, 0, 1.0), 13: (2, 0, 0)})
    animation = ball.animation_data
    action, track = animation.action, animation.nla_tracks.new()
    strip = track.strips.new("Hop", 101, action)
    animation.action, strip.scale, strip.use_reverse = None, 2, reverse
    if tweak:
        animation.nla_tracks.active, strip.select = track, True
        animation.use_tweak_mode = True
    before = w.places(ball, range(101, 126))
    w.optimize()
    path = w.places(ball, range(101, 126))
    assert w.distance_from_free_fall(path, 24) < 1e-3 and animation.use_tweak_mode == tweak
    np.testing.assert_allclose(path[[0, -1]], before[[0, -1]], atol=1e-6)
    bpy.ops.spacetime.revert()
    assert strip.action == action
    np.testing.assert_array_equal(w.places(ball, range(101, 126)), before)


def test_linked_data_gets_a_message_and_an_override_works(scene, tmp_path):
    w.keyed_ball(BOUNCE)
    library, shot = str(tmp_path / "library.blend"), str(tmp_path / "shot.blend")
    bpy.ops.wm.save_as_mainfile(filepath=library)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, loaded):
        loaded.objects = ["Ball"]
    context = bpy.context
    context.collection.objects.link(loaded.objects[0])
    context.view_layer.objects.active = loaded.objects[0]
    with pytest.raises(RuntimeError, match="library override"):
        w.optimize()
    context.view_layer.objects.active = loaded.objects[0].override_hierarchy_create(
        context.scene, context.view_layer, do_fully_editable=True
    )
    w.tag("AIRBORNE", 2, 24)
    w.optimize()
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot)
    ball = next(obj for obj in bpy.context.scene.objects if obj.override_library)
    bpy.context.view_layer.objects.active = ball
    assert w.distance_from_free_fall(w.places(ball, range(1, 26)), 24) < 1e-3
    assert len(ball.spacetime.tags) == 1
    bpy.ops.spacetime.revert()
    assert ball.animation_data.action.library


def not_a_number(ball):
    actions.active_fcurves(ball)[2].keyframe_points.foreach_set("co", [1, 0, 13, np.nan, 25, 0])


def lost_target(ball):
    target = w.empty((0, 0, 0), "Cup")
    w.tag("REACH", 5, 5, target=target)
    bpy.data.objects.remove(target)


BAD = {
    "No object is active": lambda ball: setattr(bpy.context.view_layer.objects, "active", None),
    "has no action": lambda ball: ball.animation_data_clear(),
    "one frame only": lambda ball: [w.drop_keys(ball, frame) for frame in (13, 25)],
    "not a number at frame 13": not_a_number,
    "the limit is 5,000": lambda ball: ball.keyframe_insert("location", frame=900_000),
    "scale of zero": lambda ball: setattr(ball, "scale", (0, 0, 0)),
    "No keyed, unlocked": lambda ball: setattr(ball, "lock_location", (True,) * 3),
    "newer Spacetime Motion": lambda ball: setattr(ball.spacetime, "format_version", 99),
    '"Cup", which is gone': lost_target,
    '"paw", which is gone': lambda ball: setattr(w.tag("CONTACT", 1, 2), "bone", "paw"),
    "has no prop": lambda ball: w.tag("HOLD", 1, 2),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gets_a_plain_message_and_changes_nothing(scene, message):
    ball = w.keyed_ball(BOUNCE)
    BAD[message](ball)
    before = repr(w.curves(ball)), len(bpy.data.actions)
    with pytest.raises(RuntimeError, match=message) as raised:
        bpy.ops.spacetime.optimize_motion()
    assert "Traceback" not in str(raised.value)
    assert (repr(w.curves(ball)), len(bpy.data.actions)) == before


def test_the_other_size_limits_are_refused(scene):
    ball = w.keyed_ball(BOUNCE)
    for _ in range(1000):
        ball.spacetime.tags.add()
    with pytest.raises(RuntimeError, match="1,000 tags"):
        w.tag("AIRBORNE", 2, 3)
    ball.spacetime.tags.clear()
    for _ in range(8):
        w.tag("HOLD", 1, 2, target=w.empty((0, 0, 0)))
    with pytest.raises(RuntimeError, match="the limit is 8"):
        w.optimize()
    rig = w.building.add_armature(
        bpy.context, "Crowd", [w.building.Bone(str(i), (i, 0, 0), (i, 0, 1)) for i in range(2001)]
    )
    w.building.key_pose(rig, 1, ["0"])
    with pytest.raises(RuntimeError, match="the limit is 2,000"):
        w.optimize()
