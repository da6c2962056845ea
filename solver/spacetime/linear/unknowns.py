"""Numbers the unknowns and solves for them with a block Cholesky, in time linear in the samples.

A key has no unknown. A guard sample, and the last sample of a loop, share those of the sample
that they repeat.
"""

from collections.abc import Generator, Iterator
from typing import Protocol

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..timeline import Timeline
from . import block_cholesky
from .normal_equations import NormalEquations, runs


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
        # Each sample with unknowns of its own is a row of blocks. Its keys get a unit diagonal.
        last = self.index.max(1, initial=-1)
        self.moving: Mask = last >= 0
        lasts, owners = np.unique(last[self.moving], return_index=True)
        self._row = np.where(self.moving, np.searchsorted(lasts, last), -1)
        self._free: Mask = self.index[self.moving][owners] >= 0
        self._copied, self._added = _routes(self._row)
        self._strips = np.empty((*self._copied.shape, fixed.shape[1], fixed.shape[1]))

    def step(
        self, system: NormalEquations, damping: Floats, slopes: Floats | None = None
    ) -> Generator[None, None, Floats]:
        slopes = system.slope if slopes is None else slopes
        if not self.count:
            return np.zeros(slopes.shape)
        columns = slopes.reshape(*self.index.shape, -1).swapaxes(1, 2)
        sides = np.zeros((len(self._free) + 1, *columns.shape[1:]))
        np.add.at(sides, self._row, columns)
        solved = yield from block_cholesky.solve(
            self._strips, self._filled(system.blocks, damping), sides[:-1] * self._free[:, None]
        )
        steps = np.where(self.index[..., None] >= 0, -solved[self._row].swapaxes(1, 2), 0.0)
        return steps.reshape(slopes.shape)

    def _filled(self, blocks: Floats, damping: Floats) -> Iterator[slice]:
        """Gathers the blocks a run at a time, so that they are factored while in the cache."""
        count, width, size, _ = self._strips.shape
        blocks = blocks.reshape(-1, size, size)
        free = np.concatenate([self._free, np.ones((width, size), dtype=bool)])
        free = free[np.arange(count)[:, None] + np.arange(width)]
        keyed = ~(free.all(2) & free[:, :1].all(2))
        shared = np.bincount(self._row[self.moving])
        diagonal = np.where(self._free, damping * shared[:, None], 1.0)
        for run in runs(count, size):
            strips = self._strips[run]
            np.take(blocks, self._copied[run], axis=0, out=strips, mode="clip")
            strips[self._copied[run] < 0] = 0
            for row in range(run.start, run.stop):
                for apart, block, flipped in self._added.get(row, ()):
                    self._strips[row, apart] += blocks[block].T if flipped else blocks[block]
            rows, aparts = np.nonzero(keyed[run])
            strips[rows, aparts] *= free[run][rows, 0, :, None] & free[run][rows, aparts, None]
            np.einsum("kii->ki", strips[:, 0])[:] += diagonal[run]
            yield run


def _routes(row_of: Ints) -> tuple[Ints, dict[int, list[tuple[int, int, bool]]]]:
    """Which of the system's blocks is copied to each place, and which others are added to it."""
    rows = row_of.tolist()
    copied: dict[tuple[int, int], int] = {}
    added: dict[int, list[tuple[int, int, bool]]] = {}
    width = 1
    for sample, row in enumerate(rows):
        for lag, other in enumerate(rows[sample : sample + 3]):
            first, apart, block = min(row, other), abs(other - row), 3 * sample + lag
            if first < 0:
                continue
            width = max(width, apart + 1)
            if other < row or copied.setdefault((first, apart), block) != block:
                added.setdefault(first, []).append((apart, block, other < row))
            if lag and not apart:  # a block and its transpose both reach the diagonal
                added.setdefault(first, []).append((apart, block, True))
    table = np.full((max(rows) + 1, width), -1)
    for place, block in copied.items():
        table[place] = block
    return table, added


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
