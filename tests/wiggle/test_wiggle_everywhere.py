"""The swing depends on the animation alone, and outlasts Blender's own tools."""

import contextlib

import bpy
import numpy as np
import pytest
from mathutils import Quaternion
from spacetime_motion import api
from spacetime_motion.scene import selection, shapes, wiggle
from spacetime_motion.scene.animation import actions, keys
from wiggle_scenes import (
    add_object,
    bend,
    chain,
    collider,
    fcurve,
    gap,
    key,
    modifier,
    moving_object,
    ops,
    play,
    play_x,
    poses,
    strand,
    tips,
    update,
)

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.arange(1, 61)


def swinging(**settings):
    rig = chain()
    ops.follow_through(**settings)
    return rig


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("change", ["range", "range first", "preview", "scene", "stretch"])
def test_the_scenes_range_and_the_open_scene_change_nothing(scene, change, gravity):
    expected = tips(swinging(gravity=gravity), FRAMES)
    rig = chain()
    if change == "range first":
        scene.frame_start, scene.frame_end = 20, 24
    ops.follow_through(gravity=gravity)
    frames = FRAMES
    if change == "range":
        scene.frame_start, scene.frame_end = 20, 24
    elif change == "preview":
        scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 9, 12
    elif change == "scene":
        other = bpy.context.window.scene = bpy.data.scenes.new("Another")
        other.render.fps, other.use_gravity = 60, False
        other.collection.objects.link(rig)
        update()
    elif change == "stretch":
        scene.render.frame_map_new, frames = 200, 2 * FRAMES
    modifier(rig).name = "Solved again"
    assert gap(tips(rig, frames), expected) < 1e-5


def test_a_rig_is_sampled_in_its_own_scene_while_another_is_open(scene):
    rigs = []
    for _ in range(2):
        rigs.append(chain())
        rigs[-1].pose.bones["Root"].constraints.new("LIMIT_SCALE")
        ops.follow_through()
    modifier(rigs[0]).frequency = 3
    expected = tips(rigs[0], FRAMES)
    bpy.context.window.scene = bpy.data.scenes.new("Another")
    modifier(rigs[1]).frequency = 3
    bpy.context.scene.frame_set(2)
    bpy.context.window.scene = scene
    assert gap(tips(rigs[1], FRAMES), expected) < 1e-6


def test_a_cycle_that_filled_its_shot_stays_a_loop_in_a_farms_range(scene):
    rig = chain(keyed=False)
    key(rig, "location", {1: 0, 9: 0.3, 25: 0})
    scene.frame_end = 25
    ops.follow_through()
    looped = tips(rig, FRAMES[:25])
    scene.frame_start, scene.frame_end = 10, 12
    assert gap(looped[0], looped[-1]) < 1e-6 < 0.01 < gap(looped[0], np.array([0, 1, 0]))
    assert gap(tips(rig, FRAMES[:25]), looped) < 1e-6


@pytest.mark.parametrize("first", [-20, 1001])
def test_a_shot_may_open_on_any_frame(first):
    paths = []
    for start in (1, first):
        rig = chain(keyed=False)
        key(rig, "location", {start: 0, start + 10: 1}, 0, "LINEAR")
        ops.follow_through()
        paths.append(tips(rig, FRAMES - 1 + start))
    assert gap(*paths) < 1e-3


def test_a_frame_rate_with_a_base_is_that_rate(scene):
    expected = tips(swinging(gravity=1), FRAMES)
    scene.render.fps, scene.render.fps_base = 48, 2
    assert gap(tips(swinging(gravity=1), FRAMES), expected) < 1e-6


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("how", ["stepped", "baked", "turned", "strip", "camera"])
def test_the_chain_starts_afresh_at_a_cut(scene, how, gravity):
    rig = strand()
    rig.parent = stage = add_object()
    bpy.context.view_layer.objects.active = rig
    key(rig, "location", {1: 0, 9: 0.4})
    if how == "stepped":
        key(stage, "location", {1: 0, 14: 0.2, 15: 20}, 0, "CONSTANT")
    elif how == "baked":
        key(stage, "location", {14: 0, 15: 20}, 0, "LINEAR")
    elif how == "turned":
        key(stage, "rotation_euler", {1: 0, 15: 2}, 2, "CONSTANT")
    elif how == "strip":
        key(stage, "location", {1: 0.5, 50: 0.5})
        animation = stage.animation_data
        animation.nla_tracks.new().strips.new(
            "Shot", 15, animation.action
        ).extrapolation = "NOTHING"
        animation.action = None
    ops.follow_through(gravity=gravity)
    if how == "camera":
        scene.timeline_markers.new("Cut", frame=15).camera = stage
        modifier(rig).reset = "CAMERAS"
    shown = poses(rig, FRAMES)
    assert np.abs(shown[12] - shown[0]).max() > 0.05
    assert np.abs(shown[14:] - shown[0]).max() < 1e-4
    modifier(rig).reset = "NEVER"
    assert np.abs(poses(rig, FRAMES[14:]) - shown[0]).max() > 0.05


@pytest.mark.parametrize("gravity", [0, 1])
def test_a_loop_with_a_cut_swings_on_over_its_seam(scene, gravity):
    rig = strand()
    key(rig, "location", {1: 0, 20: 0, 26: 0.3, 31: 0}).modifiers.new("CYCLES")
    key(rig, "location", {1: 0, 15: 5, 31: 5}, 1, "CONSTANT").modifiers.new(
        "CYCLES"
    ).mode_after = "REPEAT_OFFSET"
    ops.follow_through(gravity=gravity)
    looped = poses(rig, FRAMES[:30])
    modifier(rig).loop, scene.frame_end = "OFF", 100
    assert poses(rig, FRAMES[:30] + 30) == pytest.approx(looped, abs=0.01)


@pytest.mark.parametrize(("step", "swings"), [(2, True), (12, False)])
def test_motion_on_twos_swings_and_long_steps_do_not(step, swings):
    rig = chain(keyed=False)
    key(rig, "location", {1: 0, 25: 0.5}).modifiers.new("STEPPED").frame_step = step
    ops.follow_through()
    assert (bend(rig, FRAMES).max() > 1e-3) == swings


@pytest.mark.parametrize("sampled", [False, True])
def test_a_baked_quaternion_that_changes_sign_gives_no_kick(sampled):
    paths = []
    for sign in (1, -1):
        rig = chain(keyed=False)
        rig.rotation_mode = "QUATERNION"
        turns = {
            f: Quaternion((0, 0, 1), np.sin(f / 6)) * (sign if f > 30 else 1) for f in range(61)
        }
        for index in range(4):
            key(rig, "rotation_quaternion", {f: q[index] for f, q in turns.items()}, index)
        if sampled:
            rig.constraints.new("LIMIT_SCALE")
        ops.follow_through(frequency=7, damping=0.04)
        paths.append(tips(rig, FRAMES))
    assert gap(*paths) < 0.002


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("mode", ["XYZ", "ZXY"])
def test_locked_euler_channels_keep_their_values(mode, gravity):
    rig = chain(mode=mode)
    for bone in rig.pose.bones[1:]:
        bone.lock_rotation, bone.rotation_euler = (True, True, False), (0.4, 0.2, 0)
    ops.follow_through(gravity=gravity)
    angles = play(lambda: [bone.rotation_euler for bone in rig.pose.bones[1:]], FRAMES)
    assert np.abs(angles[..., :2] - (0.4, 0.2)).max() < 1e-6 < 0.02 < np.ptp(angles[..., 2])


def test_a_rider_follows_a_change_to_the_rig_that_carries_it():
    paths = []
    for frequency in (3, 1.5):
        hair, rig = strand(name="A"), swinging(frequency=frequency)
        hair.parent, hair.parent_type, hair.parent_bone = rig, "BONE", "Link3"
        bpy.context.view_layer.objects.active = hair
        ops.follow_through()
        modifier(rig).frequency = 3
        paths.append(tips(hair, FRAMES))
    assert gap(*paths) < 1e-5


def test_a_duplicate_swings_alike_and_prints_nothing(capfd):
    rig = swinging(gravity=1)
    expected = tips(rig, FRAMES)
    bpy.ops.object.duplicate()
    assert bpy.context.object != rig
    assert gap(tips(bpy.context.object, FRAMES), expected) < 1e-6
    assert "Traceback" not in capfd.readouterr().err


def test_it_is_still_live_after_a_render_that_failed(scene, tmp_path):
    obj = moving_object()
    before, render = play_x(obj, FRAMES), scene.render
    scene.camera = add_object(bpy.data.cameras.new("Camera"))
    render.engine, render.filepath, render.resolution_x = "CYCLES", str(tmp_path / "film"), 33
    if hasattr(render.image_settings, "media_type"):
        render.image_settings.media_type = "VIDEO"
    render.image_settings.file_format, render.ffmpeg.codec = "FFMPEG", "H264"
    with pytest.raises(RuntimeError):  # H.264 takes no odd width
        bpy.ops.render.render(animation=True)
    modifier(obj).frequency = 1
    assert np.abs(play_x(obj, FRAMES) - before).max() > 0.1


def test_a_default_gltf_export_swings_as_its_source_does(tmp_path):
    rig, files = chain(), [str(tmp_path / name) for name in ("in.glb", "out.glb")]
    key(rig, 'pose.bones["Root"].location', {40: 0.4})
    bpy.ops.export_scene.gltf(filepath=files[0])
    ops.follow_through()

    def last_joint(obj):
        return play(lambda: obj.matrix_world @ obj.pose.bones["Link3"].head, FRAMES[:38])

    expected = last_joint(rig)
    assert not api.process(files[0], api.Wiggle(bones=["Link*"]), files[1]).error
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=files[1])
    assert gap(last_joint(bpy.data.objects["Rig"]), expected) < 0.01
    assert bpy.data.actions[0].frame_range[1] == pytest.approx(40)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("keyed", [False, True])
def test_keying_every_control_changes_nothing(scene, mode, keyed):
    rig = chain(mode=mode)
    channel = "rotation_euler" if mode == "XYZ" else "rotation_quaternion"
    rig.pose.bones["Link1"].matrix_basis = rig.matrix_world.Rotation(0.4, 4, "X")
    for bone in rig.pose.bones[1:] if keyed else ():
        bone.keyframe_insert(channel, frame=1)
    ops.follow_through(gravity=0.5)
    before = tips(rig, FRAMES)
    for frame in (14, 20, 14):
        scene.frame_set(frame)
        for bone in rig.pose.bones[1:]:
            for path in ("location", channel, "scale"):
                bone.keyframe_insert(path)
        update()
    assert gap(tips(rig, FRAMES), before) < 1e-3


def push_down(obj):
    area = bpy.context.window.screen.areas[0]
    area.type = "DOPESHEET_EDITOR"
    area.spaces[0].mode = "ACTION"
    with contextlib.suppress(AttributeError):  # Blender 5 takes the active object's
        area.spaces[0].action = obj.animation_data.action
    with bpy.context.temp_override(area=area):
        bpy.ops.action.push_down()
    strips = (strip for track in obj.animation_data.nla_tracks for strip in track.strips)
    return next(strip for strip in strips if not strip.action.name.startswith("."))


@pytest.mark.parametrize("then", ["revert", "apply", "move"])
def test_push_down_keeps_the_motion_its_pins_and_its_blending(then):
    rig = chain()
    for index, value in enumerate((0.99, 0.14, 0, 0)):
        key(rig, 'pose.bones["Link1"].rotation_quaternion', {1: index == 0, 18: value}, index)
    source = tips(rig, FRAMES)
    ops.add_wiggle(data_path='pose.bones["Root"].location')
    ops.add_wiggle(data_path='pose.bones["Link1"].rotation_quaternion')
    ops.follow_through()
    live, strip = tips(rig, FRAMES), push_down(rig)
    if then == "move":
        strip.frame_start_ui += 7
        assert gap(tips(rig, FRAMES + 7), live) < 2e-3
    else:
        getattr(ops, then)()
        assert gap(tips(rig, FRAMES), source if then == "revert" else live) < 2e-3
    assert strip.blend_type == "REPLACE"


@pytest.mark.parametrize("kind", ["chain", "keyed chain", "curve"])
@pytest.mark.parametrize("options", [{}, {"step": 2}, {"use_current_action": True}])
def test_bake_action_does_not_double_the_swing(kind, options):
    obj = moving_object() if kind == "curve" else chain(mode="XYZ")
    if kind == "keyed chain":
        key(obj, 'pose.bones["Link1"].rotation_euler', {1: 0, 30: 0.3}, 2)
    if kind != "curve":
        ops.follow_through()
        bpy.ops.object.mode_set(mode="POSE")
    path = play_x if kind == "curve" else tips
    live, types = path(obj, FRAMES[::2]), {"OBJECT" if kind == "curve" else "POSE"}
    obj.select_set(True)
    bpy.ops.nla.bake(
        frame_end=60, only_selected=False, visual_keying=True, bake_types=types, **options
    )
    assert np.abs(path(obj, FRAMES[::2]) - live).max() < 1e-3
    assert not modifier(obj).mute or "Bake Action" in modifier(obj).problem


def test_apply_keeps_a_modifier_that_it_cannot_or_may_not_bake():
    rig = swinging()
    ops.add_wiggle(data_path='pose.bones["Root"].location')
    stray = fcurve(rig, 'pose.bones["Root"].rotation_euler')
    keys.insert(stray, np.array([[500_000.0, 1]]))
    with pytest.raises(RuntimeError, match="no result to apply"):
        ops.apply()
    assert len(rig.spacetime_wiggle.modifiers) == 2
    keys.remove(stray, np.array([500_000.0]))
    both = tips(rig, FRAMES)
    modifier(rig).mute = True
    muted = tips(rig, FRAMES)
    ops.apply()
    assert gap(tips(rig, FRAMES), muted) < 1e-5
    assert [m.kind for m in rig.spacetime_wiggle.modifiers] == ["FOLLOW"]
    modifier(rig).mute = False
    assert gap(tips(rig, FRAMES), both) < 1e-3


@pytest.mark.parametrize("then", ["apply", "revert", "wiggle_remove", "edit", "add again"])
def test_an_override_of_a_character_that_has_follow_through(tmp_path, then):
    rig, library, shot = chain(), str(tmp_path / "library.blend"), str(tmp_path / "shot.blend")
    rig.pose.bones["Link1"].rotation_quaternion = (0.9, 0.3, 0, 0)
    source = tips(rig, FRAMES)
    ops.follow_through(frequency=3)
    stiff = tips(rig, FRAMES)
    modifier(rig).frequency = 1.5
    live = tips(rig, FRAMES[:14])
    bpy.context.scene.collection.children.link(bpy.data.collections.new("Character"))
    bpy.data.collections["Character"].objects.link(rig)
    bpy.ops.wm.save_as_mainfile(filepath=library)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, linked):
        linked.collections = ["Character"]
    scene, layer = bpy.context.scene, bpy.context.view_layer
    scene.collection.children.link(linked.collections[0])
    own = linked.collections[0].override_hierarchy_create(scene, layer, do_fully_editable=True)
    rig = layer.objects.active = own.objects[0]
    if then == "edit":
        modifier(rig).frequency = 3
    elif then == "add again":
        ops.revert()
        selection.select_bones(rig, [f"Link{k}" for k in range(4)])
        ops.follow_through(frequency=3)
    else:
        getattr(ops, then)()
    expected = {"apply": live, "edit": stiff, "add again": stiff}.get(then, source)[:14]
    assert gap(tips(rig, FRAMES[:14]), expected) < 1e-4
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot)
    rig = bpy.data.objects["Rig", None]
    assert gap(tips(rig, FRAMES[:14]), expected) < 1e-4
    assert wiggle.has_modifiers(rig) == (then in ("edit", "add again"))


@pytest.mark.parametrize("then", ["revert", "apply", "wiggle_remove"])
def test_nothing_is_left_on_the_rig(then):
    rig = chain()
    api.wiggle(rig, api.Wiggle(bones=["Link*"], live=True))
    rig.data.update_tag()  # which has Optimize Motion look for renamed bones
    getattr(ops, then)()
    assert not list(rig.keys())


@pytest.mark.parametrize("hidden", ["object", "collection", "excluded"])
def test_a_disabled_rig_swings_as_a_visible_one(scene, hidden):
    rigs = [chain(), chain()]
    collection = bpy.data.collections.new("Cast")
    scene.collection.children.link(collection)
    collection.objects.link(rigs[1])
    scene.collection.objects.unlink(rigs[1])
    layer = bpy.context.view_layer.layer_collection.children["Cast"]
    switch = {"object": (rigs[1], "hide_viewport"), "collection": (collection, "hide_viewport")}
    switch = switch.get(hidden, (layer, "exclude"))
    setattr(*switch, True)
    for rig in rigs:
        rig.pose.bones["Root"].constraints.new("LIMIT_SCALE")
        api.wiggle(rig, api.Wiggle(bones=["Link*"]))
    setattr(*switch, False)
    assert bend(rigs[1], FRAMES)[:, 1:].max() > 0.05
    assert gap(*(tips(rig, FRAMES) for rig in rigs)) < 1e-6


@pytest.mark.parametrize("setting", ["repeat", "scale", "influence"])
def test_a_strip_swings_the_chain_as_the_same_keys_would(setting):
    rig, keyed = chain(keyed=False), chain(keyed=False)
    key(rig, "location", {1: 0, 9: 0.3, 21: 0})
    animation = rig.animation_data
    strip = animation.nla_tracks.new().strips.new("Step", 1, animation.action)
    animation.action, bpy.context.view_layer.objects.active = None, rig
    ops.follow_through()
    if setting == "influence":
        strip.use_animated_influence = True
        strip.fcurves[0].keyframe_points.clear()
    setattr(strip, setting, 0.5 if setting == "influence" else 2)
    key(keyed, "location", dict(zip(FRAMES, play_x(rig, FRAMES), strict=True)))
    bpy.context.view_layer.objects.active = keyed
    ops.follow_through(loop="OFF")
    assert gap(tips(rig, FRAMES), tips(keyed, FRAMES)) < 1e-3


def test_a_bone_that_does_not_inherit_rotation_hangs_as_any_other():
    paths = []
    for inherits in (True, False):
        rig = strand(3)
        rig.data.bones["Link1"].use_inherit_rotation = inherits
        key(rig, "location", {1: 0, 9: 0.3})
        ops.follow_through(gravity=1)
        paths.append(tips(rig, FRAMES))
    assert gap(*paths) < 2e-3


@pytest.mark.parametrize("operator", ["follow_through", "overlap", "apply", "wiggle_mute"])
def test_no_operator_loses_an_unkeyed_pose_or_changes_which_keys_are_selected(scene, operator):
    rig = chain()
    root = rig.pose.bones["Root"]
    root.constraints.new("LIMIT_SCALE")
    ops.add_wiggle(data_path='pose.bones["Root"].location')
    keys.overwrite(fcurve(rig, root.path_from_id("location")), select_control_point=[0, 1, 0])
    scene.frame_set(9)
    root.rotation_euler.x = 1.25

    def selected():
        curves = actions.active_fcurves(rig)
        return {
            (c.data_path, k.co.x)
            for c in curves
            for k in c.keyframe_points
            if k.select_control_point
        }

    before = selected()
    getattr(ops, operator)()
    assert (root.rotation_euler.x, selected()) == (1.25, before)


def test_a_scene_in_centimetres_swings_as_one_in_metres(scene):
    paths = []
    floor = collider(shapes.box((-3, -3, -0.6), (3, 3, -0.3)))
    for unit in (1, 0.01):
        scene.unit_settings.scale_length, floor.scale = unit, [1 / unit] * 3
        rig = strand(length=1 / unit)
        key(rig, "location", {1: 0, 9: 0.3 / unit})
        ops.follow_through(gravity=1, frequency=0.5, colliders="Colliders", radius=0.05)
        paths.append(tips(rig, FRAMES) * unit)
    assert gap(*paths) < 1e-3


def test_an_older_file_opens_its_shot_where_it_did_in_any_range(scene, tmp_path):
    """It started at the scene's first frame, so a steady move from there gave no jolt."""
    rig, file = chain(keyed=False), str(tmp_path / "older.blend")
    scene.frame_end, scene.frame_start = 160, 101
    key(rig, "location", {101: 0, 140: 4}, 0, "LINEAR")
    ops.follow_through()
    modifier(rig).property_unset("shot")
    bpy.ops.wm.save_as_mainfile(filepath=file)
    bpy.ops.wm.open_mainfile(filepath=file)
    bpy.context.scene.frame_start = 20
    swings = bend(bpy.data.objects["Rig"], np.arange(101, 160)).max(axis=1)
    assert swings[:35].max() < 1e-3 < 0.05 < swings.max()
