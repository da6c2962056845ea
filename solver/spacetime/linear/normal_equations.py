"""The Gauss-Newton system: block pentadiagonal in the poses, once the wrenches are eliminated."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...arrays import Floats, Ints, Mask
from ...rotations import transposed
from ..derivatives import cross_inertia, in_coordinates, torques_by_pose, torques_by_wrench
from ..state import State

RUN_ENTRIES = 64_000  # of one block of each sample in a run: few enough to stay in the cache
LONGEST_RUN = 256


class Rows(NamedTuple):
    """Of a residual that is folded in with the torques, as `OfCoordinates` describes it."""

    samples: Ints
    by_pose: Floats
    by_wrench: Floats | None
    slope: Floats
    curvature: Floats


class NormalEquations:
    """Jacobians accumulate into the public arrays; `reduce` folds them into `blocks` and `slope`.

    The large arrays of a `spent` system of the same model are used again: fresh memory is slow.
    """

    def __init__(self, state: State, spent: "NormalEquations | None" = None) -> None:
        self.state = state
        guarded, bodies = state.guarded.rotation.shape[:2]
        count, size = guarded - 2, len(state.model.skeleton.coordinates)
        wrenches = 6 * state.wrenches.shape[1]
        self.slope = np.zeros((guarded, size))
        self.torque_slope = np.zeros((count, size))
        self.torque_curvature = np.zeros((count, size))
        self.joint_slope = np.zeros((guarded, bodies, 3))
        self.joint_curvature = np.zeros((guarded, 3, bodies, 3, 3))
        self.body_slope = np.zeros((guarded, bodies, 6))
        self.body_curvature = np.zeros((guarded, bodies, 6, 6))
        self.mass_terms: list[tuple[Floats, Floats]] = []
        self.rows: list[Rows] = []
        self.wrench_slope = np.zeros((count, wrenches))
        self.wrench_curvature = np.zeros((count, wrenches, wrenches))
        # Only `reduce` writes these two. Blocks hold sample k against k, k + 1 and k + 2.
        self.blocks: Floats = spent.blocks if spent else np.zeros((guarded, 3, size, size))
        self.coupling: Floats = spent.coupling if spent else np.zeros((count, wrenches, 3 * size))
        self._buffers: dict[str, Floats] = spent._buffers if spent else {}

    def reduce(self, moving: Mask | None = None) -> Iterator[None]:
        """Finish the chain rule and eliminate the wrenches, pausing after each run of samples.

        Blocks and slopes may be left unfinished at guarded samples that are not `moving`.
        """
        count, size = self.torque_slope.shape
        for run in runs(count, size):
            posed = moving is None or bool(moving[run.start : run.stop + 2].any())
            if posed:
                # A torque reaches two guarded samples on, so their blocks must be there first.
                ahead = slice(run.start + 2 * bool(run.start), run.stop + 2)
                self._fold_bodies(ahead)
                self._fold_joints(ahead)
            self._fold_torques(run, posed)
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

    def _buffer(self, name: str, *shape: int) -> Floats:
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size + size // 4)
        return self._buffers[name][:size].reshape(shape)

    def _fold_bodies(self, run: slice) -> None:
        state = self.state
        wrenches = state.model.skeleton.sum_below(self.body_slope[run])
        self.slope[run] += np.einsum("kni,kni->kn", state.twists[run], wrenches)
        for lag, at in self._lagged(run):
            forms = [] if lag else [self.body_curvature[at]]
            for inertia, factors in self.mass_terms:
                forms.append(
                    cross_inertia(state, factors[at, lag, None, None, None] * inertia, at, lag)
                )
            if forms:
                in_coordinates(state, sum(forms[1:], forms[0]), at, lag, self.blocks[at, lag])
            else:
                self.blocks[at, lag] = 0

    def _fold_joints(self, run: slice) -> None:
        skeleton, axes = self.state.model.skeleton, self.state.own_axes
        slopes = np.einsum("kni,kni->kn", axes[run], self.joint_slope[run, skeleton.body])
        self.slope[run] += slopes * ~skeleton.slides
        for bodies, turns in skeleton.turning_joints:
            by_body = axes[run.start : run.stop + 2, turns]
            by_column = transposed(by_body).copy()
            for lag, at in self._lagged(run):
                count = at.stop - at.start
                self.blocks[at, lag, turns[:, :, None], turns[:, None]] += (
                    by_body[:count]
                    @ self.joint_curvature[at, lag, bodies]
                    @ by_column[lag:][:count]
                )

    def _gathered(self, run: slice, posed: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """The run's torques, then its other rows: by pose, by wrench, slope and curvature."""
        count, size = self.torque_slope[run].shape
        picks = [
            (rows, np.flatnonzero((rows.samples >= run.start) & (rows.samples < run.stop)))
            for rows in self.rows
        ]
        picks = [(rows, picked) for rows, picked in picks if len(picked)]
        height = size + sum(rows.slope.shape[1] for rows, _ in picks)
        by_pose = self._buffer("by_pose", 3, count, height, size).transpose(1, 2, 0, 3)
        by_wrench = np.zeros((count, height, self.wrench_slope.shape[1]))
        slope, curvature = np.zeros((2, count, height))
        slope[:, :size], curvature[:, :size] = self.torque_slope[run], self.torque_curvature[run]
        by_wrench[:, :size] = torques_by_wrench(self.state, run)
        if posed:
            torques_by_pose(self.state, run, by_pose[:, :size])
        by_pose[:, size:], first = 0, size
        for rows, picked in picks:
            place = rows.samples[picked] - run.start, slice(first, first + rows.slope.shape[1])
            by_pose[place], first = rows.by_pose[picked], place[1].stop
            slope[place], curvature[place] = rows.slope[picked], rows.curvature[picked]
            if rows.by_wrench is not None:
                by_wrench[place] = rows.by_wrench[picked]
        return by_pose.transpose(2, 0, 1, 3), by_wrench, slope[..., None], curvature[..., None]

    def _fold_torques(self, run: slice, posed: bool) -> None:
        """Afterwards the wrench arrays hold `L⁻¹`, and `L⁻¹` times the slope and the coupling."""
        by_pose, by_wrench, slope, curvature = self._gathered(run, posed)
        _, count, _, size = by_pose.shape
        hessian = self.wrench_curvature[run] + transposed(by_wrench) @ (curvature * by_wrench)
        diagonal = np.einsum("kii->ki", hessian)
        diagonal += 1e-12 * diagonal + (diagonal == 0)  # an empty slot has nothing to solve for
        self.wrench_curvature[run] = whiten = _inverse_root(hessian)
        wrench_slope = whiten @ (self.wrench_slope[run, :, None] + transposed(by_wrench) @ slope)
        self.wrench_slope[run] = wrench_slope[..., 0]
        if not posed:
            return

        # Each row, less what the wrenches can make up for. The last slots may all be empty.
        used = np.flatnonzero(by_wrench.any((0, 1))).max(initial=-1) + 1
        whitened = by_wrench[..., :used] @ transposed(whiten[:, :used, :used])
        self.coupling[run, used:] = 0
        coupling = self.coupling[run, :used].reshape(count, used, 3, size).transpose(2, 0, 1, 3)
        relieved = self._buffer("relieved", *by_pose.shape)
        if used:
            np.matmul(transposed(curvature * whitened), by_pose, out=coupling)
            np.subtract(by_pose, np.matmul(whitened, coupling, out=relieved), out=relieved)
        np.multiply(relieved if used else by_pose, curvature, out=relieved)
        slopes = transposed(slope - curvature * (whitened @ wrench_slope[:, :used])) @ by_pose
        product = self._buffer("product", count, size, size)
        for first in range(3):
            at = slice(run.start + first, run.stop + first)
            self.slope[at] += slopes[first, :, 0]
            for later in range(first, 3):
                np.matmul(transposed(by_pose[first]), relieved[later], out=product)
                self.blocks[at, later - first] += product


def _inverse_root(matrices: Floats) -> Floats:
    """`L⁻¹` of each `L Lᵀ`. numpy would invert `L` as if it were full, at four times the cost."""
    roots = np.linalg.cholesky(matrices)
    for root in transposed(roots) if roots.size else ():
        dtrtri(root, overwrite_c=1)
    return roots


def runs(count: int, size: int = 45) -> Iterator[slice]:
    """Of samples that have this many coordinates each."""
    length = min(max(RUN_ENTRIES // max(size, 1) ** 2, 4), LONGEST_RUN)
    parts = max(1, round(count / length))
    return (slice(count * part // parts, count * (part + 1) // parts) for part in range(parts))
