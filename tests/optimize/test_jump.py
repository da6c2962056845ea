"""One click on a keyed jump, however the rig is set up."""

from functools import cache

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix


@pytest.fixture(scope="module")
def plain():
    """Heads of the default result."""
    import spacetime_motion

    spacetime_motion.register()
    rig = w.fresh()
    w.optimize()
    return w.heads(rig)


def test_the_jump_gets_weight_and_keeps_its_poses(scene):
    rig = w.example()
    keyed, source = w.poses(rig, w.JUMP_KEYS), w.skin(rig)
    assert w.optimize() == []
    result = w.skin(rig)
    centre = w.centre_of(result)

    assert w.distance_from_free_fall(w.centre_of(source)[w.JUMP_FLIGHT], 30) > 0.02
    assert w.distance_from_free_fall(centre[w.JUMP_FLIGHT], 30) < 0.002
    assert source[..., 2].min() < -0.02 < -0.004 < result[..., 2].min()
    toes = w.heads(rig, bones=["toe.L", "toe.R"], end="tail")
    assert np.ptp(toes[:25], axis=0).max() < 0.002
    assert np.ptp(toes[45:], axis=0).max() < 0.002
    after = w.poses(rig, w.JUMP_KEYS)
    np.testing.assert_array_equal(after[:, 1:], keyed[:, 1:])
    np.testing.assert_array_equal(np.delete(after, 3, axis=0), np.delete(keyed, 3, axis=0))
    # The push-off builds up speed to the end, with no stall before a final kick.
    assert (np.diff(np.diff(centre[15:25, 2])) > 0).all()
    assert w.acceleration(centre, 30)[:, 2].min() > -1.02 * w.G


def test_spin_is_conserved_in_flight(scene):
    rig = w.example()

    def spin():
        triangles = w.skin(rig, range(25, 40))
        centre = w.centre_of(triangles)[:, None, None]
        # Each triangle and its part's own middle make a tetrahedron that moves rigidly.
        total = 0
        mesh = rig.children[0].data
        parts = np.array(
            [mesh.vertices[t.vertices[0]].groups[0].group for t in mesh.loop_triangles]
        )
        for part in np.unique(parts):
            own = triangles[:, parts == part] - centre
            apex = np.broadcast_to(own.mean((1, 2), keepdims=True), own[:, :, :1].shape)
            volume, corners = np.linalg.det(own - apex)[0], np.concatenate([own, apex], axis=2)
            pairs = np.cross(corners[:-1], corners[1:]).sum(2) + np.cross(
                corners[:-1].sum(2), corners[1:].sum(2)
            )
            total = total + np.einsum("t,fti->fi", volume, pairs) / 120 * 1000 * 30
        return np.ptp(total, axis=0).max()

    before = spin()
    w.tag("APPROXIMATE", 32, 32)  # the apex has to turn by 9°, which is more than a nudge
    w.optimize()
    assert spin() < 0.03 * before


def rescale(rig, factor):
    """The same figure in the world, with another object scale."""
    for obj in (rig, rig.children[0]):
        obj.data.transform(Matrix.Scale(1 / factor, 4))
    rig.scale = (factor,) * 3
    for _, key in w.each_key(rig, "location"):
        for point in (key.co, key.handle_left, key.handle_right):
            point.y /= factor


@pytest.mark.parametrize("factor", [0.01, 100])
def test_object_scale_does_not_change_the_motion(scene, plain, factor):
    rig = w.example()
    rescale(rig, factor)
    w.optimize()
    np.testing.assert_allclose(w.heads(rig), plain, atol=2e-3)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_figure_modelled_in_the_wrong_unit_moves_the_same(scene, plain, factor):
    rig = w.example()
    rig.scale = scene.objects["Floor"].scale = (factor,) * 3
    w.optimize()
    np.testing.assert_allclose(w.heads(rig) / factor, plain, atol=2e-3)


def test_scene_units_and_gravity_are_used(scene):
    rig = w.example()
    rig.scale, scene.unit_settings.scale_length, scene.gravity = (100,) * 3, 0.01, (0, 0, -6)
    w.tag("APPROXIMATE", 32, 32)  # the apex is keyed for the Earth
    w.optimize()
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))) / 100, 30, 6) < 0.002


def test_a_moved_turned_and_parented_rig_moves_the_same(scene, plain):
    rig = w.example()
    rig.parent = w.empty((3, -2, 5))
    rig.parent.rotation_euler.z, rig.rotation_euler.z, rig.scale.x = 0.9, -0.3, -1
    w.optimize()
    back = np.linalg.inv(np.array(rig.matrix_world))
    np.testing.assert_allclose(w.heads(rig) @ back[:3, :3].T + back[:3, 3], plain, atol=4e-3)


@pytest.mark.parametrize("mode", ["AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_rotation_mode_does_not_change_the_motion(scene, mode):
    source, result = np.abs(solved_in(mode) - solved_in("QUATERNION")).max((1, 2, 3))
    # The result stays near Blender's own in-betweens, and those differ from mode to mode.
    assert result < 0.005 + source


@cache
def solved_in(mode):
    rig = w.fresh()
    # Past half a turn, a swing goes one way in Euler angles and the other in quaternions.
    # The arms are spread, so that no mode's in-betweens have them go around the thighs.
    for curve, key in w.each_key(rig, "upper_arm"):
        key.co_ui.y *= 2 if curve.array_index == 2 else 0.4
    keyed = w.poses(rig, w.JUMP_KEYS)
    rig.animation_data_clear()
    for bone, matrices in zip(rig.pose.bones, keyed.swapaxes(0, 1), strict=True):
        bone.rotation_mode = mode
        for frame, matrix in zip(w.JUMP_KEYS, map(Matrix, matrices), strict=True):
            turn = matrix.to_quaternion()
            bone.location, bone.rotation_quaternion = matrix.translation, turn
            if len(mode) == 3:
                bone.rotation_euler = turn.to_euler(mode)
            axis, angle = turn.to_axis_angle()
            sign = -1 if axis.x < 0 else 1
            bone.rotation_axis_angle = (sign * angle, *(sign * axis if angle > 1e-5 else (1, 0, 0)))
            w.building.key_pose(rig, frame, [bone.name])
    source = w.heads(rig)
    w.optimize()
    for (path, index), keys in w.curves(rig).items():
        is_axis = "axis_angle" in path and index  # which means nothing near an angle of zero
        assert is_axis or np.abs(np.diff([key[1] for key in keys])).max() < 1.0
    return np.array([source, w.heads(rig)])


def test_locked_axes_stay_as_keyed(scene):
    rig = w.example()
    for bone in rig.pose.bones:
        bone.lock_rotation = (
            "neck" in bone.name,
            "shin" in bone.name or "arm" in bone.name,
            "shin" in bone.name,
        )
    rig.pose.bones["hips"].lock_location[0] = True
    before = w.curves(rig)
    w.optimize()
    after = w.curves(rig)
    assert after['pose.bones["hips"].location', 0] == before['pose.bones["hips"].location', 0]
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.002
    for name in ("shin.L", "shin.R"):
        axes = w.over(w.JUMP_FRAMES, lambda name=name: rig.pose.bones[name].matrix_basis.col[0][:3])
        np.testing.assert_allclose(axes - [1, 0, 0], 0, atol=1e-4)


def test_travel_keyed_on_the_object_is_solved_too(scene):
    rig = w.example()
    path = w.heads(rig, w.JUMP_KEYS, ["hips"])[:, 0] - rig.data.bones["hips"].head_local
    for frame in w.JUMP_KEYS:
        w.drop_keys(rig, frame, "location")
    rig.pose.bones["hips"].location = (0, 0, 0)
    for frame, place in zip(w.JUMP_KEYS, path, strict=True):
        rig.location = place
        rig.keyframe_insert("location", frame=frame)
    assert w.optimize() == []
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.002


@pytest.mark.parametrize(
    "change", ["no mesh", "no apex key", "stepped", "staggered", "between frames"]
)
def test_flight_and_feet_are_found(scene, change):
    rig, frames = w.example(), np.arange(1.0, 65)
    if change == "no mesh":
        rig.children[0].hide_render = True
    elif change == "no apex key":
        w.drop_keys(rig, 32)
    elif change == "stepped":
        for _, key in w.each_key(rig):
            key.interpolation = "CONSTANT"
    elif change == "staggered":
        for curve, key in w.each_key(rig, "arm"):
            key.co_ui.x += 2 * (1 < key.co.x < 64)
            curve.update()
    else:
        w.move_keys(rig, lambda frame: frame + 0.3)
        frames += 0.3
    keyed = w.poses(rig, frames[[16, 24]])
    w.optimize()
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(26, 39))), 30) < 0.008
    assert np.ptp(w.heads(rig, [*range(2, 25), frames[24]], ["toe.L"]), axis=0).max() < 0.004
    # The staggered arms have no key on these frames.
    met = [change != "staggered" or "arm" not in bone.name for bone in rig.pose.bones]
    np.testing.assert_allclose(w.poses(rig, frames[[16, 24]])[:, met], keyed[:, met], atol=1e-6)


def test_a_hold_stays_still(scene):
    rig = w.example()
    scene.frame_set(64)
    w.building.key_pose(rig, 80)
    w.optimize()
    assert np.ptp(w.heads(rig, range(64, 81)), axis=0).max() < 1e-6


def hang(rig, frames=8):
    w.move_keys(rig, lambda frame: frame + frames * np.clip((frame - 25) / 14, 0, 1))


def test_a_locked_key_wins_and_the_leftover_is_even_and_reported(scene):
    rig = w.example()
    hang(rig)
    w.tag("EXACT", 36, 36)
    keyed = w.poses(rig, [36])
    assert "HANGS" in w.optimize()
    np.testing.assert_array_equal(w.poses(rig, [36]), keyed)
    fall = w.acceleration(w.centre_of(w.skin(rig, range(25, 48))), 30)[:, 2]
    assert np.ptp(fall) < 0.05 * w.G and -0.6 * w.G < fall.mean() < 0
    message = next(f["message"] for f in w.report_of(rig)["findings"] if f["kind"] == "HANGS")
    assert "Frames 26 to 46: hangs 8 frames too long" in message and "Fix Timing" in message


def test_a_mid_air_key_far_from_any_free_fall_is_kept_and_reported(scene):
    rig = w.example()
    hang(rig)
    keyed = w.poses(rig, [36])
    assert w.optimize() == ["HANGS"]
    np.testing.assert_array_equal(w.poses(rig, [36]), keyed)
    fall = w.acceleration(w.centre_of(w.skin(rig, range(25, 48))), 30)[:, 2]
    assert np.ptp(fall) < 0.05 * w.G and fall.mean() < -0.3 * w.G


def raise_apex(rig, metres):
    for curve, key in w.each_key(rig, "location"):
        key.co_ui.y += metres * (curve.array_index == 1 and key.co.x == 32)


def test_a_mid_air_key_near_a_free_fall_is_nudged_onto_it(scene):
    rig = w.example()
    raise_apex(rig, 0.04)
    keyed = w.heads(rig, [32])
    assert w.optimize() == []
    assert 0.03 < np.linalg.norm(w.heads(rig, [32]) - keyed, axis=-1).max() < 0.1
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.002


@pytest.mark.once
@pytest.mark.parametrize("locked", [False, True])
def test_fix_timing_gives_the_flight_its_length(scene, locked):
    rig = w.example()
    hang(rig)
    if locked:
        w.tag("EXACT", 36, 36)
    source = w.curves(rig)
    w.optimize()
    assert bpy.ops.spacetime.fix_timing() == {"FINISHED"}
    assert "HANGS" not in w.kinds()
    keys = [
        key[0] for key in w.curves(rig)['pose.bones["hips"].location', 1] if key[6] == "KEYFRAME"
    ]
    assert len(keys) == 7 and keys == np.round(keys).tolist()
    assert abs(keys[4] - keys[2] - 14) <= 1
    bpy.ops.spacetime.revert()
    assert w.curves(rig) == source


@pytest.mark.once
def test_a_late_landing_is_retimed_and_stays_a_flight(scene):
    rig = w.example()
    w.move_keys(rig, lambda frame: frame + 6 * (frame >= 39))
    bpy.ops.spacetime.fix_timing()
    assert w.report_of(rig)["findings"] == []
    assert abs(sum(w.report_of(rig)["flying"]) - 13) <= 1  # as in the example before the delay


@pytest.mark.once
def test_the_sliders_do_what_they_say(scene):
    rig = w.example()
    source = w.heads(rig)

    def result(**settings):
        for name, value in {"physics": 1, "closeness": 0.5, "smoothness": 0.5, **settings}.items():
            setattr(rig.spacetime, name, value)
        w.optimize()
        return w.heads(rig)

    assert np.std(result(closeness=1) - source) < 0.8 * np.std(result(closeness=0) - source)
    assert np.std(np.diff(result(smoothness=1), 2, axis=0)) < np.std(
        np.diff(result(smoothness=0), 2, axis=0)
    )
    misses = []
    for physics in (0, 0.5, 1):
        hung = w.fresh()
        hang(hung)
        w.tag("APPROXIMATE", 36, 36)
        hung.spacetime.physics = physics
        w.optimize()
        misses.append(w.distance_from_free_fall(w.centre_of(w.skin(hung, range(25, 48))), 30))
    assert misses[0] > 1.5 * misses[1] > 20 * misses[2]


@pytest.mark.parametrize("floor", [0, 7])
def test_a_plain_object_bounces(scene, floor):
    ball = w.keyed_ball(
        {
            1: (0, 0, floor),
            13: (1, 0, floor + 1),
            25: (2, 0, floor),
            33: (2.6, 0, floor + 0.5),
            41: (3.2, 0, floor),
        }
    )
    w.optimize()
    path = w.places(ball, range(1, 42))
    assert max(w.distance_from_free_fall(arc, 24) for arc in (path[:25], path[24:])) < 1e-3
    np.testing.assert_allclose(path[[0, 24, 40], 2], floor, atol=1e-6)


def test_an_object_that_no_flight_fits_keeps_its_keys(scene):
    keys = {1: (0, 0, 0), 40: (1, 0, 2), 80: (4, 1, 3), 120: (6, 0, 0)}
    ball = w.keyed_ball(keys)
    assert w.optimize() == ["UNSUPPORTED"]
    np.testing.assert_allclose(w.places(ball, keys), list(keys.values()), atol=1e-6)
    assert w.places(ball, range(1, 121))[:, 2].max() < 3.3
