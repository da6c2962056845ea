"""A baked location or rotation, sampled evenly in time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import rotations
from ..arrays import Floats

LEAST_MOTION = 2e-3  # radians


@dataclass(frozen=True)
class Channel:
    """The samples of one property of one bone. A sample that was lost is NaN.

    A location is in lengths of a limb, so that both kinds are judged in radians.
    """

    name: str
    values: Floats  # (K, 4) unit quaternions with no change of sign, or (K, 3) locations
    is_small: bool = False  # as an eyelid or a finger is

    @property
    def turns(self) -> bool:
        return self.values.shape[1] == 4

    @property
    def moves(self) -> bool:
        return bool(np.ptp(self.path, axis=0).max() > LEAST_MOTION)

    @cached_property
    def steps(self) -> Floats:
        """Return the (K − 1, 3) change from each sample to the next, in the bone's own axes."""
        if not self.turns:
            return np.diff(self.values, axis=0)
        back = rotations.quaternion_conjugate(self.values[:-1])
        return rotations.quaternion_to_vector(rotations.quaternion_product(back, self.values[1:]))

    @cached_property
    def path(self) -> Floats:
        """Return the (K, 3) sum of the steps so far."""
        return np.cumsum(np.pad(self.steps, ((1, 0), (0, 0))), axis=0)

    def with_values(self, values: Floats) -> "Channel":
        """Return the channel with other samples. Quaternions may have any length and sign."""
        if self.turns:
            lengths = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-12)
            values = values / lengths
            known = np.isfinite(values).all(1)
            if known.any():
                values[known] = rotations.continuous_quaternions(values[known])
        return replace(self, values=values)
