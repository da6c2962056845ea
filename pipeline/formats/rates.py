"""Frame rates, for files that count in seconds."""

import numpy as np

from ...solver.arrays import Floats
from .limits import FASTEST_RATE

_WHOLE = (24, 30, 25, 48, 50, 60, 90, 100, 120, 240)
_NTSC = tuple(rate / 1.001 for rate in (24, 30, 48, 60, 120))
_MOST_KEYS = 0.8  # an editor may leave a few between frames
_EXACT = 8e-5  # seconds that single precision, or four decimals, can be off by
_MILLISECOND = 6e-4  # the same for a tool that rounds to milliseconds


def fitting_rate(seconds: Floats) -> float:
    """Return the lowest usual rate that has most of these key times on its frames.

    Failing that, it is the rate of the keys themselves if they are dense, and else 24.
    """
    times = np.unique(np.append(seconds, 0.0).round(5))
    steps = np.diff(times)
    steps = steps[steps > 0.5 / FASTEST_RATE]
    own = 24.0
    if len(steps) > 3:
        usual = np.median(steps)
        regular = steps[np.abs(steps - usual) < 0.1 * usual + 2 * _MILLISECOND]
        own = float(np.clip(1 / regular.mean(), 1, FASTEST_RATE)) if len(regular) else own
    baked = (usual_rate(own),) if own > 10 else ()
    for tolerance in (_EXACT, _MILLISECOND):
        rates = (*_WHOLE, *_NTSC, *baked) if tolerance == _EXACT else (*_WHOLE[:6], *_NTSC[:2])
        for rate in rates:
            if np.mean(np.abs(times - np.round(times * rate) / rate) < tolerance) > _MOST_KEYS:
                return rate
    return max(round(own), 24)


def usual_rate(rate: float) -> float:
    """Return the whole or NTSC rate that this one is but for rounding, or else itself."""
    nearest = min((max(round(rate), 1), *_NTSC), key=lambda usual: abs(usual - rate))
    return nearest if abs(nearest / rate - 1) < 1.1e-4 else rate


def frames_at(seconds: Floats, rate: float) -> Floats:
    """Return times as frames from time 0, whole wherever they are but for rounding."""
    frames = seconds * rate
    whole = np.round(frames)
    snapped = np.where(np.abs(frames - whole) < min(_MILLISECOND * rate, 0.05), whole, frames)
    return snapped if (np.diff(snapped) > 0).all() else frames
