"""Blender's own settings do not mislead a run, and a run leaves the animator's work alone."""

import json

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion import api
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import planar
from spacetime_motion.scene.optimize.job import Job

HOP = {1: (0, 0, 0.2), 13: (1, 0, 1.4), 25: (2, 0, 0.2)}
FRAMES = range(1, 26)
ops = bpy.ops.spacetime


def solved_keys(obj):
    action = next(link.action for link in obj.spacetime.results)
    slot = action.slots[0] if hasattr(action, "slots") else None
    return np.array([[key.co for key in c.keyframe_points] for c in actions.fcurves(action, slot)])


def in_a_strip(obj, **values):
    animation = obj.animation_data
    strip = animation.nla_tracks.new().strips.new("Hop", 1, animation.action)
    animation.action = None
    for name, value in values.items():
        setattr(strip, name, value)
    return strip


def in_a_collection(obj):
    group = bpy.data.collections.new("Cast")
    bpy.context.scene.collection.children.link(group)
    for member in (obj, *obj.children):
        member.users_collection[0].objects.unlink(member)
        group.objects.link(member)
    return group


def stepped(obj):
    for curve in actions.active_fcurves(obj):
        curve.modifiers.new("STEPPED").frame_step = 3


def excluded(obj):
    in_a_collection(obj)
    bpy.context.view_layer.layer_collection.children["Cast"].exclude = True


def solo_over_another_action(obj):
    in_a_strip(obj)
    obj.animation_data.nla_tracks[0].is_solo = True
    obj.animation_data.action = bpy.data.actions.new("Silent")


def frame_rate_with_a_base(_obj):
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 48, 2


SETTINGS = {
    "slowed": lambda obj: setattr(bpy.context.scene.render, "frame_map_new", 200),
    "hurried": lambda obj: setattr(bpy.context.scene.render, "frame_map_new", 50),
    "base": frame_rate_with_a_base,
    "disabled": lambda obj: setattr(obj, "hide_viewport", True),
    "collection": lambda obj: setattr(in_a_collection(obj), "hide_viewport", True),
    "excluded": excluded,
    "repeat": lambda obj: in_a_strip(obj, repeat=2.5),
    "blend in": lambda obj: in_a_strip(obj, blend_in=6),
    "solo": solo_over_another_action,
    "stepped": stepped,
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_setting_changes_neither_the_result_nor_the_check(scene, setting):
    plain, ball = w.keyed_ball(HOP), w.keyed_ball(HOP)
    SETTINGS[setting](ball)
    objects = len(bpy.data.objects)
    if setting != "blend in":  # which is another motion
        expected, found = (api.check(obj).figures["mean_leftover"] for obj in (plain, ball))
        assert expected > 0.05 and found == pytest.approx(expected, abs=1e-3)
    assert api.optimize(plain).findings == api.optimize(ball).findings == []
    np.testing.assert_allclose(solved_keys(ball), solved_keys(plain), atol=1e-4)
    assert len(bpy.data.objects) == objects


def test_the_settings_are_put_back(scene):
    ball = w.keyed_ball(HOP)
    stepped(ball)
    strip = in_a_strip(ball, repeat=2, blend_out=5)
    w.optimize()
    assert (strip.repeat, strip.blend_out, strip.frame_end) == (2, 5, 49)
    heights = w.places(ball, range(3, 12))[:, 2]
    assert len(np.unique(heights)) == 3


def test_a_disabled_rig_keeps_its_skin_and_its_faults(scene):
    rig = w.example()
    expected = api.check(rig)
    in_a_collection(rig).hide_viewport = True
    found = api.check(rig)
    assert found.status == api.Status.NOT_MET
    assert found.figures == pytest.approx(expected.figures)


def test_an_action_at_half_influence_is_solved_whole_and_the_report_says_so(scene):
    plain, ball = w.keyed_ball(HOP), w.keyed_ball(HOP)
    in_a_strip(ball, use_animated_influence=True, influence=0.5)
    api.optimize(plain)
    assert [finding.kind for finding in api.optimize(ball).findings] == ["BLENDED"]
    np.testing.assert_allclose(solved_keys(ball), solved_keys(plain), atol=1e-4)


def test_an_action_that_a_solo_track_silences_is_refused(scene):
    ball = w.keyed_ball(HOP)
    ball.animation_data.nla_tracks.new().is_solo = True
    with pytest.raises(api.InputError, match="does not play"):
        api.optimize(ball)


def test_tags_and_buttons_use_the_frames_of_the_keys_under_time_stretching(scene):
    ball, scene.render.frame_map_new = w.keyed_ball(HOP), 200
    ops.go_to_frame(frame=13)
    assert scene.frame_current == 26
    ops.add_tag(kind="EXACT")
    assert ball.spacetime.tags[0].frame_start == 13


def test_a_short_cycle_keeps_its_period(scene):
    ball = w.keyed_ball(HOP)
    for frame, angle in ((1, 0), (6, 0.3), (11, 0)):
        ball.rotation_euler.x = angle
        ball.keyframe_insert("rotation_euler", index=0, frame=frame)
    actions.active_fcurves(ball)[-1].modifiers.new("CYCLES")
    before = w.over(range(1, 60), lambda: ball.rotation_euler.x)
    w.optimize()
    np.testing.assert_array_equal(w.over(range(1, 60), lambda: ball.rotation_euler.x), before)
    assert w.distance_from_free_fall(w.places(ball, FRAMES), 24) < 1e-3


def test_a_cycle_with_offset_keys_is_solved_as_one_loop(scene):
    rig = planar.add_rods(bpy.context, "Arm", (0, 0, 2), {"upper": (1, 1), "lower": (1, 1)}, 0.02)
    for offset, bone in zip((0, 4), rig.pose.bones, strict=True):
        for frame, angle in ((1, -0.5), (13, 0.5), (25, -0.5)):
            bone.rotation_euler.x = angle
            bone.keyframe_insert("rotation_euler", index=0, frame=frame + offset)
    for curve in actions.active_fcurves(rig):
        curve.modifiers.new("CYCLES")
    before = w.angles(rig, range(1, 74))
    w.optimize()
    after = w.angles(rig, range(1, 74))
    assert w.report_of(rig)["loop"] and np.abs(after - before).max() > 1e-3
    np.testing.assert_allclose(after[24:], after[:-24], atol=1e-5)
    np.testing.assert_allclose(
        [after[12, 0], after[4, 1], after[16, 1]], [0.5, -0.5, 0.5], atol=1e-5
    )


def test_thighs_that_do_not_inherit_rotation_are_written_rightly(scene):
    rig = w.example()
    thighs = [rig.pose.bones[name] for name in ("thigh.L", "thigh.R")]
    wanted = w.over(w.JUMP_KEYS, lambda: [bone.matrix for bone in thighs])
    for bone in thighs:
        bone.bone.use_inherit_rotation = False
    for frame, matrices in zip(w.JUMP_KEYS, wanted, strict=True):
        scene.frame_set(frame)
        for bone, matrix in zip(thighs, matrices, strict=True):
            bone.matrix = Matrix(matrix)
            bone.keyframe_insert("rotation_euler", frame=frame)
    assert "MISMATCH" not in w.optimize()
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(26, 39))), 30) < 0.003


OPERATIONS = {
    "optimize": lambda ball: ops.optimize_motion(),
    "update": lambda ball: ops.update_motion(),
    "check": lambda ball: ops.check_physics(),
    "detect": lambda ball: ops.detect_contacts(),
    "show source": lambda ball: setattr(ball.spacetime, "show_source", True),
    "revert": lambda ball: ops.revert(),
    "api": api.optimize,
}


@pytest.mark.parametrize("operation", OPERATIONS)
def test_no_operation_loses_an_unkeyed_pose(scene, operation):
    other, ball = w.keyed_ball(HOP), w.keyed_ball(HOP)
    w.optimize()
    scene.frame_set(7)
    ball.location.z = other.location.z = 5
    OPERATIONS[operation](ball)
    bpy.context.view_layer.update()
    assert (ball.matrix_world.translation.z, other.location.z, scene.frame_current) == (5, 5, 7)


@pytest.mark.parametrize("few_keys", [False, True])
def test_a_solve_keeps_the_selection_of_keys(scene, few_keys):
    def select(frame):
        for _, key in w.each_key(ball):
            key.select_control_point = key.select_left_handle = key.select_right_handle = False
            key.select_control_point = key.co.x == frame

    def selected():
        return {key.co.x for _, key in w.each_key(ball) if key.select_control_point}

    ball = w.keyed_ball(HOP)
    ball.spacetime_detail.few_keys = few_keys
    select(13)
    w.optimize()
    assert selected() == {13}
    select(25)
    w.optimize()
    assert selected() == {25}


@pytest.mark.parametrize("moved", [lambda frame: frame + 10, lambda frame: 1 + 1.5 * (frame - 1)])
@pytest.mark.parametrize("also_keyed", [False, True])
def test_sliding_a_result_in_time_slides_its_source(scene, moved, also_keyed):
    ball = w.keyed_ball(HOP)
    w.optimize()
    w.move_keys(ball, moved)
    if also_keyed:
        ball.location.y = 0.5
        ball.keyframe_insert("location", index=1, frame=moved(13))
    w.optimize()
    ops.revert()
    for keys in w.curves(ball).values():
        assert [key[0] for key in keys] == [moved(frame) for frame in HOP]
    assert w.places(ball, [moved(13)])[0, 1] == 0.5 * also_keyed


@pytest.mark.parametrize("saved_by_the_release", [False, True])
def test_tags_and_formulas_follow_renamed_bones(scene, tmp_path, saved_by_the_release):
    rig = w.example()
    w.tag("CONTACT", 1, 17, "foot.L")
    w.tag("CONTACT", 39, 64, "foot.R")
    ops.add_formula(text='distance("foot.L", "head") >= 0.1')
    if saved_by_the_release:
        for bone in rig.pose.bones:
            bone.spacetime.property_unset("saved_name")
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "old.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "old.blend"))
        rig = bpy.context.object
    for old, new in (("foot.L", "spare"), ("foot.R", "foot.L"), ("spare", 'the "left"')):
        rig.pose.bones[old].name = new
    bpy.context.view_layer.update()
    assert [tag.bone for tag in rig.spacetime.tags] == ['the "left"', "foot.L"]
    assert rig.spacetime_formulas.formulas[0].text == """distance('the "left"', "head") >= 0.1"""


def test_a_solve_that_is_stopped_early_is_no_success(scene):
    rig = w.example("CHAIN")
    job = Job(bpy.context, rig)
    job.stop_early = True
    list(job.optimize())
    assert not w.report_of(rig)["converged"] and "UNSETTLED" in w.kinds()


def test_a_solve_that_runs_out_of_steps_has_an_exit_code_that_says_so(scene, monkeypatch):
    from spacetime_motion.solver.spacetime import newton

    stopping = newton.Stopping
    monkeypatch.setattr(newton, "Stopping", lambda *_: stopping(1))
    report = api.optimize(w.example("CHAIN"))
    assert not report.figures["converged"] and report.status == api.Status.NOT_MET


def test_a_check_of_a_result_is_that_of_its_curves_alone(scene):
    rig = w.example()
    w.optimize()
    as_result = w.check()
    plain = rig.animation_data.action.copy()
    for name in plain.spacetime.bl_rna.properties.keys()[2:]:
        plain.spacetime.property_unset(name)
    actions.assign(rig.animation_data, plain, plain.slots[0] if hasattr(plain, "slots") else None)
    assert plain.spacetime.source is None
    assert json.dumps(w.check()) == json.dumps(as_result)
