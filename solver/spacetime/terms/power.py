"""The rate at which joints do work."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats
from ..derivatives import torques_by_pose, torques_by_wrench
from ..jacobians import OfCoordinates
from ..state import State
from ..timeline import differenced
from .joints import joint_rate, joint_rate_derivatives
from .term import Term


@dataclass(frozen=True)
class Power(Term):
    """`Σ scale τ q̇` over each joint's coordinates, (K, B)."""

    scale: Floats  # (n,)
    axes: Floats  # (K, n, 3) of the turning coordinates, in their bodies

    def _speeds(self, state: State) -> Floats:
        """Return the speed of each coordinate, (K, n)."""
        skeleton, stencil = state.model.skeleton, state.model.timeline.velocity_stencil
        turning = np.sum(self.axes * joint_rate(state, stencil)[:, skeleton.body], axis=-1)
        moving = differenced(stencil, state.guarded.translation)[:, skeleton.body]
        return np.where(skeleton.slides, np.sum(skeleton.axes * moving, axis=-1), turning)

    def _sums(self, state: State) -> Floats:
        """Return the matrix that scales the coordinates and sums them by joint, (B, n)."""
        skeleton = state.model.skeleton
        return (skeleton.body == np.arange(len(skeleton.parents))[:, None]) * self.scale

    def residual(self, state: State) -> Floats:
        return (state.torques * self._speeds(state)) @ self._sums(state).T

    def jacobian(self, state: State) -> OfCoordinates:
        skeleton, stencil = state.model.skeleton, state.model.timeline.velocity_stencil
        count, size = state.torques.shape
        by_torque = self._sums(state) * self._speeds(state)[:, None]
        by_pose = torques_by_pose(state, slice(0, count)).reshape(count, size, -1)
        values = (by_torque @ by_pose).reshape(count, -1, 3, size)
        same_joint, slides = skeleton.above & skeleton.above.T, skeleton.slides
        for offset, derivative in joint_rate_derivatives(state, stencil).items():
            rows = np.einsum("kni,knij->knj", self.axes, derivative[:, skeleton.body])
            turning = rows @ rotations.transposed(state.own_axes[1 + offset :][:count])
            moving = stencil[:, 1 + offset, None, None] * (skeleton.axes @ skeleton.axes.T)
            speeds = turning * np.outer(~slides, ~slides) + moving * np.outer(slides, slides)
            values[:, :, 1 + offset] += (self._sums(state) * state.torques[:, None]) @ (
                speeds * same_joint
            )
        return OfCoordinates(
            np.arange(count), values, by_torque @ torques_by_wrench(state, slice(0, count))
        )
