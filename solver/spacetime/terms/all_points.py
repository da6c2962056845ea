"""The motion of every point of every body, weighted by mass."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...rotations import cross
from ..jacobians import OfAllPoints, OfCoordinates
from ..motion import centre_of_mass, times_own
from ..state import State
from ..timeline import differenced
from .term import Term


@dataclass(frozen=True)
class AllPoints(Term):
    """`(stencil T − target) √J`, (K, B, 3, 4).

    Its square is `∫ρ |ẍ|²` with the acceleration stencil, and `∫ρ |ẋ|²` with the velocity one.
    """

    stencil: Floats  # (K, 3) of the timeline, scaled to the figure's time and length
    inertia_root: Floats  # (B, 4, 4)
    target: Floats | float = 0.0

    def residual(self, state: State) -> Floats:
        rate = differenced(self.stencil, state.to_world[..., :3, :])
        return times_own(rate - self.target, self.inertia_root)

    def jacobian(self, state: State) -> OfAllPoints:
        return OfAllPoints(self.stencil, self.inertia_root)


def inertia_root(inertia: Floats) -> Floats:
    """Return `L` with `L Lᵀ = J`, also for thin rods and points."""
    values, vectors = np.linalg.eigh(inertia)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


@dataclass(frozen=True)
class CentreRise(Term):
    """`most − direction · c̈`, (K, 1), for the centre of mass `c`."""

    direction: Floats  # (3,) over the figure's unit of acceleration
    most: float

    def residual(self, state: State) -> Floats:
        centre = centre_of_mass(state.model.skeleton.inertia, state.acceleration)
        return self.most - centre @ self.direction[:, None]

    def jacobian(self, state: State) -> OfCoordinates:
        skeleton, stencil = state.model.skeleton, state.model.timeline.acceleration_stencil
        moments = skeleton.sum_below(times_own(state.to_world, skeleton.inertia[..., 3:])[..., 0])
        twists, along = state.twists, self.direction / skeleton.masses.sum()
        rises = np.einsum("kni,kni->kn", twists[..., :3], cross(moments[..., :3], along))
        rises += twists[..., 3:] @ along * moments[..., 3]
        values = np.stack(
            [-stencil[:, [o]] * rises[o : o + len(stencil)] for o in range(3)], axis=1
        )
        return OfCoordinates(np.arange(len(stencil)), values[:, None])
