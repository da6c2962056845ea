"""One iterate, with the kinematics and dynamics that all terms share, each computed once.

Dynamics come from forward kinematics alone. With `A` the second difference of a body's transform
`T`, the body needs the wrench `M = (A − G) J Tᵀ − Σ f xᵀ`, and a coordinate with world twist `S`
supplies `τ = ⟨S, Σ M⟩` over the bodies that it moves. This is a variational integrator, so flight
conserves momentum exactly on the samples, and an impact is one large force sample.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints
from .model import Model
from .motion import Motion, rotated, times_own, transformed
from .skeleton import Kind
from .timeline import differenced

SAMPLES_IN_CACHE = 100
# (6, 3, 4) the matrices `S` of the six unit twists
UNIT_TWISTS = np.concatenate([rotations.skew(np.eye(6)[:, :3]), np.eye(6)[:, 3:, None]], axis=-1)


@dataclass(frozen=True)
class State:
    """The unknowns of a problem: the poses, and the supports' wrenches."""

    model: Model
    guarded: Motion  # K + 2 samples
    wrenches: Floats  # (K, A, 6)

    @classmethod
    def of(cls, model: Model, motion: Motion) -> "State":
        """Return the state with these poses, in which the supports share the figure's weight."""
        guarded = model.timeline.guard(motion, model.skeleton.parents)
        return cls(model, guarded, model.supports.sharing(model.units.force))

    def stepped(self, pose_step: Floats, wrench_step: Floats) -> "State":
        """Return the state after a step of the poses, (K + 2, n), and wrenches, (K, A, 6)."""
        guarded = self.guarded.stepped(self.model.skeleton, pose_step)
        return State(self.model, guarded, self.wrenches + wrench_step)

    def under(self, gravity: Floats) -> "State":
        """Return the state under another gravity, with the kinematics that are known already."""
        other = replace(self, model=replace(self.model, gravity=gravity))
        known = vars(self).keys() & {"to_world", "to_world_transposed", "twists", "acceleration"}
        vars(other).update({name: vars(self)[name] for name in known})
        return other

    @property
    def motion(self) -> Motion:
        """Return the poses without the guard samples."""
        return self.guarded[1:-1]

    @cached_property
    def to_world(self) -> Floats:
        """Return each body's transform to the world, (K + 2, B, 4, 4)."""
        return self.guarded.to_world(self.model.skeleton.parents)

    @cached_property
    def to_world_transposed(self) -> Floats:
        """Return a transposed copy, as a batched product with a view is three times slower."""
        return rotations.transposed(self.to_world).copy()

    def points(self, samples: Ints, bodies: Ints, local: Floats) -> Floats:
        """Return the world positions of points that are fixed in bodies."""
        return transformed(self.to_world[samples + 1, bodies], local)

    @cached_property
    def own_axes(self) -> Floats:
        """Return each coordinate's axis in its own body, (K + 2, n, 3)."""
        skeleton = self.model.skeleton
        axes = np.tile(skeleton.axes, (len(self.guarded), 1, 1))
        in_parent = skeleton.kind != Kind.INNER
        to_own = rotations.transposed(self.guarded.rotation[:, skeleton.body[in_parent]])
        axes[:, in_parent] = rotated(to_own, skeleton.axes[in_parent])
        return axes

    @cached_property
    def twists(self) -> Floats:
        """Return the world twist that a unit speed of each coordinate gives, (K + 2, n, 6).

        A twist is an angular velocity, then the velocity at the world's origin.
        """
        skeleton = self.model.skeleton
        twists = np.empty((*self.own_axes.shape[:2], 6))
        for first in range(0, len(twists), SAMPLES_IN_CACHE):
            run = slice(first, first + SAMPLES_IN_CACHE)
            to_world = self.to_world[run].take(skeleton.body, axis=1)
            twists[run, :, :3] = axes = rotated(to_world, self.own_axes[run])
            twists[run, :, 3:] = rotations.cross(to_world[..., :3, 3], axes)
        twists[:, skeleton.slides, 3:] = twists[:, skeleton.slides, :3]
        twists[:, skeleton.slides, :3] = 0
        return twists

    @cached_property
    def twist_matrices(self) -> Floats:
        """Return each twist as the `S` that changes a transform `T` by `S T`, (K + 2, n, 3, 4)."""
        return as_matrix(self.twists)

    @cached_property
    def turns(self) -> Floats:
        """Return each joint's rotation vector between guarded samples, (K + 1, B, 3)."""
        rotation = self.guarded.rotation
        return rotations.log(rotations.transposed(rotation[:-1]) @ rotation[1:])

    @cached_property
    def turn_derivatives(self) -> Floats:
        """Return the derivatives of `turns` by a turn at the later sample, (K + 1, B, 3, 3).

        Those by a turn at the earlier sample are minus the transposes.
        """
        return rotations.log_derivative(self.turns)

    @cached_property
    def acceleration(self) -> Floats:
        """Return the matrices that take a homogeneous body point to its acceleration.

        The shape is (K, B, 3, 4).
        """
        return differenced(self.model.timeline.acceleration_stencil, self.to_world[..., :3, :])

    @cached_property
    def support_forces(self) -> Floats:
        """Return each support's force in the world, (K, A, 3) newtons."""
        return rotated(self.model.supports.frame, self.wrenches[..., :3])

    @cached_property
    def support_points(self) -> Floats:
        """Return where each support acts in the world, (K, A, 3)."""
        supports = self.model.supports
        return self.points(np.arange(len(supports.body))[:, None], supports.body, supports.point)

    @cached_property
    def body_loads(self) -> tuple[Floats, Floats]:
        """Return the wrench `M` that each body needs, and the supports' couples on it.

        The shapes are (K, B, 3, 4) and (K, B, 3).
        """
        supports = self.model.supports
        felt = self.acceleration.copy()
        gravity = self.model.gravity
        felt[..., 3] -= gravity if gravity.ndim == 3 else gravity[..., None, :]
        inertia = self.model.laden_inertia
        needed = times_own(felt, inertia) if inertia.ndim == 3 else felt @ inertia
        needed = needed @ self.to_world_transposed[1:-1]
        moments = rotated(supports.frame, self.wrenches[..., 3:] * supports.arms)
        points = np.concatenate([self.support_points, np.ones((*supports.body.shape, 1))], axis=-1)
        owner = (supports.body[:, None] == np.arange(needed.shape[1])[:, None]).astype(float)
        applied = self.support_forces[..., None] * points[..., None, :]
        needed -= (owner @ applied.reshape(*supports.body.shape, 12)).reshape(needed.shape)
        return needed, owner @ moments

    def loads(self, samples: slice) -> tuple[Floats, Floats]:
        """Return the wrench `Σ M` that each coordinate bears, and the supports' couples below it.

        The shapes are (samples, n, 3, 4) and (samples, n, 3).
        """
        (needed, couples), sum_below = self.body_loads, self.model.skeleton.sum_below
        return sum_below(needed[samples]), sum_below(couples[samples])

    @cached_property
    def torques(self) -> Floats:
        """Return the generalised forces, (K, n). On a floating root they are the residual force."""
        needed, couples = self.body_loads
        wrench = as_wrench(needed)
        wrench[..., :3] -= couples
        return np.einsum("kij,kij->ki", self.twists[1:-1], self.model.skeleton.sum_below(wrench))


def axial(matrix: Floats) -> Floats:
    """Return the vector `t` with `ω · t = ⟨skew(ω), matrix⟩`."""
    return matrix[..., (2, 0, 1), (1, 2, 0)] - matrix[..., (1, 2, 0), (2, 0, 1)]


def as_matrix(twist: Floats) -> Floats:
    """Return the 3×4 matrix `S` of a twist."""
    return (twist.reshape(-1, 6) @ UNIT_TWISTS.reshape(6, 12)).reshape(*twist.shape[:-1], 3, 4)


def as_wrench(matrix: Floats) -> Floats:
    """Return the six numbers `w` of a 3×4 matrix with `twist · w = ⟨S, matrix⟩`."""
    return (matrix.reshape(-1, 12) @ UNIT_TWISTS.reshape(6, 12).T).reshape(*matrix.shape[:-2], 6)
