"""The centre of mass alone: a quick model of where a flight must go."""

import numpy as np
from scipy.linalg import solveh_banded

from ..arrays import Floats, Mask
from ..spacetime.timeline import Timeline, differenced

# The trust of `centre_path` in a place that it must meet, and in one that only guides it.
EXACT, MOVABLE = 1e3, 1e-3


def centre_path(
    times: Floats, keyed: Floats, trust: Floats, flying: Mask, gravity: Floats
) -> Floats:
    """Return the path that falls freely while `flying`, and elsewhere bends as `keyed` does.

    It is held to `keyed` by `trust`.

    Trust is relative to the cost of leaving free fall, so 1 or more is as good as exact.
    """
    count = len(times)
    if count < 3:
        return keyed
    step = np.median(np.diff(times))
    stencil = Timeline(times).acceleration_stencil[1:-1] * step**2
    weight = np.where(flying[1:-1], 1.0, 1e-4)
    fall = (flying[:, None] * gravity * step**2)[1:-1]
    fall += 1e-4 * ~flying[1:-1, None] * differenced(stencil, keyed)
    band = np.zeros((3, count))
    band[0] = trust + 1e-12
    pull = band[0, :, None] * keyed
    for first in range(3):
        at = slice(first, first + count - 2)
        pull[at] += stencil[:, first, None] * fall
        for lag in range(3 - first):
            band[lag, at] += weight * stencil[:, first] * stencil[:, first + lag]
    return solveh_banded(band, pull, lower=True)


def fitted_acceleration(times: Floats, places: Floats) -> Floats:
    """Return the acceleration of the parabola nearest to three or more places."""
    return 2 * np.polynomial.polynomial.polyfit(times - times.mean(), places, 2)[2]
