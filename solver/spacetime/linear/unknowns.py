"""Numbers the unknowns and solves for them with a block Cholesky, in time linear in the samples.

A key has no unknown. A guard sample, and the last sample of a loop, share those of the sample
that they repeat.
"""

from typing import Protocol

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..pauses import Pausing
from ..timeline import Timeline
from . import block_cholesky
from .normal_equations import NormalEquations, runs


class Unknowns(Protocol):
    """The variables in which a step is solved for: samples, or coefficients of a basis."""

    growing: bool  # more unknowns are to come, so the solve must not stop yet

    def step(
        self, system: NormalEquations, damping: Floats, gradients: Floats | None = None
    ) -> Pausing[Floats]:
        """Return the (K + 2, n) step that minimises the model plus `½ damping step²`.

        Given (K + 2, n, R) `gradients`, return the step for each of them in place of the system's
        own.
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
        filled = self._copied >= 0
        for row, added in self._added.items():
            filled[row, [apart for apart, _, _ in added]] = True
        self._reaches = block_cholesky.reaches_of(filled)
        count, width = self._copied.shape
        free = np.concatenate([self._free, np.ones((width, fixed.shape[1]), dtype=bool)])
        self._free_in_strip: Mask = free[np.arange(count)[:, None] + np.arange(width)]
        self._samples_in_row = np.bincount(self._row[self.moving])

    def step(
        self, system: NormalEquations, damping: Floats, gradients: Floats | None = None
    ) -> Pausing[Floats]:
        gradients = system.gradient if gradients is None else gradients
        if not self.count:
            return np.zeros(gradients.shape)
        columns = gradients.reshape(*self.index.shape, -1).swapaxes(1, 2)
        sides = np.zeros((len(self._free) + 1, *columns.shape[1:]))
        np.add.at(sides, self._row, columns)
        sides = sides[:-1] * self._free[:, None]
        solved = yield from self._solve(system.blocks, damping, sides)
        steps = np.where(self.index[..., None] >= 0, -solved[self._row].swapaxes(1, 2), 0.0)
        return steps.reshape(gradients.shape)

    def _solve(self, blocks: Floats, damping: Floats, sides: Floats) -> Pausing[Floats]:
        """Solve a run of rows at a time, so that each is factored while it is in the cache."""
        count, _, size, _ = self._strips.shape
        row_runs = list(runs(count, size))
        if size < block_cholesky.SMALL_BLOCK:
            for run in row_runs:
                self._gather(blocks, damping, run)
                yield None
            return block_cholesky.solve_as_band(self._strips, sides)
        solved = block_cholesky.padded(self._strips, sides)
        for run in row_runs:
            self._gather(blocks, damping, run)
            block_cholesky.eliminate(self._strips, solved, run, self._reaches)
            yield None
        for run in reversed(row_runs):
            block_cholesky.substitute(self._strips, solved, run)
            yield None
        return solved[:count]

    def _gather(self, blocks: Floats, damping: Floats, run: slice) -> None:
        """Fill a run of strips from the system's blocks, damp them, and cut the keys out."""
        blocks = blocks.reshape(-1, *blocks.shape[2:])
        strips = self._strips[run]
        np.take(blocks, self._copied[run], axis=0, out=strips, mode="clip")
        strips[self._copied[run] < 0] = 0
        for row in range(run.start, run.stop):
            for apart, block, flipped in self._added.get(row, ()):
                self._strips[row, apart] += blocks[block].T if flipped else blocks[block]
        free = self._free_in_strip[run]
        rows, aparts = np.nonzero(~(free.all(2) & free[:, :1].all(2)))  # the blocks with a key
        strips[rows, aparts] *= free[rows, 0, :, None] & free[rows, aparts, None]
        diagonal = np.einsum("kii->ki", strips[:, 0])
        diagonal += np.where(self._free[run], damping * self._samples_in_row[run, None], 1.0)


def _routes(row_of: Ints) -> tuple[Ints, dict[int, list[tuple[int, int, bool]]]]:
    """Return which of the system's blocks is copied to each place, and which are added to it.

    The first is a table by row and distance from the diagonal, with -1 for none. The second lists,
    by row, the distance, the block, and whether it is transposed.
    """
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
    """Return the number of each coordinate's unknown, or -1 where it has none, (K + 2, n)."""
    free = ~fixed
    order = np.arange(len(free))
    if timeline.loops:
        free[0] &= free[-1]
        # Folding the ring in two keeps the neighbours across the seam within the band.
        ring = order[:-1]
        order = ring[np.argsort(np.minimum(ring, len(ring) - ring - 0.5))]
    index = np.full(free.shape, -1)
    in_order = free[order]
    index[order] = np.where(in_order, np.cumsum(in_order).reshape(in_order.shape) - 1, -1)
    if timeline.loops:
        index[-1] = index[0]
    return index[timeline.guarded]
