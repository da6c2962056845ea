"""Piecewise cubics, which Blender's Bézier keys hold exactly."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask


class Curve(NamedTuple):
    """A piecewise cubic. `values` and the slopes, per second, are (keys, channels)."""

    times: Floats
    values: Floats
    slopes_in: Floats
    slopes_out: Floats
    held: Mask | None = None  # keys that keep their value until the next one

    def bending(self) -> Floats:
        """Return `∫ acceleration² dt` for each channel."""
        spans = np.diff(self.times)[:, None]
        rises = np.diff(self.values, axis=0)
        return (bends(spans, rises, self.slopes_out[:-1], self.slopes_in[1:]) ** 2).sum((0, 1))


def bends(span: Floats, rise: Floats, leaving: Floats, arriving: Floats) -> Floats:
    """Return two residuals whose squares add up to a cubic's `∫ acceleration² dt`, (2, ...)."""
    uneven = np.sqrt(12) * (rise / span - (leaving + arriving) / 2)
    return np.stack([arriving - leaving, uneven]) / np.sqrt(span)
