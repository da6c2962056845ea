"""Whittaker's smoother, which trades the distance from samples against their differences."""

from math import comb

import numpy as np
from scipy.linalg import solveh_banded

from ..arrays import Floats, Mask

SETTLING = 0.1  # seconds in which a motion that is carried on past its last sample comes to rest
_FIRM = 1e9


def smoothed(values: Floats, trust: Floats, stiffness: dict[int, Floats | float]) -> Floats:
    """Return the (K, m) curve that minimises `Σ trust |x − values|² + Σ stiffness |Δⁿx|²`.

    `trust` is (K,), and `stiffness` has a number, or K − n of them, for each order n.
    """
    count = len(values)
    band = np.zeros((max(stiffness) + 1, count))
    band[0] = trust
    for order, weight in stiffness.items():
        stencil = [(-1) ** step * comb(order, step) for step in range(order + 1)]
        for first in range(order + 1):
            rows = slice(first, first + max(count - order, 0))
            for lag in range(order + 1 - first):
                band[lag, rows] += weight * stencil[first] * stencil[first + lag]
    known = np.where(trust[:, None] > 0, values, 0)
    return solveh_banded(band, trust[:, None] * known, lower=True)


def stiffness_for(hertz: float, rate: float, order: int) -> float:
    """Return the stiffness that halves a wave of this frequency, at `rate` samples a second."""
    return float((2 * np.sin(np.pi * min(hertz / rate, 0.5))) ** (-2 * order))


def filled(values: Floats, missing: Mask, rate: float) -> Floats:
    """Return (K, m) values with the missing rows bridged, at the speeds of their neighbours."""
    if not missing.any():
        return values
    bridge = smoothed(values, _FIRM * ~missing, {1: (SETTLING * rate) ** -2, 2: 1.0})
    return np.where(missing[:, None], bridge, values)
