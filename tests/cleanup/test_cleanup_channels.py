"""Jitter, spikes, flips, gaps and calibration poses, on signals whose truth is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from spacetime_motion.solver.cleanup import mending, noise
from spacetime_motion.solver.cleanup.channel import Channel
from spacetime_motion.solver.cleanup.smoothing import smoothed, stiffness_for
from spacetime_motion.solver.spacetime.pauses import finished

JOINTS = 8


def swings(rate=30, seconds=3):
    """Return the rotations of joints that swing by up to 40°, at up to 2 Hz."""
    times, random = np.arange(seconds * rate) / rate, np.random.default_rng(0)
    hertz, phase = random.uniform(0.3, 2, (2, JOINTS, 1, 3))
    angles = np.sin(2 * np.pi * hertz * times[:, None] + 3 * phase) * [0.7, 0.2, 0.1]
    return [Rotation.from_rotvec(own) for own in angles]


def shaken(joints, degrees):
    random = np.random.default_rng(1)
    return [
        Rotation.from_rotvec(random.normal(0, np.radians(degrees), (len(joint), 3))) * joint
        for joint in joints
    ]


def offset(joint, samples, degrees):
    vectors = np.zeros((len(joint), 3))
    vectors[samples] = np.radians(degrees)
    return joint * Rotation.from_rotvec(vectors)


def channel_of(joint, name="", is_small=False):
    values = np.roll(joint.as_quat(), 1, axis=1)
    return Channel(name, values, is_small).with_values(values)


def mend(joints, rate=30):
    """Return the mended channels, and the repairs. Sample 0 is on frame 1."""
    channels = [
        own if isinstance(own, Channel) else channel_of(own, f"joint {index}")
        for index, own in enumerate(joints)
    ]
    return finished(mending.mend(channels, np.arange(len(channels[0].values)) + 1.0, rate))


def errors(channels, truth):
    """Return the degrees between mended and true rotations, (joints, samples)."""
    found = (Rotation.from_quat(np.roll(own.values, -1, axis=1)) for own in channels)
    return np.degrees([(a.inv() * b).magnitude() for a, b in zip(found, truth, strict=True)])


def spans(repairs):
    return [(own.kind, own.first_frame, own.last_frame) for own in repairs]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_smoother_halves_a_wave_of_the_frequency_that_it_is_set_to():
    wave = np.sin(2 * np.pi * 3 * np.arange(400) / 40)[:, None]
    for order in (1, 2):
        result = smoothed(wave, np.ones(400), {order: stiffness_for(3, 40, order)})
        assert result[100:300] == pytest.approx(wave[100:300] / 2, abs=1e-6)


@pytest.mark.parametrize(("rate", "degrees"), [(24, 1), (30, 0.6), (30, 3), (120, 0.2), (120, 1)])
def test_jitter_is_measured_and_taken_out(rate, degrees):
    truth = swings(rate)
    channels, (repair,) = mend(shaken(truth, degrees), rate)
    assert repair.kind == "JITTER"
    assert np.degrees(repair.size) == pytest.approx(degrees, rel=0.3)
    assert rms(errors(channels, truth)) < 0.8 * degrees * np.sqrt(3)
    bends = [np.diff(own.steps, axis=0) for own in (*channels, *map(channel_of, truth))]
    assert rms(bends[:JOINTS]) < 1.3 * rms(bends[JOINTS:])


def test_jitter_that_was_resampled_to_a_higher_rate_is_found():
    truth, knots = swings(120), np.random.default_rng(2).normal(0, np.radians(1.5), (JOINTS, 91, 3))
    between = [[np.interp(np.arange(360) / 4, range(91), x) for x in own.T] for own in knots]
    noisy = [Rotation.from_rotvec(np.transpose(v)) * j for v, j in zip(between, truth, strict=True)]
    before = rms(errors(map(channel_of, noisy), truth))
    assert rms(errors(mend(noisy, 120)[0], truth)) < 0.8 * before


def test_one_restless_joint_of_a_capture_is_smoothed_alone():
    truth = shaken(swings(), 0.1)
    channels, (repair,) = mend([*truth[:-1], *shaken(truth[-1:], 2)])
    assert '"joint 7"' in repair.message
    wrong = errors(channels, truth)
    assert rms(wrong[-1]) < 0.7 * 2 * np.sqrt(3)
    assert wrong[:-1].max() < 1e-5


def test_an_impact_stays_sharp():
    height = 0.8 * np.abs(np.sin(np.pi * np.arange(100) / 20))
    truth, sigma = np.outer(height, [0, 0, 1]), 0.015
    values = truth + np.random.default_rng(3).normal(0, sigma, truth.shape)
    (mended,), repairs = mend([Channel("ball", values)])
    assert spans(repairs) == [("JITTER", 1, 100)]
    assert rms(mended.values - truth) < 0.7 * sigma
    rebounds = np.diff(mended.values[:, 2], 2)[19::20]
    assert rebounds.mean() > 0.8 * np.diff(height, 2)[19]


def snappy(poses, frames):
    """Return joints that go straight from pose to pose, each by its own share."""
    angle = np.radians(np.interp(np.arange(40), frames, poses))
    shares = np.random.default_rng(4).uniform(0.5, 1, (JOINTS, 3))
    return [Rotation.from_rotvec(np.outer(angle, share)) for share in shares]


LEFT_ALONE = {
    "smooth swings": swings(),
    "good capture": shaken(swings(), 0.1),
    "a snap": snappy([10, 10, 80, 80], [0, 10, 11, 39]),
    "a snap on the first frame": snappy([40, 80, 70], [0, 1, 39]),
    "an overshoot": snappy([0, 0, 60, 12, 0], [0, 10, 11, 12, 16])[:1],
    "a hit pose of one frame": snappy([0, 0, 40, 0, 0], [0, 10, 11, 12, 39]),
    "a shake": snappy([0, 15] * 20, range(40)),
    "on twos": [joint[np.arange(90) // 2 * 2] for joint in swings()],
    "a blink": [channel_of(snappy([0, 0, 60, 0, 0], [0, 9, 10, 11, 39])[0], is_small=True)],
    "a bounce": [Channel("", np.outer(np.abs(np.sin(np.arange(40) * np.pi / 10)), [0, 0, 9]))],
}


@pytest.mark.parametrize("name", LEFT_ALONE)
def test_what_is_meant_is_left_alone(name):
    source = [own if isinstance(own, Channel) else channel_of(own) for own in LEFT_ALONE[name]]
    channels, repairs = mend(source)
    assert repairs == []
    assert all(new is old for new, old in zip(channels, source, strict=True))


@pytest.mark.parametrize(
    ("unrest", "first", "last", "degrees", "kind"),
    [
        (0, 40, 40, (30, 0, 30), "SPIKE"),
        (0.1, 40, 42, (0, 50, 0), "SPIKE"),
        (0.1, 89, 89, (0, 0, 60), "SPIKE"),
        (0, 40, 40, (0, 180, 0), "FLIP"),
        (0.1, 30, 50, (0, 180, 0), "FLIP"),
    ],
)
def test_a_glitch_is_mended_and_named(unrest, first, last, degrees, kind):
    truth = shaken(swings(), unrest)
    broken = [*truth[:-1], offset(truth[-1], slice(first, last + 1), degrees)]
    channels, repairs = mend(broken)
    assert spans(repairs) == [(kind, first + 1, last + 1)]
    assert '"joint 7"' in repairs[0].message
    wrong = errors(channels, truth)
    assert wrong.max() < 7  # which is how much these swings can change speed in a frame
    wrong[-1, first : last + 1] = 0
    assert wrong.max() < 1e-5


def test_gaps_are_bridged_along_the_motion():
    truth = swings()
    channels = [channel_of(joint, f"joint {index}") for index, joint in enumerate(truth)]
    channels[2].values[20:23], channels[3].values[0] = np.nan, np.nan
    channels, repairs = mend(channels)
    assert spans(repairs) == [("GAP", 1, 1), ("GAP", 21, 23)]
    wrong = errors(channels, truth)
    assert wrong[:, 1:].max() < 1.5
    assert wrong[3, 0] < np.degrees(np.linalg.norm(channels[3].steps[1]))  # better than a hold


@pytest.mark.parametrize(("held", "is_rest"), [(1, True), (10, True), (1, False)])
def test_a_calibration_pose_is_replaced(held, is_rest):
    bent = Rotation.from_rotvec([0, 1.3, 0])
    truth = shaken([bent * joint for joint in swings()], 0.1)
    pose = Rotation.from_rotvec([[0, 0, 0 if is_rest else 1]] * held)
    channels, repairs = mend([Rotation.concatenate([pose, joint]) for joint in truth])
    assert spans(repairs) == [("T_POSE", 1, held)]
    assert errors([Channel("", own.values[held:]) for own in channels], truth).max() < 1e-5
    steps = np.linalg.norm([own.steps for own in channels], axis=-1)
    assert steps[:, :held].max() <= steps[:, held:].max()


def test_capture_is_told_from_curves_that_were_made_by_hand():
    assert noise.is_captured(list(map(channel_of, shaken(swings(), 0.05))), 30)
    assert not noise.is_captured(list(map(channel_of, swings())), 30)
    assert not noise.is_captured(list(map(channel_of, LEFT_ALONE["a shake"])), 30)
