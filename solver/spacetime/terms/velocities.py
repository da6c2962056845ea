"""The speed of one body."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..jacobians import OfCoordinates
from ..state import State
from .term import Term


@dataclass(frozen=True)
class BodyVelocity(Term):
    """A body's spin, or its origin's velocity, in the world and less a target, (rows, 3)."""

    samples: Ints
    body: int
    angular: bool
    target: Floats

    def _nearby(self, state: State) -> tuple[Floats, Floats]:
        """The body's transform at the previous, own and next sample, and their weights."""
        units = state.model.units
        weights = state.model.timeline.velocity_stencil[self.samples] * units.time
        transforms = state.to_world[self.samples[:, None] + np.arange(3), self.body]
        return transforms, weights / (1 if self.angular else units.length)

    def residual(self, state: State) -> Floats:
        units = state.model.units
        transforms, weights = self._nearby(state)
        if self.angular:
            return np.einsum("ko,koi->ki", weights, _turns(transforms)) - self.target * units.time
        velocity = np.einsum("ko,koi->ki", weights, transforms[..., :3, 3])
        return velocity - self.target * units.time / units.length

    def jacobian(self, state: State) -> OfCoordinates:
        transforms, weights = self._nearby(state)
        twists = state.twists[self.samples[:, None] + np.arange(3)]
        twists = twists * state.model.skeleton.moves[:, self.body, None]
        spins = rotations.transposed(twists[..., :3])
        if self.angular:
            derivative = rotations.log_derivative(_turns(transforms))
            values = weights[..., None, None] * rotations.transposed(derivative) @ spins
            values[:, 1] -= np.einsum("ko,koij->kij", weights, derivative) @ spins[:, 1]
        else:
            moved = twists[..., 3:] + np.cross(twists[..., :3], transforms[:, :, None, :3, 3])
            values = weights[..., None, None] * rotations.transposed(moved)
        return OfCoordinates(self.samples, values.swapaxes(1, 2))


def _turns(transforms: Floats) -> Floats:
    """World rotation vectors from the own sample to each of the three."""
    turned = transforms[..., :3, :3]
    return rotations.log(turned @ rotations.transposed(turned[:, 1:2]))
