"""The curve modifier, as Blender plays it."""

import bpy
import numpy as np
import pytest
from mathutils import Euler, Quaternion
from scipy.interpolate import CubicSpline
from wiggle_scenes import (
    add_object,
    fcurve,
    key,
    modifier,
    moving_object,
    ops,
    play,
    play_x,
    ringing,
    state,
)

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.arange(1, 61)


def test_by_default_it_meets_keys_overshoots_and_settles():
    obj = add_object()
    key(obj, "location", {1: 0, 21: 2})
    ops.add_wiggle()
    x = play_x(obj, range(1, 251, 2))
    assert x[10] == 2
    assert 2.1 < x.max() < 2.5
    assert x[-1] == pytest.approx(2, abs=1e-3)


def test_keys_on_and_between_frames_are_met_to_float32():
    keys = {-7: 1.0, 1: 0.1, 9.4: 2.3, 9.75: 2.2, 20: -1.7, 33.5: 0.6}
    obj = moving_object(keys)
    assert play_x(obj, keys) == pytest.approx(list(keys.values()), abs=1e-6)


@pytest.mark.parametrize(("frequency", "damping"), [(1, 0.3), (3, 0.05), (9, 0.1)])
def test_it_rings_as_set(frequency, damping):
    obj = moving_object(interpolation="LINEAR", frequency=frequency, damping=damping)
    found = ringing(play_x(obj, range(12, 40)), 24)
    assert found[0] == pytest.approx(frequency, rel=0.02)
    assert found[1] == pytest.approx(damping, rel=0.05)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
def test_24_and_96_fps_agree(scene, interpolation):
    offsets = []
    for parts in (1, 4):
        scene.render.fps = 24 * parts
        obj = moving_object({0: 0, 8 * parts: 1, 20 * parts: 0.3}, interpolation, frequency=4)
        source = [fcurve(obj, "location").evaluate(frame) for frame in FRAMES * parts]
        offsets.append(play_x(obj, FRAMES * parts) - source)
    assert np.abs(offsets[0] - offsets[1]).max() < 0.02 * np.abs(offsets[1]).max()


def test_zero_frequency_is_the_cubic_spline():
    keys = {1: 0, 10: 1, 17: -0.5, 40: 2}
    expected = CubicSpline(list(keys), list(keys.values()), bc_type="natural")(FRAMES[:40])
    assert play_x(moving_object(keys, frequency=0), FRAMES[:40]) == pytest.approx(
        expected, abs=1e-5
    )


def shape_key():
    obj = add_object(bpy.data.meshes.new("Mesh"))
    obj.shape_key_add()
    block = obj.shape_key_add(name='A "b".c')
    return obj.data.shape_keys, block.path_from_id("value"), 0, 0.2, 0.3


def custom_property():
    obj = add_object()
    obj['odd "name"'] = 0.0
    obj.id_properties_ui('odd "name"').update(default=3.0)
    return obj, '["odd \\"name\\""]', 0, 0.0, 1.0


def node_socket():
    material = bpy.data.materials.new("Material")
    if material.node_tree is None:
        material.use_nodes = True
    add_object(bpy.data.meshes.new("Mesh")).data.materials.append(material)
    socket = material.node_tree.nodes["Principled BSDF"].inputs["Roughness"]
    return material.node_tree, socket.path_from_id("default_value"), 0, 0.1, 0.3


def metaball_size():
    ball = add_object(bpy.data.metaballs.new("Ball")).data
    return ball, ball.elements.new().path_from_id("size_x"), 0, 1.0, 1.0


def light_colour():
    return add_object(bpy.data.lights.new("Light", "POINT")).data, "color", 1, 0.2, 0.3


@pytest.mark.parametrize(
    "make",
    [
        shape_key,
        custom_property,
        node_socket,
        metaball_size,
        light_colour,
        lambda: (add_object(bpy.data.cameras.new("Camera")).data, "lens", 0, 35.0, 20.0),
        lambda: (add_object(), "scale", 2, 0.5, 2.0),
        lambda: (add_object(), "delta_scale", 0, 2.0, 1.0),
        lambda: (add_object(), "rotation_euler", 1, 0.0, 9.0),
    ],
)
def test_every_kind_of_float_wiggles_like_a_location(make):
    expected = play_x(moving_object({1: 0, 11: 1}), FRAMES)
    owner, path, index, start, rise = make()
    key(owner, path, {1: start, 11: start + rise}, index)
    ops.add_wiggle(data_path=path, index=index, frequency=2, damping=0.2)
    for step in (lambda: None, ops.apply):
        step()
        found = play(lambda: np.atleast_1d(owner.path_resolve(path))[index], FRAMES)
        assert (found - start) / rise == pytest.approx(expected, abs=1e-5)


def test_frequency_can_switch_on_part_way_as_in_figure_1():
    obj = moving_object({1: 0, 25: 1, 73: 0}, damping=0.05)
    wiggle = modifier(obj)
    wiggle.tangent_weight, wiggle.equilibrium = 1, "CONSTANT"
    key(obj, wiggle.path_from_id("frequency"), {1: 0, 25: 2}, interpolation="CONSTANT")
    x = play_x(obj, range(1, 74))
    assert np.diff(x[:25], 4) == pytest.approx(np.zeros(21), abs=1e-5)
    assert (np.diff(np.sign(x[25:-2])) != 0).sum() >= 6


def test_influence_and_damping_are_animatable():
    obj = moving_object(damping=0.02)
    full = play_x(obj, FRAMES) - [fcurve(obj, "location").evaluate(f) for f in FRAMES]
    fade = key(obj, modifier(obj).path_from_id("influence"), {11: 1, 40: 0})
    expected = 2 + full[10:] * [fade.evaluate(f) for f in FRAMES[10:]]
    assert play_x(obj, FRAMES[10:]) == pytest.approx(expected, abs=1e-6)
    fade.mute = True
    modifier(obj).influence = 1
    key(obj, modifier(obj).path_from_id("damping"), {1: 0.02, 30: 0.3}, interpolation="CONSTANT")
    assert ringing(play_x(obj, range(12, 30)), 24)[1] == pytest.approx(0.02, rel=0.05)
    assert ringing(play_x(obj, range(31, 50)), 24)[1] == pytest.approx(0.3, rel=0.05)


def test_a_stepped_hold_stays_still_and_its_jump_does_not_ring():
    obj = moving_object({1: 0, 10: 1, 20: 5, 30: 6})
    fcurve(obj, "location").keyframe_points[1].interpolation = "CONSTANT"
    for step in (lambda: None, ops.apply):
        step()
        assert play_x(obj, np.arange(10, 20, 0.5)) == pytest.approx(np.ones(20))
        after = play_x(obj, range(20, 50))
        assert after[0] == 5
        assert 6.01 < after.max() < 6.3


def test_a_free_key_is_missed_and_stays_free_when_dragged():
    obj = moving_object({1: 0, 8: 1, 14: 0, 30: 0.5})
    ops.wiggle_keys(pinned=False, frame=8)
    assert abs(play_x(obj, [8])[0] - 1) > 0.05
    curve = fcurve(obj, "location")
    curve.keyframe_points[1].co = (19, 1.5)
    curve.update()
    x = play_x(obj, [14, 19, 30])
    assert x[[0, 2]] == pytest.approx([0, 0.5], abs=1e-6)
    assert abs(x[1] - 1.5) > 0.05


def test_a_keys_tangent_weight_uses_its_handles():
    obj = moving_object({1: 0, 25: 1, 49: 0}, frequency=0)
    point = fcurve(obj, "location").keyframe_points[1]
    point.handle_left_type = point.handle_right_type = "FREE"
    point.handle_left, point.handle_right = (17, 1.8), (33, 2.6)
    ops.wiggle_keys(tangent_weight=1, frame=25)
    before, after = (
        np.polyfit(f, play_x(obj, 25 + f), 3)[2] for f in (-np.arange(6), np.arange(6))
    )
    assert (before, after) == pytest.approx((-0.1, 0.2), abs=1e-4)


def test_the_equilibrium_can_be_a_constant_or_another_curve():
    other = add_object()
    key(other, "location", {1: 0, 40: -3}, 2)
    obj = moving_object()
    wiggle = modifier(obj)
    wiggle.equilibrium, wiggle.rest_value = "CONSTANT", 0.7
    assert play_x(obj, [11, 200]) == pytest.approx([2, 0.7], abs=1e-4)
    wiggle.equilibrium, wiggle.rest_object = "CURVE", other
    wiggle.rest_path, wiggle.rest_index = "location", 2
    assert play_x(obj, [11, 200]) == pytest.approx([2, -3], abs=1e-4)
    fcurve(other, "location", 2).keyframe_points[1].co.y = 4
    assert play_x(obj, [200]) == pytest.approx([4], abs=1e-4)


@pytest.mark.parametrize("spline", ["REAL", "COMPLEX"])
@pytest.mark.parametrize(("mode", "rise"), [("REPEAT", 0), ("REPEAT_OFFSET", 3)])
def test_a_loop_has_no_seam_and_no_pre_roll(spline, mode, rise):
    obj = moving_object({1: 0, 9: 1, 25: rise}, "LINEAR")
    cycles = fcurve(obj, "location").modifiers.new("CYCLES")
    cycles.mode_before = cycles.mode_after = mode
    modifier(obj).spline = spline
    for step in (lambda: None, ops.apply):
        step()
        x = play_x(obj, range(1, 75))
        assert x[24:] == pytest.approx(x[:-24] + rise, abs=1e-5)
        bends = np.abs(np.diff(x, 2))
        assert bends[23] <= 1.1 * bends[:22].max()
        assert bends.max() < 0.2


def turning(mode, frame_of_reference):
    obj = add_object()
    obj.rotation_mode = mode
    path = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(
        mode, "rotation_euler"
    )
    for frame in range(1, 22):
        turn = Euler(np.array([0.9, -0.5, 1.2]) * min(frame - 1, 10) / 10).to_quaternion()
        obj.matrix_basis = (frame_of_reference @ turn).to_matrix().to_4x4()
        obj.keyframe_insert(path, frame=frame)
    ops.add_wiggle(data_path=path, index=1, frequency=2)
    modifier(obj).pins = "POSES"
    back = frame_of_reference.to_matrix().transposed()
    return play(lambda: back @ obj.matrix_basis.to_3x3(), FRAMES)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"])
def test_a_rotation_is_the_same_in_any_mode_and_frame_of_reference(mode):
    expected = turning("QUATERNION", Quaternion())
    assert np.abs(expected[13] - expected[-1]).max() > 0.05
    assert turning(mode, Quaternion((1, 2, 3), 0.8)) == pytest.approx(expected, abs=1e-4)


def test_a_rotation_can_swing_about_a_constant():
    obj = add_object()
    key(obj, "rotation_euler", {1: 0, 9: 1}, 2)
    ops.add_wiggle(frequency=2)
    modifier(obj).equilibrium, modifier(obj).rest_rotation = "CONSTANT", (0.2, 0, 0.4)
    found = play(lambda: obj.rotation_euler, [9, 200])
    assert found == pytest.approx(np.array([(0, 0, 1), (0.2, 0, 0.4)]), abs=1e-4)


def test_presets_mute_and_remove_keep_other_modifiers_animated():
    obj = moving_object()
    key(obj, "location", {1: 0, 11: 2}, 1)
    ops.add_wiggle(data_path="location", index=1, frequency=2)
    key(obj, modifier(obj, 1).path_from_id("frequency"), {1: 3.0})
    ops.wiggle_preset(preset="JELLY", data_path="location", index=0)
    assert ringing(play_x(obj, range(12, 40)), 24) == pytest.approx((4, 0.08), rel=0.02)
    ops.wiggle_mute(data_path="location", index=0)
    assert play_x(obj, [14]) == 2
    ops.wiggle_remove(data_path="location", index=0)
    assert ringing(play(lambda: obj.location.y, range(12, 30)), 24)[0] == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data_path": "scale"}, "no F-curve"),
        ({"data_path": "hide_render"}, "not a float"),
        ({"data_path": "location", "index": 0, "frequency": -1}, "from 0 to 30"),
        ({"data_path": "location", "index": 0, "damping": 1e9}, "from 0 to 10"),
        ({"data_path": "location"}, "stray key"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(arguments, message):
    obj = add_object()
    key(obj, "location", {1: 0, 9: 1})
    key(obj, "location", {1: 0, 900_000: 1}, 1)
    obj.keyframe_insert("hide_render")
    before = state(obj)
    with pytest.raises(RuntimeError, match=message):
        ops.add_wiggle(**arguments)
    assert state(obj) == before
