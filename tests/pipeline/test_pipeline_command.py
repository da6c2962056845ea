"""Selection, exit codes, batches, and the safety of files."""

import json
import os
import sys
from functools import partial

import bpy
import pytest
from pipeline_shots import SCORE, add_arm, joints, keys, open_plainly, reports, saved, spacetime
from spacetime_motion import api
from spacetime_motion.pipeline import destinations
from spacetime_motion.pipeline.work import optimize
from spacetime_motion.solver.spacetime import newton


@pytest.fixture
def arm(scene, tmp_path):
    add_arm(Swing=-1.0, Lift=0.8)
    return saved(tmp_path / "arm.blend")


@pytest.mark.parametrize(
    ("words", "chosen"),
    [
        ([], ["Arm Swing", "Crane Hoist"]),
        (["--object", "Cr*"], ["Crane Hoist"]),
        (["--action", "Lift"], ["Arm Lift"]),
        (["--object", "Arm", "--all"], ["Arm Swing", "Arm Lift"]),
        (["--all"], ["Arm Swing", "Arm Lift", "Box Slide", "Crane Hoist"]),
    ],
)
def test_selection(scene, tmp_path, words, chosen):
    add_arm("Hidden", Hide=0.5).hide_viewport = True
    add_arm("Crane", Hoist=0.5).pose.bones["upper"].name = "boom"
    bpy.data.objects["Crane"].pose.bones["lower"].name = "jib"
    add_arm(Swing=-1.0, Lift=0.8)
    bpy.ops.mesh.primitive_cube_add()
    box = bpy.context.object
    for frame in (1, 20):
        box.location.x = frame / 20
        box.keyframe_insert("location", frame=frame)
    box.name, box.animation_data.action.name = "Box", "Slide"
    found = reports("check", saved(tmp_path / "shot.blend"), *words)
    assert [f"{report['object']} {report['action']}" for report in found] == chosen
    assert not any(report["error"] for report in found)


def test_optimizing_another_action_leaves_the_playing_one(arm, tmp_path):
    before = joints(bpy.context.object, range(1, 26))
    spacetime("optimize", arm, "--action", "Lift", "-o", tmp_path / "out.blend")
    rig = open_plainly(tmp_path / "out.blend")
    assert (joints(rig, range(1, 26)) == before).all()
    assert sorted(bpy.data.actions.keys()) == ["Lift", "Lift Optimized", "Swing"]
    assert rig.spacetime.report == ""


def test_check_fails_the_example_and_passes_it_once_optimized(scene, tmp_path):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    jump, better = saved(tmp_path / "jump.blend"), tmp_path / "better.blend"
    content = jump.read_bytes()
    failed = spacetime("check", jump, "--json")
    document = json.loads(failed.out)
    assert (failed.code, document["exit_code"], document["status"]) == (3, 3, "not_met")
    finding = document["files"][0]["reports"][0]["findings"][0]
    assert finding["first_frame"] <= finding["last_frame"]
    assert finding["message"].startswith("Frame")
    assert spacetime("optimize", jump, "-o", better).code == 0
    assert spacetime("check", better).code == 0
    assert jump.read_bytes() == content


def test_check_sees_a_rig_in_a_disabled_collection(scene, tmp_path):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    cast = bpy.data.collections.new("Cast")
    scene.collection.children.link(cast)
    for obj in list(scene.objects):
        obj.users_collection[0].objects.unlink(obj)
        cast.objects.link(obj)
    first = saved(tmp_path / "shown.blend")
    cast.hide_viewport = True
    shown, disabled = reports("check", first, saved(tmp_path / "disabled.blend"))
    assert disabled["status"] == "not_met"
    assert [own["message"] for own in disabled["findings"]] == [
        own["message"] for own in shown["findings"]
    ]


def test_a_solve_that_has_not_settled_is_not_met(arm, tmp_path, monkeypatch):
    assert spacetime("optimize", arm, "-o", tmp_path / "out").code == 0
    monkeypatch.setattr(newton, "Stopping", partial(newton.Stopping, 1))
    done = spacetime("optimize", arm, "-o", tmp_path / "out")
    assert done.code == 3
    assert "settle" in done.out


def test_missed_notes_are_not_met(scene, tmp_path):
    (tmp_path / "tune.sco").write_text(SCORE + SCORE.replace("20000, ", "20000, 1") * 4)
    scene.spacetime_music.reload = 10
    stage = saved(tmp_path / "stage.blend")
    words = ["--stage", stage, "--launchers", 1, "-o", tmp_path / "out"]
    done = spacetime("perform", tmp_path / "tune.sco", *words)
    assert done.code == 3
    assert "No launcher is free" in done.out
    assert (tmp_path / "out" / "tune.blend").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("optimize --object Leg", 'No object is named "Leg". Choose from "Arm"'),
        ("optimize --action Run", 'Choose from "Swing", "Lift"'),
        ("optimize --physics 2", "Physics must be from 0 to 1, not 2"),
        ("optimize --height nan", "not nan"),
        ("optimize --frames 50 60", "hold no motion"),
        ("optimize --airborne 9 3", "Put its end after its start"),
        ("optimize --fps 0", "The frame rate must be"),
        ("optimize --all --format bvh", "holds one action of one armature"),
        ("wiggle", "Give --bone or --curve"),
        ("wiggle --bone tail", 'No bone is named "tail"'),
        ("wiggle --curve scale", "has no F-curve scale"),
        ("wiggle --bone tip --frequency -1", "Frequency must be from 0 to 30"),
        ("wiggle --bone tip --live --format glb", "Only a .blend"),
        ("wiggle --bone tip --live --all", "Live modifiers belong to the action"),
        ("perform --format bvh", "no armature"),
    ],
)
def test_bad_options_are_explained_and_write_nothing(arm, tmp_path, words, message):
    done = spacetime(*words.split(), arm, "-o", tmp_path / "out")
    assert done.code == 2
    assert message in done.errors
    assert list(tmp_path.iterdir()) == [arm]


@pytest.mark.parametrize(
    "words",
    ["optimize a.glb", "optimize a.glb b.glb -o c.glb", "wiggle a.glb -o b.glb --format fbx"],
)
def test_an_unclear_output_is_a_usage_error(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        spacetime(*words.split())
    assert "error: " in capsys.readouterr().err


def test_bad_files_stop_neither_the_batch_nor_change_its_curves(arm, tmp_path):
    bad = [tmp_path / f"junk{suffix}" for suffix in (*destinations.SUFFIXES, ".txt")]
    for path in bad:
        path.write_bytes(b"neither here nor there\xff")
    bad += [tmp_path / "missing.glb", tmp_path / "cut.blend", tmp_path / "empty.blend"]
    bad[-2].write_bytes(arm.read_bytes()[:3000])
    bpy.ops.wm.read_homefile(use_empty=True)
    saved(bad[-1])
    done = spacetime("optimize", *bad, arm, "--json", "-o", tmp_path / "out")
    files = json.loads(done.out)["files"]
    assert done.code == 2
    assert [file["status"] for file in files] == ["bad_input"] * len(bad) + ["ok"]
    assert "Traceback" not in done.errors
    assert len(done.errors.splitlines()) == len(bad)
    assert os.listdir(tmp_path / "out") == ["arm.blend"]
    spacetime("optimize", arm, "-o", tmp_path / "alone.blend")
    assert keys(open_plainly(tmp_path / "out" / "arm.blend")) == keys(
        open_plainly(tmp_path / "alone.blend")
    )


def test_two_inputs_never_share_an_output(arm, tmp_path):
    (tmp_path / "other").mkdir()
    twin = saved(tmp_path / "other" / "arm.blend")
    content = twin.read_bytes()
    assert "would replace" in spacetime("optimize", arm, twin, "-o", tmp_path / "out").errors
    assert spacetime("optimize", arm, twin, "-o", twin.parent).code == 2
    assert twin.read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights on Windows")
def test_the_input_is_overwritten_only_on_request(arm, tmp_path):
    content, link = arm.read_bytes(), tmp_path / "link.blend"
    link.symlink_to(arm)
    arm.chmod(0o640)
    for output in (arm, link, tmp_path):
        assert "give --in-place" in spacetime("optimize", arm, "-o", output).errors
    assert arm.read_bytes() == content
    assert spacetime("optimize", link, "--in-place").code == 0
    assert open_plainly(arm).animation_data.action.name == "Swing Optimized"
    assert link.is_symlink()
    assert arm.stat().st_mode & 0o777 == 0o640
    assert sorted(tmp_path.iterdir()) == [arm, link]


def test_a_write_that_fails_halfway_leaves_the_old_file(tmp_path):
    path = tmp_path / "shot.glb"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), destinations.replacing(path) as unfinished:
        unfinished.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_relative_paths_follow_a_blend_to_its_new_folder(scene, tmp_path):
    add_arm()
    image = bpy.data.images.new("Skin", 2, 2)
    image.source, image.filepath, image.use_fake_user = "FILE", "//skin.png", True
    spacetime("optimize", saved(tmp_path / "arm.blend"), "-o", tmp_path / "out")
    open_plainly(tmp_path / "out" / "arm.blend")
    assert bpy.data.images["Skin"].filepath.replace("\\", "/") == "//../skin.png"


def test_scripts_in_a_blend_never_run_whatever_the_preferences(scene, tmp_path):
    rig, mark = add_arm(), tmp_path / "ran"
    touch = f"open({str(mark)!r}, 'w').close()"
    text = bpy.data.texts.new("startup.py")
    text.write(touch)
    text.use_module = True
    rig["dial"] = 0.0
    rig.driver_add('["dial"]').driver.expression = f"{touch} or 1"
    path, preferences = saved(tmp_path / "arm.blend"), bpy.context.preferences.filepaths
    mark.unlink(missing_ok=True)
    preferences.use_scripts_auto_execute = True
    try:
        done = spacetime("optimize", path, "-o", tmp_path / "out.glb")
        assert not mark.exists()
        assert "Scripts in the file were not run" in done.out
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=True)
        assert mark.exists()
    finally:
        preferences.use_scripts_auto_execute = False
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)


def test_a_bug_is_told_from_bad_input_and_the_batch_goes_on(arm, monkeypatch):
    monkeypatch.delattr(optimize, "_configure")
    done = spacetime("check", arm, arm.with_name("missing.blend"))
    assert done.code == 1
    assert "This is a bug" in done.errors
    assert "2 files: 0 ok, 0 not met, 2 failed" in done.out


def test_a_refused_or_cancelled_call_changes_nothing(scene):
    rig = add_arm()
    before, shares = keys(rig), []

    def cancel(share):
        shares.append(share)
        if share > 0:
            raise TimeoutError

    with pytest.raises(api.InputError, match="hold no motion"):
        api.optimize(rig, api.Settings(mass=5, airborne=[(3, 6)], frames=(40, 50)))
    with pytest.raises(TimeoutError):
        api.optimize(rig, api.Settings(mass=5), cancel)
    assert shares == sorted(shares)
    assert (rig.spacetime.mass, rig.spacetime.range, len(rig.spacetime.tags)) == (0, "KEYS", 0)
    assert keys(rig) == before
    assert len(bpy.data.actions) == 1


def test_a_disabled_rig_that_is_passed_over_is_named(scene, tmp_path):
    add_arm("Hidden").hide_viewport = True
    add_arm()
    assert 'passed over: "Hidden"' in spacetime("check", saved(tmp_path / "shot.blend")).out


def test_an_action_that_does_not_play_is_wiggled_alike_under_time_stretching(scene, tmp_path):
    add_arm(Swing=-1.0, Lift=0.8)
    results = []
    for stretch in (100, 200):
        bpy.context.scene.render.frame_map_new = stretch
        source = saved(tmp_path / "arm.blend")
        spacetime("wiggle", source, "--action", "Lift", "--bone", "tip", "-o", tmp_path / "out")
        rig = open_plainly(tmp_path / "out" / "arm.blend")
        rig.animation_data.action = bpy.data.actions["Lift"]
        results.append(keys(rig))
        open_plainly(source)
    assert any("tip" in path for path, _ in results[0])
    assert results[0] == results[1]
