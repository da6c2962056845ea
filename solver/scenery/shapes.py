"""Surfaces whose distance has a closed form: those of Obstacle tags, and convex hulls."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

ENDLESS = 1e9  # metres


@dataclass(frozen=True)
class Sphere:
    radius: float

    @property
    def bounds(self) -> Floats:
        return np.outer([-1, 1], np.full(3, self.radius))

    def distances(self, points: Floats, within: Floats) -> tuple[Floats, Floats]:
        apart = np.linalg.norm(points, axis=1)
        outward = np.where(apart[:, None] > 0, points, [0.0, 0.0, 1.0])
        return apart - self.radius, outward / np.linalg.norm(outward, axis=1, keepdims=True)


@dataclass(frozen=True)
class Convex:
    """The solid behind some planes. Outside, the distance is that from the furthest plane."""

    planes: Floats  # (N, 4) an outward normal, then the distance of the origin
    bounds: Floats

    def distances(self, points: Floats, within: Floats) -> tuple[Floats, Floats]:
        beyond = points @ self.planes[:, :3].T + self.planes[:, 3]
        return beyond.max(1), self.planes[beyond.argmax(1), :3]


def of_tag(shape: str, half_size: Floats) -> Sphere | Convex:
    """Return the surface of an Obstacle tag. A plane is solid below its local XY."""
    if shape == "SPHERE":
        return Sphere(float(half_size.max()))
    if shape == "PLANE":
        return Convex(np.array([[0.0, 0, 1, 0]]), ENDLESS * np.array([[-1, -1, -1], [1, 1, 0]]))
    planes = np.c_[np.r_[np.eye(3), -np.eye(3)], -np.tile(half_size, 2)]
    return Convex(planes, np.array([-half_size, half_size]))
