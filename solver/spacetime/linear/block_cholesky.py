"""Solves a symmetric system whose blocks lie in a band, in time linear in their number.

`strips[p, d]` is the block of rows `p` and columns `p + d`. LAPACK sees each as its transpose, and
works on it in place.
"""

from collections.abc import Generator, Iterable

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from ...arrays import Floats

SMALL_BLOCK = 20  # below this, calls cost more than arithmetic, so one band solve is faster


def solve(strips: Floats, filled: Iterable[slice], sides: Floats) -> Generator[None, None, Floats]:
    """For (P, R, n) right-hand sides. Overwrites `strips`, each run once `filled` has named it."""
    count, width, size, _ = strips.shape
    if size < SMALL_BLOCK:
        yield from (None for _ in filled)
        return _solve_as_band(strips, sides)
    lower, runs = strips.swapaxes(2, 3), []
    solved = np.concatenate([sides, np.zeros((width - 1, *sides.shape[1:]))])
    for run in filled:
        for row in range(run.start, run.stop):
            _factor_row(lower, row)
            dtrsm(1.0, lower[row, 0], solved[row].T, lower=1, overwrite_b=1)
            solved[row + 1 : row + width] -= solved[row] @ strips[row, 1:]
        runs.append(run)
        yield
    for run in reversed(runs):
        for row in reversed(range(run.start, run.stop)):
            solved[row] -= (solved[row + 1 : row + width] @ lower[row, 1:]).sum(0)
            dtrsm(1.0, lower[row, 0], solved[row].T, lower=1, trans_a=1, overwrite_b=1)
        yield
    return solved[:count]


def _factor_row(lower: Floats, row: int) -> None:
    diagonal, *others = lower[row]
    for back in range(1, min(len(others), row) + 1):
        first, *rest = lower[row - back, back:]
        dsyrk(-1.0, first, 1.0, diagonal, lower=1, overwrite_c=1)
        for earlier, block in zip(rest, others, strict=False):
            dgemm(-1.0, earlier, first, 1.0, block, trans_b=1, overwrite_c=1)
    if dpotrf(diagonal, lower=1, clean=0, overwrite_a=1)[1]:
        raise np.linalg.LinAlgError("The system is not positive definite")
    for block in others:
        dtrsm(1.0, diagonal, block, side=1, lower=1, trans_a=1, overwrite_b=1)


def _solve_as_band(strips: Floats, sides: Floats) -> Floats:
    count, width, size, _ = strips.shape
    band = np.zeros((count, size, width * size))
    rows = strips.swapaxes(1, 2).reshape(band.shape)
    for row in range(size):
        band[:, row, : width * size - row] = rows[:, row, row:]
    factor = cholesky_banded(
        band.reshape(count * size, -1).T, overwrite_ab=True, lower=True, check_finite=False
    )
    columns = sides.swapaxes(1, 2).reshape(count * size, -1)
    solved = cho_solve_banded((factor, True), columns, check_finite=False)
    return solved.reshape(count, size, -1).swapaxes(1, 2)
