"""Seeded random rigs, keys and tags: no traceback, no NaN, keys met, Revert exact."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Euler

MODES = ["QUATERNION", "XYZ", "ZXY", "YZX", "AXIS_ANGLE"]
KINDS = ["CONTACT", "AIRBORNE", "REACH", "OBSTACLE", "EXACT", "VELOCITY"]


def random_rig(rng):
    bones = []
    for number in range(rng.integers(1, 8)):
        parent = bones[rng.integers(len(bones))] if bones and rng.random() < 0.9 else None
        head = np.array(parent.tail if parent else (0, 0, 1)) + rng.normal(size=3) * 0.2 * (
            rng.random() < 0.4
        )
        tail = head + rng.normal(size=3) * rng.choice([0.3, 0.3, 1e-3])
        bones.append(
            w.building.Bone(
                f'b"{number}',
                head.tolist(),
                tail.tolist(),
                parent.name if parent else "",
                str(rng.choice(MODES)),
            )
        )
    rig = w.building.add_armature(bpy.context, "Random", bones)
    if rng.random() < 0.5:
        w.building.add_skin(bpy.context, rig, [(b.name, w.shapes.ball(b.head, 0.1)) for b in bones])
    rig.scale, rig.rotation_euler = (
        rng.choice([0.01, 1, 1, 50]) * rng.choice([1, 1, 1.3], 3),
        rng.normal(size=3),
    )
    for bone in rig.pose.bones:
        bone.lock_rotation = (rng.random(3) < 0.15).tolist()
        bone.bone.use_inherit_rotation, bone.bone.use_local_location = (
            rng.random(2) < 0.85
        ).tolist()
    return rig


def random_keys(rng, rig):
    frames = np.cumsum(rng.choice([1, 2.5, 4, 7], rng.integers(2, 6))) - 3
    keyed = []
    for frame in frames:
        for bone in rig.pose.bones:
            if frame in frames[[0, -1]] or rng.random() < 0.8:
                turn = Euler(
                    rng.normal(size=3) * 0.5 * ~np.array(bone.lock_rotation),
                    bone.rotation_mode if len(bone.rotation_mode) == 3 else "XYZ",
                )
                axis, angle = turn.to_quaternion().to_axis_angle()
                bone.rotation_euler, bone.rotation_quaternion = turn, turn.to_quaternion()
                bone.rotation_axis_angle, bone.location = (
                    (angle, *axis),
                    rng.normal(size=3) * 0.2 * (bone.parent is None),
                )
                w.building.key_pose(rig, frame, [bone.name])
                keyed.append((frame, bone))
    return frames, keyed


@pytest.mark.parametrize("seed", range(24))
def test_any_rig_solves_and_reverts(scene, seed):
    rng = np.random.default_rng(seed)
    rig = random_rig(rng)
    frames, keyed = random_keys(rng, rig)
    for kind in rng.choice(KINDS, rng.integers(0, 4)):
        first, last = sorted(rng.uniform(frames[0] - 2, frames[-1] + 2, 2))
        bone = rig.pose.bones[int(rng.integers(len(rig.pose.bones)))].name
        w.tag(
            str(kind), first, last, bone, grip=bool(rng.random() < 0.3), location=rng.normal(size=3)
        )
    rig.spacetime.style = str(
        rng.choice(["NATURAL", "NATURAL", "NATURAL", "EFFORT", "POINTS_COVARIANT"])
    )
    w.tag("EXACT", frames[0], frames[-1])
    everywhere = np.arange(frames[0], frames[-1] + 0.1, 0.5)
    source, pose = w.curves(rig), w.poses(rig, everywhere)

    def at_keys():
        return [w.over([frame], lambda bone=bone: bone.matrix_basis) for frame, bone in keyed]

    keys = at_keys()
    w.optimize()
    assert np.isfinite(w.poses(rig, everywhere)).all()
    np.testing.assert_allclose(at_keys(), keys, atol=1e-5)
    w.check()
    bpy.ops.spacetime.revert()
    assert w.curves(rig) == source
    np.testing.assert_array_equal(w.poses(rig, everywhere), pose)
