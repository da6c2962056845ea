"""Distance from simple shapes."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..jacobians import OfPlacements
from ..motion import rotated, transformed
from ..state import State
from .term import Term


@dataclass(frozen=True)
class Clearance(Term):
    """Signed distance of points from a plane, sphere or box, (rows, 1)."""

    samples: Ints
    bodies: Ints
    local: Floats
    shape: str
    world_to_shape: Floats  # (rows, 4, 4)
    half_size: Floats

    def _measure(self, points: Floats) -> tuple[Floats, Floats]:
        return signed_distance(self.shape, self.half_size, transformed(self.world_to_shape, points))

    def residual(self, state: State) -> Floats:
        distance, _ = self._measure(state.points(self.samples, self.bodies, self.local))
        return distance[:, None] / state.model.units.length

    def jacobian(self, state: State) -> OfPlacements:
        points = state.points(self.samples, self.bodies, self.local)
        outward = rotated(rotations.transposed(self.world_to_shape), self._measure(points)[1])
        directions = outward[:, None] / state.model.units.length
        return OfPlacements.of_points(self.samples, self.bodies, points, directions)


def signed_distance(shape: str, half_size: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the distance from a shape, negative inside, and its gradient.

    The points and the gradient are in the shape's own coordinates.
    """
    if shape == "PLANE":
        return points[..., 2], np.broadcast_to([0.0, 0.0, 1.0], points.shape)
    if shape == "SPHERE":
        radius = np.maximum(np.linalg.norm(points, axis=-1), 1e-12)
        return radius - half_size.max(), points / radius[..., None]
    beyond = np.abs(points) - half_size
    outside = np.linalg.norm(np.maximum(beyond, 0), axis=-1, keepdims=True)
    nearest_face = np.eye(3)[beyond.argmax(-1)]
    gradient = np.where(
        outside > 0, np.maximum(beyond, 0) / np.maximum(outside, 1e-300), nearest_face
    )
    return outside[..., 0] + np.minimum(beyond.max(-1), 0), gradient * np.where(points < 0, -1, 1)
