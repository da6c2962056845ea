"""Colliders and links. Depths are measured on bones that Blender posed, against exact shapes."""

import bpy
import numpy as np
import pytest
from spacetime_motion.scene import selection, shapes
from spacetime_motion.scene.examples import building
from spacetime_motion.solver.wiggle.simulation import bounds, capsules
from wiggle_scenes import (
    along_bones,
    box_distance,
    collider,
    gap,
    joints,
    key,
    modifier,
    ops,
    poses,
    strand,
    tips,
)

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.once]
FRAMES = np.arange(1, 61)
RADIUS, DEEPEST, DOWN = 0.02, 0.005, (0, 0, -1)
WALL = (0.62, -3, -3), (0.9, 3, 3)
FLOOR = (-3, -3, -0.6), (3, 3, -0.3)


def collide(**settings):
    ops.follow_through(colliders="Colliders", radius=RADIUS, **settings)


def sheet(*corners):
    return shapes.Shape(np.array(corners, float), [(0, 1, 2, 3)], False)


def swinging_tail(parts=1, **options):
    """A tail that overshoots into the wall when its rig stops at x = 0.5."""
    rig = strand(**options)
    key(rig, "location", {5 * parts: -0.5, 15 * parts: 0.5})
    return rig


@pytest.mark.parametrize("gravity", [0, 1])
def test_a_tail_stops_at_a_wall_and_nothing_moves_before_it_touches(gravity):
    rig = swinging_tail()
    ops.follow_through(gravity=gravity)
    free = along_bones(rig, FRAMES)
    collider(shapes.box(*WALL))
    collide()
    stopped, clear = along_bones(rig, FRAMES), box_distance(free, *WALL).min(axis=1) - RADIUS
    assert clear.min() < -0.1
    assert abs(box_distance(stopped, *WALL).min() - RADIUS) < DEEPEST
    touch = np.argmax(clear < 0)
    assert gap(stopped[:touch], free[:touch]) < 1e-5
    ops.apply()
    assert gap(along_bones(rig, FRAMES), stopped) < 1e-4


@pytest.mark.parametrize("count", [1, 4, 12])
@pytest.mark.parametrize("friction", [0, 1])
def test_a_straight_tail_that_backs_squarely_into_a_wall_gives_way(count, friction):
    rig = strand(count, (1, 0, 0))
    key(rig, "location", {1: -0.6, 20: -0.1})
    collider(shapes.box(*WALL))
    collide(friction=friction)
    assert box_distance(along_bones(rig, FRAMES), *WALL).min() > RADIUS - DEEPEST
    # A lone rod has to swing 0.3 m aside to give way by the 4 cm of one frame.
    fastest = np.linalg.norm(np.diff(tips(rig, FRAMES), axis=0), axis=1).max()
    assert fastest < (0.45 if count == 1 else 0.3)
    assert gap(*along_bones(rig, [119, 120])) < 1e-3


@pytest.mark.parametrize("moves", ["rig", "sheet", "shape key"])
def test_fast_motion_does_not_tunnel_through_a_sheet(moves):
    rig = strand(5, DOWN)
    wall = collider(sheet((1, -2, -3), (1, 2, -3), (1, 2, -0.6), (1, -2, -0.6)))
    if moves == "rig":
        key(rig, "location", {5: -1, 7: 1.2}, 0, "LINEAR")
    elif moves == "sheet":
        key(wall, "location", {5: 1, 7: -1.2}, 0, "LINEAR")
    else:
        wall.shape_key_add()
        for point in wall.shape_key_add(name="Sweep").data:
            point.co.x = -0.2
        key(wall.data.shape_keys, 'key_blocks["Sweep"].value', {5: 0, 6: 1}, 0, "LINEAR")
    collide(gravity=1, frequency=0.5, damping=1)
    # Had it passed through, it would hang straight down beyond the sheet.
    assert tips(rig, [60])[0, 0] < (1 if moves == "rig" else -0.2)


@pytest.mark.parametrize("deforms", [False, True])
@pytest.mark.parametrize("size", [0.03, 0.2])
def test_a_ball_pushes_through_a_hanging_chain(deforms, size):
    rig = strand(4, DOWN)
    ball = collider(shapes.ball((-0.6, 0.01, -0.62), size))
    if deforms:
        ball.shape_key_add()
        for point in ball.shape_key_add(name="Move").data:
            point.co.x += 1
        curve = key(ball.data.shape_keys, 'key_blocks["Move"].value', {1: 0, 30: 1})
    else:
        curve = key(ball, "location", {1: 0, 30: 1})
    ball.hide_viewport = True
    collide(gravity=1, frequency=0.5)
    centres = np.array([(curve.evaluate(f) - 0.6, 0.01, -0.62) for f in FRAMES])
    points = along_bones(rig, FRAMES)
    distances = np.linalg.norm(points - centres[:, None], axis=-1).min(axis=1) - size
    assert abs(distances.min() - RADIUS) < DEEPEST + 0.02 * size  # the ball has facets
    touch = np.argmax(distances < RADIUS + DEEPEST)
    assert gap(points[:touch], points[0]) < 1e-5 < size / 2 < gap(points, points[0])


@pytest.mark.parametrize("shape", ["box", "sheet", "corner", "inside"])
def test_a_chain_starts_at_rest_on_a_floor_and_does_not_jitter(shape):
    rig = strand(8, (0, 0.6, -0.8) if shape in ("sheet", "inside") else (0, 1, 0))
    if shape == "sheet":
        collider(sheet((-3, -3, -0.3), (3, -3, -0.3), (3, 3, -0.3), (-3, 3, -0.3)))
    elif shape == "corner":  # a room, whose floor and wall are one mesh
        collider(shapes.box((-3, -3, -0.3), (0.05, 3, 3)))
        bpy.context.scene.gravity.x = 4
    else:
        collider(shapes.box(*FLOOR))
    key(rig, "location", {59: 0, 60: 1e-6})
    collide(gravity=1, frequency=0.3)
    points = along_bones(rig, FRAMES)
    assert points[..., 2].min() == pytest.approx(-0.3 + RADIUS, abs=1e-3)
    assert points[..., 0].max() < 0.05 - RADIUS + 1e-3
    assert gap(points, points[0]) < 5e-4


def test_friction_drags_a_chain_and_holds_it_where_it_was_left():
    ends = []
    collider(shapes.box(*FLOOR))
    for friction in (0, 1):
        rig = strand(8, name=f"Rig {friction}")
        key(rig, "location", {1: 0, 30: 0.4})
        collide(gravity=1, frequency=0.3, damping=1, friction=friction)
        ends.append(tips(rig, [150, 200]))
    assert ends[0][1, 0] == pytest.approx(0.4, abs=0.01)
    assert ends[1][1, 0] < 0.15
    assert gap(*ends[1]) < 1e-3


def test_a_pin_wins_over_a_collider_on_its_own_frame_only_and_says_so():
    rig = swinging_tail(mode="XYZ")
    for k in range(5):
        key(rig, f'pose.bones["Link{k}"].rotation_euler', {18: 0, 40: -0.15, 55: 0}, 2)
    source = poses(rig, [18, 40, 55])
    collider(shapes.box(*WALL))
    collide(gravity=1)
    assert poses(rig, [18, 40, 55]) == pytest.approx(source, abs=1e-6)
    inside = box_distance(along_bones(rig, FRAMES), *WALL).min(axis=1) < RADIUS - DEEPEST
    assert FRAMES[inside].tolist() == [40]
    assert "frame 40" in modifier(rig).warning


@pytest.mark.parametrize("gravity", [0, 1])
def test_a_colliding_loop_has_no_seam(gravity):
    rig = strand()
    key(rig, "location", {1: 0.5, 13: -0.3, 25: 0.5}).modifiers.new("CYCLES")
    collider(shapes.box(*WALL))
    collide(gravity=gravity)
    points = along_bones(rig, FRAMES)
    assert abs(box_distance(points, *WALL).min() - RADIUS) < DEEPEST
    assert gap(points[:30], points[24:54]) < 1e-6
    modifier(rig).loop = "OFF"
    bpy.context.scene.frame_end = 200
    assert gap(along_bones(rig, FRAMES[:30] + 144), points[:30]) < 0.005


@pytest.mark.parametrize("gravity", [0, 1])
def test_24_and_96_fps_agree_on_a_collision(scene, gravity):
    paths = []
    collider(shapes.box(*WALL))
    for parts in (1, 4):
        scene.render.fps = 24 * parts
        rig = swinging_tail(parts)
        collide(gravity=gravity)
        paths.append(tips(rig, FRAMES[::2] * parts))
    assert gap(*paths) < 0.01


def test_it_follows_a_collider_that_is_moved_edited_or_deleted():
    rig, wall = swinging_tail(), collider(shapes.box(*WALL))
    collide()

    def reach():
        return along_bones(rig, FRAMES[10:24])[..., 0].max() + RADIUS

    wall.location.x = 0.03
    assert reach() == pytest.approx(0.65, abs=DEEPEST)
    wall.data.transform(wall.matrix_world.Translation((-0.06, 0, 0)))
    wall.data.update()
    assert reach() == pytest.approx(0.59, abs=DEEPEST)
    bpy.data.objects.remove(wall)
    assert reach() > 0.7


@pytest.mark.parametrize("scale", [0.05, 20, -1])
def test_scaled_and_mirrored_rigs_and_colliders_collide(scale):
    rig, wall = strand(), collider(shapes.box(*WALL))
    rig.scale = wall.scale = (scale, abs(scale), abs(scale))
    key(rig, "location", {5: -0.5 * scale, 15: 0.5 * scale})
    ops.follow_through(colliders="Colliders", radius=RADIUS * abs(scale))
    assert (along_bones(rig, FRAMES)[..., 0] / scale).max() == pytest.approx(0.6, abs=DEEPEST)


def test_the_twigs_of_a_branching_chain_stay_out():
    bones = [building.Bone("Stem", (0, 0, 0), (0, 0.4, 0))]
    bones += [building.Bone(f"{x}", (x, 0.4, 0), (x, 0.9, 0), "Stem") for x in (-0.2, 0.2)]
    rig = building.add_armature(bpy.context, "Rig", bones)
    selection.select_bones(rig, [bone.name for bone in bones])
    key(rig, "location", {5: -0.7, 15: 0.35})
    collider(shapes.box(*WALL))
    collide()
    assert abs(box_distance(along_bones(rig, FRAMES), *WALL).min() - RADIUS) < DEEPEST


def test_links_carry_a_ball_that_would_pass_between_two_chains():
    bones = [
        building.Bone(f"{x} {k}", (x, 0, -k / 4), (x, 0, -(k + 1) / 4), f"{x} {k - 1}" if k else "")
        for x in (-0.15, 0.15)
        for k in range(3)
    ]
    rig = building.add_armature(bpy.context, "Rig", bones)
    selection.select_bones(rig, [bone.name for bone in bones])
    key(collider(shapes.ball((0, -0.3, -0.5), 0.1)), "location", {1: 0, 30: 0.35}, 1)
    collide(gravity=1)
    assert np.abs(joints(rig, [60])[..., 1]).max() < 1e-5
    modifier(rig).link = True
    ends = joints(rig, FRAMES)[:, :, 1]
    assert ends[-1, [2, 5], 1].min() > 0.15
    assert np.linalg.norm(ends[:, :3] - ends[:, 3:], axis=-1).max() < 0.3 * 1.3


@pytest.mark.parametrize(("turn", "links"), [(2 * np.pi, 8), (np.pi, 7)])
def test_a_ring_of_chains_is_closed_and_a_row_is_not(turn, links):
    angles = np.random.default_rng(0).permutation(8) * turn / 8
    places = np.column_stack([0.2 * np.cos(angles), 0.14 * np.sin(angles), 0 * angles])
    found = bounds.neighbour_links(np.full(8, -1), places)
    assert len(found) == links
    assert set(np.rint(np.abs(np.diff(angles[found])).ravel() * 8 / turn)) <= {1, 7}


@pytest.mark.parametrize("size", [(1, 1, 1), (1, 4, 1), (2, 1.5, 1)])
def test_capsules_enclose_a_part_closely(size):
    points = np.random.default_rng(0).normal(size=(500, 3))
    points *= size / np.linalg.norm(points, axis=1, keepdims=True)
    ends, radii = capsules.fit(points)
    axes = np.linspace(ends[:, 0], ends[:, 1], 200)
    depth = (radii - np.linalg.norm(points[:, None, None] - axes, axis=-1)).max(axis=(1, 2))
    assert -1e-3 < depth.min() < depth.max() < 0.5


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("edit", ["key", "slider"])
def test_an_edit_shows_at_once_as_it_will_play(scene, gravity, edit):
    rig = swinging_tail()
    curve = key(rig, "location", {30: 0.5, 40: 0, 48: 0.5})
    collider(shapes.box(*WALL))
    collide(gravity=gravity)
    before = tips(rig, [54])[0]
    if edit == "key":
        curve.keyframe_points[3].co.y = 0.3
        curve.update()
    else:
        modifier(rig).frequency = 1
    bpy.context.view_layer.update()
    shown = np.array(rig.matrix_world @ rig.pose.bones[-1].tail)
    played = tips(rig, FRAMES)
    assert gap(shown, played[53]) < 1e-3 < 0.02 < gap(shown, before)
    ops.apply()
    assert gap(tips(rig, FRAMES), played) < 1e-4


def test_a_travelling_cycle_has_its_rhythm_from_the_start_and_meets_a_post_once():
    rig = strand(4, DOWN)
    key(rig, "location", {1: 0, 7: 0.1, 13: 0}).modifiers.new("CYCLES")
    cycles = key(rig, "location", {1: 0, 13: 0.5}, 1, "LINEAR").modifiers.new("CYCLES")
    cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
    post = (-1, 1.6, -2), (1, 1.7, -0.8)
    collider(shapes.box(*post))
    collide(gravity=1)
    assert poses(rig, FRAMES[:12]) == pytest.approx(poses(rig, FRAMES[12:24]), abs=1e-3)
    assert abs(box_distance(along_bones(rig, FRAMES), *post).min() - RADIUS) < DEEPEST


@pytest.mark.parametrize("kind", ["modifier", "rigid body", "reference"])
def test_a_collider_is_taken_as_blender_shows_it(scene, kind):
    rig, settings = strand(6), {}
    floor = collider(shapes.box(*FLOOR))
    if kind == "modifier":
        floor.modifiers.new("Thicker", "ARRAY").relative_offset_displace = (0, 0, 0.5)
    elif kind == "rigid body":  # which rises, since gravity acts on it backward
        bpy.context.view_layer.objects.active = floor
        bpy.ops.rigidbody.object_add()
        scene.rigidbody_world.effector_weights.gravity = -0.005
        bpy.context.view_layer.objects.active = rig
    else:
        settings = {"reference": floor.name}
    collide(gravity=1, frequency=0.3, **settings)
    lowest = along_bones(rig, FRAMES)[-1, :, 2].min()
    top = floor.matrix_world.translation.z + (-0.15 if kind == "modifier" else -0.3)
    assert lowest == pytest.approx(top + RADIUS, abs=DEEPEST)


def test_one_pinned_joint_of_a_chain_on_the_floor_is_met_with_no_pop():
    rig = strand(6, mode="XYZ")
    key(rig, 'pose.bones["Link3"].rotation_euler', {35: 0.1})
    collider(shapes.box(*FLOOR))
    collide(gravity=1, frequency=0.4)
    assert np.linalg.norm(np.diff(tips(rig, FRAMES), 2, axis=0), axis=1).max() < 0.05
    assert not modifier(rig).warning
