"""Rows that reach further than the band holds, such as the rate of a torque.

They are few, so the Woodbury identity adds them exactly, at one more right-hand side each.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..rotations import transposed
from .jacobians import OfCoordinates
from .linear.normal_equations import NormalEquations
from .linear.unknowns import Unknowns
from .model import Model
from .pauses import Pausing
from .state import State

MOST_ENTRIES = 2e7
MOST_ROWS = 2000


def most_rows(model: Model) -> int:
    """Return how many wide rows a problem on this model has memory for."""
    unknowns = len(model.timeline) * len(model.skeleton.coordinates)
    return min(int(MOST_ENTRIES / unknowns), MOST_ROWS)


@dataclass(frozen=True)
class OfManySamples:
    """The Jacobian of a (rows, m) residual, as the sum of its parts. A sample may come twice."""

    parts: tuple[OfCoordinates, ...]

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        assert isinstance(system, WideEquations)
        system.wide.append((self, gradient, curvature))


class WideEquations(NormalEquations):
    """The normal equations with wide rows. If there are none, these are the plain ones."""

    def __init__(self, state: State, spent: NormalEquations | None = None) -> None:
        super().__init__(state, spent)
        self.wide: list[tuple[OfManySamples, Floats, Floats]] = []
        self._rows: tuple[Floats, Floats] | None = None
        # The wide rows' share of the gradient by the whitened wrenches, at the last step.
        self._pull: Floats = np.zeros(self.wrench_gradient.shape)

    def pose_step(self, unknowns: Unknowns, damping: Floats) -> Pausing[Floats]:
        """Return the poses' part of the step, (K + 2, n). Call it after `reduce`."""
        if not self.wide:
            return (yield from unknowns.step(self, damping))
        if self._rows is None:  # a retry with more damping must not add the gradients again
            self._rows = self._folded()
        by_pose, by_wrench = self._rows
        gradients = np.concatenate([self.gradient[None], by_pose])
        steps = yield from unknowns.step(self, damping, np.moveaxis(gradients, 0, -1))
        steps = steps.reshape(-1, len(gradients))
        by_pose, by_wrench = (rows.reshape(len(rows), -1) for rows in (by_pose, by_wrench))
        moved = by_pose @ steps
        capacitance = np.eye(len(moved)) - moved[:, 1:] + by_wrench @ by_wrench.T
        pulls = np.linalg.solve(capacitance, moved[:, 0] - by_wrench @ self.wrench_gradient.ravel())
        self._pull = (pulls @ by_wrench).reshape(self.wrench_gradient.shape)
        return (steps[:, 0] + steps[:, 1:] @ pulls).reshape(self.gradient.shape)

    def wrench_step(self, pose_step: Floats) -> Floats:
        step = super().wrench_step(pose_step)
        if not self.wide:
            return step
        pulled = transposed(self.wrench_curvature) @ self._pull[..., None]
        return step - pulled.reshape(step.shape)

    def expected_gain(self, pose_step: Floats) -> float:
        return (
            super().expected_gain(pose_step) + float(np.sum(self.wrench_gradient * self._pull)) / 2
        )

    def _folded(self) -> tuple[Floats, Floats]:
        """Add the rows' gradients, and return the rows times the roots of their curvatures."""
        poses, wrenches = [], []
        for jacobian, gradient, curvature in self.wide:
            by_pose = np.zeros((*gradient.shape, *self.gradient.shape))
            by_wrench = np.zeros((*gradient.shape, *self.wrench_gradient.shape))
            rows = np.arange(len(gradient))
            for part in jacobian.parts:
                values = part.values
                if part.by_wrench is not None:  # the wrenches follow the poses, once eliminated
                    whitened = part.by_wrench @ transposed(self.wrench_curvature[part.samples])
                    by_wrench[rows, :, part.samples] += whitened
                    values = values - (whitened @ self.coupling[part.samples]).reshape(values.shape)
                for offset in range(3):
                    by_pose[rows, :, part.samples + offset] += values[:, :, offset]
            self.gradient += np.tensordot(gradient, by_pose, 2)
            self.wrench_gradient += np.tensordot(gradient, by_wrench, 2)
            roots = np.sqrt(curvature).reshape(-1, 1, 1)
            poses.append(roots * by_pose.reshape(len(roots), *self.gradient.shape))
            wrenches.append(roots * by_wrench.reshape(len(roots), *self.wrench_gradient.shape))
        return np.concatenate(poses), np.concatenate(wrenches)
