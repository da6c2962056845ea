"""What the animator asks of a spline, and the checks on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError

MAX_SAMPLES = 4_000_000


@dataclass(frozen=True)
class Keys:
    """Pinned samples, in increasing order of `index`.

    `value` and the slopes (per second) are (keys,) or (keys, channels). `weight` runs from 0, where
    the spline picks its own slope, to 1, where it takes `slope_in` and `slope_out` exactly.
    `held` marks the intervals of stepped holds: the spline stops at one and restarts from rest.
    Both ends of a held interval must be keys.
    """

    index: Any = ()
    value: Any = ()
    weight: Any = None
    slope_in: Any = None
    slope_out: Any = None
    held: Any = None

    def checked(self, samples: int, channels: int) -> "Keys":
        """Return the keys as arrays with a channel axis. An unused `weight` or `held` is None."""
        index = np.asarray(self.index, dtype=np.intp)
        if len(index) and (index[0] < 0 or index[-1] >= samples or (index[1:] <= index[:-1]).any()):
            raise InputError("Keys must be on different samples, in order, inside the range")
        shape = (len(index), channels)
        held = self.held if self.held is not None and np.any(self.held) else None
        keys = Keys(index, columns(self.value, shape), held=held)
        if self.weight is None or not np.any(self.weight):
            return keys
        slope_in = columns(np.zeros(shape) if self.slope_in is None else self.slope_in, shape)
        slope_out = slope_in if self.slope_out is None else columns(self.slope_out, shape)
        weight = np.clip(np.broadcast_to(self.weight, index.shape), 0.0, 1.0)
        return replace(keys, weight=weight, slope_in=slope_in, slope_out=slope_out)


def columns(values: Any, shape: tuple[int, int]) -> Floats:
    """Return finite values as an array of `shape`, and refuse any others."""
    array = np.asarray(values, dtype=float)
    if array.size != shape[0] * shape[1]:
        raise InputError(f"Expected {shape[0]} values on {shape[1]} channels, got {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("A value is infinite or not a number. Fix or delete that key")
    return array.reshape(shape)


def steps_of(times: Floats) -> Floats:
    """Return the seconds between samples, and refuse times that cannot be solved on."""
    if not 2 <= len(times) <= MAX_SAMPLES:
        raise InputError(f"A wiggly spline takes 2 to {MAX_SAMPLES:,} samples, not {len(times):,}")
    times = np.asarray(times, dtype=float)
    steps = times[1:] - times[:-1]
    if not (steps.min() > 0 and steps.max() < np.inf):
        raise InputError("Sample times must be finite and increase")
    return steps


def result_shape(samples: int, keys: Keys, *signals: Floats | None) -> tuple[int, ...]:
    """Return the shape of a result: that of the first signal given, or else of the keys' values."""
    given = next((signal for signal in signals if signal is not None), keys.value)
    return (samples, *np.shape(given)[1:])
