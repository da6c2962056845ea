"""Rows that reach further than the band holds, such as the rate of a torque.

They are few, so the Woodbury identity adds them exactly, at one more right-hand side each.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..rotations import transposed
from .jacobians import OfCoordinates
from .linear.normal_equations import NormalEquations
from .linear.unknowns import Unknowns
from .model import Model
from .state import State

MOST_ENTRIES = 2e7
MOST_ROWS = 2000


def most_rows(model: Model) -> int:
    unknowns = len(model.timeline) * len(model.skeleton.coordinates)
    return min(int(MOST_ENTRIES / unknowns), MOST_ROWS)


@dataclass(frozen=True)
class OfManySamples:
    """Residual (rows, m), whose Jacobian is the sum of these. A sample may come twice."""

    parts: tuple[OfCoordinates, ...]

    def accumulate(self, system: NormalEquations, slope: Floats, curvature: Floats) -> None:
        assert isinstance(system, WideEquations)
        system.wide.append((self, slope, curvature))


class WideEquations(NormalEquations):
    """With no wide row, these are the plain normal equations."""

    def __init__(self, state: State, spent: NormalEquations | None = None) -> None:
        super().__init__(state, spent)
        self.wide: list[tuple[OfManySamples, Floats, Floats]] = []
        self._rows: tuple[Floats, Floats] | None = None
        # Of the wide rows on the whitened wrenches.
        self._pull: Floats = np.zeros(self.wrench_slope.shape)

    def pose_step(self, unknowns: Unknowns, damping: Floats) -> Generator[None, None, Floats]:
        """Call after `reduce`."""
        if not self.wide:
            return (yield from unknowns.step(self, damping))
        by_pose, by_wrench = self._rows = self._rows or self._folded()
        slopes = np.concatenate([self.slope[None], by_pose])
        steps = yield from unknowns.step(self, damping, np.moveaxis(slopes, 0, -1))
        steps = steps.reshape(-1, len(slopes))
        by_pose, by_wrench = (rows.reshape(len(rows), -1) for rows in (by_pose, by_wrench))
        moved = by_pose @ steps
        capacitance = np.eye(len(moved)) - moved[:, 1:] + by_wrench @ by_wrench.T
        pulls = np.linalg.solve(capacitance, moved[:, 0] - by_wrench @ self.wrench_slope.ravel())
        self._pull = (pulls @ by_wrench).reshape(self.wrench_slope.shape)
        return (steps[:, 0] + steps[:, 1:] @ pulls).reshape(self.slope.shape)

    def wrench_step(self, pose_step: Floats) -> Floats:
        step = super().wrench_step(pose_step)
        if not self.wide:
            return step
        pulled = transposed(self.wrench_curvature) @ self._pull[..., None]
        return step - pulled.reshape(step.shape)

    def expected_gain(self, pose_step: Floats) -> float:
        return super().expected_gain(pose_step) + float(np.sum(self.wrench_slope * self._pull)) / 2

    def _folded(self) -> tuple[Floats, Floats]:
        """Adds the rows' slopes, and returns the rows times the roots of their curvatures."""
        poses, wrenches = [], []
        for jacobian, slope, curvature in self.wide:
            by_pose = np.zeros((*slope.shape, *self.slope.shape))
            by_wrench = np.zeros((*slope.shape, *self.wrench_slope.shape))
            rows = np.arange(len(slope))
            for part in jacobian.parts:
                values = part.values
                if part.by_wrench is not None:  # the wrenches follow the poses, once eliminated
                    whitened = part.by_wrench @ transposed(self.wrench_curvature[part.samples])
                    by_wrench[rows, :, part.samples] += whitened
                    values = values - (whitened @ self.coupling[part.samples]).reshape(values.shape)
                for offset in range(3):
                    by_pose[rows, :, part.samples + offset] += values[:, :, offset]
            self.slope += np.tensordot(slope, by_pose, 2)
            self.wrench_slope += np.tensordot(slope, by_wrench, 2)
            roots = np.sqrt(curvature).reshape(-1, 1, 1)
            poses.append(roots * by_pose.reshape(len(roots), *self.slope.shape))
            wrenches.append(roots * by_wrench.reshape(len(roots), *self.wrench_slope.shape))
        return np.concatenate(poses), np.concatenate(wrenches)
