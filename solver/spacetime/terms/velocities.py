"""The speed of one body."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..derivatives import point_jacobian
from ..jacobians import OfCoordinates
from ..motion import rotated
from ..state import State
from .term import Term


@dataclass(frozen=True)
class BodyVelocity(Term):
    """A body's spin, or its origin's velocity, in the world and less a target, (rows, 3)."""

    samples: Ints
    stencil: Floats  # (rows, 3) of a velocity
    body: int
    angular: bool
    target: Floats

    def _nearby(self, state: State) -> tuple[Floats, Floats]:
        """Return the body's transform at the previous, own and next sample, and their weights."""
        units = state.model.units
        weights = self.stencil * units.time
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
    """Return the world rotation vectors from the own sample to each of the three."""
    turned = transforms[..., :3, :3]
    return rotations.log(turned @ rotations.transposed(turned[:, 1:2]))


@dataclass(frozen=True)
class Skid(Term):
    """A point's velocity from each sample to the next, less the ground's, (rows, 3)."""

    samples: Ints  # no sample twice
    bodies: Ints
    local: Floats  # (rows, 2, 3) at the sample and at the next
    ground_step: Floats  # (rows, 3)
    directions: Floats  # (3, 3) a projection onto the ground

    def _points(self, state: State) -> tuple[Floats, Floats]:
        """Return the two places, and the matrix that turns their difference into the residual."""
        model = state.model
        points = state.points(
            self.samples[:, None] + np.arange(2), self.bodies[:, None], self.local
        )
        rate = model.units.time / model.units.length / model.timeline.steps[self.samples + 1]
        return points, rate[:, None, None] * self.directions

    def residual(self, state: State) -> Floats:
        points, scale = self._points(state)
        return rotated(scale, points[:, 1] - points[:, 0] - self.ground_step)

    def jacobian(self, state: State) -> OfCoordinates:
        points, scale = self._points(state)
        values = np.zeros((len(points), 3, 3, len(state.model.skeleton.coordinates)))
        for later, sign in enumerate((-1, 1)):
            moved = point_jacobian(state, self.samples + later, self.bodies, points[:, later])
            values[:, :, 1 + later] = sign * scale @ moved
        return OfCoordinates(self.samples, values)
