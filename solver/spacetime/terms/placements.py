"""Terms on where bodies are in the world."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..jacobians import OfPlacements
from ..state import State
from .term import Term


@dataclass(frozen=True)
class PointOffset(Term):
    """`directions (x − target)`, (rows, m), for points `x` fixed in bodies.

    With three directions it pins a point. With one, as an inequality, it is a floor.
    """

    samples: Ints
    bodies: Ints
    local: Floats  # (rows, 3)
    target: Floats  # (rows, 3)
    directions: Floats  # broadcasts to (rows, m, 3)

    def residual(self, state: State) -> Floats:
        offset = state.points(self.samples, self.bodies, self.local) - self.target
        along = np.einsum("...mi,...i->...m", self.directions, offset)
        return along / state.model.units.length

    def jacobian(self, state: State) -> OfPlacements:
        points = state.points(self.samples, self.bodies, self.local)
        directions = self.directions / state.model.units.length
        return OfPlacements.of_points(self.samples, self.bodies, points, directions)


@dataclass(frozen=True)
class WithinReach(PointOffset):
    """`reach + directions (x − target)`, (rows, m): how far a point is inside a polyhedron."""

    reach: Floats  # (rows, 1) metres

    def residual(self, state: State) -> Floats:
        return super().residual(state) + self.reach / state.model.units.length


@dataclass(frozen=True)
class Orientation(Term):
    """`log(targetᵀ R)`, (rows, 3), for a body's rotation `R` in the world."""

    samples: Ints
    bodies: Ints
    target: Floats  # (rows, 3, 3)

    def _rotation(self, state: State) -> Floats:
        return state.to_world[self.samples + 1, self.bodies, :3, :3]

    def residual(self, state: State) -> Floats:
        return rotations.log(rotations.transposed(self.target) @ self._rotation(state))

    def jacobian(self, state: State) -> OfPlacements:
        to_body = rotations.transposed(self._rotation(state))
        by_spin = rotations.log_derivative(self.residual(state)) @ to_body
        values = np.concatenate([by_spin, np.zeros_like(by_spin)], axis=-1)
        return OfPlacements(self.samples, self.bodies, values)
