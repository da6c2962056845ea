"""The damped spring `ẍ + 2σ ẋ + ω² x = 0`, integrated exactly over each interval."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError

# At half a cycle, an interval's end values no longer tell its speed.
MAX_CYCLES_PER_SAMPLE = 0.45
# An undamped loop that is driven at its own frequency has no steady state.
MIN_LOOP_DAMPING = 0.005


@dataclass(frozen=True)
class Spring:
    """Undamped frequency in Hz and damping ratio: numbers, or one per interval or per sample."""

    frequency: float | Floats
    damping: float | Floats

    def per_interval(self, steps: Floats, periodic: bool = False) -> tuple[Floats, Floats]:
        """Return `ω` in rad/s and the damping ratio, on intervals that are `steps` seconds long."""
        frequency, damping = (_spread(v, len(steps)) for v in (self.frequency, self.damping))
        if not (frequency.min() >= 0 and damping.min() >= 0 and damping.max() < np.inf):
            raise InputError("Frequency and damping must be finite numbers, zero or more")
        if (frequency * steps).max() > MAX_CYCLES_PER_SAMPLE:
            raise InputError(
                f"{frequency.max():g} Hz is too fast for samples {steps.max():g} s apart. "
                "Lower the frequency or sample more often"
            )
        return 2 * np.pi * frequency, np.maximum(damping, MIN_LOOP_DAMPING) if periodic else damping


def _spread(value: float | Floats, intervals: int) -> Floats:
    """Return one value for each interval, from a number or from one for each sample."""
    array = np.asarray(value, dtype=float)
    if array.ndim == 0:
        return np.full(intervals, array)
    if array.shape == (intervals + 1,):
        return (array[1:] + array[:-1]) / 2
    if array.shape != (intervals,):
        raise InputError("Give one frequency and damping, or one for each sample")
    return array


class EndSpeeds(NamedTuple):
    """The speeds at an interval's ends, from its end values `x0`, `x1` and a steady push `−c`.

    leaving  = leave_0 x0  + leave_1 x1  + leave_push c
    arriving = arrive_0 x0 + arrive_1 x1 + arrive_push c
    """

    leave_0: Floats
    leave_1: Floats
    leave_push: Floats
    arrive_0: Floats
    arrive_1: Floats
    arrive_push: Floats


def end_speeds(steps: Floats, decay: Floats, stiffness: Floats) -> EndSpeeds:
    """Return the end speeds of each interval, for `σ = decay` and `ω² = stiffness`.

    One formula covers every kind of damping.
    """
    root = np.sqrt(decay * decay - stiffness + 0j)
    root[root == 0] = 1e-12
    slow = root - decay
    slow_factor = np.exp(slow * steps)
    gap = np.expm1(-2 * root * steps)
    # The motion after a unit kick, its speed, and the motion after a unit displacement.
    kicked = (slow_factor * gap / (-2 * root)).real
    kicked_speed = (slow_factor * (1 + gap)).real + slow.real * kicked
    displaced = kicked_speed + 2 * decay * kicked
    squared = steps * steps
    slack = stiffness * squared < 1e-9
    pushed = np.where(slack, squared / 2, (1 - displaced) / np.where(slack, 1.0, stiffness))
    inverse = 1 / kicked
    pushed *= inverse
    return EndSpeeds(
        -displaced * inverse,
        inverse,
        pushed,
        -np.exp(-2 * decay * steps) * inverse,
        kicked_speed * inverse,
        kicked_speed * pushed - kicked,
    )


def settling_time(frequency: float, damping: float, fraction: float) -> float:
    """Return the seconds until free motion has shrunk to `fraction` of its size, or infinity."""
    slowest = 2 * np.pi * frequency * (damping - np.sqrt(max(damping**2 - 1, 0.0)))
    return float(-np.log(fraction) / slowest) if slowest > 0 else np.inf
