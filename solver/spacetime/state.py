"""One iterate, with the kinematics and dynamics that all terms share, each computed once.

Dynamics come from forward kinematics alone. With `A` the second difference of a body's transform
`T`, the body needs the wrench `M = (A − G) J Tᵀ − Σ f xᵀ`, and a coordinate with world twist `S`
supplies `τ = ⟨S, Σ M⟩` over the bodies that it moves. This is a variational integrator, so flight
conserves momentum exactly on the samples, and an impact is one large force sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints
from .model import Model
from .motion import Motion, rotated, transformed
from .skeleton import Kind
from .timeline import differenced

# (6, 3, 4) the matrices `S` of the six unit twists
UNIT_TWISTS = np.concatenate([rotations.skew(np.eye(6)[:, :3]), np.eye(6)[:, 3:, None]], axis=-1)


@dataclass(frozen=True)
class State:
    model: Model
    guarded: Motion  # K + 2 samples
    wrenches: Floats  # (K, A, 6)

    @classmethod
    def of(cls, model: Model, motion: Motion) -> "State":
        guarded = model.timeline.guard(motion, model.skeleton.parents)
        return cls(model, guarded, model.supports.sharing(model.units.force))

    def stepped(self, pose_step: Floats, wrench_step: Floats) -> "State":
        guarded = self.guarded.stepped(self.model.skeleton, pose_step)
        return State(self.model, guarded, self.wrenches + wrench_step)

    def prepare(self) -> Iterator[None]:
        """Computes what nearly every problem needs, with pauses, as on a long clip it is slow."""
        for name in ("to_world", "twists", "acceleration", "torques"):
            yield
            getattr(self, name)

    @property
    def motion(self) -> Motion:
        return self.guarded[1:-1]

    @cached_property
    def to_world(self) -> Floats:
        """(K + 2, B, 4, 4)."""
        return self.guarded.to_world(self.model.skeleton.parents)

    @cached_property
    def to_world_transposed(self) -> Floats:
        """A copy, because a batched product with a transposed view is three times slower."""
        return rotations.transposed(self.to_world).copy()

    def points(self, samples: Ints, bodies: Ints, local: Floats) -> Floats:
        """World positions of points fixed in bodies."""
        return transformed(self.to_world[samples + 1, bodies], local)

    @cached_property
    def own_axes(self) -> Floats:
        """(K + 2, n, 3) each coordinate's axis, in its own body."""
        skeleton = self.model.skeleton
        axes = np.tile(skeleton.axes, (len(self.guarded), 1, 1))
        in_parent = skeleton.kind != Kind.INNER
        to_own = rotations.transposed(self.guarded.rotation[:, skeleton.body[in_parent]])
        axes[:, in_parent] = rotated(to_own, skeleton.axes[in_parent])
        return axes

    @cached_property
    def twists(self) -> Floats:
        """(K + 2, n, 6) angular velocity, then velocity at the world's origin, per unit speed."""
        skeleton = self.model.skeleton
        axes = rotated(self.to_world.take(skeleton.body, axis=1), self.own_axes)
        moments = rotations.cross(self.to_world[..., :3, 3][:, skeleton.body], axes)
        twists = np.concatenate([axes, moments], axis=-1)
        twists[:, skeleton.slides, :3] = 0
        twists[:, skeleton.slides, 3:] = axes[:, skeleton.slides]
        return twists

    @cached_property
    def twist_matrices(self) -> Floats:
        """(K + 2, n, 3, 4) `S`, such that a body's transform changes by `S T`."""
        return as_matrix(self.twists)

    @cached_property
    def turns(self) -> Floats:
        """(K + 1, B, 3) each joint's rotation from one guarded sample to the next."""
        rotation = self.guarded.rotation
        return rotations.log(rotations.transposed(rotation[:-1]) @ rotation[1:])

    @cached_property
    def turn_derivatives(self) -> Floats:
        """Of `turns`, by a turn of the later sample. By the earlier, minus the transpose."""
        return rotations.log_derivative(self.turns)

    @cached_property
    def acceleration(self) -> Floats:
        """(K, B, 3, 4): times a homogeneous body point, that point's acceleration."""
        return differenced(self.model.timeline.acceleration_stencil, self.to_world[..., :3, :])

    @cached_property
    def support_forces(self) -> Floats:
        """(K, A, 3) newtons, in the world."""
        return rotated(self.model.supports.frame, self.wrenches[..., :3])

    @cached_property
    def support_points(self) -> Floats:
        """(K, A, 3) in the world."""
        supports = self.model.supports
        return self.points(np.arange(len(supports.body))[:, None], supports.body, supports.point)

    @cached_property
    def _body_loads(self) -> tuple[Floats, Floats]:
        """What each body needs: (K, B, 3, 4) `M`, and (K, B, 3) the supports' couples."""
        skeleton, supports = self.model.skeleton, self.model.supports
        felt = self.acceleration.copy()
        gravity = self.model.gravity
        felt[..., 3] -= gravity if gravity.ndim == 3 else gravity[..., None, :]
        needed = felt @ skeleton.inertia @ self.to_world_transposed[1:-1]
        moments = rotated(supports.frame, self.wrenches[..., 3:] * supports.arms)
        points = np.concatenate([self.support_points, np.ones((*supports.body.shape, 1))], axis=-1)
        owner = (supports.body[:, None] == np.arange(needed.shape[1])[:, None]).astype(float)
        applied = self.support_forces[..., None] * points[..., None, :]
        needed -= (owner @ applied.reshape(*supports.body.shape, 12)).reshape(needed.shape)
        return needed, owner @ moments

    def loads(self, samples: slice) -> tuple[Floats, Floats]:
        """What each coordinate bears: (samples, n, 3, 4) `Σ M`, and the supports' couples."""
        (needed, couples), sum_below = self._body_loads, self.model.skeleton.sum_below
        return sum_below(needed[samples]), sum_below(couples[samples])

    @cached_property
    def torques(self) -> Floats:
        """(K, n) generalised forces. On a floating root they are the leftover force."""
        needed, couples = self._body_loads
        wrench = as_wrench(needed)
        wrench[..., :3] -= couples
        return np.einsum("kij,kij->ki", self.twists[1:-1], self.model.skeleton.sum_below(wrench))


def axial(matrix: Floats) -> Floats:
    """The vector `t` with `ω · t = ⟨skew(ω), matrix⟩`."""
    return matrix[..., (2, 0, 1), (1, 2, 0)] - matrix[..., (1, 2, 0), (2, 0, 1)]


def as_matrix(twist: Floats) -> Floats:
    """The 3×4 matrix `S` of a twist."""
    return (twist.reshape(-1, 6) @ UNIT_TWISTS.reshape(6, 12)).reshape(*twist.shape[:-1], 3, 4)


def as_wrench(matrix: Floats) -> Floats:
    """The six numbers `w` of a 3×4 matrix with `twist · w = ⟨S, matrix⟩`."""
    return (matrix.reshape(-1, 12) @ UNIT_TWISTS.reshape(6, 12).T).reshape(*matrix.shape[:-2], 6)
