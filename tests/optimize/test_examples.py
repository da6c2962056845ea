"""The examples of the papers, each against what it must show, and the styles."""

import bpy
import numpy as np
import pytest
import watching as w
from scipy.integrate import solve_ivp
from spacetime_motion.scene.examples import planar


def rod_torques(angles, fps, length):
    """Lagrange's equations for a planar chain of thin 1 kg rods, at rest at both ends."""
    absolute = np.pad(np.cumsum(angles, axis=1), ((1, 1), (0, 0)), "reflect")
    speed, rate, absolute = (
        np.gradient(absolute, axis=0)[1:-1] * fps,
        w.acceleration(absolute, fps),
        absolute[1:-1],
    )
    levers = length * (np.tri(angles.shape[1]) - np.eye(angles.shape[1]) / 2)
    inertia = levers.T @ levers + np.eye(len(levers)) * length**2 / 12
    apart = absolute[:, :, None] - absolute[:, None]
    forces = (inertia * (np.cos(apart) * rate[:, None] + np.sin(apart) * speed[:, None] ** 2)).sum(
        2
    )
    forces += w.G * levers.sum(0) * np.cos(absolute)
    return np.cumsum(forces[:, ::-1], axis=1)[:, ::-1]


def pendulum_after_a_second():
    """The joint angles of the example's two rods, from Lagrange's equations and an ODE solver."""
    inertia, weights = np.array([[4 / 3, 1 / 2], [1 / 2, 1 / 3]]), w.G * np.array([3 / 2, 1 / 2])

    def rates(_, state):
        absolute, speed = state[:2], state[2:]
        apart = absolute[:, None] - absolute
        forces = (inertia * np.sin(apart)) @ speed**2 + weights * np.cos(absolute)
        return np.r_[speed, np.linalg.solve(inertia * np.cos(apart), -forces)]

    end = solve_ivp(rates, (0, 1), [-np.pi / 4, -3 * np.pi / 4, 0, 0], rtol=1e-10, atol=1e-10).y
    return np.diff(np.r_[0, end[:2, -1]])


def chain_effort(rig):
    squares = (rod_torques(w.angles(rig, range(1, 62)), 120, 2 / 3) ** 2).sum(1)
    return (squares.sum() - (squares[0] + squares[-1]) / 2) / 120


def test_jetpack_follows_the_cubic(scene):
    ball = w.example("JETPACK")
    assert w.optimize() == []
    share = np.linspace(0, 1, 49)
    np.testing.assert_allclose(
        w.places(ball, range(1, 50))[:, 2], 10 - 5 * share**2 * (3 - 2 * share), atol=2e-3
    )


@pytest.mark.parametrize("fps", [60, 24])
def test_pendulum_ends_where_it_should(scene, fps):
    rig = w.example("PENDULUM")
    scene.render.fps, scene.frame_end = fps, fps + 1
    assert w.optimize() == []
    upper, lower = np.cumsum(pendulum_after_a_second())
    tip = [np.cos(upper) + np.cos(lower), 0, 2.5 + np.sin(upper) + np.sin(lower)]
    assert np.linalg.norm(w.heads(rig, [fps + 1], ["lower"], "tail")[0, 0] - tip) < 0.01


def test_a_passive_rod_with_a_starting_speed_matches_an_ode_solver(scene):
    rig = planar.add_rods(bpy.context, "Rod", (0, 0, 2), {"rod": (1, 1)}, 0.005)
    planar.key_angles(rig, 1, [-1.0])
    rig.pose.bones[0].spacetime.passive, scene.frame_end = True, 49
    w.tag("VELOCITY", 1, 1, "rod", use_velocity=False, use_spin=True, spin=(0, -3, 0))
    w.optimize()
    exact = solve_ivp(
        lambda _, y: [y[1], -1.5 * w.G * np.cos(y[0])],
        (0, 2),
        [-1, 3],
        t_eval=np.arange(49) / 24,
        rtol=1e-9,
    )
    np.testing.assert_allclose(w.angles(rig, range(1, 50))[:, 0], exact.y[0], atol=0.01)


def test_an_object_is_thrown_from_one_key_and_a_velocity(scene):
    ball, scene.frame_end = w.keyed_ball({1: (0, 0, 1)}), 25
    w.tag("VELOCITY", 1, 1, velocity=(2, 0, 5))
    w.optimize()
    np.testing.assert_allclose(w.places(ball, [25])[0], (2, 0, 6 - w.G / 2), atol=5e-3)


def test_chain_curls_then_extends_and_guesses_reach_two_minima(scene):
    rig = w.example("CHAIN")
    eased = chain_effort(rig)
    w.optimize()
    reach = np.linalg.norm(
        w.heads(rig, range(1, 62), ["lower"], "tail")[:, 0] - (0, 0, 2.5), axis=1
    )
    assert chain_effort(rig) < eased / 7.4 and reach.min() < 1.5 and reach[-1] == pytest.approx(2)

    minima = []
    for guess in ((-1.8, 2.0, -2.0), (0.3, -2.0, 2.0)):
        rig = w.fresh("CHAIN")
        planar.key_angles(rig, 31, guess)
        w.tag("GUESS", 31, 31)
        w.optimize()
        assert (
            chain_effort(rig) < eased / 7.4 and np.abs(w.angles(rig, range(1, 62))).max() <= np.pi
        )
        minima.append(w.angles(rig, [31])[0])
    assert np.abs(minima[0] - minima[1]).max() > 1


def test_lamp_crouches_flies_lands_and_recovers(scene):
    rig = w.example("LAMP")
    assert w.optimize() == []
    frames = range(1, int(rig.animation_data.action.frame_range[1]) + 1)
    lowest, head = w.skin(rig, frames)[..., 2].min((1, 2)), w.heads(rig, frames, ["shade"])[:, 0, 2]
    flight = np.flatnonzero(lowest > 0.003)
    assert lowest.max() > 0.05 and lowest.min() > -0.003 and len(flight) == np.ptp(flight) + 1
    assert head[: flight[0]].min() < head[0] - 0.03 and head[flight[-1] :].min() < head[-1] - 0.03
    assert len(flight) < 16  # tagged as 16 frames, which costs more
    for bone, angles in list(zip(rig.pose.bones, w.angles(rig, frames).T, strict=True))[1:]:
        assert (
            bone.spacetime.lower[0] - 1e-3
            <= angles.min()
            <= angles.max()
            <= bone.spacetime.upper[0] + 1e-3
        )


@pytest.mark.parametrize("overhand", [False, True])
def test_throw_lands_in_the_basket(scene, overhand):
    rig, ball = w.example("THROW"), bpy.data.objects["Ball"]
    if overhand:
        planar.key_angles(rig, 15, (1.0, 1.6, 0.3))
        planar.key_angles(rig, 24, (1.0, 0.5, 0))
    source = w.curves(rig)
    assert w.optimize() == []
    path, hand = w.places(ball, range(1, 47)), w.heads(rig, range(1, 47), ["hand"], "tail")[:, 0]
    assert np.linalg.norm(path[-1] - bpy.data.objects["Basket"].location) < 0.01
    assert np.abs(path - hand)[:24].max() < 0.002
    assert w.distance_from_free_fall(path[22:], 30) < 0.002
    assert (path[23, 2] > 1.7) == overhand
    bpy.ops.spacetime.revert()
    assert w.curves(rig) == source and ball.animation_data is None and len(bpy.data.actions) == 1


def test_a_prop_loads_whoever_holds_it(scene):
    rig = planar.add_rods(bpy.context, "Rod", (0, 0, 2), {"rod": (1, 1)}, 0.005)
    planar.key_angles(rig, 1, [-1.0])
    rig.pose.bones[0].spacetime.passive, scene.frame_end = True, 25
    w.tag("HOLD", 1, 25, "rod", target=planar.add_ball(bpy.context, (0, 0, 0), 0.02, 3))
    w.optimize()
    exact = solve_ivp(
        lambda _, y: [y[1], -w.G * 3.5 / (3 + 1 / 3) * np.cos(y[0])], (0, 1), [-1, 0], rtol=1e-9
    )
    assert w.angles(rig, [25])[0, 0] == pytest.approx(exact.y[0, -1], abs=0.01)


def test_give_and_go_is_continuous_at_each_catch(scene):
    shooter = w.example("GIVE_AND_GO")
    assert w.optimize() == []
    frames = range(1, scene.frame_end + 1)
    path = w.places(bpy.data.objects["Ball"], frames)
    holds = [
        (rig, tag)
        for rig in (shooter, bpy.data.objects["Partner"])
        for tag in rig.spacetime.tags
        if tag.kind == "HOLD"
    ]
    edges = sorted(int(frame) for _, tag in holds for frame in (tag.frame_start, tag.frame_end))
    for rig, tag in holds:
        held = slice(int(tag.frame_start) - 1, int(tag.frame_end))
        assert np.abs(path - w.heads(rig, frames, ["hand"], "tail")[:, 0])[held].max() < 0.002
    for release, catch in zip(edges[1::2], [*edges[2::2], scene.frame_end], strict=True):
        assert w.distance_from_free_fall(path[release - 2 : catch], 24) < 0.002
    assert np.linalg.norm(path[-1] - bpy.data.objects["Basket"].location) < 0.01


def headings(rig, bone, frames):
    across = w.over(frames, lambda: rig.pose.bones[bone].matrix.col[bone != "body"][:2])
    turned = np.unwrap(np.arctan2(across[:, 1], across[:, 0]))
    return turned - turned[0]


def test_surfboard_arms_lag_then_lead(scene):
    rig = w.example("SURFBOARD")
    w.optimize()
    body = headings(rig, "body", range(1, 50))
    lead = headings(rig, "arm.L", range(1, 50)) - body
    assert body[-1] == pytest.approx(2 * np.pi) and lead[:24].min() < -0.1 < 0.1 < lead[25:].max()
    assert lead[3:20].max() < 0 < lead[29:46].min()


def test_a_fast_spin_gets_several_turns_and_more_samples(scene):
    rig = w.example("SURFBOARD")
    rig.spacetime.style = "ANGULAR_COVARIANT"
    for tag in rig.spacetime.tags:
        tag.spin = (0, 0, 12 * np.pi)
    w.optimize()
    frames = np.arange(1, 49.01, 0.5)
    np.testing.assert_allclose(headings(rig, "body", frames), np.pi * (frames - 1) / 2, atol=0.01)
    assert len(w.report_of(rig)["frames"]) == 97


def measures(rig):
    """Each style's own cost of a swing of CHAIN, from the angles that Blender shows."""
    angles = w.angles(rig, range(1, 62))
    mirrored = np.pad(angles, ((1, 1), (0, 0)), "reflect")
    absolute, speed = np.cumsum(mirrored, axis=1), np.gradient(mirrored, axis=0)[1:-1] * 120
    along = 2 / 3 * np.exp(1j * absolute)
    middles = np.cumsum(along, axis=1) - along / 2
    torques, rates = rod_torques(angles, 120, 2 / 3), w.acceleration(mirrored, 120)

    def points(order):
        return sum(
            (np.abs(np.diff(part, order, axis=0)) ** 2).sum() for part in (middles, along / 12**0.5)
        )

    weightless = rod_torques(angles, 120, 2 / 3) - rod_torques(angles, 0, 2 / 3)
    levers = 2 / 3 * (np.tri(3) - np.eye(3) / 2)
    apart = absolute[1:-1, :, None] - absolute[1:-1, None]
    mass = np.tri(3).T @ ((levers.T @ levers + np.eye(3) / 27) * np.cos(apart)) @ np.tri(3)
    return {
        "EFFORT": (torques**2).sum(),
        "POWER": ((torques * speed) ** 2).sum(),
        "KINETIC": points(1),
        "ANGULAR": (rates**2 + speed**4 / 4).sum(),
        "ANGULAR_COVARIANT": (rates**2).sum(),
        "CENTRES": (np.abs(np.diff(middles, 2, axis=0)) ** 2).sum(),
        "POINTS": points(2),
        "POINTS_COVARIANT": (
            weightless * np.linalg.solve(mass, weightless[..., None])[..., 0]
        ).sum(),
    }


def test_each_style_is_best_by_its_own_measure_and_a_mix_lies_between(scene):
    rig = w.example("CHAIN")
    planar.key_angles(rig, 31, (-0.5, -0.8, 0.8))  # a straight swing is a local minimum of some
    w.tag("GUESS", 31, 31)
    costs = {}
    for style in measures(rig):
        rig.spacetime.style, rig.spacetime.physics = style, style in ("EFFORT", "POWER")
        w.optimize()
        costs[style] = measures(rig)
    for style, own in costs.items():
        assert own[style] <= 1.01 * min(other[style] for other in costs.values()), style
    mix = rig.spacetime.style_mix
    rig.spacetime.style, rig.spacetime.physics, mix.natural, mix.effort, mix.angular = (
        "MIX",
        1,
        0,
        1,
        1,
    )
    w.optimize()
    assert costs["EFFORT"]["EFFORT"] < measures(rig)["EFFORT"] < costs["ANGULAR"]["EFFORT"]


def test_effort_needs_physics(scene):
    w.example("CHAIN").spacetime.physics = 0
    with pytest.raises(RuntimeError, match="needs physics"):
        w.optimize()


def test_a_bounded_impact_makes_a_soft_landing(scene):
    rig = w.example()

    def hardest():
        w.optimize()
        return w.acceleration(w.centre_of(w.skin(rig)), 30)[:, 2].max() / w.G + 1

    assert hardest() > 3
    rig.spacetime.impact_limit = 2.2
    assert hardest() < 2.3
