"""Constrained bones, limits, presets, Few Keys, the body, the examples, and the command."""

import bpy
import numpy as np
import pytest
from mathutils import Vector
from mathutils.bvhtree import BVHTree
from spacetime_motion import api
from spacetime_motion.pipeline import arguments
from spacetime_motion.scene import selection, shapes
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building
from wiggle_scenes import (
    add_object,
    along_bones,
    chain,
    collider,
    gap,
    joints,
    key,
    modifier,
    ops,
    play,
    poses,
    state,
    strand,
    tips,
)

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.arange(1, 61)


@pytest.mark.parametrize("kind", ["IK", "DAMPED_TRACK", "STRETCH_TO", "COPY_ROTATION", "driven"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_springs_go_on_top_of_constraints(kind, mode):
    target, rig = add_object(), chain(3, mode)
    target.location, target.rotation_euler.x = (0.3, 0.7, 0.3), 0.5
    moved = "rotation_euler" if kind == "COPY_ROTATION" else "location"
    curve = key(target, moved, {1: 0.3, 20: 0.5})
    constraint = rig.pose.bones["Link2"].constraints.new("IK" if kind == "driven" else kind)
    constraint.target = target
    if constraint.type == "IK":
        constraint.chain_count = 3
        selection.select_bones(rig, ["Link1", "Link2"])
    else:
        selection.select_bones(rig, ["Link2"])
    if kind == "driven":
        constraint.driver_add("influence").driver.expression = "1.0"
    frames = [*FRAMES[:30], 150]
    source, before = joints(rig, frames), state(rig)
    ops.follow_through()
    live = joints(rig, frames)
    assert gap(live[[0, -1]], source[[0, -1]]) < 2e-3 < 0.03 < gap(live, source)
    modifier(rig).influence = 0
    assert gap(joints(rig, frames), source) < 1e-4
    curve.keyframe_points[1].co.y = 0.2
    assert gap(joints(rig, frames), source) > 0.02
    curve.keyframe_points[1].co.y, modifier(rig).influence = 0.5, 1
    ops.revert()
    assert (state(rig), constraint.mute) == (before, False)
    ops.follow_through()
    ops.apply()
    assert gap(joints(rig, frames), live) < 1e-4


def test_jiggle_stays_within_its_distance_limit():
    rig = strand(1)
    key(rig, "location", {1: 0, 6: 1}, 1)
    api.wiggle(rig, api.Wiggle(bones=["*"], jiggle=1, jiggle_limit=0.05, live=True))
    assert 0.04 < np.abs(play(lambda: rig.pose.bones[0].location, FRAMES)).max() <= 0.05


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("tolerance", [0.002, 0.01])
def test_few_keys_stay_within_the_tolerance_and_keep_the_poses(mode, tolerance):
    counts = []
    for few_keys in (False, True):
        rig = chain(8, mode)
        path = rig.pose.bones["Link1"].path_from_id(
            "rotation_euler" if mode == "XYZ" else "rotation_quaternion"
        )
        key(rig, path, {1: 0, 22: 0.2}, 1)
        ops.follow_through(gravity=1)
        live, pinned = tips(rig, FRAMES), play(lambda: rig.pose.bones["Link1"].matrix_basis, [22])  # noqa: B023
        ops.apply(few_keys=few_keys, tolerance=tolerance)
        counts.append(sum(len(curve.keyframe_points) for curve in actions.active_fcurves(rig)))
    assert counts[1] < counts[0] / 6
    assert gap(tips(rig, FRAMES), live) < tolerance
    assert play(lambda: rig.pose.bones["Link1"].matrix_basis, [22]) == pytest.approx(
        pinned, abs=1e-6
    )


def test_a_preset_is_saved_by_blenders_preset_system_and_used_on_another_rig(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_SCRIPTS", str(tmp_path))
    with pytest.raises(RuntimeError, match="No wiggle modifier"):
        ops.wiggle_save_preset(name="Rope")
    rope = chain()
    ops.follow_through(frequency=0.4, damping=0.5, gravity=1)
    ops.wiggle_save_preset(name="Rope")
    (file,) = tmp_path.rglob("Rope.py")
    other = chain()
    ops.follow_through()
    bpy.ops.script.execute_preset(filepath=str(file), menu_idname="SPACETIME_MT_wiggle_presets")
    assert np.array_equal(poses(other, FRAMES), poses(rope, FRAMES))


def skin_depth(rig, body, frames):
    """How deep the selected bones get under the faces of a mesh that is made of convex pieces."""
    chosen = np.repeat([[bone in selection.selected_bones(rig) for bone in rig.pose.bones]], 21, 1)
    deepest = -np.inf
    for frame in frames:
        points = along_bones(rig, [frame])[chosen][::4]
        tree = BVHTree.FromObject(body, bpy.context.evaluated_depsgraph_get())
        for point in map(Vector, points):
            surface, normal, _, distance = tree.find_nearest(point)
            deepest = max(
                deepest, distance if (point - surface).dot(normal) < -0.9 * distance else -distance
            )
    return deepest


@pytest.mark.parametrize(("name", "link"), [("PONYTAIL", False), ("SKIRT", True)])
@pytest.mark.once
def test_the_examples_stay_out_of_the_body(name, link):
    ops.add_example(name=name)
    rig, body, frames = bpy.context.object, bpy.data.objects["Runner Body"], range(1, 100, 2)
    ops.follow_through(gravity=1, frequency=0.3)
    assert skin_depth(rig, body, frames) > 0.01
    ops.follow_through(body=True, link=link)
    assert skin_depth(rig, body, frames) < 0
    assert not modifier(rig).warning


@pytest.mark.parametrize("how", ["body", "skin", "hung from a bone"])
def test_hair_lies_on_a_head_that_nods_and_does_not_collide_with_itself(how):
    bones = [building.Bone("Head", (0, 0, 0), (0, 0, 0.2))]
    for k in range(5):
        ends = (0, 0.07 * k, 0.23), (0, 0.07 * (k + 1), 0.23)
        bones.append(building.Bone(f"Hair{k}", *ends, bones[-1].name))
    rig = building.add_armature(bpy.context, "Rig", bones)
    head = shapes.ball((0, 0, 0.1), 0.11)
    if how == "hung from a bone":
        skin = building.add_mesh(bpy.context, "Head", [head])
        skin.parent, skin.parent_type, skin.parent_bone = rig, "BONE", "Head"
        skin.matrix_parent_inverse = (
            rig.pose.bones[0].matrix @ rig.matrix_world.Translation((0, 0.2, 0))
        ).inverted()
    else:
        hair = [(bone.name, shapes.capsule(bone.head, bone.tail, 0.01)) for bone in bones[1:]]
        skin = building.add_skin(bpy.context, rig, [("Head", head), *hair])
    bpy.data.collections.new("Skin").objects.link(skin)
    selection.select_bones(rig, [bone.name for bone in bones[1:]])
    key(rig, 'pose.bones["Head"].rotation_euler', {1: 0, 10: 0.5, 20: -0.5, 30: 0})
    ops.follow_through(
        gravity=1, frequency=0.3, **({"colliders": "Skin"} if how == "skin" else {"body": True})
    )
    points, centres = along_bones(rig, FRAMES), joints(rig, FRAMES)[:, 0].mean(axis=1)
    distances = np.linalg.norm(points[:, 42:] - centres[:, None], axis=-1).min(axis=1)
    assert 0.124 < distances.min() < distances.max() < 0.145
    assert points[-1, -1, 2] < 0.05


def test_the_command_takes_the_new_settings(tmp_path):
    rig, files = strand(), [str(tmp_path / name) for name in ("in.blend", "out.blend")]
    key(rig, "location", {1: 0, 9: 0.3})
    collider(shapes.box((-3, -3, -0.6), (3, 3, -0.3)))
    bpy.data.collections["Colliders"].use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=files[0])
    flags = "--bone Link* --frequency 0.3 --gravity 1 --colliders Colliders --radius 0.05"
    flags += " --pin none --loop off --few-keys"
    task = arguments.task_of(arguments.parse(["wiggle", files[0], "-o", files[1], *flags.split()]))
    assert (task.pins, task.loop, task.few_keys, task.body) == ("NONE", "OFF", 0.002, None)
    assert not api.process(files[0], task, files[1]).error
    bpy.ops.wm.open_mainfile(filepath=files[1])
    assert along_bones(bpy.data.objects["Rig"], FRAMES)[..., 2].min() == pytest.approx(
        -0.25, abs=0.005
    )


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"curves": ["location"], "gravity": 1}, "for follow-through"),
        ({"bones": ["*"], "pins": "SOME"}, "Pin must be one of"),
        ({"bones": ["*"], "few_keys": -1}, "more than 0"),
        ({"bones": ["*"], "few_keys": 0.01, "live": True}, "for applied modifiers"),
    ],
)
def test_the_api_refuses_bad_settings_and_changes_nothing(task, message):
    rig = strand()
    key(rig, "location", {1: 0, 9: 0.3})
    before = state(rig)
    with pytest.raises(api.InputError, match=message):
        api.wiggle(rig, api.Wiggle(**task))
    assert state(rig) == before
