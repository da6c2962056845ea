"""Bone settings work on the control that the animator selects, and protect what they name."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion.scene.selection import select_bones


def with_a_head_control(rig):
    """The example, with its head driven by a control that lies along it."""
    bpy.ops.object.mode_set(mode="EDIT")
    head, control = rig.data.edit_bones["head"], rig.data.edit_bones.new("look")
    control.head, control.tail, control.roll = head.head, head.tail, head.roll
    control.parent, control.use_deform = head.parent, False
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.pose.bones["look"].rotation_mode = rig.pose.bones["head"].rotation_mode
    for curve in w.actions.active_fcurves(rig):
        curve.data_path = curve.data_path.replace('"head"', '"look"')
    follow = rig.pose.bones["head"].constraints.new("COPY_TRANSFORMS")
    follow.target, follow.subtarget = rig, "look"
    return rig


def curves_of(rig, bone):
    return {at: keys for at, keys in w.curves(rig).items() if f'"{bone}"' in at[0]}


@pytest.mark.parametrize(("setting", "value"), [("mass", 50), ("left_out", True)])
def test_a_setting_on_a_control_weighs_as_it_does_on_the_bone(scene, setting, value):
    rig = with_a_head_control(w.example())
    masses = [w.check()["mass"]]
    for name in ("head", "look"):
        setattr(rig.pose.bones[name].spacetime, setting, value)
        masses.append(w.check()["mass"])
        rig.pose.bones[name].spacetime.property_unset(setting)
    assert abs(masses[1] - masses[0]) > 2 and masses[2] == pytest.approx(masses[1])


def test_limit_angles_on_a_control_bound_its_bone(scene):
    rig = with_a_head_control(w.example())
    settings = rig.pose.bones["look"].spacetime
    settings.use_limits, settings.lower[0], settings.upper[0] = True, 1.0, 1.2
    assert "LIMIT" in [finding["kind"] for finding in w.check()["findings"]]


def test_a_setting_that_reaches_nothing_is_reported(scene):
    rig = with_a_head_control(w.example())
    constraints = rig.pose.bones["head"].constraints
    constraints.remove(constraints[0])
    rig.pose.bones["look"].spacetime.mass = 5
    unused = [own["message"] for own in w.check()["findings"] if own["kind"] == "UNUSED"]
    assert len(unused) == 1 and '"look"' in unused[0]


@pytest.mark.parametrize("protection", ["none", "left out", "not selected"])
def test_a_detached_bone_can_be_protected(scene, protection):
    rig = w.example()
    placed = w.over(w.JUMP_KEYS, lambda: rig.pose.bones["hand.L"].matrix)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["hand.L"].parent = None
    bpy.ops.object.mode_set(mode="OBJECT")
    for frame, matrix in zip(w.JUMP_KEYS, placed, strict=True):
        rig.pose.bones["hand.L"].matrix = Matrix(matrix)
        w.building.key_pose(rig, frame, ["hand.L"])
    rig.pose.bones["hand.L"].spacetime.left_out = protection == "left out"
    rig.spacetime.only_selected = protection == "not selected"
    select_bones(rig, ["upper_arm.L", "forearm.L"])
    hand, arm = curves_of(rig, "hand.L"), w.poses(rig)
    w.optimize()
    assert np.abs(w.poses(rig) - arm).max() > 0.01
    assert (curves_of(rig, "hand.L") == hand) == (protection != "none")
