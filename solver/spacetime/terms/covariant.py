"""The covariant acceleration of all points: the part of it that the joints could take away."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...rotations import transposed
from ..jacobians import OfCoordinates
from ..state import State, axial
from .term import Term


@dataclass(frozen=True)
class CovariantPoints(Term):
    """`P a`, (K, 12 B): the mass-weighted acceleration `a`, projected onto the directions `D` in
    which the figure can move. A steady spin about a fixed axis, a geodesic, costs nothing.
    """

    inertia_root: Floats  # (B, 4, 4), scaled to the figure's units

    def _directions(self, state: State) -> Floats:
        """Return `D`: how each coordinate moves the weighted points, (K + 2, 12 B, n)."""
        weighted = state.to_world @ self.inertia_root
        return _columns(state, state.twist_matrices[:, :, None] @ weighted[:, None])

    def _projection(self, state: State) -> tuple[Floats, Floats, Floats, Floats]:
        """Return `D` at all samples, `a`, the pseudo-inverse of `D`, and the rates `D⁺ a`."""
        directions = self._directions(state)
        own = directions[1:-1]
        acceleration = (state.acceleration @ self.inertia_root).reshape(len(own), -1, 1)
        mass = transposed(own) @ own
        ridge = 1e-10 * np.trace(mass, axis1=1, axis2=2)[:, None, None] * np.eye(own.shape[-1])
        inverse = np.linalg.solve(mass + ridge, transposed(own))
        return directions, acceleration, inverse, inverse @ acceleration

    def residual(self, state: State) -> Floats:
        directions, _, _, rates = self._projection(state)
        return (directions[1:-1] @ rates)[..., 0]

    def jacobian(self, state: State) -> OfCoordinates:
        skeleton, stencil = state.model.skeleton, state.model.timeline.acceleration_stencil
        directions, acceleration, inverse, rates = self._projection(state)
        own, count = directions[1:-1], len(rates)
        twists = np.pad(state.twist_matrices[1:-1], ((0, 0), (0, 0), (0, 1), (0, 0)))
        weighted = state.to_world[1:-1] @ self.inertia_root

        # How `D rates` changes as the directions turn.
        each = (twists * rates[..., None]).reshape(count, -1, 16)
        of_body = (skeleton.moves.T @ each).reshape(count, 1, -1, 4, 4)
        outer = ((skeleton.above & ~skeleton.carried_by).T @ each).reshape(count, -1, 1, 4, 4)
        turning = twists[:, :, None] @ (of_body - outer) + outer @ twists[:, :, None]
        turned = _columns(state, (turning @ weighted[:, None])[..., :3, :])

        # How `Dᵀ` of the acceleration's other part changes.
        normal = (acceleration - own @ rates).reshape(count, -1, 3, 4) @ transposed(weighted)
        lean = axial(skeleton.sum_below(normal) @ transposed(state.twist_matrices[1:-1]))
        pairs = lean @ transposed(state.twists[1:-1, :, :3])
        leaning = pairs * skeleton.carried_by + transposed(pairs) * (
            skeleton.above & ~skeleton.carried_by
        )

        values = np.stack(
            [
                own @ (inverse @ (stencil[:, o, None, None] * directions[o : o + count]))
                for o in range(3)
            ],
            axis=2,
        )
        values[:, :, 1] += turned - own @ (inverse @ turned) + transposed(inverse) @ leaning
        return OfCoordinates(np.arange(count), values)


def _columns(state: State, changes: Floats) -> Floats:
    """Reshape (samples, n, B, 3, 4) to (samples, 12 B, n), with zeros for unmoved bodies."""
    moved = changes * state.model.skeleton.moves[..., None, None]
    return transposed(moved.reshape(*changes.shape[:2], -1))
