"""Finds samples that are no part of the motion: spikes, flips and a calibration pose."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from .. import rotations
from ..arrays import Floats
from .channel import Channel
from .smoothing import filled

LEAST_SPIKE = np.radians(12)
LEAST_FLIP, HALF_A_TURN = np.radians(90), np.radians(150)
LONGEST_SPIKE, LONGEST_FLIP = 0.1, 2.0  # seconds
AROUND = 3  # samples on each side, that a jump is compared with
STANDS_OUT = 2.5  # times the largest jump around it, that a spike of one sample in capture is
LEAST_GAIN = 3.0  # times by which a repair has to make the curve there less rough
RETURN_SLACK, PLAIN_SLACK = 0.05, 0.25  # of a jump, by which the jump back may differ from it
AT_REST, NEAR_REST = np.radians(1), np.radians(30)
LEAST_AT_REST = 0.6  # share of the joints, in a calibration pose
SUDDEN = 4.0  # times the steps after it, that the step out of a calibration pose is


@dataclass(frozen=True)
class Glitch:
    """A run of samples that a channel jumps into and back out of."""

    first: int
    last: int
    size: float  # radians
    mended: Floats  # the values of those samples


def find_glitches(channel: Channel, rate: float, is_captured: bool) -> list[Glitch]:
    """Return a channel's spikes and flips.

    In a clip that was made by hand a snap is likelier meant, so one has to stand out more.
    """
    steps, count = channel.steps, len(channel.values)
    usual = median_filter(steps, (2 * AROUND + 1, 1), mode="mirror")
    jumps = steps - usual
    sizes = np.linalg.norm(jumps, axis=1)
    large = np.flatnonzero(sizes > LEAST_SPIKE).tolist()
    pairs = [*pairwise(large), *zip(large, large[2:], strict=False)]
    if is_captured:  # the first or last sample may be a spike too
        pairs += [(-1, 0)] * (0 in large) + [(count - 2, count - 1)] * (count - 2 in large)
    found: list[Glitch] = []
    for out, back in sorted(pairs):
        if found and out <= found[-1].last:
            continue
        both = [step for step in (out, back) if 0 <= step < len(steps)]
        size, seconds = float(sizes[both].min()), (back - out) / rate
        if seconds <= max(LONGEST_SPIKE, 1 / rate) + 1e-6:
            unrest = np.delete(sizes, both)[max(out - AROUND, 0) : back + AROUND - 1].max()
            is_plain = is_captured and len(both) == 2 and back - out == 1
            stands_out = size > unrest * (STANDS_OUT if is_plain else 2.5 * STANDS_OUT)
            slack = 2 * unrest + size * (PLAIN_SLACK if is_plain else RETURN_SLACK)
            misses = len(both) == 2 and _misses(channel, jumps[out], jumps[back], slack)
            mended = _bridged(channel, out + 1, back, rate) if stands_out and not misses else None
        elif channel.turns and size > LEAST_FLIP and seconds <= LONGEST_FLIP:
            mended = _turned_back(channel, out + 1, back)
        else:
            continue
        if mended is not None and _is_better(channel, out + 1, back, mended):
            found.append(Glitch(out + 1, back, size, mended))
    return found


def calibration_samples(channels: Sequence[Channel], is_captured: bool) -> int:
    """Return for how many samples the clip holds a calibration pose, before it jumps out of it.

    Unless the clip is known to be capture, that has to be the rest pose.
    """
    joints = [channel for channel in channels if channel.turns and channel.moves]
    if len(joints) < 2:
        return 0
    steps = np.linalg.norm([joint.steps for joint in joints], axis=-1)
    leaving = int(np.argmax(steps.max(0) > AT_REST))
    after = steps[:, leaving + 1 : leaving + 1 + AROUND]
    if after.shape[1] < AROUND:
        return 0
    jump = steps[:, leaving]
    jumping = (jump > LEAST_SPIKE) & (jump > SUDDEN * after.max(1))
    if jumping.sum() < 2 or jump.sum() < SUDDEN * after.sum(0).max():
        return 0
    turned = 2 * np.arccos(np.minimum(np.abs([joint.values[0, 0] for joint in joints]), 1))
    is_rest = (turned < AT_REST).mean() >= LEAST_AT_REST and turned.max() < NEAR_REST
    return leaving + 1 if is_rest or (is_captured and jumping.mean() > 0.25) else 0


def _misses(channel: Channel, out: Floats, back: Floats, slack: float) -> bool:
    """Return whether a curve does not come back to its course, as after a hit or an overshoot."""
    if channel.turns and np.linalg.norm(out) > HALF_A_TURN:  # out and back may be one way round
        return False
    return bool(np.linalg.norm(out + back) > slack)


def _bridged(channel: Channel, first: int, last: int, rate: float) -> Floats:
    start = max(first - AROUND, 0)
    values = channel.values[start : last + AROUND + 1].copy()
    run = slice(first - start, last + 1 - start)
    values[run] = np.nan
    values = channel.with_values(values).values
    return filled(values, np.isnan(values[:, 0]), rate)[run]


def _turned_back(channel: Channel, first: int, last: int) -> Floats | None:
    """Return the run without its flip, which is about the bone's own axes or its parent's."""
    product, inverse = rotations.quaternion_product, rotations.quaternion_conjugate
    run = channel.values[first : last + 1]
    beside = np.pad(channel.steps, ((1, 1), (0, 0)))[[first - 1, last + 2]]
    onward = rotations.vector_to_quaternion(beside * [[1], [-1]])
    expected = product(channel.values[[first - 1, last + 1]], onward)
    own, parents = (
        rotations.continuous_quaternions(product(*pair))
        for pair in ((inverse(run[[0, -1]]), expected), (expected, inverse(run[[0, -1]])))
    )
    undo = max(own, parents, key=lambda ends: ends[0] @ ends[1])
    if undo[0] @ undo[1] < np.cos(NEAR_REST / 2):
        return None
    blended = np.linspace(undo[0], undo[1], len(run))
    return product(run, blended) if undo is own else product(blended, run)


def _is_better(channel: Channel, first: int, last: int, mended: Floats) -> bool:
    """Return whether a repair takes most of the roughness away. At a bounce it does not."""
    start = max(first - AROUND - 1, 0)
    before = channel.values[start : last + AROUND + 2]
    after = before.copy()
    after[first - start : last + 1 - start] = mended
    old, new = (
        np.linalg.norm(np.diff(channel.with_values(values).steps, axis=0), axis=1)
        for values in (before, after)
    )
    edges = np.abs(np.arange(len(old))[:, None] + start + 1 - [first, last]).min(1) <= AROUND
    return bool(old[edges].sum() > LEAST_GAIN * new[edges].sum())
