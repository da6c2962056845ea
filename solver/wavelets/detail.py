"""How finely a motion is represented."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import InputError

COARSEST_SPACING = 0.25  # seconds between the knots of the broad B-splines, to a power of two
MOST_ENTRIES = 1e8  # of the factor


@dataclass(frozen=True)
class Detail:
    """What the solver adds to the source is a sum of these functions of time."""

    basis: Literal["BSPLINE", "WAVELET", "ADAPTIVE"] = "ADAPTIVE"
    locked_levels: int = 0  # of the coarsest; they stay as they are in the source

    def require_room(self, steps: Floats, coordinates: int) -> None:
        """Refuse at once what is sure to be too large. `steps` are the seconds of each to solve."""
        if self.basis == "WAVELET" and not self.locked_levels and len(steps):
            overlapping = 7 + 6 * levels_for(steps)  # functions in the smallest front
            require_entries(len(steps) * overlapping * coordinates**2)


def levels_for(steps: Floats) -> int:
    """Return how many levels of wavelets lie between the broad B-splines and the samples."""
    return max(round(np.log2(COARSEST_SPACING / np.median(steps))), 1)


def require_entries(entries: float) -> None:
    """Refuse a factor with more entries than memory is set aside for."""
    if entries > MOST_ENTRIES:
        raise InputError(
            "The range is too long to solve in wavelets. Set Range to solve a part at a time, "
            "or set Solve In to Frames"
        )
