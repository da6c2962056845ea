"""The contact schedule on plain arrays, against gaits whose stances are known by construction."""

import numpy as np
import pytest
from spacetime_motion.solver.planning.clip import runs_of
from spacetime_motion.solver.planning.contacts.guess import guess_schedule
from spacetime_motion.solver.planning.contacts.track import Track
from spacetime_motion.solver.planning.contacts.treadmill import find_treadmill, relative_to
from spacetime_motion.solver.spacetime.pauses import finished

FPS, SIZE, GRAVITY, HIP = 30, 1.7, 9.81, 0.85
UP = np.array([0.0, 0.0, 1.0])


def track_of(feet, centre, poses=None, scale=1.0):
    """Return a figure with one point on each foot. Between poses it only interpolates."""
    samples = np.arange(len(centre))
    poses = samples if poses is None else np.array(poses)

    def keyed(values):
        flat = values.reshape(len(samples), -1)
        between = [np.interp(samples, poses, column[poses]) for column in flat.T]
        return scale * np.transpose(between).reshape(values.shape)

    legs = np.arange(feet.shape[1])
    return Track(
        times=samples / FPS,
        poses=poses,
        points=keyed(feet),
        centre=keyed(centre),
        hips=np.repeat(keyed(centre)[:, None], len(legs), axis=1),
        turns=np.tile(np.eye(3), (len(samples), len(legs), 1, 1)),
        body=legs,
        limb=legs,
        up=UP,
        size=SIZE * scale,
        time_unit=np.sqrt(SIZE / GRAVITY),
        on_skin=True,
        above_set=np.full(feet.shape[:2], np.nan),
        set_normals=np.broadcast_to(UP, feet.shape),
    )


def schedule_of(track, airborne=None):
    exact = np.zeros(track.heights.shape, dtype=bool)
    exact[track.poses] = len(track.poses) < len(track.times)
    airborne = np.zeros(len(exact), dtype=bool) if airborne is None else airborne
    return finished(guess_schedule(track, exact, airborne, friction=1.0))


def walk(legs=2, duty=0.6, period=32, speed=1.0, rise=0.0, count=97):
    """Return the feet, the centre of mass and the true stances of a gait, maybe on stairs."""
    cycles = np.arange(count)[:, None] / period + np.arange(legs) / legs
    swing = np.clip((cycles % 1 - duty) / (1 - duty), 0, 1)
    steps = np.floor(cycles) + swing**2 * (3 - 2 * swing) - np.arange(legs) / legs + duty / 2
    stride, travel = speed * period / FPS, np.arange(count) / period
    feet = np.zeros((count, legs, 3))
    feet[..., 0], feet[..., 1] = stride * steps, np.linspace(-0.1, 0.1, legs)
    feet[..., 2] = 0.12 * np.sin(np.pi * swing) + rise * steps
    return feet, np.c_[stride * travel, 0 * travel, HIP + rise * travel], swing == 0


def jump(flight=15, stand=12, fall=GRAVITY):
    """Return the feet, the centre of mass and the true flight of a jump forward."""
    aloft = np.clip(np.arange(2 * stand + flight + 1) - stand, 0, flight) / FPS
    path = np.c_[1.5 * aloft, 0 * aloft, fall / 2 * aloft * (flight / FPS - aloft)]
    feet = path[:, None] + [[0, -0.1, 0], [0, 0.1, 0]]
    return feet, path + HIP * UP, path[:, 2] > 1e-9


def assert_agrees(found, truth, frames=2):
    """Assert that two masks differ only within so many frames of where the true one changes."""
    changes = np.abs(np.diff(truth * 1, axis=0, prepend=truth[:1]))
    near = np.apply_along_axis(np.convolve, 0, changes, np.ones(2 * frames + 1), "same") > 0
    assert not ((found != truth) & ~near).any()


@pytest.mark.parametrize(("legs", "duty"), [(2, 0.6), (4, 0.7), (6, 0.5)])
@pytest.mark.parametrize("rise", [0, 0.3])
def test_a_baked_walk_has_its_stances_and_no_flight(legs, duty, rise):
    feet, centre, stance = walk(legs, duty, rise=rise * (legs == 2))
    found = schedule_of(track_of(feet, centre))
    assert_agrees(found.planted, stance)
    assert not found.flying.any()


def test_jitter_does_not_hide_a_stance():
    feet, centre, stance = walk()
    noise = np.random.default_rng(0).normal(0, 0.003, feet.shape)
    assert_agrees(schedule_of(track_of(feet + noise, centre)).planted, stance, frames=3)


def test_a_blocked_walk_is_pinned_where_its_feet_really_stand():
    feet, centre, stance = walk()
    found = schedule_of(track_of(feet, centre, range(0, 97, 8)))
    held = found.pinned & found.planted
    assert held[stance].mean() > 0.8 and not found.flying.any()
    assert np.linalg.norm(found.target - feet, axis=-1)[held & stance].max() < 0.01


def test_the_schedule_does_not_depend_on_the_unit_of_length():
    feet, centre, _ = walk()
    small, large = (track_of(feet, centre, range(0, 97, 8), scale) for scale in (1, 100))
    np.testing.assert_allclose(schedule_of(small).score, schedule_of(large).score, atol=1e-6)


def test_confidence_falls_as_the_keys_thin_out():
    feet, centre, _ = walk()
    tracks = (track_of(feet, centre, range(0, 97, gap)) for gap in (1, 8, 24))
    baked, posed, sparse = (schedule_of(track).confidence.mean() for track in tracks)
    assert min(baked, posed) > 0.9 and sparse < posed - 0.15


@pytest.mark.parametrize("gap", [16, 24, 32, 48])
def test_grounded_poses_a_step_or_more_apart_are_no_flight(gap):
    feet, centre, _ = walk(speed=1.3)
    assert not schedule_of(track_of(feet, centre, range(0, 97, gap))).flying.any()


@pytest.mark.parametrize("poses", [None, [0, 12, 19, 27, 39]])
def test_a_jump_flies_between_its_stances(poses):
    feet, centre, flight = jump()
    found = schedule_of(track_of(feet, centre, poses))
    assert_agrees(found.flying, flight, frames=1)
    assert found.planted[:11].all() and found.planted[29:].all()
    assert not found.supporting[found.flying].any()


def test_a_jump_with_no_sign_of_it_in_the_keys_needs_a_tag():
    feet, centre, flight = jump()
    track = track_of(feet, centre, [0, 12, 27, 39])
    assert not schedule_of(track).flying.any()
    assert runs_of(schedule_of(track, flight).flying) == runs_of(flight)


def test_a_walk_on_the_spot_finds_its_treadmill_and_the_same_stances():
    feet, centre, stance = walk(speed=1.2)
    travel = centre * [1, 1, 0]
    track = track_of(feet - travel[:, None], centre - travel)
    treadmill = find_treadmill(track, travels=True)
    np.testing.assert_allclose(treadmill.velocity, [-1.2, 0, 0], atol=0.02)
    assert_agrees(schedule_of(relative_to(track, treadmill)).planted, stance, frames=3)


def test_a_figure_that_travels_or_stands_has_no_treadmill():
    feet, centre, _ = walk()
    assert not find_treadmill(track_of(feet, centre), travels=True).velocity.any()
    swaying = np.outer(0.05 * np.sin(np.arange(97) / 5), [1, 0, 0]) + HIP * UP
    standing = track_of(np.repeat(feet[:1], 97, axis=0), swaying)
    assert not find_treadmill(standing, travels=True).velocity.any()


def test_skating_feet_are_not_taken_for_planted():
    feet, centre, _ = walk()
    found = schedule_of(track_of(feet + 0.8 * centre[:, None] * [1, 0, 0], centre))
    assert not found.sure.any()


def test_a_slow_cape_just_above_the_floor_is_not_planted():
    bob = 0.01 * np.sin(np.arange(60) / 10)
    points = np.zeros((60, 3, 3))
    points[:, :2, 1], points[:, 2, 2] = [-0.1, 0.1], 0.05 + bob
    found = schedule_of(track_of(points, np.outer(HIP + bob, UP)))
    assert found.planted[:, :2].all() and not found.planted[:, 2].any()
