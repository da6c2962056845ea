"""What is written holds the motion, under the file's own names and in its own time and size."""

import json

import bpy
import numpy as np
import pytest
from mathutils import Vector
from pipeline_shots import (
    SCORE,
    add_arm,
    gltf_document,
    gltf_spans,
    joints,
    keys,
    open_plainly,
    reports,
    saved,
    spacetime,
)
from spacetime_motion import api
from spacetime_motion.pipeline import takes
from spacetime_motion.pipeline.formats import files
from spacetime_motion.scene import shapes
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building

FRAMES = range(1, 26)
FORMATS = ["blend", "glb", "gltf", "fbx", "bvh"]


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_carries_the_optimized_motion(scene, tmp_path, suffix):
    rig = add_arm()
    rig.location, rig.rotation_euler, rig.scale = (1, 2, 0.5), (0, 0, 0.7), (2, 2, 2)
    source, output = saved(tmp_path / "arm.blend"), tmp_path / f"out.{suffix}"
    before = joints(rig, FRAMES)
    api.optimize(rig)
    wanted = joints(rig, FRAMES)
    assert np.abs(wanted - before).max() > 0.01

    assert spacetime("optimize", source, "-o", output).code == 0
    rig = open_plainly(output)
    assert joints(rig, FRAMES) == pytest.approx(wanted, abs=1e-4)
    assert rig.animation_data.action.frame_range[:] == pytest.approx((1, 25), abs=1e-3)
    assert bpy.context.scene.render.fps == 30
    assert len(bpy.data.actions) == (2 if suffix == "blend" else 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["arm.blend", output.name]


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_actions_keep_their_names_through_two_runs(scene, tmp_path, suffix):
    add_arm(Swing=-1.0, Lift=0.8, Nod=-0.3)
    source, first, second = saved(tmp_path / "a.blend"), tmp_path / f"b.{suffix}", tmp_path / "c"
    original = every_motion(source)
    spacetime("optimize", source, "--action", "Lift", "-o", first)
    once = every_motion(first)
    spacetime("optimize", first, "--action", "Nod", "--root", "fixed", "-o", second)
    twice = every_motion(second / first.name)

    def changed(old, new):
        assert sorted(new) == sorted(old)
        return [name for name in old if np.abs(new[name] - old[name]).max() > 1e-4]

    assert changed(original, once) == ["Lift"]
    assert changed(once, twice) == ["Nod"]
    assert b"spacetime" not in first.read_bytes().replace(bytes(tmp_path), b"")
    assert bpy.context.scene.render.fps == 30


def every_motion(path, step=1):
    shot = files.load(path)
    rig, motions = next(obj for obj in shot.scene.objects if obj.pose), {}
    for take in takes.takes_of(shot, rig):
        with takes.playing(shot, take):
            first, last = np.round(take.span, 3)
            motions[take.name] = joints(rig, np.arange(first, last + 0.01, step))
    return motions


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_an_animation_of_several_objects_stays_one(scene, tmp_path, suffix):
    left, right = add_arm("Left", Wave=-1.0), add_arm("Right", Other=0.5)
    right.location.x = 2
    for rig in (left, right):
        animation = rig.animation_data
        takes.stash(rig, "Duet", animation.action, actions.slot_of(animation))
    merge = {"export_merge_animation": "NLA_TRACK"} if bpy.app.version >= (4, 4) else {}
    source, output = tmp_path / "duet.glb", tmp_path / f"out.{suffix}"
    bpy.ops.export_scene.gltf(filepath=str(source), **merge)
    wanted = joints(right, FRAMES)

    done = reports("optimize", source, "--object", "Left", "--root", "fixed", "-o", output)
    assert [(report["object"], report["action"]) for report in done] == [("Left", "Duet")]
    shot = files.load(output)
    assert set(shot.names.values()) == {"Duet"}
    same_times = np.add(FRAMES, shot.zero_frame)
    assert joints(bpy.data.objects["Right"], same_times) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_a_scene_can_go_out_as_one_animation(scene, tmp_path, suffix):
    rigs = [add_arm("Left", Wave=-1.0), add_arm("Right", Other=0.5)]
    source, output = saved(tmp_path / "duet.blend"), tmp_path / f"out.{suffix}"
    api.optimize(rigs[0])
    wanted = {rig.name: joints(rig, FRAMES) for rig in rigs}
    spacetime("optimize", source, "--object", "Left", "--as-scene", "-o", output)
    assert set(files.load(output).names.values()) == {"Scene"}
    for name, motion in wanted.items():
        assert joints(bpy.data.objects[name], FRAMES) == pytest.approx(motion, abs=1e-4)


def test_a_bone_that_an_animation_does_not_key_keeps_the_files_pose(scene, tmp_path):
    rig = add_arm(First=-1.0, Second=0.5)
    building.add_skin(bpy.context, rig, [("tip", shapes.ball((0, 1.1, 1), 0.1))])
    source, output = tmp_path / "arm.gltf", tmp_path / "out.gltf"
    spacetime("optimize", saved(tmp_path / "arm.blend"), "-o", source)
    document = gltf_document(source)
    lower = next(i for i, node in enumerate(document["nodes"]) if node["name"] == "lower")
    bent = [np.sin(0.4), 0, 0, np.cos(0.4)]
    document["nodes"][lower]["rotation"] = bent
    document["animations"].sort(key=lambda animation: animation["name"])
    second = document["animations"][1]
    second["channels"] = [own for own in second["channels"] if own["target"]["node"] != lower]
    source.write_text(json.dumps(document))

    spacetime("optimize", source, "--action", "First", "--root", "fixed", "-o", output)
    upper, elbow, tip = every_motion(output)["Second"][5][[2, 0, 1]]
    assert Vector(elbow - upper).angle(tip - elbow) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_a_late_start_is_kept(scene, tmp_path, suffix):
    rig = add_arm()
    for curve in actions.active_fcurves(rig):
        for key in reversed(curve.keyframe_points):
            key.co_ui.x += 100
    wanted, output = joints(rig, [101, 113, 125]), tmp_path / f"out.{suffix}"
    spacetime("optimize", saved(tmp_path / "arm.blend"), "-o", output)
    rig = open_plainly(output)
    assert rig.animation_data.action.frame_range[:] == pytest.approx((101, 125), abs=1e-3)
    assert joints(rig, [101, 113, 125]) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("suffix", ["blend", "glb", "fbx", "bvh"])
def test_live_modifiers_are_exported_as_they_play(scene, tmp_path, suffix):
    rig = add_arm()
    before, plain = joints(rig, FRAMES), saved(tmp_path / "plain.blend")
    api.wiggle(rig, api.Wiggle(bones=["lower", "tip"], frequency=3, live=True))
    wanted, live = joints(rig, FRAMES), saved(tmp_path / "live.blend")
    assert np.abs(wanted - before).max() > 0.01

    output = tmp_path / f"out.{suffix}"
    for words in ([live], [plain, "--bone", "lower", "--bone", "t*", "--frequency", 3]):
        assert spacetime("wiggle", *words, "-o", output).code == 0
        assert joints(open_plainly(output), FRAMES) == pytest.approx(wanted, abs=1e-3)
        assert len(bpy.data.actions) == 1


def test_a_curve_can_stay_live_in_a_blend(scene, tmp_path):
    source = keys(add_arm())
    curve = 'pose.bones["upper"].rotation_euler'
    path = saved(tmp_path / "arm.blend")
    spacetime("wiggle", path, "--curve", curve, "--damping", 0.1, "--live", "--in-place")
    rig = open_plainly(path)
    assert rig.spacetime_wiggle.modifiers[0].damping == pytest.approx(0.1)
    assert keys(rig) == source


@pytest.mark.parametrize("suffix", ["blend", "glb", "fbx"])
def test_a_performance_is_one_animation_that_strikes_on_time(scene, tmp_path, suffix):
    score, output = tmp_path / "tune.sco", tmp_path / f"out.{suffix}"
    score.write_text(SCORE)
    assert spacetime("perform", score, "--fps", 20, "-o", output).code == 0
    if suffix == "glb":
        assert [name for name, *_ in gltf_spans(output)] == ["tune"]
    open_plainly(output, fps=20)
    bpy.context.scene.frame_set(31)  # the first note
    balls, targets = (
        np.array([o.matrix_world.translation for o in bpy.data.objects if o.name.startswith(kind)])
        for kind in ("Ball", "Target")
    )
    assert np.linalg.norm(balls[:, None] - targets, axis=-1).min() < 1e-3


@pytest.mark.parametrize(("name", "action"), [("Fox.glb", "Run"), ("RobotExpressive.glb", "Jump")])
def test_a_real_gltf_keeps_its_other_animations(scene, shared_data, tmp_path, name, action):
    source, output = shared_data / "rigs" / name, tmp_path / name
    spacetime("optimize", source, "--action", action, "-o", output)
    assert gltf_spans(output) == gltf_spans(source)
    assert len(gltf_document(output)["meshes"]) == len(gltf_document(source)["meshes"])
    before, after = every_motion(source, step=7), every_motion(output, step=7)
    size = np.ptp(before[action][0], axis=0).max()
    moved = [name for name in before if np.abs(after[name] - before[name]).max() > 1e-4 * size]
    assert moved == [action]


def test_a_real_fbx_keeps_its_take_rate_and_scale(scene, shared_data, tmp_path):
    source, output = shared_data / "rigs" / "CMU_85_04.fbx", tmp_path / "out.fbx"
    (report,) = reports("optimize", source, "--frames", 10, 20, "-o", output)
    assert report["action"] == "85_04"
    old = open_plainly(source)
    before, scale = joints(old, [1, 300, 617]), old.scale[:]
    names = bpy.data.actions.keys()
    new = open_plainly(output)
    assert bpy.data.actions.keys() == names
    assert new.animation_data.action.frame_range[:] == pytest.approx((1, 617))
    assert new.scale[:] == pytest.approx(scale)
    assert joints(new, [1, 300, 617]) == pytest.approx(before, abs=1e-4)


def test_a_real_bvh_keeps_its_skeleton_to_the_letter(scene, shared_data, tmp_path):
    source, output = shared_data / "mocap" / "09_02_run.bvh", tmp_path / "out.bvh"
    spacetime("optimize", source, "--frames", 40, 60, "-o", output)
    (old, old_motion), (new, new_motion) = (p.read_text().split("MOTION") for p in (source, output))
    assert new.strip() == old.strip()
    old_rows, new_rows = (motion.strip().splitlines() for motion in (old_motion, new_motion))
    assert float(new_rows[1].split()[-1]) == pytest.approx(float(old_rows[1].split()[-1]), abs=1e-7)
    change = np.abs(np.loadtxt(new_rows[2:]) - np.loadtxt(old_rows[2:])).max(axis=1)
    assert change[:39].max() < 2e-3
    assert change[40:59].max() > 0.05


def test_a_rig_with_ik_exports_what_blender_shows(scene, shared_data, tmp_path):
    source, chosen = shared_data / "rigs" / "Velociraptor.blend", api.Selection(actions=["*Jump"])
    for suffix in ("blend", "bvh", "glb"):
        done = api.process(source, api.Optimize(), tmp_path / f"out.{suffix}", selection=chosen)
        assert done.output
    shown = every_motion(tmp_path / "out.blend", step=3)
    exported = every_motion(tmp_path / "out.glb", step=3)
    assert sorted(exported) == sorted(shown)
    jump = shown["Velociraptor_Jump"]
    assert exported["Velociraptor_Jump"] == pytest.approx(jump, abs=0.01)
    rig = open_plainly(tmp_path / "out.bvh")
    names = sorted(set(rig.pose.bones.keys()) - {"__root"})
    assert joints(rig, range(1, 29, 3), names) == pytest.approx(jump, abs=0.01)
