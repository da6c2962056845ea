"""Gravity and wind, against closed forms and an ODE solver."""

import bpy
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from wiggle_scenes import add_object, bend, gap, key, modifier, ops, poses, ringing, strand, tips

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.once]
FRAMES = np.arange(1, 61)
G, DOWN = 9.81, (0, 0, -1)


def add_field(kind="WIND", **settings):
    """A field that blows along +X. The active object stays as it is."""
    active = bpy.context.object
    bpy.ops.object.effector_add(type=kind, rotation=(0, np.pi / 2, 0))
    field = bpy.context.object
    for name, value in settings.items():
        setattr(field.field, name, value)
    bpy.context.view_layer.objects.active = active
    return field


@pytest.mark.parametrize(("length", "frequency", "share"), [(1, 0, 1), (0.3, 0, 0.5), (0.5, 1, 1)])
def test_a_hanging_link_has_the_period_of_a_pendulum(length, frequency, share):
    rig = strand(1, DOWN, length)
    key(rig, "location", {1: 0, 9: 0.01})
    ops.follow_through(gravity=share, frequency=frequency, damping=0.05)
    found, damping = ringing(tips(rig, FRAMES[10:])[:, 0], 24)
    assert found == pytest.approx(
        np.hypot(frequency, (share * G / length) ** 0.5 / 2 / np.pi), 2e-3
    )
    assert damping == pytest.approx(0.05, rel=0.02)


def test_a_wide_swing_is_that_of_a_pendulum_on_a_moving_pivot():
    rig = strand(1, DOWN, 0.5)
    key(rig, "location", {1: 0, 13: 0.4})
    ops.follow_through(gravity=1, frequency=0, damping=0)

    def pendulum(t, state):
        push = 0.4 * (6 - 24 * t) * 4 if t < 0.5 else 0
        return state[1], -(G * np.sin(state[0]) + push * np.cos(state[0])) / 0.5

    exact = solve_ivp(pendulum, (0, 2.5), (0, 0), t_eval=(FRAMES - 1) / 24, max_step=2e-3).y[0]
    assert np.abs(exact).max() > 0.6
    assert tips(rig, FRAMES)[:, 2] == pytest.approx(-0.5 * np.cos(exact), abs=0.008)


@pytest.mark.parametrize("frequency", [0.7, 1.5, 4])
def test_a_stiff_link_sags_by_its_stiffness_from_the_first_frame(frequency):
    rig = strand(1)
    ops.follow_through(gravity=1, frequency=frequency)
    sag = np.arctan(G / (2 * np.pi * frequency) ** 2)
    assert tips(rig, [1, 2, 30, 500]) == pytest.approx(
        np.tile((0, np.cos(sag), -np.sin(sag)), (4, 1)), abs=1e-4
    )


def test_a_slack_chain_hangs_straight_down_and_follows_the_scenes_gravity(scene):
    rig = strand(6, (0, 0.6, -0.8))
    ops.follow_through(gravity=1, frequency=0)
    assert gap(tips(rig, [1, 40]), np.array(DOWN)) < 1e-3
    scene.gravity = (0, 3, 0)
    assert gap(tips(rig, [1, 40]), np.array([0, 1, 0])) < 1e-3
    scene.use_gravity = False
    assert gap(tips(rig, [1, 40]), np.array([0, 0.6, -0.8])) < 1e-6


def test_a_chain_rings_at_its_frequency_under_slight_gravity():
    rig = strand(8)
    key(rig, "location", {1: 0, 13: 0.02})
    ops.follow_through(gravity=1e-3, frequency=2, damping=0.1)
    assert ringing(tips(rig, FRAMES[24:])[:, 0], 24) == pytest.approx((2, 0.1), rel=0.02)


@pytest.mark.parametrize(("gravity", "frequency"), [(1, 0), (1, 1), (0, 1)])
def test_a_link_leans_in_a_steady_wind(gravity, frequency):
    rig = strand(1, DOWN, 0.5)
    add_field(strength=8)
    ops.follow_through(gravity=gravity, wind=0.5, frequency=frequency)
    holding = gravity * G + 0.5 * (2 * np.pi * frequency) ** 2
    lean = brentq(lambda angle: 4 * np.cos(angle) - holding * np.sin(angle), 0, 1.5)
    assert tips(rig, [1, 50])[:, 0] == pytest.approx([0.5 * np.sin(lean)] * 2, abs=1e-4)


def test_wind_follows_its_keys_and_its_falloff():
    rig = strand(1, DOWN)
    field = add_field(falloff_power=1, use_max_distance=True, distance_max=5)
    field.location.x = -3
    key(field, "field.strength", {20: 0, 24: 8})
    ops.follow_through(wind=1, frequency=2, damping=1)
    lean = np.sin(np.arctan(8 / (1 + 3) / (4 * np.pi) ** 2))
    assert tips(rig, [19, 60])[:, 0] == pytest.approx([0, lean], abs=1e-4)
    field.location.x = -6
    assert not tips(rig, [60])[0, 0]


@pytest.mark.parametrize(("kind", "settings"), [("WIND", {"noise": 2}), ("TURBULENCE", {})])
def test_gusts_are_the_same_on_every_run_and_change_with_the_seed(scene, kind, settings):
    paths = []
    field = add_field(kind, strength=6, **settings)
    for seed, first in ((1, 1), (1, 40), (2, 1)):
        rig, field.field.seed, scene.frame_start = strand(3, DOWN), seed, first
        ops.follow_through(wind=1, frequency=1)
        paths.append(tips(rig, FRAMES[::3]))
        ops.revert()
    assert np.ptp(paths[0], axis=0).max() > 0.03
    assert gap(paths[0], paths[1]) < 1e-6 < 0.02 < gap(paths[0], paths[2])


def test_wind_with_no_field_says_so_and_changes_nothing():
    plain, blown = (strand(name=name) for name in "AB")
    for rig, wind in ((plain, 0), (blown, 1)):
        key(rig, "location", {1: 0, 9: 0.3})
        bpy.context.view_layer.objects.active = rig
        ops.follow_through(wind=wind)
    assert gap(tips(plain, FRAMES), tips(blown, FRAMES)) == 0


def test_pinned_poses_are_met_exactly_and_with_no_pop():
    rig = strand(4, mode="XYZ")
    key(rig, "location", {1: 0, 12: 0.5, 30: -0.2})
    for k in range(4):
        key(rig, f'pose.bones["Link{k}"].rotation_euler', {1: 0, 20.5: 0.2, 90: 0.1})
    source = poses(rig, [1, 20.5, 90])
    unsagged = tips(rig, [50])[0, 2]
    add_field(strength=3)
    ops.follow_through(gravity=1, wind=1, frequency=1)
    assert poses(rig, [1, 20.5, 90]) == pytest.approx(source, abs=1e-6)
    path = tips(rig, np.arange(40, 100))
    assert path[10, 2] < unsagged - 0.15  # between distant pins it hangs
    assert np.linalg.norm(np.diff(path, 2, axis=0), axis=1).max() < 3 * G / 24**2


def test_a_chain_that_is_keyed_often_does_not_drop_between_its_keys():
    rig = strand(4, mode="XYZ")
    for k in range(4):
        key(rig, f'pose.bones["Link{k}"].rotation_euler', dict.fromkeys(range(1, 61, 10), 0.0))
    ops.follow_through(gravity=1)
    assert np.abs(tips(rig, FRAMES[:50])[:, 2]).max() < 1e-3


def test_a_loop_in_gravity_and_gusts_has_no_seam():
    rig = strand(4, DOWN)
    key(rig, "location", {1: 0, 11: 0.2, 25: 0}).modifiers.new("CYCLES")
    ops.follow_through(gravity=1, frequency=0.5)
    looped = tips(rig, range(1, 50))
    modifier(rig).loop = "OFF"
    bpy.context.scene.frame_end = 250
    assert gap(tips(rig, range(193, 242)), looped) < 1e-3
    add_field("TURBULENCE", strength=5)
    modifier(rig).loop, modifier(rig).wind = "ON", 1
    path = tips(rig, range(1, 50))
    assert gap(path[:25], path[24:]) < 1e-6 < 0.01 < gap(path, looped)
    bends = np.linalg.norm(np.diff(path, 2, axis=0), axis=1)
    assert bends[23] < 1.2 * bends[:22].max()


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
def test_24_and_96_fps_agree_under_gravity(scene, interpolation):
    paths = []
    for parts in (1, 4):
        rig = strand(5, (0, 0.6, -0.8))
        scene.render.fps = 24 * parts
        key(rig, "location", {4 * parts: 0, 14 * parts: 0.5}, 0, interpolation)
        key(rig, "rotation_euler", {4 * parts: 0, 20 * parts: 1.5}, 2, interpolation)
        ops.follow_through(gravity=1, frequency=0.8)
        paths.append(tips(rig, FRAMES[::2] * parts))
    assert gap(*paths) < 0.005


def test_limits_locks_strength_and_influence_hold_under_gravity():
    rig = strand(4, mode="XYZ")
    key(rig, "location", {1: 0, 9: 0.3})
    ops.follow_through(gravity=1, frequency=0.5)
    follow, sideways = modifier(rig), lambda: np.abs(tips(rig, FRAMES[9:])[:, 0] - 0.3).max()
    full = sideways()
    follow.strength = (0.5, 0.5, 0.5)
    assert sideways() == pytest.approx(full / 2, rel=0.15)
    follow.strength, follow.lock_axes = (1, 1, 1), (False, True, True)
    assert sideways() < 1e-6
    follow.angle_limit = 0.1
    assert 0.099 < bend(rig, FRAMES).max() < 0.1001
    follow.influence = 0
    assert not bend(rig, FRAMES).any()


def test_a_reference_takes_out_the_motion_of_a_vehicle():
    car, paths = add_object(name="Car"), []
    key(car, "location", {1: 0, 30: 40})
    key(car, "rotation_euler", {1: 0, 40: 2}, 2)
    for parent in (None, car):
        rig = strand(name=f"Rig {parent}")
        rig.parent = parent
        key(rig, "location", {1: 0, 9: 0.3})
        ops.follow_through(gravity=1, reference="Car" if parent else "")
        paths.append(poses(rig, FRAMES))
    assert paths[1] == pytest.approx(paths[0], abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gravity": -1}, "Gravity must be from 0"),
        ({"wind": float("nan")}, "Wind must be from 0"),
        ({"radius": -0.1}, "Radius must be from 0"),
        ({"colliders": "Nowhere"}, 'No collection is named "Nowhere"'),
        ({"reference": "Nothing"}, 'No object is named "Nothing"'),
        ({"body": True}, "has no skin"),
    ],
)
def test_bad_settings_are_refused_and_change_nothing(settings, message):
    rig = strand()
    with pytest.raises(RuntimeError, match=message):
        ops.follow_through(**settings)
    assert not rig.is_property_set("spacetime_wiggle")
    ops.follow_through()
    with pytest.raises(RuntimeError, match=message):
        ops.follow_through(frequency=3, **settings)
    assert (modifier(rig).frequency, modifier(rig).problem) == (1.5, "")
