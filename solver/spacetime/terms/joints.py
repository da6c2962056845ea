"""Terms on each joint's own rotation."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats
from ..jacobians import OfJoints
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
        return (self.metric @ self._away(state)[..., None])[..., 0]

    def jacobian(self, state: State) -> OfJoints:
        return OfJoints({0: self.metric @ rotations.log_derivative(self._away(state))})


@dataclass(frozen=True)
class JointRate(Term):
    """`metric (stencil R − target)`, (K, B, 3): each joint's angular velocity or acceleration."""

    stencil: Floats  # (K, 3) of the timeline, scaled to the figure's time
    metric: Floats  # (B, 3, 3)
    target: Floats | float = 0.0

    def residual(self, state: State) -> Floats:
        return (self.metric @ (joint_rate(state, self.stencil) - self.target)[..., None])[..., 0]

    def jacobian(self, state: State) -> OfJoints:
        before, after = -self.stencil[:, 0, None, None, None], self.stencil[:, 2, None, None, None]
        into, out_of = before * state.turn_derivatives[:-1], after * state.turn_derivatives[1:]
        own = into - rotations.transposed(out_of)
        values = {-1: -rotations.transposed(into), 0: own, 1: out_of}
        return OfJoints({offset: self.metric @ value for offset, value in values.items()})


def joint_rate(state: State, stencil: Floats) -> Floats:
    before, after = stencil[:, 0, None, None], stencil[:, 2, None, None]
    return after * state.turns[1:] - before * state.turns[:-1]


@dataclass(frozen=True)
class JointBend(Term):
    """`axis · log(limitᵀ R)`, (K, B, 1): how far a hinge is on the good side of its limit."""

    limit: Floats  # (B, 3, 3)
    axis: Floats  # (B, 3)

    def _away(self, state: State) -> Floats:
        return rotations.log(rotations.transposed(self.limit) @ state.motion.rotation)

    def residual(self, state: State) -> Floats:
        return np.sum(self.axis * self._away(state), axis=-1, keepdims=True)

    def jacobian(self, state: State) -> OfJoints:
        return OfJoints({0: self.axis[:, None] @ rotations.log_derivative(self._away(state))})
