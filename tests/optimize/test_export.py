"""File > Export with default options gives what is on screen, and leaves the file as it was."""

import bpy
import numpy as np
import pytest
import watching as w
from spacetime_motion.scene.animation import actions, keys
from spacetime_motion.scene.selection import select_bones

FRAMES = range(1, 26, 2)
BONES = ["Root", "Tip"]
FORMATS = {
    "glb": (bpy.ops.export_scene.gltf, bpy.ops.import_scene.gltf),
    "fbx": (bpy.ops.export_scene.fbx, bpy.ops.import_scene.fbx),
}


def hopper():
    """A rig with an edited result, an unkeyed tail that follows through, and a second clip."""
    bones = [
        w.building.Bone("Root", (0, 0, 0), (0, 0, 0.4)),
        w.building.Bone("Tail", (0, 0, 0.4), (0, 0.3, 0.4), "Root"),
        w.building.Bone("Tip", (0, 0.3, 0.4), (0, 0.6, 0.4), "Tail"),
    ]
    rig = w.building.add_armature(bpy.context, "Rig", bones)
    w.building.add_skin(bpy.context, rig, [(b.name, w.shapes.ball(b.tail, 0.1)) for b in bones])
    w.building.set_timing(bpy.context.scene, 1, 25, 24)
    for name, height in (("A Rest", 0), ("Hop", 1)):
        rig.animation_data_create().action = None
        for frame, place in {1: (0, 0, 0), 9: (height, height, 0), 25: (2 * height, 0, 0)}.items():
            rig.pose.bones["Root"].location = place
            w.building.key_pose(rig, frame, ["Root"])
        rig.animation_data.action.name, rig.animation_data.action.use_fake_user = name, True
    w.optimize()
    keys.insert(actions.active_fcurves(rig)[1], np.array([[17, 0.2]]))
    w.optimize()
    bpy.ops.object.mode_set(mode="POSE")
    select_bones(rig, ["Tail", "Tip"])
    bpy.ops.spacetime.follow_through()
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def state(rig):
    return {
        action.name: [
            (curve.data_path, len(curve.keyframe_points))
            for slot in getattr(action, "slots", [None])
            for curve in actions.fcurves(action, slot)
        ]
        for action in bpy.data.actions
    }, rig.animation_data.action.name


@pytest.mark.parametrize(
    ("suffix", "showing"), [("glb", "live"), ("fbx", "live"), ("glb", "applied"), ("fbx", "source")]
)
def test_the_clip_that_plays_is_what_was_on_screen(scene, tmp_path, suffix, showing):
    rig = hopper()
    if showing == "applied":
        bpy.ops.spacetime.apply()
    rig.spacetime.show_source = showing == "source"
    shown, before = w.heads(rig, FRAMES, BONES), state(rig)
    assert np.ptp(shown[:, 1] - shown[:, 0], axis=0).max() > 0.05
    save, load = FORMATS[suffix]
    path = str(tmp_path / f"shot.{suffix}")
    scene.frame_set(12)
    save(filepath=path)
    np.testing.assert_allclose(w.heads(rig, FRAMES, BONES), shown, atol=1e-5)
    assert state(rig) == before

    bpy.ops.wm.read_homefile(use_empty=True)
    load(filepath=path)
    rig = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    np.testing.assert_allclose(w.heads(rig, FRAMES, BONES), shown, atol=2e-3)
    assert before[1] in rig.animation_data.action.name
    assert len(bpy.data.actions) == 2 and any("A Rest" in own.name for own in bpy.data.actions)


def test_a_failed_export_leaves_the_file_as_it_was(scene, tmp_path):
    rig = hopper()
    shown, before = w.heads(rig, FRAMES, BONES), state(rig)
    with pytest.raises(RuntimeError):
        bpy.ops.export_scene.fbx(filepath=str(tmp_path / "missing" / "shot.fbx"))
    np.testing.assert_allclose(w.heads(rig, FRAMES, BONES), shown, atol=1e-5)
    assert state(rig) == before


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_wiggle_on_an_object_is_exported(scene, tmp_path, suffix):
    ball = w.keyed_ball({1: (0, 0, 0), 6: (1, 0, 0), 25: (1, 0, 0)})
    plain = w.places(ball, FRAMES)
    bpy.ops.spacetime.add_wiggle()
    shown = w.places(ball, FRAMES)
    assert np.abs(shown - plain).max() > 0.02
    save, load = FORMATS[suffix]
    save(filepath=str(tmp_path / f"ball.{suffix}"))
    bpy.ops.wm.read_homefile(use_empty=True)
    load(filepath=str(tmp_path / f"ball.{suffix}"))
    np.testing.assert_allclose(w.places(bpy.data.objects["Ball"], FRAMES), shown, atol=2e-3)
    assert len(bpy.data.actions) == 1


@pytest.mark.parametrize("suffix", FORMATS)
def test_objects_that_play_together_are_imported_playing(scene, tmp_path, suffix):
    balls = [w.keyed_ball({1: (0, y, 0), 9: (1, y, y), 25: (2, y, 0)}) for y in (1, 2)]
    w.optimize()
    shown = {ball.name: w.places(ball, FRAMES) for ball in balls}
    save, load = FORMATS[suffix]
    save(filepath=str(tmp_path / f"balls.{suffix}"))
    bpy.ops.wm.read_homefile(use_empty=True)
    load(filepath=str(tmp_path / f"balls.{suffix}"))
    for name, path in shown.items():
        np.testing.assert_allclose(w.places(bpy.data.objects[name], FRAMES), path, atol=2e-3)
