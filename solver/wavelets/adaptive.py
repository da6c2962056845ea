"""Wavelet unknowns that start coarse, and gain finer ones only where those are called for."""

from collections.abc import Generator
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.linear.normal_equations import NormalEquations
from .unknowns import LAGS, BasisUnknowns

LARGE_COEFFICIENT = 1e-2  # radians, or sizes
SETTLED = 0.01  # the solve may stop once a step adds less than this share of the unknowns


class AdaptiveUnknowns(BasisUnknowns):
    """After each step one more level may join, by two tests.

    Liu's oracle adds the wavelets under a large coefficient. That alone misses a force, which a
    tiny, narrow wavelet changes a lot, and a coefficient that keys hold at zero. So a wavelet also
    joins where its own coefficient, solved for alone, would lower the cost.
    """

    def __init__(
        self,
        values: Any,
        fixed: Mask,
        allowed: Mask,
        level: Ints,
        parent: Ints,
        scale: Floats,
        least_gain: float,
    ) -> None:
        """`parent` is the function one level above each; `scale` (n,) makes a step a share."""
        self._reached = max(int(level[allowed.any(1)].min(initial=level.max())), 1)
        super().__init__(values, fixed, allowed & (level <= self._reached)[:, None])
        self._allowed, self._level, self._parent, self._scale = allowed, level, parent, scale
        self._least_gain, self.growing = least_gain, True

    def step(
        self, system: NormalEquations, damping: Floats, slopes: Floats | None = None
    ) -> Generator[None, None, Floats]:
        band = self.free_band(system, damping)
        steps = yield from self.step_in(band, system.slope if slopes is None else slopes)
        self._refine(band, system.slope, steps if slopes is None else steps[..., 0])
        return steps

    def _refine(self, band: Floats, slope: Floats, step: Floats) -> None:
        self._reached += 1
        padded, count = np.pad(step, ((2, 2), (0, 0))), len(step)
        left, curvature = slope.copy(), np.zeros(self.active.shape)
        for place, shifted in enumerate(self.lagged):
            left += np.einsum("kij,kj->ki", band[:, place], padded[place : place + count])
            own = np.einsum("kii->ki", band[:, place]) * (~self.fixed | (LAGS[place] != 0))
            curvature += self.values.multiply(shifted).T @ own
        gain = (self.values.T @ (left * ~self.fixed)) ** 2 / np.maximum(2 * curvature, 1e-300)
        wanted = gain > self._least_gain
        size = np.abs(self.coefficients) * self._scale
        wanted |= (size[self._parent] > LARGE_COEFFICIENT) & (self._level > 1)[:, None]
        wanted &= self._allowed & ~self.active & (self._level <= self._reached)[:, None]
        self.active = self.active | wanted
        self.growing = self._reached <= self._level.max() or wanted.sum() > SETTLED * self.count
