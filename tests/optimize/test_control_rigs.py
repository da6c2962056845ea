"""IK, Rigify, and other people's rigs."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix, Quaternion


def with_ik_legs(rig, poles):
    """The example's legs, bent by IK to feet that hang from nothing."""
    bones = rig.pose.bones
    feet = {
        side: w.over(w.JUMP_KEYS, lambda side=side: bones[f"foot.{side}"].matrix) for side in "LR"
    }
    knees = w.heads(rig, w.JUMP_KEYS, ["shin.L", "shin.R"])
    for frame in w.JUMP_KEYS:
        for name in ("thigh", "shin", "foot"):
            w.drop_keys(rig, frame, name)
    bpy.ops.object.mode_set(mode="EDIT")
    for side in "LR":
        rig.data.edit_bones[f"foot.{side}"].parent = None
        pole = rig.data.edit_bones.new(f"pole.{side}")
        pole.tail, pole.use_deform = (0, 0.1, 0), False
    bpy.ops.object.mode_set(mode="OBJECT")
    for column, side in enumerate("LR"):
        bones[f"thigh.{side}"].matrix_basis = Matrix()
        bones[f"shin.{side}"].matrix_basis = Matrix.Rotation(0.3, 4, "X")
        ik = bones[f"shin.{side}"].constraints.new("IK")
        ik.target, ik.subtarget, ik.chain_count = rig, f"foot.{side}", 2
        if poles:
            ik.pole_target, ik.pole_subtarget, ik.pole_angle = rig, f"pole.{side}", -np.pi / 2
        for frame, foot, knee in zip(w.JUMP_KEYS, feet[side], knees[:, column], strict=True):
            bones[f"foot.{side}"].matrix, bones[f"pole.{side}"].location = (
                Matrix(foot),
                np.add(knee, (0, -0.8, 0)),
            )
            w.building.key_pose(rig, frame, [f"foot.{side}", f"pole.{side}"])


@pytest.mark.parametrize("poles", [True, False])
def test_ik_feet_outside_the_leg(scene, poles):
    rig = w.example()
    with_ik_legs(rig, poles)
    before, grounded = w.curves(rig), w.heads(rig, [1, 17, 25, 39, 46, 64])
    assert "MISMATCH" not in w.optimize()
    assert w.curves(rig).keys() == before.keys()
    np.testing.assert_allclose(w.heads(rig, [1, 17, 25, 39, 46, 64]), grounded, atol=1e-5)
    assert w.distance_from_free_fall(w.centre_of(w.skin(rig, range(25, 40))), 30) < 0.003
    assert (
        np.abs(w.heads(rig, bones=["shin.L"], end="tail") - w.heads(rig, bones=["foot.L"])).max()
        < 0.01
    )


def test_a_bone_with_no_control_is_named_and_a_baked_copy_solves(scene):
    rig = w.example()
    follow = rig.pose.bones["thigh.L"].constraints.new("COPY_LOCATION")
    follow.target = w.empty((0, 0, 0))
    for frame, place in zip(
        w.JUMP_KEYS, w.heads(rig, w.JUMP_KEYS, ["hips"])[:, 0] + (0.09, 0, -0.05), strict=True
    ):
        follow.target.location = place
        follow.target.keyframe_insert("location", frame=frame)
    keyed = w.heads(rig, [17])
    assert "MISMATCH" in w.optimize()
    assert '.L"' in w.report_of(rig)["findings"][-1]["message"]
    bpy.ops.spacetime.bake_copy()
    copy = bpy.context.object
    assert copy != rig and "MISMATCH" not in w.kinds() and rig.pose.bones["thigh.L"].constraints
    np.testing.assert_allclose(w.heads(copy, [17], rig.pose.bones.keys()), keyed, atol=1e-4)
    assert w.distance_from_free_fall(w.centre_of(w.skin(copy, range(25, 40))), 30) < 0.003


# Frame: the torso's travel, height and lean; the feet's travel, height and pitch.
RIGIFY_JUMP = {
    1: (0, -0.02, 0, 0, 0, 0),
    15: (0.2, -0.3, 0.5, 0, 0, 0),
    22: (-0.2, 0.05, 0.2, -0.035, 0.085, 0.7),
    29: (-0.5, 0.33, 0.15, -0.55, 0.5, 0.3),
    36: (-0.7, -0.06, 0.15, -1, 0, 0),
    43: (-0.8, -0.3, 0.5, -1, 0, 0),
    60: (-1, -0.02, 0, -1, 0, 0),
}


def key_rigify_jump(rig, fk):
    bones = rig.pose.bones
    rig.animation_data.action = None
    for side in "LR":
        bones[f"upper_arm_parent.{side}"]["IK_FK"], bones[f"thigh_parent.{side}"]["IK_FK"] = (
            1.0,
            0.0,
        )
    for frame, (y, z, lean, foot_y, foot_z, pitch) in RIGIFY_JUMP.items():
        pose = {"torso": lean, "chest": lean / 3, "head": -lean / 2}
        for side in "LR":
            pose |= {
                f"foot_ik.{side}": pitch,
                f"toe_ik.{side}": -pitch * (frame == 22),
                f"upper_arm_fk.{side}": z,
            }
            bones[f"foot_ik.{side}"].location = (0, foot_y, foot_z)
        bones["torso"].location = (0, y, z)
        for name, angle in pose.items():
            bones[name].rotation_quaternion = Quaternion((1, 0, 0), angle)
            bones[name].keyframe_insert("rotation_quaternion", frame=frame)
        for name in ("torso", "foot_ik.L", "foot_ik.R"):
            bones[name].keyframe_insert("location", frame=frame)
    if fk:
        legs = [
            (f"ORG-{part}.{side}", f"{part}_fk.{side}")
            for side in "LR"
            for part in ("thigh", "shin", "foot", "toe")
        ]
        snapped = w.over(RIGIFY_JUMP, lambda: [bones[original].matrix for original, _ in legs])
        for side in "LR":
            bones[f"thigh_parent.{side}"]["IK_FK"] = 1.0
        for frame, matrices in zip(RIGIFY_JUMP, snapped, strict=True):
            bpy.context.scene.frame_set(frame)
            for (_, name), matrix in zip(legs, matrices, strict=True):
                bones[name].matrix = Matrix(matrix)
                bones[name].location, bones[name].scale = (0, 0, 0), (1, 1, 1)
                bones[name].keyframe_insert("rotation_quaternion", frame=frame)
                bpy.context.view_layer.update()


def test_a_rigify_jump_in_ik_and_fk(scene):
    rig, scene.render.fps = w.rigify_human(), 30
    for fk in (False, True):
        key_rigify_jump(rig, fk)
        for frame in (1, 60) if not fk else ():  # as keying the whole character does
            for name in (
                "root",
                "tweak_spine",
                "foot_spin_ik.L",
                "thigh_tweak.L.001",
                "jaw_master",
            ):
                w.building.key_pose(rig, frame, [name])
                rig.pose.bones[name].keyframe_insert("location", frame=frame)
        source, before = w.curves(rig), w.check()
        grounded = w.heads(rig, [15, 22, 43])
        assert "MISMATCH" not in w.optimize()
        assert w.curves(rig).keys() == source.keys()
        changed = {
            path for (path, index), keys in w.curves(rig).items() if keys != source[path, index]
        }
        assert not any(
            word in path for path in changed for word in ("root", "tweak", "spin_", "jaw")
        )
        np.testing.assert_allclose(w.heads(rig, [15, 22, 43]), grounded, atol=1e-4)
        toe = w.heads(rig, range(1, 16), ["DEF-toe.L"])
        assert (np.ptp(toe, axis=0) < np.abs(toe[-1] - toe[0]) + 0.003).all()
        after = w.check()
        assert w.distance_from_free_fall(np.array(after["centre"][22:35]), 30) < 0.01
        assert after["mean_leftover"] < 0.6 * before["mean_leftover"]
        # The keys themselves move each toe by 9 cm in the push-off, and keys stay.
        assert after["slide"] < max(before["slide"], 2 * 0.09 + 0.03)
        bpy.ops.spacetime.revert()
        assert w.curves(rig) == source

        bpy.ops.spacetime.detect_contacts()
        assert {tag.bone for tag in rig.spacetime.tags} == {
            f"{part}_{'fk' if fk else 'ik'}.{side}" for part in ("foot", "toe") for side in "LR"
        }
        assert w.check()["flying"] == before["flying"]
        rig.spacetime.tags.clear()
        rig.spacetime.guess_contacts = True

    bpy.ops.spacetime.detect_contacts()
    bpy.ops.spacetime.bake_copy()
    assert {tag.bone for tag in bpy.context.object.spacetime.tags if tag.enabled} == {
        f"DEF-{part}.{side}" for part in ("foot", "toe") for side in "LR"
    }


KEYED_SLIDES = {("KnightCharacter.blend", "Run"), ("Velociraptor.blend", "Velociraptor_Jump")}
SLIDE_MORE = {
    ("Velociraptor.blend", "Velociraptor_Run"),
    ("Fox.glb", "Run"),
    ("RobotExpressive.glb", "Running"),
    ("mannequiny.glb", "air_jump_root.001"),
}


@pytest.mark.parametrize(
    ("file", "action", "loops"),
    [
        ("KnightCharacter.blend", "Jump", False),
        ("KnightCharacter.blend", "Run", True),
        ("Velociraptor.blend", "Velociraptor_Jump", False),
        ("Velociraptor.blend", "Velociraptor_Run", False),
        ("Fox.glb", "Walk", True),
        ("Fox.glb", "Run", True),
        ("RobotExpressive.glb", "Walking", True),
        ("RobotExpressive.glb", "Running", True),
        ("mannequiny.glb", "air_jump_root.001", False),
    ],
)
def test_other_people_s_rigs_improve_and_revert(scene, shared_data, file, action, loops):
    path = str(shared_data / "rigs" / file)
    if file.endswith(".blend"):
        bpy.ops.wm.open_mainfile(filepath=path, load_ui=False)
    elif bpy.app.version < (4, 3):
        pytest.skip("the 4.2 module's glTF importer can crash after many file loads")
    else:
        bpy.ops.import_scene.gltf(filepath=path)
    rig = bpy.context.view_layer.objects.active = next(
        o for o in bpy.data.objects if o.type == "ARMATURE"
    )
    chosen = next(own for own in bpy.data.actions if own.name in (action, f"{action}_{rig.name}"))
    slots = sorted(
        getattr(chosen, "slots", [None]),
        key=lambda slot: getattr(slot, "name_display", "") != rig.name,
    )
    w.actions.assign(rig.animation_data, chosen, slots[0])
    before = w.check()
    source, pose = w.heads(rig, before["frames"]), w.poses(rig, before["frames"])
    assert "MISMATCH" not in w.optimize() and w.report_of(rig)["loop"] == loops
    assert np.abs(w.heads(rig, before["frames"]) - source).max() < 0.2 * before["size"]
    after = w.check()
    # Under a hundredth of the body's weight there is nothing left to improve.
    balances = after["mean_leftover"] < max(before["mean_leftover"], 0.01)
    bpy.ops.spacetime.revert()
    np.testing.assert_array_equal(w.poses(rig, before["frames"]), pose)
    # These slide from key to key, which no in-between can mend.
    keyed_slide = (file, action) in KEYED_SLIDES
    slides_less = after["slide"] < before["slide"] * (1.05 if keyed_slide else 1)
    if not (slides_less and balances) and (file, action) in SLIDE_MORE:
        assert after["mean_leftover"] < 1.01 * before["mean_leftover"]
        pytest.xfail(f"the slide goes from {before['slide']:.2f} m to {after['slide']:.2f} m")
    assert slides_less and balances


def test_an_idle_with_a_hip_key_between_poses_has_no_knee_pop(scene):
    rig = w.example()
    for frame in w.JUMP_KEYS[1:]:
        w.drop_keys(rig, frame)
    scene.frame_set(1)
    w.building.key_pose(rig, 41)
    hips = rig.pose.bones["hips"]
    hips.location.y -= 0.02
    hips.keyframe_insert("location", frame=21)
    w.optimize()
    assert np.abs(np.diff(w.heads(rig, range(1, 42), ["shin.L"]), 2, axis=0)).max() < 0.003
    assert np.ptp(w.heads(rig, range(1, 42), ["toe.L"]), axis=0).max() < 0.002
