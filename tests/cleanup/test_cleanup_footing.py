"""Skating, drift and the floor, on a walk whose feet are known to stand still."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion, Vector
from spacetime_motion import api
from spacetime_motion.scene.examples import building

TIMES = np.arange(76) / 30
SPEED, PERIOD, STANCE = 1.0, 1.0, 0.6  # metres a second; seconds; share of a period
SEGMENT, ANKLE, HIPS = 0.45, 0.06, 0.88  # metres
SIDES = {"L": (0.1, 0.0), "R": (-0.1, 0.5)}  # each leg's place and phase


def foot_path(phase, stair):
    """Return how far ahead and how high an ankle is, and when it stands."""
    lap, share = np.divmod(TIMES / PERIOD + phase, 1)
    swing = np.clip((share - STANCE) / (1 - STANCE), 0, 1)
    strides = lap + swing - np.sin(2 * np.pi * swing) / (2 * np.pi) - phase + STANCE / 2
    height = ANKLE + 0.12 * np.sin(np.pi * swing) ** 2 + stair * strides
    return SPEED * PERIOD * strides, height, share <= STANCE


def add_walk(travel=1.0, drift=0.0, lift=0.0, stair=0.0, unrest=0.1):
    """Return a baked walk along Y. Only its hips know of `travel`, `drift` and `lift`."""
    bones = [
        building.Bone("hips", (0, 0, 0.96), (0, 0, 1.2), None),
        building.Bone("chest", (0, 0, 1.2), (0, 0, 1.7), "hips"),
    ]
    for side, (x, _) in SIDES.items():
        bones += [
            building.Bone(f"thigh{side}", (x, 0, 0.96), (x, 0, 0.51), "hips"),
            building.Bone(f"shin{side}", (x, 0, 0.51), (x, 0, ANKLE), f"thigh{side}"),
            building.Bone(f"foot{side}", (x, 0, ANKLE), (x, 0.16, 0), f"shin{side}"),
        ]
    rig = building.add_armature(bpy.context, "Walker", bones)
    bpy.context.view_layer.objects.active = rig
    building.set_timing(bpy.context.scene, 1, len(TIMES), fps=30)
    ahead, height = SPEED * TIMES, HIPS + stair * (TIMES / PERIOD - 0.5)
    pitches = {"hips": 0 * TIMES, "chest": 0.05 * np.sin(4 * TIMES)}
    for side, (_, phase) in SIDES.items():
        forward, up, _ = foot_path(phase, stair)
        bend = np.arccos(np.hypot(forward - ahead, height - up) / (2 * SEGMENT))
        lean = np.arctan2(forward - ahead, height - up)
        pitches |= {
            f"thigh{side}": lean + bend,
            f"shin{side}": -2 * bend,
            f"foot{side}": bend - lean,
        }
    random = np.random.default_rng(0)
    for sample, time in enumerate(TIMES):
        for name, pitch in pitches.items():
            bone = rig.pose.bones[name]
            to_bone = bone.bone.matrix_local.to_3x3().inverted()
            turn = random.normal(0, np.radians(unrest), 3) + np.array([pitch[sample], 0, 0])
            bone.rotation_mode = "QUATERNION"
            bone.rotation_quaternion = Quaternion(to_bone @ Vector(turn))
            bone.keyframe_insert("rotation_quaternion", frame=sample + 1)
            if name == "hips":
                rise = height[sample] - 0.96 + drift * time + lift
                bone.location = to_bone @ Vector((0, travel * ahead[sample], rise))
                bone.keyframe_insert("location", frame=sample + 1)
    return rig


def look(rig):
    """Return the hips' path, each toe's path while it stands, and the knees' angles."""
    hips, toes, knees = [], [], []
    for frame in range(1, len(TIMES) + 1):
        bpy.context.scene.frame_set(frame)
        bones = rig.pose.bones
        hips.append(bones["hips"].head[:])
        toes.append([bones[f"foot{side}"].tail[:] for side in SIDES])
        knees.append([bones[f"shin{s}"].vector.angle(bones[f"thigh{s}"].vector) for s in SIDES])
    stands = np.transpose([foot_path(phase, 0)[2] for _, phase in SIDES.values()])
    return np.array(hips), np.where(stands[..., None], toes, np.nan), np.array(knees)


def slide(toes):
    return np.nanmean(np.linalg.norm(np.diff(toes, axis=0), axis=-1))


def kinds(report):
    return [kind for kind in ("travel", "drift", "floor") if kind in " ".join(report.warnings)]


@pytest.mark.parametrize("travel", [0.85, 1.2])
def test_the_travel_gives_way_so_that_the_knees_need_not(scene, travel):
    rig = add_walk(travel)
    _, skating, bends = look(rig)
    assert kinds(api.optimize(rig)) == ["travel"]
    hips, toes, knees = look(rig)
    assert hips[-1, 1] - hips[0, 1] == pytest.approx(SPEED * TIMES[-1], rel=0.02)
    assert slide(toes) < 0.2 * slide(skating)
    assert np.abs(np.diff(knees, 2, axis=0)).max() < 1.2 * np.abs(np.diff(bends, 2, axis=0)).max()


def test_the_travel_of_noisy_capture_is_corrected_too(scene):
    rig = add_walk(1.2, unrest=1)
    assert kinds(api.optimize(rig)) == ["travel"]
    hips, toes, _ = look(rig)
    # A degree of noise leaves each of the five footprints unsure by about 2 cm.
    assert hips[-1, 1] - hips[0, 1] == pytest.approx(SPEED * TIMES[-1], abs=0.125)
    assert slide(toes) < 0.2 * slide(look(add_walk(1.2, unrest=1))[1])


def test_drift_goes_and_the_clip_is_put_on_the_floor(scene):
    rig = add_walk(drift=0.04, lift=0.3)
    assert kinds(api.optimize(rig)) == ["drift"]
    assert np.nanmax(np.abs(look(rig)[1][..., 2] - 0.3)) < 0.015
    assert kinds(api.optimize(rig, api.Settings(on_floor=True))) == ["drift", "floor"]
    assert np.nanmax(np.abs(look(rig)[1][..., 2])) < 0.015


@pytest.mark.parametrize(
    "walk",
    [{}, {"stair": 0.2}, {"travel": 1.2, "unrest": 0}],
    ids=["good capture", "stairs", "made by hand"],
)
def test_a_path_that_is_meant_ends_where_it_did(scene, walk):
    rig = add_walk(**walk)
    before = look(rig)[0]
    assert api.optimize(rig).warnings == []
    assert look(rig)[0][[0, -1]] == pytest.approx(before[[0, -1]], abs=1e-3)
