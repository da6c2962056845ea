"""Poses over time, as each body's rigid placement in its parent (a root's, in the world)."""

import math
from dataclasses import dataclass

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints
from .skeleton import Skeleton


@dataclass(frozen=True)
class Motion:
    """Each body's rotation and translation in its parent, at each sample."""

    rotation: Floats  # (samples, B, 3, 3)
    translation: Floats  # (samples, B, 3)

    @classmethod
    def from_world(cls, body_to_world: Floats, parents: Ints) -> "Motion":
        """Return the motion that has these (samples, B, 4, 4) transforms to the world."""
        parent_to_world = np.where(
            (parents < 0)[:, None, None], np.eye(4), body_to_world[:, parents]
        )
        body_to_parent = rigid_inverse(parent_to_world) @ body_to_world
        return cls(body_to_parent[..., :3, :3].copy(), body_to_parent[..., :3, 3].copy())

    def __len__(self) -> int:
        return len(self.rotation)

    def __getitem__(self, samples: slice | Ints) -> "Motion":
        return Motion(self.rotation[samples], self.translation[samples])

    def to_world(self, parents: Ints) -> Floats:
        """Return each body's transform to the world, (samples, B, 4, 4)."""
        transforms = rigid(self.rotation, self.translation)
        for body, parent in enumerate(parents.tolist()):
            if parent >= 0:
                transforms[:, body] = transforms[:, parent] @ transforms[:, body]
        return transforms

    def shifted(self, offset: Floats, parents: Ints) -> "Motion":
        """Return the motion with every root moved by a (samples, 3) offset."""
        return Motion(self.rotation, self.translation + offset[:, None] * (parents < 0)[:, None])

    def stepped(self, skeleton: Skeleton, step: Floats) -> "Motion":
        """Return the motion after a (samples, n) step: `R ← exp(outer) R exp(inner)`."""
        slide, outer, inner = (step @ skeleton.step_axes).reshape(3, *self.translation.shape)
        rotation = self.rotation @ rotations.exp(inner)
        if outer.any():
            rotation = rotations.exp(outer) @ rotation
        return Motion(rotation, self.translation + slide)


def rigid(rotation: Floats, translation: Floats) -> Floats:
    """Return 4×4 transforms from rotations and translations."""
    transform = np.zeros((*rotation.shape[:-2], 4, 4))
    transform[..., :3, :3], transform[..., :3, 3], transform[..., 3, 3] = rotation, translation, 1
    return transform


def rigid_inverse(transform: Floats) -> Floats:
    """Invert 4×4 transforms that hold no scale."""
    back = rotations.transposed(transform[..., :3, :3])
    return rigid(back, -rotated(back, transform[..., :3, 3]))


def rotated(matrix: Floats, vector: Floats) -> Floats:
    """Apply the linear part of 3×3, 3×4 or 4×4 matrices to vectors."""
    shape = np.broadcast(matrix[..., 0, :3], vector).shape
    if math.prod(shape) < 3000 or matrix.shape[:-2] == shape[:-1]:
        return np.einsum("...ij,...j->...i", matrix[..., :3, :3], vector)
    turned = np.empty(shape)  # einsum is several times slower where one matrix serves many
    x, y, z = np.moveaxis(vector, -1, 0)
    for row in range(3):
        turned[..., row] = (
            matrix[..., row, 0] * x + matrix[..., row, 1] * y + matrix[..., row, 2] * z
        )
    return turned


def times_own(matrices: Floats, own: Floats) -> Floats:
    """Return `matrices @ own` for (samples, B, r, c) matrices and each body's own (B, c, d).

    It takes one product for each body, where numpy would take one for each sample too.
    """
    count, bodies, rows, columns = matrices.shape
    by_body = matrices.swapaxes(0, 1).reshape(bodies, count * rows, columns) @ own
    return by_body.reshape(bodies, count, rows, own.shape[-1]).swapaxes(0, 1).copy()


def transformed(transform: Floats, point: Floats) -> Floats:
    """Apply 3×4 or 4×4 transforms to points."""
    return rotated(transform, point) + transform[..., :3, 3]


def carried(transforms: Floats, bodies: Ints, local: Floats) -> Floats:
    """Return where (K, B, 4, 4) transforms take points that are fixed in `bodies`, (K, P, 3).

    `local` is (P, 3), or (K, P, 3). No transform is copied for each of its points.
    """
    points = np.empty((len(transforms), len(bodies), 3))
    for body in np.unique(bodies):
        own, transform = np.flatnonzero(bodies == body), transforms[:, body, :3]
        turned = local.take(own, axis=-2) @ rotations.transposed(transform[..., :3]).copy()
        points[:, own] = turned + transform[:, None, :, 3]
    return points


def centre_of_mass(inertia: Floats, body_to_world: Floats) -> Floats:
    """Return the centre of mass of the bodies given, (samples, 3).

    The inertia is (B, 4, 4), or (samples, B, 4, 4) if it changes.
    """
    if inertia.ndim == 4:
        moment = np.einsum("kbij,kbj->ki", body_to_world[..., :3, :], inertia[..., 3])
        return moment / inertia[..., 3, 3].sum(1, keepdims=True)
    moment = np.einsum("kbij,bj->ki", body_to_world[..., :3, :], inertia[:, :, 3])
    return moment / inertia[:, 3, 3].sum()
