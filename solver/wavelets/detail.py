"""How finely a motion is represented."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Detail:
    """What the solver adds to the source is a sum of these functions of time."""

    basis: Literal["BSPLINE", "WAVELET", "ADAPTIVE"] = "ADAPTIVE"
    locked_levels: int = 0  # of the coarsest; they stay as they are in the source
