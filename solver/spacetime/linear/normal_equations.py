"""The Gauss-Newton system: block pentadiagonal in the poses, once the wrenches are eliminated."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...arrays import Floats, Ints, Mask
from ...rotations import transposed
from ..derivatives import cross_inertia, in_coordinates, torques_by_pose, torques_by_wrench
from ..motion import times_own
from ..state import State
from . import block_cholesky

RUN_ENTRIES = 64_000  # of one block of each sample in a run: few enough to stay in the cache
SHORTEST_RUN, LONGEST_RUN = 4, 256


class Rows(NamedTuple):
    """Rows of a residual that are folded in with the torques. See `OfCoordinates` for shapes."""

    samples: Ints
    by_pose: Floats
    by_wrench: Floats | None
    gradient: Floats
    curvature: Floats


class NormalEquations:
    """Jacobians add to the public arrays, and `reduce` folds those into `blocks` and `gradient`.

    The large arrays of a `spent` system of the same model are used again: fresh memory is slow.
    """

    def __init__(self, state: State, spent: "NormalEquations | None" = None) -> None:
        self.state = state
        guarded, bodies = state.guarded.rotation.shape[:2]
        count, size = guarded - 2, len(state.model.skeleton.coordinates)
        wrenches = 6 * state.wrenches.shape[1]
        self.gradient = np.zeros((guarded, size))
        self.torque_gradient = np.zeros((count, size))
        self.torque_curvature = np.zeros((count, size))
        self.joint_gradient = np.zeros((guarded, bodies, 3))
        self.joint_curvature = np.zeros((guarded, 3, bodies, 3, 3))
        self.body_gradient = np.zeros((guarded, bodies, 6))
        self.body_curvature = np.zeros((guarded, bodies, 6, 6))
        self._mass_terms: list[tuple[Floats, Floats]] = []
        self.rows: list[Rows] = []
        self.wrench_gradient = np.zeros((count, wrenches))
        self.wrench_curvature = np.zeros((count, wrenches, wrenches))
        # Only `reduce` writes these two. Blocks hold sample k against k, k + 1 and k + 2.
        self.blocks: Floats = spent.blocks if spent else np.zeros((guarded, 3, size, size))
        self.coupling: Floats = spent.coupling if spent else np.zeros((count, wrenches, 3 * size))
        self._buffers: dict[str, Floats] = spent._buffers if spent else {}

    def add_mass_term(self, inertia: Floats, factors: Floats) -> None:
        """Add the curvature of a (B, 4, 4) inertia, with (K + 2, 3) factors by sample and lag."""
        for known, total in self._mass_terms:
            if np.array_equal(known, inertia):  # folding is the costly part, so they share it
                total += factors
                return
        self._mass_terms.append((inertia, factors))

    def runs(self, moving: Mask | None = None) -> Iterator[slice]:
        """Split the samples into the runs that `reduce` takes.

        Those before and after the guarded samples that are `moving` get runs of their own.
        """
        count, size = self.torque_gradient.shape
        edges = {0, count}
        if moving is not None and moving.any():
            first, last = np.flatnonzero(moving)[[0, -1]].tolist()
            edges |= {
                edge for edge in (first - 2, last + 1) if SHORTEST_RUN < edge < count - SHORTEST_RUN
            }
        for start, stop in pairwise(sorted(edges)):
            for run in runs(stop - start, size):
                yield slice(start + run.start, start + run.stop)

    def reduce(self, run: slice, moving: Mask | None = None) -> None:
        """Finish the chain rule and eliminate the wrenches. Call it on each of `runs`, in order.

        Blocks and gradients may be left unfinished at guarded samples that are not `moving`.
        Raises `LinAlgError` if the wrenches' own block is not positive definite.
        """
        posed = moving is None or bool(moving[run.start : run.stop + 2].any())
        if posed:
            # A torque reaches two guarded samples on, so their blocks must be there first.
            ahead = slice(run.start + 2 if run.start else 0, run.stop + 2)
            self._fold_bodies(ahead)
            self._fold_joints(ahead)
        self._fold_torques(run, posed, moving)

    def wrench_step(self, pose_step: Floats) -> Floats:
        """Return the wrenches' part of the step, (K, A, 6), given the poses' part."""
        nearby = np.concatenate([pose_step[:-2], pose_step[1:-1], pose_step[2:]], axis=1)
        pull = self.wrench_gradient[..., None] + self.coupling @ nearby[..., None]
        return -(transposed(self.wrench_curvature) @ pull).reshape(self.state.wrenches.shape)

    def expected_gain(self, pose_step: Floats) -> float:
        """Return how much the quadratic model falls over the whole step."""
        return float(np.sum(self.wrench_gradient**2) - np.sum(self.gradient * pose_step)) / 2

    def _lagged(self, run: slice) -> Iterator[tuple[int, slice]]:
        """Yield each lag, with the samples of the run that have a partner that far on."""
        for lag in range(3):
            stop = min(run.stop, len(self.gradient) - lag)
            if stop > run.start:
                yield lag, slice(run.start, stop)

    def _buffer(self, name: str, *shape: int) -> Floats:
        """Return scratch memory of this shape, which the next call with this name overwrites."""
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size + size // 4)
        return self._buffers[name][:size].reshape(shape)

    def _fold_bodies(self, run: slice) -> None:
        """Start the run's blocks from the terms on body placements and on all points."""
        state = self.state
        wrenches = state.model.skeleton.sum_below(self.body_gradient[run])
        self.gradient[run] += np.einsum("kni,kni->kn", state.twists[run], wrenches)
        to_world = state.to_world[run]
        moments = [(times_own(to_world, own), factors) for own, factors in self._mass_terms]
        for lag, at in self._lagged(run):
            forms: list[Floats] = [] if lag else [self.body_curvature[at]]
            for moment, factors in moments:
                weighted = factors[at, lag, None, None, None] * moment[: at.stop - at.start]
                forms.append(cross_inertia(state, weighted, at, lag))
            if forms:
                in_coordinates(state, sum(forms[1:], forms[0]), at, lag, self.blocks[at, lag])
            else:
                self.blocks[at, lag] = 0

    def _fold_joints(self, run: slice) -> None:
        """Add the terms on joint rotations to the run's blocks and gradient."""
        skeleton, axes = self.state.model.skeleton, self.state.own_axes
        gradients = np.einsum("kni,kni->kn", axes[run], self.joint_gradient[run, skeleton.body])
        self.gradient[run] += gradients * ~skeleton.slides
        for bodies, turns, are_balls in skeleton.turning_joints:
            if are_balls:  # their axes are those that the curvature is in
                for lag, at in self._lagged(run):
                    own = self.joint_curvature[at, lag, bodies]
                    self.blocks[at, lag, turns[:, :, None], turns[:, None]] += own
                continue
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
        """Stack the run's torques and then its other rows.

        Returns their Jacobians by pose and by wrench, their gradient and their curvature.
        """
        count, size = self.torque_gradient[run].shape
        picks = [
            (rows, np.flatnonzero((rows.samples >= run.start) & (rows.samples < run.stop)))
            for rows in self.rows
        ]
        picks = [(rows, picked) for rows, picked in picks if len(picked)]
        height = size + sum(rows.gradient.shape[1] for rows, _ in picks)
        by_pose = self._buffer("by_pose", 3, count, height, size).transpose(1, 2, 0, 3)
        by_wrench = np.zeros((count, height, self.wrench_gradient.shape[1]))
        gradient, curvature = np.zeros((2, count, height))
        gradient[:, :size], curvature[:, :size] = (
            self.torque_gradient[run],
            self.torque_curvature[run],
        )
        by_wrench[:, :size] = torques_by_wrench(self.state, run)
        if posed:
            torques_by_pose(self.state, run, by_pose[:, :size])
        by_pose[:, size:] = 0
        stop = size
        for rows, picked in picks:
            first, stop = stop, stop + rows.gradient.shape[1]
            place = rows.samples[picked] - run.start, slice(first, stop)
            by_pose[place] = rows.by_pose[picked]
            gradient[place], curvature[place] = rows.gradient[picked], rows.curvature[picked]
            if rows.by_wrench is not None:
                by_wrench[place] = rows.by_wrench[picked]
        return by_pose.transpose(2, 0, 1, 3), by_wrench, gradient[..., None], curvature[..., None]

    def _fold_torques(self, run: slice, posed: bool, moving: Mask | None) -> None:
        """Add the torques' rows, and eliminate the wrenches by a Schur complement.

        With `L Lᵀ` the wrenches' own block, `wrench_curvature` then holds `L⁻¹`, and
        `wrench_gradient` and `coupling` have been multiplied by it.
        """
        by_pose, by_wrench, gradient, curvature = self._gathered(run, posed)
        _, count, _, size = by_pose.shape
        hessian = self.wrench_curvature[run] + transposed(by_wrench) @ (curvature * by_wrench)
        diagonal = np.einsum("kii->ki", hessian)
        diagonal += 1e-12 * diagonal + (diagonal == 0)  # an empty slot has nothing to solve for
        self.wrench_curvature[run] = whiten = _inverse_root(hessian)
        wrench_gradient = whiten @ (
            self.wrench_gradient[run, :, None] + transposed(by_wrench) @ gradient
        )
        self.wrench_gradient[run] = wrench_gradient[..., 0]
        if not posed:
            return

        # Each row, less what the wrenches can make up for. The last slots may all be empty.
        used = np.flatnonzero(by_wrench.any((0, 1))).max(initial=-1) + 1
        whitened = by_wrench[..., :used] @ transposed(whiten[:, :used, :used])
        self.coupling[run] = 0
        coupling = self.coupling[run, :used].reshape(count, used, 3, size).transpose(2, 0, 1, 3)
        relieved, weighted = self._buffer("relieved", *by_pose.shape), curvature * whitened
        supported = np.any(by_wrench, (1, 2))
        for at in _spans(~supported, size):
            np.multiply(by_pose[:, at], curvature[at], out=relieved[:, at])
        for at in _spans(supported, size):
            np.matmul(transposed(weighted[at]), by_pose[:, at], out=coupling[:, at])
            rows = np.matmul(whitened[at], coupling[:, at], out=relieved[:, at])
            np.multiply(np.subtract(by_pose[:, at], rows, out=rows), curvature[at], out=rows)
        gradients = transposed(gradient - weighted @ wrench_gradient[:, :used]) @ by_pose
        for first in range(3):
            self.gradient[run.start + first : run.stop + first] += gradients[first, :, 0]
        self._add_products(run, by_pose, relieved, moving)

    def _add_products(self, run: slice, left: Floats, right: Floats, moving: Mask | None) -> None:
        """Add `leftᵀ right` of (3, samples, rows, n) Jacobians to the blocks that are needed."""
        _, count, _, size = left.shape
        product = self._buffer("product", count, size, size)
        moves = np.ones(count + 2, bool) if moving is None else moving[run.start : run.stop + 2]
        for first, later in combinations_with_replacement(range(3), 2):
            blocks = self.blocks[run.start + first : run.stop + first, later - first]
            for at in _spans(moves[first:][:count] & moves[later:][:count], size):
                blocks[at] += np.matmul(transposed(left[first, at]), right[later, at], product[at])


def _spans(needed: Mask, size: int) -> list[slice]:
    """Return slices that cover the `needed` samples, and with large blocks no others."""
    if size < block_cholesky.SMALL_BLOCK:
        return [slice(None)] if needed.any() else []
    padded = np.concatenate([[False], needed, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _inverse_root(matrices: Floats) -> Floats:
    """Return `L⁻¹` for each matrix `L Lᵀ`.

    numpy would invert `L` as if it were full, at four times the cost.
    """
    roots = np.linalg.cholesky(matrices)
    if roots.size:
        for root in transposed(roots):
            dtrtri(root, overwrite_c=1)
    return roots


def runs(count: int, size: int = 45) -> Iterator[slice]:
    """Split `count` samples of `size` coordinates into slices that fit the processor's cache."""
    length = min(max(RUN_ENTRIES // max(size, 1) ** 2, SHORTEST_RUN), LONGEST_RUN)
    parts = max(1, round(count / length))
    return (slice(count * part // parts, count * (part + 1) // parts) for part in range(parts))
