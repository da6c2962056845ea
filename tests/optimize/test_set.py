"""The set: meshes that a figure stands on, rests on and keeps out of."""

import bpy
import numpy as np
import pytest
import watching as w
from spacetime_motion import api
from spacetime_motion.scene import shapes
from spacetime_motion.scene.examples import bar_swing, building, stairs
from spacetime_motion.scene.examples.human import Foot, Pose
from spacetime_motion.scene.optimize.reports import report_of
from spacetime_motion.scene.scenery import stage
from spacetime_motion.scene.scenery.trees import Triangles

SKIN_DEEP = 0.005  # metres
KERB = ((-0.6, -2.0, 0.0), (0.6, -0.3, 0.15))
STEP_FRAMES = range(1, 22)
STEP_UP = {
    1: Pose((0.05, 0.98), lean=4),
    5: Pose((0.05, 0.98), lean=4),
    21: Pose((0.22, 0.97), Foot((0.42, 0.15)), Foot(), lean=9),
}


def add_box(name, low, high):
    return building.add_mesh(bpy.context, name, [shapes.box(low, high)])


def depth_in(triangles, low, high):
    """How far the skin gets into a box, at its corners and at 42 more places on each triangle."""
    first, second = np.triu_indices(9)
    weights = np.c_[first, second - first, 8 - second] / 8
    triangles = triangles.reshape(-1, 3, 3)
    near = np.all((triangles.max(1) > low) & (triangles.min(1) < high), axis=1)
    points = weights @ triangles[near]
    return np.minimum(points - low, high - points).min(-1).max(initial=0)


def set_of(obj):
    return sorted(report_of(obj)["set_objects"])


def test_distances_from_a_mesh_match_those_from_a_box(scene):
    half = np.array([0.5, 0.3, 0.2])
    box = add_box("Box", -half, half)
    box.modifiers.new("Dense", "SUBSURF").subdivision_type = "SIMPLE"
    box.modifiers[0].levels = 5  # more triangles than one tree holds
    mesh = box.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    surface = Triangles(
        np.array([vertex.co for vertex in mesh.vertices]),
        np.array([triangle.vertices for triangle in mesh.loop_triangles]),
    )
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (500, 3))
    beyond = np.abs(points) - half
    exact = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(1), 0)
    distance, outward = surface.distances(points, np.full(len(points), 0.3))
    near = exact < 0.3
    np.testing.assert_allclose(distance[near], exact[near], atol=1e-4)
    assert np.isinf(distance[~near]).all()
    away = np.where(exact[:, None] > 0, np.maximum(beyond, 0), np.eye(3)[beyond.argmax(1)])
    away *= np.sign(points) / np.linalg.norm(away, axis=1, keepdims=True)
    assert np.sum(away * outward, axis=1)[near].min() > np.cos(np.radians(1))


@pytest.mark.once
@pytest.mark.parametrize(("scale", "lane"), [(1, 0.04), (0.1, 0.07)], ids=["human", "toy"])
def test_feet_lift_over_stairs_and_stay_in_their_lanes(scene, scale, lane):
    """For a toy this is slow motion, so its swinging foot strays inward to keep the balance."""
    rig, frames = w.example("STAIRS"), range(1, max(stairs.KEYS) + 1)
    for obj in (rig, bpy.data.objects["Floor"], bpy.data.objects["Stairs"]):
        obj.scale *= scale
    corners = np.array([vertex.co for vertex in bpy.data.objects["Stairs"].data.vertices])
    steps = [(own.min(0), own.max(0)) for own in corners.reshape(stairs.STEPS, 8, 3)]
    source, keyed = w.skin(rig, frames) / scale, w.heads(rig, stairs.KEYS)
    assert max(depth_in(source, *step) for step in steps) > 0.05
    assert w.optimize() == []
    skin, feet = w.skin(rig, frames) / scale, w.heads(rig, frames, ["foot.L", "foot.R"]) / scale
    assert max(depth_in(skin, *step) for step in steps) < SKIN_DEEP
    assert np.ptp(feet[..., 0], axis=0).max() < lane
    np.testing.assert_allclose(w.heads(rig, stairs.KEYS), keyed, atol=1e-3 * scale)


@pytest.mark.once
def test_hands_on_a_bar_stay_there_and_carry_the_figure(scene):
    rig, frames = w.example("BAR_SWING"), range(1, max(bar_swing.KEYS) + 1)

    def off_the_bar():
        palms = sum(w.heads(rig, frames, ["hand.L", "hand.R"], end) for end in ("head", "tail")) / 2
        return np.linalg.norm(palms[..., 1:] - (0, bar_swing.HEIGHT), axis=-1).max()

    assert off_the_bar() > 0.1
    assert w.optimize() == []
    assert off_the_bar() < 0.02
    assert not any(report_of(rig)["flying"])


def plain_kerb():
    return add_box("Kerb", *KERB)


def kerb_of_a_modifier():
    kerb = add_box("Kerb", (-2.6, *KERB[0][1:]), (-1.4, *KERB[1][1:]))
    kerb.modifiers.new("Array", "ARRAY").relative_offset_displace = (2 / 1.2, 0, 0)


def instanced_kerb():
    kerb, collection = plain_kerb(), bpy.data.collections.new("Kit")
    bpy.context.collection.objects.unlink(kerb)
    collection.objects.link(kerb)
    kerb.name, kerb.location.x = "Stone", 5
    holder = w.empty((-5, 0, 0), "Kerb")
    holder.instance_type, holder.instance_collection = "COLLECTION", collection


def mirrored_and_scaled_kerb():
    add_box("Kerb", (-1, 0.15, 0), (1, 1, 1)).scale = (0.6, -2, 0.15)


def inside_out_kerb():
    plain_kerb().data.flip_normals()


def tagged_kerb():
    rig, (low, high) = bpy.context.object, np.array(KERB)
    box = w.empty((low + high) / 2, "Kerb")
    box.empty_display_type, box.scale = "CUBE", (high - low) / 2
    bpy.context.view_layer.objects.active = rig
    w.tag("OBSTACLE", 1, 21, target=box, shape="BOX")


@pytest.mark.parametrize(
    "add_kerb",
    [
        plain_kerb,
        kerb_of_a_modifier,
        instanced_kerb,
        pytest.param(mirrored_and_scaled_kerb, marks=pytest.mark.once),
        pytest.param(inside_out_kerb, marks=pytest.mark.once),
        pytest.param(tagged_kerb, marks=pytest.mark.once),
    ],
)
def test_a_foot_clears_a_kerb_however_that_was_made(scene, add_kerb):
    rig = w.blocked(STEP_UP)
    add_kerb()
    assert depth_in(w.skin(rig, STEP_FRAMES), *KERB) > 0.03
    assert w.optimize() == []
    assert depth_in(w.skin(rig, STEP_FRAMES), *KERB) < SKIN_DEEP


def test_with_no_physics_a_foot_still_clears_a_kerb_and_no_force_is_missed(scene):
    rig = w.blocked(STEP_UP)
    plain_kerb()
    rig.spacetime.physics = 0
    assert w.optimize() == []
    assert depth_in(w.skin(rig, STEP_FRAMES), *KERB) < SKIN_DEEP


def test_the_set_can_be_a_collection_or_nothing(scene):
    rig, kerb = w.blocked(STEP_UP), plain_kerb()
    rig.spacetime.set_source = "NONE"
    w.optimize()
    assert set_of(rig) == []
    assert depth_in(w.skin(rig, STEP_FRAMES), *KERB) > 0.03

    rig.spacetime.set_source = "COLLECTION"
    with pytest.raises(RuntimeError, match="none is chosen"):
        w.optimize()
    collection = rig.spacetime.set_collection = bpy.data.collections.new("Proxies")
    collection.objects.link(kerb)
    kerb.hide_viewport = True
    w.optimize()
    assert set_of(rig) == ["Kerb"]
    assert depth_in(w.skin(rig, STEP_FRAMES), *KERB) < SKIN_DEEP


def test_the_api_chooses_the_set(scene):
    rig = w.blocked(STEP_UP)
    bpy.data.collections.new("Proxies").objects.link(plain_kerb())
    api.check(rig, api.Settings(set_collection="Proxies"))
    assert set_of(rig) == ["Kerb"]
    api.check(rig, api.Settings(set_source="NONE"))
    assert set_of(rig) == []
    with pytest.raises(api.InputError, match='Choose from "Proxies"'):
        api.check(rig, api.Settings(set_collection="Props"))


def test_what_is_not_solid_or_not_near_is_no_part_of_the_set(scene):
    rig = w.blocked(STEP_UP)
    add_box("Cube", (-1, -1, -1), (1, 1, 1))
    add_box("Fog", (-9, -9, -1), (9, 9, 9))
    add_box("Far", (8, 8, 0), (9, 9, 1))
    add_box("Pebble", (0.3, 0, 0), (0.32, 0.02, 0.02))
    add_box("Hidden", *KERB).hide_set(True)
    add_box("Guide", *KERB).display_type = "WIRE"
    add_box("Skirt", (-0.25, -0.2, 0.5), (0.25, 0.2, 0.9)).parent = rig
    swelling = add_box("Swelling", (0.5, 0, 0), (0.7, 0.3, 0.3))
    for frame, height in ((1, 1), (21, 2)):
        swelling.scale.z = height
        swelling.keyframe_insert("scale", frame=frame)
    report = w.check()
    assert report["set_objects"] == ["Floor"]
    assert {"Cube", "Swelling"} <= set(report["left_out_of_set"])


@pytest.mark.once
@pytest.mark.parametrize(("speed", "metres"), [((1.5, -4, 0), 1e-3), ((0, -1, 0.5), 0.01)])
def test_a_jump_on_a_steady_platform_is_the_jump_on_still_ground(scene, speed, metres):
    """On a rising one it is not quite: the points that may touch are chosen where a body is low."""
    rig = w.example()
    kinds, still = w.optimize(), w.heads(rig)

    rig, carrier = w.fresh(), w.empty((0, 0, 0), "Carrier")
    travel = np.outer(np.arange(64) / 30, speed)
    for frame in (1, 64):
        carrier.location = travel[frame - 1]
        carrier.keyframe_insert("location", frame=frame)
    for _, key in w.each_key(carrier):
        key.interpolation = "LINEAR"
    rig.parent = bpy.data.objects["Floor"].parent = carrier
    assert w.optimize() == kinds
    np.testing.assert_allclose(w.heads(rig) - travel[:, None], still, atol=metres)


def test_a_seat_takes_the_weight_of_a_figure_that_leans_back(scene):
    seated = Pose((-0.33, 0.68), lean=-8)
    rig = w.blocked({1: seated, 20: seated})
    rig.pose.bones["head"].keyframe_insert("rotation_euler", frame=10)
    unseated = w.check()
    skin = w.skin(rig, [1]).reshape(-1, 3)
    add_box("Seat", (-0.3, 0.25, 0), (0.3, 0.7, skin[skin[:, 1] > 0.25, 2].min()))
    assert w.check()["findings"] == []
    assert unseated["findings"]
    assert set_of(rig) == ["Floor", "Seat"]


def test_a_wall_bears_a_figure_that_leans_on_it(scene):
    rig = w.blocked(dict.fromkeys((1, 20), Pose((0.4, 0.9), lean=25, arms=115)))
    rig.pose.bones["head"].keyframe_insert("rotation_euler", frame=10)
    assert w.check()["findings"]
    add_box("Wall", (-2, -3, 0), (2, w.skin(rig, [1])[..., 1].min(), 3))
    report = w.check()
    assert report["findings"] == []
    assert report["mean_leftover"] < 0.01


def swinging_an_arm_across_the_thigh(start, end):
    """A standing human whose left arm is held in, and swings between two angles in degrees."""
    rig = w.blocked(dict.fromkeys((1, 21), Pose((0.04, 0.988), lean=2)))
    arm = rig.pose.bones["upper_arm.L"]
    for frame, swing in ((1, start), (21, end)):
        arm.rotation_euler = np.radians([swing, 0, 9])
        arm.keyframe_insert("rotation_euler", frame=frame)
    return rig


@pytest.mark.once
def test_a_hand_goes_around_the_thigh_and_not_through_it(scene):
    rig = swinging_an_arm_across_the_thigh(35, -35)

    def gap():
        """The least distance between the middle of the hand and the thigh's bone."""
        names = ["hand.L", "thigh.L"]
        heads, tails = (w.heads(rig, STEP_FRAMES, names, end) for end in ("head", "tail"))
        thigh = np.linspace(heads[:, 1], tails[:, 1], 50)
        return np.linalg.norm(thigh - (heads[:, 0] + tails[:, 0]) / 2, axis=-1).min()

    assert gap() < 0.05
    assert w.optimize() == []
    assert gap() > 0.075


def test_a_hand_that_is_keyed_inside_the_thigh_stays_there(scene):
    rig = swinging_an_arm_across_the_thigh(3, -1)
    source = w.heads(rig, STEP_FRAMES, ["hand.L"])
    assert w.optimize() == []
    np.testing.assert_allclose(w.heads(rig, STEP_FRAMES, ["hand.L"]), source, atol=0.02)


def test_a_key_inside_the_set_stays_and_is_reported_by_name(scene):
    rig = w.blocked(STEP_UP)
    add_box("Hurdle", (-0.6, -0.6, 0), (0.6, -0.52, 0.4))
    add_box("Kerb", *KERB)
    keyed = w.heads(rig, STEP_UP)
    assert "COLLIDES" in w.optimize()
    assert any('inside "Hurdle"' in own["message"] for own in report_of(rig)["findings"])
    np.testing.assert_allclose(w.heads(rig, STEP_UP), keyed, atol=1e-3)


@pytest.mark.once
def test_a_wall_with_no_way_round_is_reported_and_changes_nothing(scene):
    """This is not solved: a way round that is so long is the animator's to key."""
    rig = w.example()
    w.optimize()
    unhindered, rig = w.heads(rig), w.fresh()
    add_box("Wall", (-3, -0.62, 0), (3, -0.6, 3))
    assert w.optimize() == ["COLLIDES"]
    assert 'inside "Wall"' in report_of(rig)["findings"][0]["message"]
    np.testing.assert_allclose(w.heads(rig), unhindered, atol=0.01)


@pytest.mark.parametrize(("limit", "things"), [("MOST_TRIANGLES", 40), ("MOST_PIECES", 1)])
def test_too_large_a_set_is_refused_by_name(scene, monkeypatch, limit, things):
    monkeypatch.setattr(stage, limit, things)
    rig, kerb = w.blocked(STEP_UP), plain_kerb()
    kerb.modifiers.new("Dense", "SUBSURF").subdivision_type = "SIMPLE"
    kerb.instance_type = "FACES"
    add_box("Tile", (0, 0, 0), (0.2, 0.2, 0.01)).parent = kerb
    keys = w.curves(rig)
    with pytest.raises(RuntimeError, match=f'the limit is {things}. .* are in "Kerb"'):
        w.optimize()
    assert w.curves(rig) == keys


@pytest.mark.parametrize("instanced", [False, True])
def test_a_foot_brushes_through_grass(scene, instanced):
    rig, blade = w.blocked(STEP_UP), np.array([(-0.01, 0, 0), (0.01, 0, 0), (0, 0.03, 0.15)])
    roots = np.random.default_rng(0).uniform((-0.5, -1, 0), (0.5, 0.5, 0), (3000, 3))
    grass = add_box("Grass", *KERB)
    grass.data.clear_geometry()
    if instanced:
        grass.data.from_pydata(roots.tolist(), [], [])
        grass.instance_type = "VERTS"
        blades = [shapes.Shape(blade, [[0, 1, 2]], False)]
        building.add_mesh(bpy.context, "Blade", blades).parent = grass
    else:
        corners = np.arange(3 * len(roots)).reshape(-1, 3).tolist()
        grass.data.from_pydata((roots[:, None] + blade).reshape(-1, 3).tolist(), [], corners)
    plain_kerb()
    assert w.optimize() == []
    assert set_of(rig) == ["Floor", "Kerb"]
    assert "Grass" in report_of(rig)["left_out_of_set"]


@pytest.mark.once
def test_a_stretched_ik_leg_still_lifts_its_foot_over_a_step(scene):
    rig = w.rigify_human("armature_basic_human_metarig_add")
    soles = [("DEF-toe.R", shapes.box((-0.14, -0.18, 0), (-0.05, -0.095, 0.04)))]
    flesh = [bone for bone in rig.data.bones if bone.use_deform and "toe.R" not in bone.name]
    rods = [(bone.name, shapes.capsule(bone.head_local, bone.tail_local, 0.014)) for bone in flesh]
    building.add_skin(bpy.context, rig, soles + rods)
    building.add_floor(bpy.context)
    steps = [((-0.6, -2, 0), (0.6, -0.22, 0.18)), ((-0.6, -2, 0.18), (0.6, -0.54, 0.36))]
    building.add_mesh(bpy.context, "Stairs", [shapes.box(*step) for step in steps])
    paths = {
        "foot_ik.L": {1: (0, -0.32, 0.18)},
        "foot_ik.R": {1: (0, 0, 0), 5: (0, 0, 0), 19: (0, -0.64, 0.36)},
        "torso": {1: (0, -0.16, -0.03), 12: (0, -0.34, 0.13), 19: (0, -0.47, 0.15)},
    }
    for name, places in paths.items():
        for frame, place in places.items():
            rig.pose.bones[name].location = place
            for path in ("location", "rotation_quaternion"):
                rig.pose.bones[name].keyframe_insert(path, frame=frame)
    assert max(depth_in(w.skin(rig, range(1, 20)), *step) for step in steps) > 0.05
    w.optimize()
    assert max(depth_in(w.skin(rig, range(1, 20)), *step) for step in steps) < SKIN_DEEP
