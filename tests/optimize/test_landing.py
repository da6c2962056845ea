"""Props that fall on the set."""

import bpy
import numpy as np
import pytest
import watching as w
from spacetime_motion import api
from spacetime_motion.scene import shapes
from spacetime_motion.scene.examples import building, planar

HALF = np.array([0.2, 0.15, 0.1])
FRAMES = range(1, 81)


def slab(low, high, name="Slab"):
    return building.add_mesh(bpy.context, name, [shapes.box(low, high)])


@pytest.fixture
def floor(scene):
    building.set_timing(scene, 1, FRAMES[-1], 24)
    return slab((-3, -3, -0.1), (9, 3, 0), "Floor")


def keyed_box(keys, **settings):
    """Each key is a place, and perhaps then a rotation."""
    box = bpy.context.view_layer.objects.active = slab(-HALF, HALF, "Box")
    for frame, key in keys.items():
        for path, value in (("location", key[:3]), ("rotation_euler", key[3:])):
            if value:
                setattr(box, path, value)
                box.keyframe_insert(path, frame=frame)
    for name, value in settings.items():
        setattr(box.spacetime, name, value)
    return box


def corners(obj, frames=FRAMES):
    return w.over(frames, lambda: [obj.matrix_world @ own.co for own in obj.data.vertices])


def depth_in(box, obstacle):
    """How far a box has to move to be out of another, on its worst frame, by separating axes."""
    theirs, deepest = corners(obstacle, [1])[0], -np.inf
    fixed = np.array(obstacle.matrix_world)[:3, :3].T
    for points, turn in zip(corners(box), w.over(FRAMES, lambda: box.matrix_world), strict=True):
        own = turn[:3, :3].T
        axes = np.r_[own, fixed, np.cross(own[:, None], fixed).reshape(-1, 3)]
        axes = np.array([axis / norm for axis in axes if (norm := np.linalg.norm(axis)) > 1e-3])
        one, other = points @ axes.T, theirs @ axes.T
        overlaps = np.minimum(one.max(0) - other.min(0), other.max(0) - one.min(0))
        deepest = max(deepest, overlaps.min())
    return deepest


def tops(heights):
    """The top of each arc, from the parabola through its three highest frames."""
    before, own, after = heights[:-2], heights[1:-1], heights[2:]
    top = (own > before) & (own >= after) & (own > 0.02)
    return own[top] - (after - before)[top] ** 2 / (8 * (before - 2 * own + after)[top])


@pytest.mark.parametrize(("bounce", "unit"), [(0.6, 1), (0.7, 0.01)])
def test_each_bounce_is_lower_by_the_square(scene, floor, bounce, unit):
    scene.unit_settings.scale_length, floor.scale = unit, [1 / unit] * 3
    ball = w.keyed_ball({1: (0, 0, 2.2 / unit)}, radius=0.1)
    ball.scale, ball.spacetime.bounce = [2 / unit] * 3, bounce
    source = w.curves(ball)
    assert w.optimize() == []
    heights = w.places(ball, FRAMES)[:, 2] * unit - 0.2
    assert tops(heights)[:3] == pytest.approx(2 * bounce ** np.array([2, 4, 6]), abs=0.002)
    lows = heights[1:-1][(heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:])]
    assert np.abs(lows[:3]).max() < 0.001 and heights.min() > -0.001
    bpy.ops.spacetime.revert()
    assert w.curves(ball) == source


@pytest.mark.once
@pytest.mark.parametrize("friction", [0.3, 0.6])
def test_a_box_slides_as_far_as_its_friction_lets_it(floor, friction):
    box = keyed_box({1: (0, 0, 0.1)}, friction=friction)
    w.tag("VELOCITY", 1, 1, velocity=(3, 0, 0))
    assert w.optimize() == []
    distance = 3**2 / (2 * friction * w.G)
    assert w.places(box, FRAMES)[-1] == pytest.approx([distance, 0, 0.1], abs=0.005)


@pytest.mark.once
@pytest.mark.parametrize(
    ("tilt", "start", "on_it"),
    [(0, 0, True), (0.3, 0, True), (0, 1.1, False)],
    ids=["table", "slope", "edge"],
)
def test_a_tumbling_box_comes_to_rest_on_a_face(floor, tilt, start, on_it):
    table = slab((-1, -1, -0.05), (1, 1, 0))
    table.location.z, table.rotation_euler.y = 0.75, tilt
    box = keyed_box({1: (start, 0, 1.5)}, bounce=0.3, friction=0.7)
    box.rotation_euler = (0.3, 0.2, 0.5)
    assert w.optimize() == []
    assert max(depth_in(box, table), depth_in(box, floor)) < 0.005
    before, last = corners(box, FRAMES[-2:])
    under = np.array((table if on_it else floor).matrix_world)
    heights = (last - under[:3, 3]) @ under[:3, 2]
    assert np.abs(np.sort(heights)[:4]).max() < 0.002 and np.abs(last - before).max() < 1e-5


@pytest.mark.once
def test_a_thrown_ball_goes_on_after_its_last_key_and_finds_what_is_far_off(floor):
    floor.location.z = -3
    ball = w.keyed_ball({1: (0, 0, 1.5), 12: (1, 0, 1.6)})
    assert w.optimize() == []
    path = w.places(ball, FRAMES)
    assert path[11] == pytest.approx([1, 0, 1.6], abs=1e-5)
    assert w.distance_from_free_fall(path[:28], 24) < 0.002
    assert path[:, 2].min() == pytest.approx(-2.8, abs=0.002) == path[-1, 2]


@pytest.mark.once
@pytest.mark.parametrize(
    ("bounce", "height", "flies"), [(0.5, 1.5, True), (0, 1.5, False), (0.5, 0.25, False)]
)
def test_two_keys_at_one_height_toss_what_is_to_bounce(floor, bounce, height, flies):
    ball = w.keyed_ball({1: (0, 0, height), 8: (1, 0, height)})
    ball.spacetime.bounce = bounce
    w.optimize()
    path = w.places(ball, FRAMES)
    assert path[7] == pytest.approx([1, 0, height], abs=1e-5)
    assert path[-1, 2] == pytest.approx(0.2 if flies else height, abs=0.002)
    assert (w.distance_from_free_fall(path[:15], 24) < 0.002) == flies


@pytest.mark.once
@pytest.mark.parametrize("case", ["nothing below", "keyed on the floor", "scene ends"])
def test_what_has_nowhere_to_land_ends_at_its_last_key(scene, floor, case):
    floor.location.y = 20 * (case == "nothing below")
    scene.frame_end = 20 if case == "scene ends" else 80
    ball = w.keyed_ball({1: (0, 0, 1.5), 20: (3, 0, 0.2 if case == "keyed on the floor" else 1)})
    w.optimize()
    assert ball.animation_data.action.frame_range[1] == 20
    assert w.distance_from_free_fall(w.places(ball, range(1, 21)), 24) < 0.002


@pytest.mark.once
@pytest.mark.parametrize("thrown", [False, True])
def test_a_ball_bounces_between_its_keys(floor, thrown):
    keys = {1: (0, 0, 1), 12: (1, 0, 2.2)} if thrown else {1: (0, 0, 2.2)}
    keys[80] = (4, 0.5, 0.2)
    ball = w.keyed_ball(keys)
    ball.spacetime.bounce = 0.6
    assert w.optimize() == []
    path = w.places(ball, FRAMES)
    assert np.abs(w.places(ball, keys) - list(keys.values())).max() < 1e-5
    heights = tops(path[:, 2] - 0.2)[thrown:]
    assert heights[0] == pytest.approx(0.72, abs=0.01)
    assert heights[1:3] / heights[:2] == pytest.approx(0.36, abs=0.01)
    assert path[:, 2].min() > 0.195 and np.diff(path[:, 0]).min() >= 0


@pytest.mark.once
def test_a_ball_bounces_on_from_a_last_key_on_the_floor(floor):
    ball = w.keyed_ball({1: (0, 0, 2.2), 16: (1, 0, 0.2)})
    ball.spacetime.bounce = 0.6
    assert w.optimize() == []
    assert tops(w.places(ball, FRAMES[15:])[:, 2] - 0.2)[0] == pytest.approx(0.72, abs=0.01)


@pytest.mark.once
def test_the_preview_shows_the_landing(floor):
    ball = w.keyed_ball({1: (0, 0, 2.2)})
    ball.spacetime.bounce = 0.6
    shown = np.array(api.preview(ball).to_world)[:, 0, :3, 3]
    w.optimize()
    assert np.abs(shown - w.places(ball, FRAMES)).max() < 1e-4


@pytest.mark.once
def test_an_airborne_tag_keeps_a_high_throw(floor):
    ball = w.keyed_ball({1: (0, 0, 1), 40: (1, 0, 0.2)})
    w.tag("AIRBORNE", 1, 39)
    w.optimize()
    assert w.distance_from_free_fall(w.places(ball, range(1, 41)), 24) < 0.002


@pytest.mark.once
def test_a_box_slides_to_rest_on_its_last_key(floor):
    box = keyed_box({1: (0, 0, 1.5, 0.5, 1, 0), 50: (2.5, 0, 0.1, 0, np.pi, 0.4)}, friction=0.4)
    keyed = corners(box, [1, 50])
    assert w.optimize() == []
    assert np.abs(corners(box, [1, 50]) - keyed).max() < 1e-5
    assert np.abs(corners(box, [45]) - keyed[1]).max() < 1e-4
    assert depth_in(box, floor) < 0.005 and corners(box, [16])[..., 2].min() < 0.005


@pytest.mark.once
def test_a_box_rides_on_the_platform_that_it_falls_on(floor):
    floor.keyframe_insert("location", frame=1)
    floor.location = (-2, 0, 0.5)
    floor.keyframe_insert("location", frame=80)
    for _, key in w.each_key(floor):
        key.interpolation = "LINEAR"
    box = keyed_box({1: (0, 0, 0.6)}, friction=0.5)
    w.optimize()
    on_it = w.places(box, range(40, 81)) - w.places(floor, range(40, 81))
    assert np.ptp(on_it, axis=0).max() < 0.003 and on_it[0, 2] == pytest.approx(0.1, abs=0.003)


def arm(poses, name="Arm", x=0):
    """An arm of 0.76 m on a shoulder 1.45 m up, with its angle on some frames."""
    rig = planar.add_rods(bpy.context, name, (x, 0, 1.45), {"rod": (0.76, 4)}, 0.02)
    rig.spacetime.ends = "REST"
    for frame, angle in poses.items():
        planar.key_angles(rig, frame, [angle])
    return rig


def test_a_dropped_ball_bounces_on_after_the_keys_of_its_holder(floor):
    rig = arm({1: 0, 20: 0})
    ball = planar.add_ball(bpy.context, (0.76, 0, 1.45), 0.07, 0.01)
    ball.spacetime.bounce = 0.6
    w.tag("HOLD", 1, 10, "rod", target=ball)
    assert w.optimize() == []
    heights = w.places(ball, FRAMES)[:, 2] - 0.07
    assert tops(heights[12:])[:2] == pytest.approx(1.38 * np.array([0.36, 0.36**2]), abs=0.005)
    assert heights[-1] == pytest.approx(0, abs=0.001)
    assert rig.animation_data.action.frame_range[1] == 20
    bpy.ops.spacetime.revert()
    assert ball.animation_data is None


@pytest.mark.once
@pytest.mark.parametrize(
    ("bounce", "last", "height"), [(0, 20, 1.45), (0.3, 20, 0.07), (0.3, 80, 1.45)]
)
def test_a_hold_to_the_last_key_lets_go_only_of_what_is_to_bounce(floor, bounce, last, height):
    arm({1: 0, 20: 0})
    ball = planar.add_ball(bpy.context, (0.76, 0, 1.45), 0.07, 0.01)
    ball.spacetime.bounce = bounce
    w.tag("HOLD", 1, last, "rod", target=ball)
    w.optimize()
    assert w.places(ball, [80])[0, 2] == pytest.approx(height, abs=0.002)


@pytest.mark.once
def test_a_dropped_box_comes_to_rest_on_its_key(floor):
    box = keyed_box({1: (0.9, 0, 1.45, 0, 0, 0), 70: (1.3, 0.1, 0.1, 0, 0, 0.5)}, bounce=0.3)
    keyed = corners(box, [70])
    arm({1: 0, 10: 0.2, 30: 0.3})
    w.tag("HOLD", 1, 12, "rod", target=box)
    w.optimize()
    assert np.abs(corners(box, [50, 70]) - keyed).max() < 1e-3 and depth_in(box, floor) < 0.005
    assert w.places(box, FRAMES)[:, 2].max() < 1.8


@pytest.mark.once
@pytest.mark.parametrize("again", [False, True])
def test_a_box_that_is_put_down_stays_until_it_is_picked_up(floor, again):
    slab((0.5, -0.5, 0), (1.5, 0.5, 1.35), "Table")
    rig = arm({1: 0.8, 20: 0, 24: 0, 36: 0.5, 48: 0, 52: 0, 70: 0.8})
    box = slab(-HALF, HALF, "Box")
    box.location, box.rotation_euler.y = (0.9 * np.cos(0.8), 0, 1.45 + 0.9 * np.sin(0.8)), -0.8
    box.spacetime.mass = 1
    for first, last in [(1, 22), (50, 70)][: 1 + again]:
        w.tag("HOLD", first, last, "rod", target=box)
    assert w.optimize() == []
    lying = corners(box, range(24, 51))
    assert np.ptp(lying, axis=0).max() < 0.002
    assert lying[..., 2].min() == pytest.approx(1.35, abs=0.002)
    end = w.places(box, [70])[0] - (0, 0, 1.45)
    angle = w.angles(rig, [70])[0, 0] * again
    assert end == pytest.approx(0.9 * np.array([np.cos(angle), 0, np.sin(angle)]), abs=0.02)


@pytest.mark.once
def test_a_bounce_pass_arrives_in_the_other_hand(floor):
    ball = planar.add_ball(bpy.context, (0, 0, 2.21), 0.07, 0.4)
    ball.spacetime.bounce = 0.8
    catcher = arm({1: -2, 36: -2, 50: -2}, "Catcher", 3)
    w.tag("HOLD", 36, 50, "rod", target=ball)
    arm({1: np.pi / 2, 20: -0.5, 50: -0.5})
    w.tag("HOLD", 1, 12, "rod", target=ball)
    assert w.optimize() == []
    path = w.places(ball, range(1, 51))
    assert np.abs(path - w.heads(catcher, range(1, 51), end="tail")[:, 0])[35:].max() < 0.003
    assert 0.065 < path[:, 2].min() < 0.2
