"""Numbers the unknowns and solves for them with a band Cholesky, in time linear in the samples.

A key has no unknown. A guard sample, and the last sample of a loop, share those of the sample
that they repeat.
"""

from collections.abc import Generator
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..arrays import Floats, Ints, Mask
from .normal_equations import NormalEquations, runs
from .timeline import Timeline


class Unknowns(Protocol):
    growing: bool  # more unknowns are to come, so the solve must not stop yet

    def step(
        self, system: NormalEquations, damping: Floats, slopes: Floats | None = None
    ) -> Generator[None, None, Floats]:
        """The (K + 2, n) step that minimises the model plus `½ damping step²`.

        Given (K + 2, n, R) `slopes`, the step for each of them in place of the system's own.
        """


class SampleUnknowns:
    """One unknown for each free coordinate of each sample."""

    growing = False

    def __init__(self, timeline: Timeline, fixed: Mask) -> None:
        self.index = _numbered(timeline, fixed)
        self.count = int(self.index.max(initial=-1)) + 1
        free = self.index >= 0
        lowest = np.where(free, self.index, self.count).min(1, initial=self.count)
        highest = self.index.max(1, initial=-1)
        reach = [
            np.maximum(
                highest[lag:] - lowest[: len(free) - lag], highest[: len(free) - lag] - lowest[lag:]
            )
            for lag in range(3)
        ]
        self.width = max(int(np.concatenate(reach).max()), 0) + 1
        self._placements: dict[int, tuple[Ints, Ints, int]] = {}

    def step(
        self, system: NormalEquations, damping: Floats, slopes: Floats | None = None
    ) -> Generator[None, None, Floats]:
        slopes = system.slope if slopes is None else slopes
        step = np.zeros(slopes.shape)
        if not self.count:
            return step
        band = np.zeros(self.count * self.width)
        for run in runs(len(self.index)):
            if run.start not in self._placements:
                self._placements[run.start] = self._placement(run)
            entries, cells, first = self._placements[run.start]
            added = np.bincount(cells, system.blocks[run].ravel().take(entries))
            band[first : first + len(added)] += added
            yield
        free = self.index >= 0
        band[:: self.width] += np.bincount(self.index[free], (damping * free)[free])
        factor = cholesky_banded(
            band.reshape(-1, self.width).T, overwrite_ab=True, lower=True, check_finite=False
        )
        columns = slopes[free].reshape(free.sum(), -1).T
        summed = np.stack([np.bincount(self.index[free], column) for column in columns], axis=1)
        solved = cho_solve_banded((factor, True), summed, check_finite=False)
        step[free] = -solved[self.index[free]].reshape(-1, *slopes.shape[2:])
        return step

    def _placement(self, run: slice) -> tuple[Ints, Ints, int]:
        """Which entries of a run's blocks go to which cells of the band, counted from a first."""
        padded = np.pad(self.index, ((0, 2), (0, 0)), constant_values=-1).astype(np.int32)
        rows = padded[run, None, :, None]
        columns = np.stack([padded[lag:][run] for lag in range(3)], axis=1)[:, :, None, :]
        low, apart = np.minimum(rows, columns), np.abs(rows - columns)
        used = low >= 0
        used[:, 0] &= (rows >= columns)[:, 0]
        # Where two samples share an unknown, a block and its transpose both reach the diagonal.
        twice = used & (apart == 0)
        twice[:, 0] = False
        entries = np.concatenate([np.flatnonzero(used), np.flatnonzero(twice)])
        cells = low.ravel()[entries].astype(np.intp) * self.width + apart.ravel()[entries]
        first = int(cells.min()) if len(cells) else 0
        return entries, cells - first, first


def _numbered(timeline: Timeline, fixed: Mask) -> Ints:
    """(K + 2, n) each coordinate's unknown, or -1."""
    free = ~fixed
    order = np.arange(len(free))
    if timeline.loops:
        free[0] &= free[-1]
        # Folding the ring in two keeps the neighbours across the seam within the band.
        ring = order[:-1]
        order = ring[np.argsort(np.minimum(ring, len(ring) - ring - 0.5))]
    index = np.full(free.shape, -1)
    index[order] = np.where(free[order], np.cumsum(free[order]).reshape(free[order].shape) - 1, -1)
    if timeline.loops:
        index[-1] = index[0]
    return index[timeline.guarded]
