"""Wavelet unknowns that start coarse, and gain finer ones only where those are called for."""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask
from ..spacetime.linear.normal_equations import NormalEquations
from ..spacetime.pauses import Pausing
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
        values: sparse.spmatrix,
        fixed: Mask,
        allowed: Mask,
        level: Ints,
        parent: Ints,
        scale: Floats,
        least_gain: float,
    ) -> None:
        """Start with the two coarsest levels of the `allowed` functions.

        `parent` is the function one level above each. `scale`, (n,), puts a step in radians or
        figure sizes. A wavelet joins if it promises to lower the cost by `least_gain`.
        """
        self._reached = max(int(level[allowed.any(1)].min(initial=level.max())), 1)
        super().__init__(values, fixed, allowed & (level <= self._reached)[:, None])
        self._allowed, self._level, self._parent, self._scale = allowed, level, parent, scale
        self._least_gain, self.growing = least_gain, True

    def step(
        self, system: NormalEquations, damping: Floats, gradients: Floats | None = None
    ) -> Pausing[Floats]:
        band = self.free_band(system, damping)
        steps = yield from self.step_in(band, system.gradient if gradients is None else gradients)
        self._refine(band, system.gradient, steps if gradients is None else steps[..., 0])
        return steps

    def _refine(self, band: Floats, gradient: Floats, step: Floats) -> None:
        """Activate the wavelets that pass either test after this step."""
        self._reached += 1
        padded, count = np.pad(step, ((2, 2), (0, 0))), len(step)
        remaining, curvature = gradient.copy(), np.zeros(self.active.shape)
        for place, shifted in enumerate(self.lagged):
            remaining += np.einsum("kij,kj->ki", band[:, place], padded[place : place + count])
            own = np.einsum("kii->ki", band[:, place]) * (~self.fixed | (LAGS[place] != 0))
            curvature += self.values.multiply(shifted).T @ own
        gain = (self.values.T @ (remaining * ~self.fixed)) ** 2 / np.maximum(2 * curvature, 1e-300)
        wanted = gain > self._least_gain
        size = np.abs(self.coefficients) * self._scale
        wanted |= (size[self._parent] > LARGE_COEFFICIENT) & (self._level > 1)[:, None]
        wanted &= self._allowed & ~self.active & (self._level <= self._reached)[:, None]
        self.active = self.active | wanted
        self.growing = self._reached <= self._level.max() or wanted.sum() > SETTLED * self.count
