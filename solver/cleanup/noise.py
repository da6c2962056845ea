"""Measures the jitter of a clip, and takes it out.

Fast motion has high frequencies too. But it has them about one or two axes, now and then, and less
of them the higher they are. Noise is about every axis, all the time, and level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.fft import dct

from ..arrays import Floats
from .channel import Channel
from .smoothing import smoothed, stiffness_for

USUAL_RATE = 30  # samples a second, at which the limits below hold
NOTICEABLE = np.radians(0.3)  # good optical capture stays below it
LEAST_WHITENESS = 0.72
FEWEST_SAMPLES = 20  # that noise can be told from motion in
MOST_HELD = 0.3  # share of the samples; noise never holds still, but animation on twos does
CAUTION = 3.0  # how much the noise is overstated, since jitter shows more than a small offset does
ROUNDS = 4  # of finding where the curve has a corner
LEAST_CAPTURED = np.radians(0.01)  # curves that were made by hand are smoother than this
_MEDIAN_OF_ONE, _MEDIAN_OF_THREE = 0.6745, 1.538  # of the length of a standard normal vector


@dataclass(frozen=True)
class Noise:
    """The jitter of a set of channels."""

    level: float  # radians on each axis: a standard deviation
    whiteness: float  # 1 if the highest frequencies are as strong as the middle ones
    lag: int  # samples between those that were compared

    def is_noticeable(self, rate: float, times: float) -> bool:
        least = times * NOTICEABLE * min(USUAL_RATE * self.lag / rate, 1)
        return self.level > least and self.whiteness > LEAST_WHITENESS


def usual_lag(rate: float) -> int:
    """Return how many samples make a frame of the usual rate."""
    return max(round(rate / USUAL_RATE), 1)


def measure(paths: Sequence[Floats], lag: int) -> Noise:
    """Return the noise that most of these (K, 3) paths have."""
    if not paths or len(paths[0]) < FEWEST_SAMPLES * lag:
        return Noise(0.0, 0.0, lag)
    steps = np.abs([path[lag:] - path[:-lag] for path in paths]).max(axis=(0, 2))
    if np.mean(steps < 1e-5) > MOST_HELD:
        return Noise(0.0, 0.0, lag)
    high, middle = (np.array([_quietest(path, order, lag) for path in paths]) for order in (6, 2))
    return Noise(float(np.median(high)), float(np.median(high / (middle + 1e-9))), lag)


def is_captured(channels: Sequence[Channel], rate: float) -> bool:
    """Return whether the joints have the slight unrest that even good capture has."""
    paths = [channel.path for channel in channels if channel.turns and channel.moves]
    noise = measure(paths, usual_lag(rate))
    return noise.level > LEAST_CAPTURED and noise.whiteness > LEAST_WHITENESS / 2.5


def noticeable_noise(channels: Sequence[Channel], rate: float, times: float) -> Noise | None:
    """Return the channels' noise, if it is over so many times what would be noticed.

    A fast clip is also looked at as if it were slower, since it may have been resampled.
    """
    paths = [channel.path for channel in channels]
    found = (measure(paths, lag) for lag in (usual_lag(rate), 1))
    return next((noise for noise in found if noise.is_noticeable(rate, times)), None)


def is_steady(channel: Channel) -> bool:
    """Return whether a channel's unrest is as even over time and axes as noise is.

    One channel alone needs this further test, as a quick paw has no median of joints to hide in.
    """
    lengths = np.linalg.norm(_differences(channel.path, 6, 1), axis=1)
    low, high = np.quantile(lengths, [0.2, 0.8])
    return bool(
        high < 3 * low and _all_round(channel.path, 1) < 1.6 * _quietest(channel.path, 6, 1)
    )


def denoised(channel: Channel, noise: Noise, rate: float) -> Channel:
    """Return the channel as smooth as its noise calls for, and no smoother at an impact."""
    path = channel.path
    # One joint may be noisier than the rest, but what it has about one axis only may be motion.
    most = 1.2 * max(noise.level, _quietest(path, 6, noise.lag))
    level, finest = (min(_all_round(path, lag), most) for lag in (noise.lag, 1))
    variance = level**2 + (noise.lag - 1) * max(level**2 - finest**2, 0)
    if not variance:
        return channel
    stiffness = _least_risky_stiffness(path, CAUTION * variance, rate)
    usual_bend = 3 * CAUTION * variance / stiffness  # squared, as that stiffness implies it
    trust, stiffnesses = np.ones(len(path)), np.full(len(path) - 2, stiffness)
    for _ in range(ROUNDS):
        bends = np.diff(smoothed(path, trust, {2: stiffnesses}), 2, axis=0)
        stiffnesses = stiffness / (1 + np.sum(bends**2, axis=1) / usual_bend)
    return channel.with_values(smoothed(channel.values, trust, {2: stiffnesses}))


def _differences(path: Floats, order: int, lag: int) -> Floats:
    """Return differences that are scaled to leave white noise as strong as it is."""
    for _ in range(order):
        path = path[lag:] - path[:-lag]
    return path / np.sqrt(comb(2 * order, order))


def _all_round(path: Floats, lag: int) -> float:
    return float(np.median(np.linalg.norm(_differences(path, 6, lag), axis=1))) / _MEDIAN_OF_THREE


def _quietest(path: Floats, order: int, lag: int) -> float:
    """Return the standard deviation of a path's differences along the axis that has least."""
    differences = _differences(path, order, lag)
    lengths = np.linalg.norm(differences, axis=1, keepdims=True)
    tamed = differences / np.maximum(lengths, np.median(lengths) + 1e-12)
    axis = np.linalg.eigh(tamed.T @ tamed)[1][:, 0]
    return float(np.median(np.abs(differences @ axis))) / _MEDIAN_OF_ONE


def _least_risky_stiffness(path: Floats, variance: float, rate: float) -> float:
    """Return the stiffness with the least expected error, by Mallows's Cp on the spectrum."""
    count = len(path)
    times = np.linspace(-1, 1, count)
    level = path - np.polyval(np.polyfit(times, path, 2), times[:, None])
    power = np.sum(dct(level, axis=0, norm="ortho") ** 2, axis=1)
    roughness = (2 * np.sin(np.pi * np.arange(count) / (2 * count))) ** 4
    choices = np.array([stiffness_for(hertz, rate, 2) for hertz in np.geomspace(1.5, 20, 24)])
    kept = 1 / (1 + choices[:, None] * roughness)
    return float(choices[np.argmin((1 - kept) ** 2 @ power + 6 * variance * kept.sum(1))])
