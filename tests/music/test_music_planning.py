"""Schedules and launcher motion, against brute force, scipy's splines and a closed-form spring."""

from itertools import product

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from spacetime_motion.solver.music import schedule
from spacetime_motion.solver.music.launcher import EFFORT_WEIGHTS, WIDTH, Mechanics, aim
from spacetime_motion.solver.music.performance import plan
from spacetime_motion.solver.music.ringing import ring


def random_tune(seed, count=60):
    generator = np.random.default_rng(seed)
    times = np.cumsum(generator.choice([0, 0.05, 0.2, 6], count, p=[0.3, 0.3, 0.35, 0.05]))
    targets = generator.uniform((-2, -1, 0.5), (2, 1, 1.5), (9, 3))
    return times, targets[generator.integers(0, 9, count)]


def most_played(times, launchers, mechanics):
    best = 0
    for owners in product(range(launchers + 1), repeat=len(times)):  # the last owner is nobody
        ready, played = [-np.inf] * launchers + [np.inf], 0
        for time, owner in zip(times, owners, strict=True):
            fired = max(ready[owner], time - mechanics.longest_flight)
            if fired <= time - mechanics.shortest_flight:
                ready[owner], played = fired + mechanics.reload, played + 1
        best = max(best, played)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_plays_more_notes(seed):
    times, mechanics = np.sort(np.random.default_rng(seed).uniform(0, 1, 6)), Mechanics(reload=0.6)
    needed = schedule.launchers_needed(times, mechanics)
    for count in (1, 2, 3):
        most = most_played(times.tolist(), count, mechanics)
        assert schedule.playable(times, count, mechanics).sum() == most
        assert (most == len(times)) == (count >= needed)


@pytest.mark.parametrize(("seed", "launchers"), [(0, 1), (1, 2), (2, 3), (3, 5)])
def test_launchers_keep_to_the_track_their_order_and_their_reload(seed, launchers):
    times, strikes = random_tune(seed)
    mechanics = Mechanics(reload=0.2)
    result = plan(times, strikes, mechanics, launchers, np.array([[[-1.5, 3, 1], [1.5, 3, 1]]]))
    assert bool(len(result.failed)) == (launchers < result.launchers_needed)
    dense, along = np.linspace(-2, times[-1], 20_000), []
    for lane, motion in result.launchers:
        assert np.diff(motion.times).min() >= mechanics.reload
        slide = CubicHermiteSpline(motion.times, motion.values[:, 0], motion.slopes_in[:, 0])
        along.append(lane.centre[0] + slide(dense.clip(*motion.times[[0, -1]])))
    assert np.abs(along).max() <= 1.5 - WIDTH / 2
    assert (np.diff(along, axis=0) >= WIDTH).all()
    flights = np.concatenate([np.diff(ball.location.times)[1::5] for ball in result.balls])
    assert mechanics.shortest_flight <= flights.min() <= flights.max() <= mechanics.longest_flight


def test_no_nearby_motion_takes_less_effort():
    times, mechanics = np.arange(8) * 0.5, Mechanics()
    strikes = np.array([(x, 0, 1) for x in (0, 0.4, -0.3, 0.2, 0.6, -0.5, 0, 0.3)])
    result = plan(times, strikes, mechanics, 1, np.array([[[-9.0, 3, 1], [9, 3, 1]]]))
    lane, motion = result.launchers[0]

    def effort(fired, slide):
        pose = np.stack([slide, *aim(lane.pivot(slide), strikes, times - fired, 9.81)], axis=1)
        spline = CubicSpline(fired, np.unwrap(pose, axis=0) * EFFORT_WEIGHTS, bc_type="clamped")
        dense = np.linspace(fired[0], fired[-1], 4001)
        return (spline(dense, 2) ** 2).sum(axis=1).mean() * (fired[-1] - fired[0])

    least = effort(motion.times, motion.values[:, 0])
    assert result.effort() == pytest.approx(least, rel=0.005)
    for late, aside in np.random.default_rng(0).normal(0, 0.01, (30, 2, 8)):
        fired = np.clip(motion.times + late, times - 1.4, times - 0.9)
        assert effort(fired, motion.values[:, 0] + aside) > least


def test_effort_is_well_below_taking_launchers_in_turn():
    times, strikes = random_tune(7, 150)
    ours, plain = (plan(times, strikes, Mechanics(), in_turn=flag) for flag in (False, True))
    assert ours.effort() < 0.4 * plain.effort()


@pytest.mark.parametrize(("frequency", "damping"), [(0.5, 0.02), (20, 0.02), (0.5, 1), (20, 1)])
def test_a_ringing_target_is_at_rest_for_every_strike(frequency, damping):
    generator = np.random.default_rng(1)
    times = np.cumsum(generator.choice([0, 0.0004, 0.01, 0.021, 0.3, 5], 200))
    curve = ring(times, generator.uniform(0, 1, 200), frequency, damping, 0.06)
    key = np.searchsorted(curve.times, times, side="right").clip(1, len(curve.times) - 1)
    nearest = np.where(curve.times[key] - times < 1e-3, key, key - 1)
    assert np.diff(curve.times).min() > 0
    assert np.abs(curve.values[nearest]).max() == 0
    assert 0.005 < np.abs(curve.values).max() < 0.12


def test_a_lone_strike_rings_like_a_spring():
    curve = ring(np.array([1.0]), np.array([0.5]), frequency=4, damping=0.1, depth=0.1)
    omega, after = 8 * np.pi, curve.times - 1
    damped = omega * np.sqrt(0.99)
    expected = -0.05 * omega / damped * np.exp(-0.1 * omega * after) * np.sin(damped * after)
    assert curve.values[:, 0] == pytest.approx(expected, abs=0.0015)
    assert curve.values[-1] == 0
