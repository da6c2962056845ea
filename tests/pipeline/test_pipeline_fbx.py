"""An FBX file keeps its nodes, names and times. Blender's own parser is the judge."""

import bpy
import numpy as np
import pytest
from pipeline_documents import bvh_chain
from pipeline_shots import add_arm, joints, open_plainly, saved, spacetime
from spacetime_motion import api
from spacetime_motion.scene.animation import actions

TICKS = 46_186_158_000  # in a second
SPRINGS = api.Wiggle(bones=["lower"], frequency=3)
ONE_TAKE = {"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False}


def records(path, kind=None):
    from io_scene_fbx import parse_fbx

    objects = next(each for each in parse_fbx.parse(str(path))[0].elems if each.id == b"Objects")
    return [record for record in objects.elems if kind in (None, record.id)]


def names(path, kind):
    return [record.props[1].partition(b"\0")[0].decode() for record in records(path, kind)]


def key_seconds(path):
    curves = records(path, b"AnimationCurve")
    times = [part.props[0] for curve in curves for part in curve.elems if part.id == b"KeyTime"]
    return np.unique(np.round(np.concatenate(times) / TICKS, 6))


def test_all_but_the_curves_come_back_as_they_were(scene, tmp_path):
    add_arm("SK_Character_Root_01")
    scene.collection.objects.link(bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera")))
    scene.name = "Armature|Locomotion_Crouched_Walk_Forward_Left_01"
    source = tmp_path / "in.fbx"
    bpy.ops.export_scene.fbx(filepath=str(source), **ONE_TAKE)
    done = api.process(source, SPRINGS, tmp_path / "out.fbx")
    assert done.reports[0].action == "Armature|Locomotion_Crouched_Walk_Forward_Left_01"
    assert not done.warnings
    assert names(done.output, b"AnimationStack") == [done.reports[0].action]
    old, new = (
        [r for r in records(path) if r.id != b"AnimationCurve"] for path in (source, done.output)
    )
    assert new == old
    assert records(done.output, b"AnimationCurve") != records(source, b"AnimationCurve")


def test_a_rig_and_a_camera_as_blender_exports_them_by_default(scene, tmp_path):
    add_arm()
    scene.collection.objects.link(bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera")))
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "in.fbx"))
    for suffix in ("fbx", "glb"):
        done = api.process(tmp_path / "in.fbx", SPRINGS, tmp_path / f"out.{suffix}")
        open_plainly(done.output)
        assert bpy.data.objects["Camera"].type == "CAMERA"


@pytest.mark.parametrize(("fps", "base"), [(30, 1.001), (24, 1.001), (25, 2.0)])
def test_times_are_exact_at_any_rate(scene, tmp_path, fps, base):
    add_arm()
    scene.render.fps, scene.render.fps_base = fps, base
    first, second = tmp_path / "first.fbx", tmp_path / "second.fbx"
    spacetime("optimize", saved(tmp_path / "arm.blend"), "-o", first)
    api.process(first, SPRINGS, second)
    for path in (first, second):
        assert key_seconds(path) == pytest.approx(np.arange(25) * base / fps, abs=2e-6)


@pytest.mark.parametrize(
    ("start", "flags", "seconds"), [(0, [], 0), (31, [], 1), (31, ["--start-at-zero"], 0)]
)
def test_where_a_clip_starts(scene, tmp_path, start, flags, seconds):
    for curve in actions.active_fcurves(add_arm()):
        for key in curve.keyframe_points:
            key.co.x += start - 1
        curve.update()
    spacetime("optimize", saved(tmp_path / "arm.blend"), *flags, "-o", tmp_path / "out.fbx")
    wanted = seconds + np.arange(25) / 30
    assert key_seconds(tmp_path / "out.fbx") == pytest.approx(wanted, abs=2e-6)


def test_a_strip_plays_in_a_scene_as_it_did(scene, tmp_path):
    add_arm()
    other = add_arm("Bystander", Wave=0.7)
    animation = other.animation_data
    strip = animation.nla_tracks.new().strips.new("Wave", 3, animation.action)
    animation.action, strip.scale = None, 0.75
    wanted, output = joints(other, range(1, 26)), tmp_path / "out.fbx"
    spacetime(
        "optimize", saved(tmp_path / "a.blend"), "--object", "Arm", "--as-scene", "-o", output
    )
    open_plainly(output)
    assert joints(bpy.data.objects["Bystander"], range(1, 26)) == pytest.approx(wanted, abs=1e-4)


def test_a_skeleton_gains_no_root_and_no_scale(scene, tmp_path):
    source, task = tmp_path / "in.bvh", api.Wiggle(bones=["Neck"])
    source.write_text(bvh_chain())
    wanted = joints(open_plainly(api.process(source, task, tmp_path / "a.blend").output), [1, 7])
    output = api.process(source, task, tmp_path / "out.fbx").output
    assert names(output, b"Model") == ["Hips", "Spine", "Neck", "Head"]
    for model in records(output, b"Model"):
        properties = next(part for part in model.elems if part.id == b"Properties70").elems
        scales = [entry.props[4:] for entry in properties if entry.props[0] == b"Lcl Scaling"]
        assert np.allclose(scales, 1, atol=1e-5)
    assert joints(open_plainly(output), [1, 7]) == pytest.approx(wanted, abs=1e-4)
