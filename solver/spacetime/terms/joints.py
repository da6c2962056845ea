"""Terms on each joint's own rotation."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Mask
from ..jacobians import OfJoints
from ..motion import rotated, times_own
from ..state import State
from .term import Term


@dataclass(frozen=True)
class JointPose(Term):
    """`metric log(targetᵀ R)`, (K, B, 3): how far each joint is from a target rotation."""

    target: Floats  # (K, B, 3, 3)
    metric: Floats  # (B, 3, 3)

    def _away(self, state: State) -> Floats:
        return rotations.log(rotations.transposed(self.target) @ state.motion.rotation)

    def residual(self, state: State) -> Floats:
        return rotated(self.metric, self._away(state))

    def jacobian(self, state: State) -> OfJoints:
        return OfJoints({0: _weighed(self.metric, rotations.log_derivative(self._away(state)))})


@dataclass(frozen=True)
class JointRate(Term):
    """`metric (stencil R − target)`, (K, B, 3): each joint's angular velocity or acceleration."""

    stencil: Floats  # (K, 3) of the timeline, scaled to the figure's time
    metric: Floats  # (B, 3, 3)
    target: Floats | float = 0.0

    def residual(self, state: State) -> Floats:
        return rotated(self.metric, joint_rate(state, self.stencil) - self.target)

    def jacobian(self, state: State) -> OfJoints:
        values = joint_rate_derivatives(state, self.stencil)
        return OfJoints({offset: _weighed(self.metric, own) for offset, own in values.items()})


def _weighed(metric: Floats, values: Floats) -> Floats:
    """Return `metric @ values` for a (B, 3, 3) metric and (K, B, 3, 3) values."""
    flipped = times_own(rotations.transposed(values), rotations.transposed(metric))
    return rotations.transposed(flipped)


@dataclass(frozen=True)
class JointSpin(Term):
    """`½ |ω|²`, (K, B, 1): the part of a unit quaternion's acceleration that is not covariant."""

    stencil: Floats  # (K, 3) of a velocity

    def residual(self, state: State) -> Floats:
        return np.sum(joint_rate(state, self.stencil) ** 2, axis=-1, keepdims=True) / 2

    def jacobian(self, state: State) -> OfJoints:
        rate, values = joint_rate(state, self.stencil), joint_rate_derivatives(state, self.stencil)
        return OfJoints({offset: rate[:, :, None] @ value for offset, value in values.items()})


def joint_rate_derivatives(state: State, stencil: Floats) -> dict[int, Floats]:
    """Return the derivatives of `joint_rate` by a turn at the previous, own and next sample.

    Each is (K, B, 3, 3), under its sample's offset.
    """
    into = -stencil[:, 0, None, None, None] * state.turn_derivatives[:-1]
    out_of = stencil[:, 2, None, None, None] * state.turn_derivatives[1:]
    return {-1: -rotations.transposed(into), 0: into - rotations.transposed(out_of), 1: out_of}


def joint_rate(state: State, stencil: Floats) -> Floats:
    """Return each joint's angular velocity or acceleration, as the stencil says, (K, B, 3)."""
    before, after = stencil[:, 0, None, None], stencil[:, 2, None, None]
    return after * state.turns[1:] - before * state.turns[:-1]


@dataclass(frozen=True)
class JointBend(Term):
    """`half_range ∓ axis · log(middleᵀ R)`, (K, B, 2): how far a hinge is inside its range."""

    middle: Floats  # (B, 3, 3)
    axis: Floats  # (B, 3) zero for a joint that is no hinge
    half_range: Floats  # (B,)

    def _away(self, state: State) -> tuple[Mask, Floats]:
        """Return which joints are hinges, and the rotation vectors of those from their middles."""
        hinges, rotation = np.any(self.axis, 1), state.motion.rotation
        turned = rotations.transposed(self.middle[hinges]) @ rotation[:, hinges]
        return hinges, rotations.log(turned)

    def residual(self, state: State) -> Floats:
        hinges, away = self._away(state)
        bend = np.zeros((len(away), len(hinges)))
        bend[:, hinges] = np.einsum("bi,kbi->kb", self.axis[hinges], away)
        return np.stack([self.half_range + bend, self.half_range - bend], axis=-1)

    def jacobian(self, state: State) -> OfJoints:
        hinges, away = self._away(state)
        by_turn = self.axis[hinges, None] @ rotations.log_derivative(away)
        values = np.zeros((len(away), len(hinges), 2, 3))
        values[:, hinges] = by_turn * [[1], [-1]]
        return OfJoints({0: values})


@dataclass(frozen=True)
class JointAngles(Term):
    """One joint's Euler angles above `lower`, then below `upper`, (K, 1, 6)."""

    body: int
    rest: Floats  # (K, 3, 3)
    order: str
    lower: Floats  # (K, 3)
    upper: Floats

    def _angles(self, state: State) -> Floats:
        turned = rotations.transposed(self.rest) @ state.motion.rotation[:, self.body]
        angles = rotations.matrix_to_euler(turned, self.order, (self.lower + self.upper) / 2)
        # Unwrapped, or a joint could slip through a limit at half a turn.
        return np.unwrap(angles, axis=0)

    def residual(self, state: State) -> Floats:
        angles = self._angles(state)
        return np.concatenate([angles - self.lower, self.upper - angles], axis=-1)[:, None]

    def jacobian(self, state: State) -> OfJoints:
        axes = euler_axes(self._angles(state), self.order)
        # The ridge keeps the rates finite in gimbal lock.
        rates = np.linalg.solve(axes @ rotations.transposed(axes) + 1e-8 * np.eye(3), axes)
        return OfJoints({0: np.concatenate([rates, -rates], axis=1)[:, None]}, self.body)


def euler_axes(angles: Floats, order: str) -> Floats:
    """Return the axes of the x, y and z angles in the turned body, as rows, (..., 3, 3)."""
    axes, inner = np.empty((*angles.shape, 3)), np.broadcast_to(np.eye(3), (*angles.shape, 3))
    for axis in map("XYZ".index, order):
        axes[..., axis, :] = inner[..., axis, :]
        inner = rotations.exp(angles[..., axis, None] * np.eye(3)[axis]) @ inner
    return axes
