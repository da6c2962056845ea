"""The Gauss-Newton system: block pentadiagonal in the poses, once the wrenches are eliminated."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..rotations import transposed
from .derivatives import cross_mass, torques_by_pose, torques_by_wrench
from .state import State

RUN = 32  # samples handled at once: small enough for the cache, and for a window to stay alive


class NormalEquations:
    """Jacobians accumulate into the public arrays; `reduce` folds them into `blocks` and `slope`."""

    def __init__(self, state: State) -> None:
        self.state = state
        guarded, bodies = state.guarded.rotation.shape[:2]
        count, size = guarded - 2, len(state.model.skeleton.coordinates)
        wrenches = 6 * state.wrenches.shape[1]
        self.blocks = np.zeros((guarded, 3, size, size))  # sample k against k, k + 1 and k + 2
        self.slope = np.zeros((guarded, size))
        self.torque_slope = np.zeros((count, size))
        self.torque_curvature = np.zeros((count, size))
        self.joint_slope = np.zeros((guarded, bodies, 3))
        self.joint_curvature = np.zeros((guarded, 3, bodies, 3, 3))
        self.body_slope = np.zeros((guarded, bodies, 6))
        self.body_curvature = np.zeros((guarded, bodies, 6, 6))
        self.mass_terms: list[tuple[Floats, Floats]] = []
        self.wrench_slope = np.zeros((count, wrenches))
        self.wrench_curvature = np.zeros((count, wrenches, wrenches))
        self.coupling = np.zeros((count, wrenches, 3 * size))

    def reduce(self) -> Iterator[None]:
        """Finish the chain rule and eliminate the wrenches, pausing after each run of samples."""
        for run in runs(len(self.slope)):
            self._fold_joints(run)
            self._fold_bodies(run)
            yield
        for run in runs(len(self.torque_slope)):
            self._fold_torques(run)
            yield

    def wrench_step(self, pose_step: Floats) -> Floats:
        """The wrenches' part of the step, given the poses' part."""
        nearby = np.concatenate([pose_step[:-2], pose_step[1:-1], pose_step[2:]], axis=1)
        pull = self.wrench_slope[..., None] + self.coupling @ nearby[..., None]
        return -(transposed(self.wrench_curvature) @ pull).reshape(self.state.wrenches.shape)

    def expected_gain(self, pose_step: Floats) -> float:
        """How much the quadratic model falls over the whole step."""
        return float(np.sum(self.wrench_slope**2) - np.sum(self.slope * pose_step)) / 2

    def _lagged(self, run: slice) -> Iterator[tuple[int, slice]]:
        for lag in range(3):
            stop = min(run.stop, len(self.slope) - lag)
            if stop > run.start:
                yield lag, slice(run.start, stop)

    def _fold_joints(self, run: slice) -> None:
        skeleton, axes = self.state.model.skeleton, self.state.own_axes
        turning = ~skeleton.slides
        rows, columns = np.nonzero(skeleton.above & skeleton.above.T & turning & turning[:, None])
        self.slope[run] += (axes[run] * self.joint_slope[run, skeleton.body]).sum(-1) * turning
        for lag, at in self._lagged(run):
            left = np.einsum(
                "kni,knij->knj", axes[at], self.joint_curvature[at, lag][:, skeleton.body]
            )
            right = axes[at.start + lag : at.stop + lag]
            self.blocks[at, lag, rows, columns] += np.einsum(
                "kpi,kpi->kp", left[:, rows], right[:, columns]
            )

    def _fold_bodies(self, run: slice) -> None:
        skeleton, twists = self.state.model.skeleton, self.state.twists[run]
        self.slope[run] += (twists * skeleton.sum_below(self.body_slope[run])).sum(-1)
        stiffness = np.einsum("knij,knj->kni", skeleton.sum_below(self.body_curvature[run]), twists)
        by_row = stiffness @ transposed(twists)
        self.blocks[run, 0] += by_row * skeleton.below + transposed(by_row) * skeleton.above
        for inertia, factors in self.mass_terms:
            for lag, at in self._lagged(run):
                mass = cross_mass(self.state, inertia, at, lag)
                self.blocks[at, lag] += factors[at, lag, None, None] * mass

    def _fold_torques(self, run: slice) -> None:
        """Afterwards the wrench arrays hold `L⁻¹`, and `L⁻¹` times the slope and the coupling."""
        count, size = self.torque_slope[run].shape
        by_pose = torques_by_pose(self.state, run).reshape(count, size, 3 * size)
        by_wrench = transposed(torques_by_wrench(self.state, run))
        slope, curvature = self.torque_slope[run, :, None], self.torque_curvature[run, :, None]
        weighted = curvature * by_pose

        hessian = self.wrench_curvature[run] + by_wrench @ (curvature * transposed(by_wrench))
        diagonal = np.einsum("kii->ki", hessian)
        diagonal += 1e-12 * diagonal + (diagonal == 0)  # an empty slot has nothing to solve for
        whiten = np.linalg.inv(np.linalg.cholesky(hessian))
        coupling = whiten @ (self.coupling[run] + by_wrench @ weighted)
        wrench_slope = whiten @ (self.wrench_slope[run, :, None] + by_wrench @ slope)
        self.wrench_curvature[run], self.coupling[run] = whiten, coupling
        self.wrench_slope[run] = wrench_slope[..., 0]

        left = transposed(np.concatenate([by_pose, coupling], axis=1))
        right = np.concatenate([weighted, -coupling], axis=1)
        slopes = (left @ np.concatenate([slope, -wrench_slope], axis=1)).reshape(count, 3, size)
        for first in range(3):
            at = slice(run.start + first, run.stop + first)
            self.slope[at] += slopes[:, first]
            row = left[:, first * size : (first + 1) * size] @ right[..., first * size :]
            self.blocks[at, : 3 - first] += row.reshape(count, size, 3 - first, size).swapaxes(1, 2)


def runs(count: int) -> Iterator[slice]:
    edges = np.linspace(0, count, max(1, round(count / RUN)) + 1).astype(int)
    return map(slice, edges[:-1].tolist(), edges[1:].tolist())
