"""Follow-through, overlap and learned oscillations, as Blender plays them."""

import bpy
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from spacetime_motion.scene import selection, wiggle
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building
from wiggle_scenes import (
    add_object,
    bend,
    chain,
    key,
    modifier,
    ops,
    play,
    poses,
    ringing,
    state,
)

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = np.arange(1, 49)


def swings(rig, frames, axis=2):
    bones = rig.pose.bones[1:]
    return play(lambda: [bone.matrix_basis.to_euler()[axis] for bone in bones], frames)


@pytest.mark.parametrize("drive", ["location", "rotation_euler"])
def test_one_bone_is_a_mass_on_a_sprung_rod(drive):
    rig = chain(1, keyed=False)
    key(rig, drive, {1: 0, 13: 0.1}, 0 if drive == "location" else 2)
    ops.follow_through(frequency=2, damping=0.2)
    omega, sign = 4 * np.pi, 1 if drive == "location" else -1

    def rod(t, state):
        push = 0.1 * (6 - 24 * t) * 4 if t < 0.5 else 0  # the eased move's acceleration
        push *= np.cos(state[0]) if drive == "location" else 1
        return state[1], sign * push - 0.4 * omega * state[1] - omega**2 * state[0]

    exact = solve_ivp(rod, (0, 2), (0, 0), t_eval=(FRAMES - 1) / 24, max_step=2e-3).y[0]
    assert np.abs(swings(rig, FRAMES)[:, 0] - exact).max() < 0.02 * np.abs(exact).max()


def test_every_link_rings_as_set_and_later_than_its_parent():
    rig = chain(5, keyed=False)
    key(rig, "location", {1: 0, 5: 0, 13: 0.15})
    ops.follow_through(frequency=2, damping=0.15)
    angles = swings(rig, FRAMES)
    assert np.abs(angles[:4]).max() < 1e-6
    for link in angles.T:
        assert ringing(link[20:], 24)[0] == pytest.approx(2, rel=0.02)
        assert ringing(link[20:], 24)[1] == pytest.approx(0.15, rel=0.05)
    assert (np.diff(FRAMES @ angles**2 / (angles**2).sum(axis=0)) > 0.3).all()


def tip(rig, frames):
    return play(lambda: rig.pose.bones[-1].tail, frames)


def roll(rig):
    bpy.ops.object.mode_set(mode="EDIT")
    for k, bone in enumerate(rig.data.edit_bones[1:]):
        bone.roll = 0.7 * k + 0.4
    bpy.ops.object.mode_set(mode="OBJECT")


def set_modes(rig):
    for bone, mode in zip(rig.pose.bones[1:], ("XYZ", "ZYX", "AXIS_ANGLE", "YXZ"), strict=True):
        bone.rotation_mode = mode


@pytest.mark.parametrize(
    "change",
    [
        lambda rig: setattr(rig, "scale", (100, 100, 100)),
        lambda rig: setattr(rig, "scale", (0.01, 0.01, 0.01)),
        lambda rig: setattr(rig, "scale", (-1, 1, 1)),
        lambda rig: rig.pose.bones["Root"].constraints.new("LIMIT_SCALE"),  # sampled, not computed
        roll,
        set_modes,
    ],
)
def test_scale_roll_mode_and_constraints_make_no_difference(change):
    tips = []
    for step in (lambda rig: None, change):
        rig = chain()
        step(rig)
        ops.follow_through()
        tips.append(tip(rig, FRAMES))
    assert tips[1] == pytest.approx(tips[0], abs=1e-4)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("frequency", [1.5, 3])
def test_24_and_96_fps_agree(scene, interpolation, frequency):
    angles = []
    for parts in (1, 4):
        rig = chain(keyed=False)
        scene.render.fps, scene.frame_start, scene.frame_end = 24 * parts, 0, 60 * parts
        key(rig, "location", {4 * parts: 0, 14 * parts: 0.4}, 0, interpolation)
        ops.follow_through(frequency=frequency)
        angles.append(swings(rig, FRAMES * parts))
    assert np.abs(angles[0] - angles[1]).max() < 0.02 * np.abs(angles[1]).max()


def test_the_number_of_bones_hardly_changes_the_look():
    tips = []
    for count in (8, 24):
        rig = chain(count)
        ops.follow_through()
        tips.append(tip(rig, FRAMES))
    assert np.abs(tips[0] - tips[1]).max() < 0.04


def test_a_keyed_pose_is_met_until_it_is_freed_and_a_bake_is_free():
    rig = chain(mode="XYZ")
    for k in range(4):
        key(rig, f'pose.bones["Link{k}"].rotation_euler', {1: 0, 14.5: 0.3, 70: 0.1})
    source = poses(rig, [14.5, 70])
    ops.follow_through()
    assert poses(rig, [14.5, 70]) == pytest.approx(source, abs=1e-6)
    ops.wiggle_keys(pinned=False, frame=14.5)
    assert np.abs(poses(rig, [14.5]) - source[0]).max() > 0.05

    unkeyed, baked = chain(mode="XYZ"), chain(mode="XYZ")
    key(baked, 'pose.bones["Link1"].rotation_euler', dict.fromkeys(range(1, 61), 0.0))
    for rig in (unkeyed, baked):
        bpy.context.view_layer.objects.active = rig
        ops.follow_through()
    assert poses(baked, FRAMES) == pytest.approx(poses(unkeyed, FRAMES), abs=1e-6)


def test_strength_locks_and_the_angle_limit():
    rig = chain(mode="XYZ")
    ops.follow_through()
    follow, full = modifier(rig), swings(rig, FRAMES)
    follow.strength = (1, 1, 0.5)
    assert np.abs(swings(rig, FRAMES)).max() == pytest.approx(0.5 * np.abs(full).max(), rel=0.1)
    follow.lock_axes = (False, True, True)
    assert np.abs(swings(rig, FRAMES)).max() < 1e-6 < np.abs(swings(rig, FRAMES, 0)).max()
    follow.lock_axes, follow.angle_limit = (False,) * 3, 0.03
    assert 0.02 < bend(rig, FRAMES)[:, 1:].max() < 0.0301


def test_a_violent_move_does_not_curl_the_chain_up():
    rig = chain(10, keyed=False)
    key(rig, "location", {1: 0, 4: 0, 6: 200, 9: -100})
    ops.follow_through()
    assert 1 < bend(rig, FRAMES).sum(axis=1).max() < 2.4


def test_jiggle_moves_a_loose_bone_like_a_mass_on_a_spring():
    bones = [
        building.Bone("Root", (0, 0, 0), (0, 0, 1)),
        building.Bone("Belly", (1, 0, 0), (1, 1, 1), "Root"),
    ]
    rig = building.add_armature(bpy.context, "Rig", bones)
    rig.scale, rig.pose.bones["Belly"].rotation_euler = (3, 3, 3), (0.4, 0.2, 1)
    key(rig, "location", {1: 0, 5: 0, 13: 0.5}, 2)
    selection.select_bones(rig, ["Belly"])
    ops.follow_through(frequency=2, damping=0.3)
    modifier(rig).jiggle = 1
    mass = add_object()
    key(mass, "location", {1: 0, 5: 0, 13: 0.5}, 2)
    ops.add_wiggle(frequency=2, damping=0.3)
    modifier(mass).pins = "NONE"
    head = play(lambda: rig.matrix_world @ rig.pose.bones["Belly"].head - mass.location, FRAMES)
    assert head == pytest.approx(np.tile((3, 0, 0), (len(FRAMES), 1)), abs=1e-3)


def test_mirrored_branches_swing_alike():
    bones = [building.Bone("Stem", (0, 0, 0), (0, 0, 1))]
    bones += [building.Bone(f"Twig{x}", (0, 0, 1), (x, 0, 2), "Stem") for x in (-1, 1)]
    rig = building.add_armature(bpy.context, "Rig", bones)
    key(rig, "location", {1: 0, 9: 1}, 1)
    selection.select_bones(rig, [bone.name for bone in bones])
    ops.follow_through()
    tails = play(lambda: [bone.tail for bone in rig.pose.bones[1:]], FRAMES)
    assert bend(rig, FRAMES).max(axis=0).min() > 0.03
    assert tails[:, 0] == pytest.approx(tails[:, 1] * (-1, 1, 1), abs=1e-5)


def test_a_walking_loop_is_the_state_that_a_long_run_settles_into(scene):
    rig = chain(keyed=False)
    scene.frame_end = 200
    key(rig, "location", {1: 0, 9: 0.3, 21: 0}).modifiers.new("CYCLES")
    key(rig, "location", {1: 0, 21: 2}, 2, "LINEAR").modifiers.new(
        "CYCLES"
    ).mode_after = "REPEAT_OFFSET"
    ops.follow_through()
    looped = poses(rig, range(1, 42))
    modifier(rig).loop = "OFF"
    assert poses(rig, range(141, 182)) == pytest.approx(looped, abs=1e-3)
    modifier(rig).loop = "AUTO"
    ops.apply()
    assert poses(rig, range(141, 182)) == pytest.approx(looped, abs=1e-5)


def test_it_follows_an_edit_of_a_constraint_target():
    target, rig = add_object(), chain(keyed=False)
    curve = key(target, "location", {1: 0, 9: 0.1})
    rig.pose.bones["Root"].constraints.new("COPY_LOCATION").target = target
    ops.follow_through()
    before = swings(rig, FRAMES)
    curve.keyframe_points[1].co.y = -0.1
    curve.update()
    assert np.abs(before).max() > 0.005
    assert swings(rig, FRAMES) == pytest.approx(-before, abs=1e-5)


def test_follow_through_needs_bones():
    rig = chain()
    selection.select_bones(rig, [])
    with pytest.raises(RuntimeError, match="No bone is selected"):
        ops.follow_through()
    add_object()
    with pytest.raises(RuntimeError, match="armature"):
        ops.follow_through()


@pytest.mark.parametrize("file", ["Velociraptor.blend", "Fox.glb"])
def test_other_peoples_tails(shared_data, file):
    path = str(shared_data / "rigs" / file)
    if file.endswith(".glb"):
        bpy.ops.import_scene.gltf(filepath=path)
    else:
        bpy.ops.wm.open_mainfile(filepath=path)
    rig = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    run = next(action for action in bpy.data.actions if "Run" in action.name)
    actions.assign(rig.animation_data, run, run.slots[0] if hasattr(run, "slots") else None)
    bpy.context.view_layer.objects.active = rig
    tail = np.array(["tail" in bone.name.lower() for bone in rig.pose.bones])
    selection.select_bones(rig, np.array(rig.pose.bones.keys())[tail].tolist())
    source, before = poses(rig, FRAMES), state(rig)
    size = np.ptp(source[..., :3, 3])
    ops.follow_through()
    live = poses(rig, FRAMES)
    assert np.abs(live - source)[:, ~tail].max() < 1e-4 * size
    assert 0.02 < np.abs(live - source)[:, tail, :3, :3].max() < 1.5
    wiggle.remove_all(rig)
    assert state(rig) == before
    assert np.array_equal(poses(rig, FRAMES), source)
    ops.follow_through()
    ops.apply()
    assert np.abs(poses(rig, FRAMES) - live).max() < 1e-4 * size


def test_overlap_gives_each_bone_its_amplitude_and_lag():
    rig = chain(3, keyed=False)
    before = state(rig)
    ops.overlap(axis="Z", amplitude=0.2, lag=np.pi, frequency=1, damping=0)
    modifier(rig).channels[2].amplitude = 0.1
    frames = np.arange(13, 60)
    phase = 2 * np.pi * (frames[:, None] - 13) / 24 - np.array([0, 0.5, 1]) * np.pi
    assert swings(rig, frames) == pytest.approx(np.cos(phase) * (0.2, 0.2, 0.1), abs=1e-4)
    assert not swings(rig, [1]).any()
    wiggle.remove_all(rig)
    assert state(rig) == before


def test_overlap_drives_any_channels_and_meets_their_keys(scene):
    obj = add_object()
    key(obj, "location", {-5: 1})
    key(obj, "scale", {1: 2, 30: 2}, 1)
    ops.overlap(amplitude=0.5)
    values = play(lambda: (obj.location.x, obj.scale.y), FRAMES)
    assert values[8, 0] == pytest.approx(1.5, abs=1e-6)
    assert values[29, 1] == pytest.approx(2, abs=1e-6)
    assert np.ptp(values[:, 1]) > 0.3
    ops.apply()
    assert play(lambda: (obj.location.x, obj.scale.y), FRAMES) == pytest.approx(values, abs=1e-5)
    assert len(actions.active_fcurves(obj)) == 2


def test_a_wave_on_bones_is_learned_and_played_back(scene):
    rig = chain(5, "XYZ", keyed=False)
    for k in range(5):
        wave = {
            f: 0.2 * np.cos(2 * np.pi * 1.5 * f / 24 - 0.7 * k) * (1 + k / 9) for f in range(1, 61)
        }
        key(rig, f'pose.bones["Link{k}"].rotation_euler', wave | {61: 0}, 2)
    ops.learn_oscillation()
    (mode,) = modifier(rig).modes
    assert (mode.frequency, mode.share) == pytest.approx((1.5, 1), rel=0.01)
    scene.frame_set(70)
    ops.wiggle_swing()
    mode.amplitude, mode.lag = 0.5, 0.3
    frames, k = np.arange(78, 110), np.arange(5)
    phase = 2 * np.pi * 1.5 * (frames[:, None] - 78) / 24 - 0.7 * (k - 4) - 0.3
    assert swings(rig, frames) == pytest.approx(0.1 * np.cos(phase) * (1 + k / 9), abs=0.005)


def test_a_soft_body_becomes_shape_keys_that_ring_like_it():
    ops.add_example(name="JELLY")
    jelly = bpy.context.object
    top = int(np.argmax([vertex.co.z for vertex in jelly.data.vertices]))

    def wobble():
        return jelly.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[top].co.x

    simulated, before = play(wobble, range(1, 73)), state(jelly)
    ops.learn_oscillation(frame_start=8, frame_end=72, modes=2)
    assert modifier(jelly.data.shape_keys).modes[0].share > 0.8
    assert {"Mode 1 Real", "Mode 1 Imaginary"} <= set(jelly.data.shape_keys.key_blocks.keys())
    assert "Mode 1 Phase" in jelly.data.color_attributes
    played = play(wobble, range(1, 73))
    assert ringing(played[30:], 24)[0] == pytest.approx(ringing(simulated[30:], 24)[0], rel=0.05)
    assert np.abs(played).max() == pytest.approx(np.abs(simulated[7:]).max(), rel=0.3)
    wiggle.remove_all(jelly)
    assert state(jelly) == before
    assert (jelly.data.shape_keys, len(jelly.data.color_attributes)) == (None, 0)
    assert play(wobble, range(1, 20)) == pytest.approx(simulated[:19], abs=1e-5)


def test_learning_from_a_still_mesh_is_refused():
    bpy.ops.mesh.primitive_cube_add()
    with pytest.raises(RuntimeError, match="Nothing moves"):
        ops.learn_oscillation(frame_end=20)
    assert bpy.context.object.data.shape_keys is None


def test_channels_can_join_and_leave_an_overlap():
    obj = add_object()
    key(obj, "location", {1: 0})
    ops.overlap()
    key(obj, "location", {1: 0}, 1)
    ops.wiggle_channel()
    both = play(lambda: obj.location.xy, FRAMES)
    assert both[:, 1] == pytest.approx(both[:, 0], abs=1e-6)
    ops.wiggle_channel(remove=True)
    assert play(lambda: obj.location.xy, FRAMES) == pytest.approx(both * (0, 1), abs=1e-6)
    assert np.abs(both).max() > 0.25
