"""The layer over Blender's animation, checked against what Blender itself evaluates."""

import json

import bpy
import numpy as np
import pytest
from spacetime_motion.scene.animation import actions, keys, pose, sampling, snapshots, timing
from spacetime_motion.scene.animation.playback import playback_of


def slider(name="Slider"):
    """A cube whose X is the frame, from 0 to 100."""
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    cube.name = name
    action, slot = actions.new_action(name, cube)
    actions.assign(cube.animation_data_create(), action, slot)
    curve = actions.ensure_fcurve(action, slot, "location", 0)
    keys.write(curve, np.array([[0.0, 0.0], [100.0, 100.0]]), interpolation="LINEAR")
    return cube


def x_on(scene, obj, frames):
    return sampling.sample(scene, frames, lambda _: obj.matrix_world.translation.x, [obj])


def pushed_down(obj):
    animation = obj.animation_data
    strip = animation.nla_tracks.new().strips.new("Strip", 0, animation.action)
    animation.action = None
    return strip


@pytest.mark.parametrize("new", [100, 200, 37])
def test_frames_are_in_animation_time_and_the_playhead_is_kept(scene, new):
    cube = slider()
    scene.render.frame_map_new = new
    scene.frame_set(7, subframe=0.25)
    assert x_on(scene, cube, [3, 10.5, 99]) == pytest.approx([3, 10.5, 99], abs=1e-4)
    assert (scene.frame_current, scene.frame_subframe) == (7, 0.25)
    assert timing.current_frame(scene) == pytest.approx(cube.location.x)


def test_a_rate_with_a_base(scene):
    timing.set_frame_rate(scene, 30000 / 1001)
    assert (scene.render.fps, scene.render.fps_base) == (30, pytest.approx(1.001))
    scene.render.frame_map_new = 200
    assert timing.played_rate(scene) == pytest.approx(15000 / 1001)


@pytest.mark.parametrize("how", ["object", "keyed", "collection", "outer", "excluded"])
def test_disabled_objects_bones_and_meshes_are_evaluated(scene, how):
    target = slider()
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    rig.pose.bones[0].constraints.new("COPY_LOCATION").target = target
    bpy.ops.mesh.primitive_cube_add()
    skin = bpy.context.object
    skin.vertex_groups.new(name="Bone").add(range(8), 1, "REPLACE")
    skin.modifiers.new("Skin", "ARMATURE").object = rig
    outer, inner = (bpy.data.collections.new(name) for name in ("Outer", "Inner"))
    scene.collection.children.link(outer)
    outer.children.link(inner)
    for obj in (target, rig, skin):
        obj.users_collection[0].objects.unlink(obj)
        inner.objects.link(obj)
        obj.hide_viewport = how in ("object", "keyed")
        if how == "keyed":
            obj.keyframe_insert("hide_viewport", frame=5)
            obj.hide_viewport = False
            obj.keyframe_insert("hide_viewport", frame=1)
    inner.hide_viewport, outer.hide_viewport = how == "collection", how == "outer"
    bpy.context.view_layer.layer_collection.children["Outer"].exclude = how == "excluded"

    def middle(_):
        mesh = skin.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        return np.mean([vertex.co.x for vertex in mesh.vertices])

    assert x_on(scene, target, [10, 20]) == pytest.approx([10, 20])
    heads = sampling.sample(scene, [30, 40], lambda _: rig.pose.bones[0].head.x, [rig])
    assert heads == pytest.approx([30, 40])
    assert sampling.sample(scene, [50, 60], middle, [skin]) == pytest.approx([50, 60])
    assert (len(bpy.data.objects), len(bpy.data.meshes)) == (3, 2)


def test_writing_keeps_which_keys_are_selected(scene):
    (curve,) = actions.active_fcurves(slider())
    curve.keyframe_points[1].select_control_point = True
    keys.write(curve, np.array([[0.0, 1], [50, 2], [100, 3]]), type="GENERATED")
    keys.insert(curve, np.array([[25.0, 7]]))
    found = [(*key.co, key.select_control_point, key.type) for key in curve.keyframe_points]
    assert found == [
        (0, 1, False, "GENERATED"),
        (25, 7, False, "KEYFRAME"),
        (50, 2, False, "GENERATED"),
        (100, 3, True, "GENERATED"),
    ]


@pytest.mark.parametrize(
    ("frames", "rate", "count"),
    [
        (range(30), 24, 30),
        (range(0, 60, 2), 24, 0),  # on twos
        (range(0, 60, 2), 60, 30),  # 30 a second
        (range(5), 24, 0),
        ([*range(10), *range(20, 30)], 24, 20),
        ([*range(6), 20, 30, 40, 50], 24, 6),
    ],
)
def test_which_keys_are_baked(frames, rate, count):
    frames = np.array(frames, dtype=float)
    assert keys.baked(frames, rate).sum() == count
    assert keys.is_baked(frames, rate) == (count == len(frames))


def test_an_unkeyed_pose_of_any_property_outlasts_sampling(scene):
    cube = slider()
    cube["grip"] = 0.0
    shape = [cube.shape_key_add(), cube.shape_key_add()][1]
    shape.value = 0.0
    cube.keyframe_insert('["grip"]', frame=1)
    shape.keyframe_insert("value", frame=1)
    scene.frame_set(3)
    cube.location.x, cube["grip"], shape.value = -5, 0.5, 0.25
    with pose.unkeyed_pose_kept(scene):
        assert x_on(scene, cube, [3]) == pytest.approx([3])
    bpy.context.view_layer.update()
    assert (cube.matrix_world.translation.x, cube["grip"], shape.value) == (-5, 0.5, 0.25)


def test_snapshots_find_edits_and_read_both_stored_forms(scene):
    (curve,) = actions.active_fcurves(slider())
    text = "AAAAAAAAAAAAAMhCAADIQg=="  # 0, 0, 100, 100 as little-endian floats
    before = snapshots.decode(json.dumps([["location", 0, text]]))
    packed = snapshots.unpack({"curves": [["location", 0, 2]], "keys": text})
    assert not snapshots.edits(before, packed) | snapshots.edits(before, snapshots.take([curve]))
    assert json.loads(snapshots.encode(before))[0][2] == snapshots.pack(before)["keys"] == text
    digest = snapshots.curve_digest(curve)
    curve.keyframe_points[1].co.x = 90
    edit = snapshots.edits(before, snapshots.take([curve]))["location", 0]
    assert (edit.keyed.tolist(), edit.removed.tolist()) == ([[90, 100]], [100])
    assert snapshots.curve_digest(curve) != digest


def test_a_strip_can_play_once_at_full_influence_and_is_put_back(scene):
    cube = slider()
    strip = pushed_down(cube)
    strip.repeat = 2.5
    strip.blend_in, strip.blend_out = 20, 200
    playback = playback_of(cube)
    with playback.played_once(), playback.at_full_influence():
        assert x_on(scene, cube, [10, 90, 100]) == pytest.approx([10, 90, 100])
    assert (strip.repeat, strip.frame_end, strip.blend_in, strip.blend_out) == (2.5, 250, 20, 200)


@pytest.mark.parametrize("where", ["strip", "over a strip", "alone"])
def test_influence_is_what_blender_shows(scene, where):
    cube = slider()
    if where == "strip":
        strip = pushed_down(cube)
        strip.influence, strip.use_animated_influence = 0.5, True
        strip.fcurves[0].keyframe_points[0].co.y = 0.5
    else:
        cube.animation_data.action_influence = 0.5
    if where == "over a strip":
        cube.animation_data.nla_tracks.new().strips.new("Empty", 0, bpy.data.actions.new("Empty"))
    playback = playback_of(cube)
    assert x_on(scene, cube, [40]) == pytest.approx([40 * playback.influence])
    with playback.at_full_influence():
        assert x_on(scene, cube, [40]) == pytest.approx([40])
    assert x_on(scene, cube, [40]) == pytest.approx([40 * playback.influence])


def test_a_solo_track_plays_in_place_of_the_active_action(scene):
    cube = slider()
    strip = pushed_down(cube)
    cube.keyframe_insert("location", frame=1)
    assert playback_of(cube).strip is None
    cube.animation_data.nla_tracks[0].is_solo = True
    assert playback_of(cube).strip == strip
    assert x_on(scene, cube, [40]) == pytest.approx([40])
