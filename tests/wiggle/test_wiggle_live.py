"""A modifier that stays on: editing, keying, undo, files, renders, exports and Revert."""

import bpy
import numpy as np
import pytest
import spacetime_motion
from spacetime_motion.scene import wiggle
from spacetime_motion.scene.animation import actions
from wiggle_scenes import (
    add_object,
    chain,
    fcurve,
    key,
    modifier,
    moving_object,
    ops,
    play,
    play_x,
    poses,
    ringing,
    state,
    update,
)

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.arange(1, 41)


def test_dragging_a_key_or_a_slider_shows_in_the_same_update(scene):
    expected = play_x(moving_object({1: 0, 11: 4}), [14])[0]
    obj = moving_object()
    scene.frame_set(14)
    curve = fcurve(obj, "location")
    curve.keyframe_points[1].co.y = 4
    curve.update()
    update()
    assert obj.matrix_world.translation.x == pytest.approx(expected, abs=1e-6)
    modifier(obj).influence = 0.5
    update()
    assert obj.matrix_world.translation.x == pytest.approx((4 + expected) / 2, abs=1e-6)
    assert len(curve.keyframe_points) == 2


def test_keying_keeps_the_pose_on_screen(scene):
    obj = moving_object()
    for frame, value in ((14, 3.0), (18, 1.0)):
        scene.frame_set(frame)
        obj.location.x = value
        obj.keyframe_insert("location", index=0)
        update()
        assert obj.location.x == pytest.approx(value, abs=1e-6)
    scene.frame_set(22)
    seen = obj.location.x
    obj.keyframe_insert("location", index=0)
    assert play_x(obj, [14, 18, 22]) == pytest.approx([3, 1, seen], abs=1e-6)


def test_a_key_put_straight_on_the_curve_keeps_its_value(scene):
    obj = moving_object()
    scene.frame_set(14)
    key(obj, "location", {14: 3.0})
    update()
    assert obj.location.x == 3


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_keying_a_chain_keeps_its_pose_and_other_unkeyed_edits(scene, mode):
    rig = chain(mode=mode)
    ops.follow_through()
    scene.frame_set(14)
    root, bone = rig.pose.bones["Root"], rig.pose.bones["Link2"]
    root.location.x = 7
    bone.matrix_basis = bone.matrix_basis @ bone.matrix_basis.Rotation(0.5, 4, "Z")
    posed = np.array(bone.matrix_basis)
    bone.keyframe_insert("rotation_euler" if mode == "XYZ" else "rotation_quaternion")
    update()
    assert root.location.x == 7
    assert np.array(bone.matrix_basis) == pytest.approx(posed, abs=1e-6)
    assert play(lambda: bone.matrix_basis, [1, 14])[1] == pytest.approx(posed, abs=1e-6)


def test_undo_and_redo(scene):
    obj = add_object()
    key(obj, "location", {1: 0, 11: 2})
    bpy.ops.ed.undo_push()
    ops.add_wiggle("EXEC_DEFAULT", True, frequency=2)
    wiggled = play_x(obj, FRAMES)
    scene.frame_set(14)
    obj.location.x = 3
    obj.keyframe_insert("location", index=0)
    bpy.ops.ed.undo_push()  # before any handler runs, as after pressing I
    update()
    bpy.ops.ed.undo()
    assert play_x(bpy.data.objects["Thing"], FRAMES) == pytest.approx(wiggled)
    bpy.ops.ed.undo()
    assert not wiggle.has_modifiers(bpy.data.objects["Thing"])
    bpy.ops.ed.redo()
    bpy.ops.ed.redo()
    assert play_x(bpy.data.objects["Thing"], [14]) == pytest.approx([3], abs=1e-6)


def test_renaming_bones_keeps_modifiers_and_free_keys():
    rig = chain()
    key(rig, 'pose.bones["Link1"].rotation_quaternion', {1: 1, 14: 1})
    ops.follow_through()
    ops.wiggle_keys(pinned=False, frame=14)
    ops.add_wiggle(data_path='pose.bones["Root"].location')
    before = poses(rig, FRAMES)
    modifier(rig).mute = True
    update()
    for bone in rig.data.bones:
        bone.name += ' "x".\\'
    modifier(rig).mute = False
    assert poses(rig, FRAMES) == pytest.approx(before, abs=1e-6)


@pytest.mark.parametrize("linked", [False, True])
def test_a_duplicate_has_its_own_settings(linked):
    obj = moving_object()
    before = play_x(obj, FRAMES)
    obj.select_set(True)
    bpy.ops.object.duplicate(linked=linked)
    copy = bpy.context.view_layer.objects.active
    modifier(copy).frequency = 4
    assert ringing(play_x(copy, range(12, 30)), 24)[0] == pytest.approx(4, rel=0.02)
    ops.apply()
    assert play_x(obj, FRAMES) == pytest.approx(before)


def test_a_saved_file_plays_without_the_add_on_and_is_live_with_it(tmp_path):
    rig = chain()
    ops.follow_through()
    before, file = poses(rig, FRAMES), str(tmp_path / "saved.blend")
    bpy.ops.wm.save_as_mainfile(filepath=file)
    spacetime_motion.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=file)
        assert np.array_equal(poses(bpy.data.objects["Rig"], FRAMES), before)
    finally:
        spacetime_motion.register()
    bpy.ops.wm.open_mainfile(filepath=file)
    rig = bpy.data.objects["Rig"]
    assert rig.spacetime_wiggle.version == 1
    modifier(rig).frequency = 4
    assert np.abs(poses(rig, FRAMES) - before).max() > 0.05


def test_a_render_shows_the_live_motion(scene, tmp_path):
    bpy.ops.mesh.primitive_plane_add(size=1)
    obj = bpy.context.object
    scene.camera = add_object(bpy.data.cameras.new("Camera"))
    scene.camera.location.z, scene.camera.data.type, scene.camera.data.ortho_scale = 5, "ORTHO", 8
    bpy.context.view_layer.objects.active = obj
    key(obj, "location", {1: 0, 7: 2})
    ops.add_wiggle(frequency=4)
    modifier(obj).frequency = 1.5  # and no update before the render
    render = scene.render
    render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 16, False
    render.resolution_x, render.resolution_y, render.film_transparent = 128, 4, True
    render.filepath, scene.frame_start, scene.frame_end = str(tmp_path / "#"), 9, 11
    bpy.ops.render.render(animation=True)
    for frame in (9, 10, 11):
        image = bpy.data.images.load(str(tmp_path / f"{frame}.png"))
        cover = np.array(image.pixels)[3::4].reshape(4, 128).sum(axis=0)
        seen = (np.average(np.arange(128) + 0.5, weights=cover) - 64) / 16
        assert seen > 2.1
        assert seen == pytest.approx(play_x(obj, [frame])[0], abs=0.01)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
def test_apply_keeps_the_motion_on_and_between_frames(mode):
    rig = chain(mode=mode)
    rig.pose.bones["Link1"].matrix_basis = rig.matrix_world.Rotation(0.6, 4, "X")
    ops.add_wiggle()
    ops.follow_through()
    frames = np.arange(-2, 70, 0.7)
    live = poses(rig, frames)
    ops.apply()
    assert not wiggle.has_modifiers(rig)
    assert (len(rig.animation_data.nla_tracks), len(bpy.data.actions)) == (0, 1)
    assert poses(rig, frames) == pytest.approx(live, abs=2e-5)
    points = fcurve(rig, 'pose.bones["Root"].location').keyframe_points
    assert [point.co.x for point in points if point.type != "GENERATED"] == [1, 5, 13]


def test_gltf_after_apply(scene, tmp_path):
    ops.add_example(name="TAIL")
    ops.follow_through()
    rig, file = bpy.context.object, str(tmp_path / "tail.glb")

    def tip(armature):
        return play(lambda: armature.matrix_world @ armature.pose.bones["Tail 8"].head, FRAMES)

    live = tip(rig)
    ops.apply()
    bpy.ops.export_scene.gltf(filepath=file)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=file)
    assert len(bpy.data.actions) == 1
    assert tip(bpy.data.objects["Creature"]) == pytest.approx(live, abs=1e-4)


def with_strips(blend):
    """The strip moves the root, which the action also keys, and a link, which it does not."""
    rig = chain(mode="XYZ", keyed=False)
    key(rig, 'pose.bones["Root"].location', {1: 1, 20: 2})
    key(rig, 'pose.bones["Root"].location', {1: 0, 9: 0.5}, 2)
    key(rig, 'pose.bones["Link1"].rotation_euler', {1: 0, 20: 0.6})
    animation = rig.animation_data
    animation.nla_tracks.new().strips.new("Own", 1, animation.action)
    animation.action = None
    key(rig, 'pose.bones["Root"].location', {1: 0, 10: 0.5})
    animation.action_blend_type = blend
    return rig


@pytest.mark.parametrize("blend", ["REPLACE", "COMBINE"])
def test_the_animators_strips_play_on_and_revert_is_exact(blend):
    rig = with_strips(blend)
    rig.pose.bones["Link3"].rotation_euler.z = 0.3
    source, before = poses(rig, FRAMES), state(rig)
    ops.follow_through()
    live = poses(rig, FRAMES)
    assert live[:, 0] == pytest.approx(source[:, 0], abs=1e-6)
    assert np.abs(live - source).max() > 0.1
    modifier(rig).influence = 0
    assert poses(rig, FRAMES) == pytest.approx(source, abs=1e-6)
    modifier(rig).influence = 1
    poses(rig, [12])
    wiggle.remove_all(rig)
    assert state(rig) == before
    assert np.array_equal(poses(rig, FRAMES), source)
    ops.follow_through()
    ops.apply()
    assert poses(rig, FRAMES) == pytest.approx(live, abs=1e-5)


def test_a_first_key_over_a_strip_keeps_the_pose(scene):
    rig = with_strips("REPLACE")
    ops.follow_through()
    scene.frame_set(12)
    rig.pose.bones["Root"].location.z = 2
    rig.pose.bones["Root"].keyframe_insert("location", index=2)
    assert play(lambda: rig.pose.bones["Root"].location.z, [12]) == pytest.approx([2])


def test_revert_of_an_object_that_had_no_animation():
    rig = chain(keyed=False)
    rig.parent = moving_object()
    bpy.context.view_layer.objects.active = rig
    source, before = poses(rig, FRAMES), state(rig)
    ops.follow_through()
    assert np.abs(poses(rig, FRAMES[:14]) - source[:14]).max() > 0.1
    wiggle.remove_all(rig)
    assert state(rig) == before
    assert np.array_equal(poses(rig, FRAMES), source)


def test_suspended_shows_the_source_and_survives_a_swap_for_a_dense_copy():
    obj = moving_object()
    live, animation = play_x(obj, FRAMES), obj.animation_data
    original = animation.action
    with wiggle.suspended(obj):
        source = play_x(obj, FRAMES)
        assert source.max() == 2
        animation.action = original.copy()
        for frame in range(2, 11):
            point = fcurve(obj, "location").keyframe_points.insert(frame, source[frame - 1])
            point.type = "GENERATED"
    assert play_x(obj, FRAMES) == pytest.approx(live, abs=1e-3)
    actions.assign(animation, original)
    assert play_x(obj, FRAMES) == pytest.approx(live, abs=1e-6)


def test_a_solo_track_is_refused_and_pauses_a_live_modifier():
    rig = with_strips("REPLACE")
    ops.follow_through()
    live, track = poses(rig, FRAMES), rig.animation_data.nla_tracks[0]
    track.is_solo = True
    with pytest.raises(RuntimeError, match="solo"):
        ops.apply()
    poses(rig, [5])
    assert "solo" in rig.spacetime_wiggle.problem
    track.is_solo = False
    assert poses(rig, FRAMES) == pytest.approx(live, abs=1e-6)


def test_data_from_a_newer_version_is_left_alone():
    obj = moving_object()
    before = play_x(obj, FRAMES)
    obj.spacetime_wiggle.version, modifier(obj).frequency = 2, 5
    assert np.array_equal(play_x(obj, FRAMES), before)
    with pytest.raises(RuntimeError, match="newer"):
        ops.apply()


def test_a_linked_rig_keeps_its_modifiers(tmp_path):
    chain(keyed=False)
    library, shot = str(tmp_path / "library.blend"), str(tmp_path / "shot.blend")
    bpy.ops.wm.save_as_mainfile(filepath=library)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, linked):
        linked.objects = ["Rig"]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    rig = linked.objects[0].override_create(remap_local_usages=True)
    bpy.context.view_layer.objects.active = rig
    key(rig, 'pose.bones["Root"].location', {1: 0, 9: 1})
    source = poses(rig, FRAMES)
    ops.follow_through(frequency=3)
    live = poses(rig, FRAMES)
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot)
    rig = bpy.context.scene.objects[0]
    assert modifier(rig).frequency == 3
    assert poses(rig, FRAMES) == pytest.approx(live, abs=1e-6)
    modifier(rig).frequency = 1
    assert np.abs(poses(rig, FRAMES) - live).max() > 0.05
    wiggle.remove_all(rig)
    assert poses(rig, FRAMES) == pytest.approx(source, abs=1e-6)


def test_it_follows_the_frame_rate_the_rotation_mode_and_a_deleted_bone(scene):
    rig = chain()
    ops.follow_through(frequency=2, damping=0.1)
    before = poses(rig, FRAMES)
    scene.frame_set(1)
    rig.pose.bones["Link1"].rotation_mode = "ZXY"
    assert poses(rig, FRAMES) == pytest.approx(before, abs=1e-5)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.remove(rig.data.edit_bones["Link3"])
    bpy.ops.object.mode_set(mode="OBJECT")
    scene.render.fps = 30
    swing = play(lambda: rig.pose.bones["Link0"].rotation_quaternion.z, range(35, 58))
    assert ringing(swing, 30)[0] == pytest.approx(2, rel=0.02)


def test_small_keyed_rotations_are_met_to_float32():
    obj = add_object()
    obj.rotation_mode = "QUATERNION"
    keys = {1: 0.0, 9: 2e-4, 20: 0.5, 30: 3e-3}
    for index, values in enumerate((dict.fromkeys(keys, 1.0), keys)):
        key(obj, "rotation_quaternion", values, index)
    ops.add_wiggle()
    found = play(lambda: obj.rotation_quaternion, keys)
    assert found[:, 1] / found[:, 0] == pytest.approx(list(keys.values()), abs=1e-6)


@pytest.mark.parametrize("bone", ["Root", "Other"])
def test_keying_one_bone_leaves_another_bones_unkeyed_edit(scene, bone):
    rig = chain()
    key(rig, '["grip"]', {1: 0, 20: 1})
    rig["grip"], rig["Other"] = 0.0, 0.0
    ops.follow_through()
    scene.frame_set(9)
    rig["grip"], rig.pose.bones["Root"].location.x = 5.0, 2
    rig.keyframe_insert('["Other"]' if bone == "Other" else 'pose.bones["Root"].location')
    update()
    assert rig["grip"] == 5
