"""A struck target's dip and ring, as a wiggly spline.

Each strike is a key at the rest position, with a broken tangent that leaves as fast as the note
is loud. So a target that is still ringing is back in place when the next ball arrives.
"""

import numpy as np

from ..arrays import Floats
from ..wiggle import Keys, Spring, solve
from ..wiggle.spring import end_speeds, settling_time
from .curves import Curve

_KEYS_PER_CYCLE = 4
_SETTLED = 0.02
_LONGEST_RING = 3.0
_FLAM = 0.02  # seconds: strikes closer than this ring once, after the last of them


def ring(times: Floats, loudness: Floats, frequency: float, damping: float, depth: float) -> Curve:
    """Return a target's height above its rest position, as it is struck at `times`.

    Without damping, full loudness would dip by `depth`.
    """
    omega = 2 * np.pi * frequency
    settle = min(settling_time(frequency, damping, _SETTLED), _LONGEST_RING)
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) >= _FLAM)
    ends = times[np.append(first[1:], len(times)) - 1]
    speeds = -depth * omega * np.maximum.reduceat(loudness, first)
    room = np.append(times[first[1:]] - ends[:-1], np.inf)
    spans = np.where(room < settle + _FLAM, room, settle)

    # The rings are solved end to end, without the rests between them.
    counts = np.maximum(np.ceil(spans * frequency * _KEYS_PER_CYCLE).astype(int), 2)
    steps = np.repeat(spans / counts, counts)
    clock, index = np.append(0.0, np.cumsum(steps)), np.append(0, np.cumsum(counts))
    zero = np.zeros(len(index))
    keys = Keys(index, zero, weight=1.0, slope_in=zero, slope_out=np.append(speeds, 0.0))
    height = solve(clock, Spring(frequency, damping), keys)
    free = end_speeds(steps, np.full_like(steps, omega * damping), np.full_like(steps, omega**2))
    leaving = np.append(free.leave_0 * height[:-1] + free.leave_1 * height[1:], 0.0)
    arriving = np.append(0.0, free.arrive_0 * height[:-1] + free.arrive_1 * height[1:])
    slope_in, slope_out = np.tile((leaving + arriving) / 2, (2, 1))
    slope_in[index], slope_out[index] = 0.0, keys.slope_out

    when = clock[:-1] + np.repeat(ends - clock[index[:-1]], counts)
    following = np.append(ends[1:], np.inf)
    rests = (ends + spans)[following - (ends + spans) > 1e-3]
    order = np.argsort(np.concatenate([when, rests]))
    padded = [
        np.append(part[:-1], 0 * rests)[order, None] for part in (height, slope_in, slope_out)
    ]
    return Curve(np.concatenate([when, rests])[order], padded[0], padded[1], padded[2])
