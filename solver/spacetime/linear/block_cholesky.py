"""Solves a symmetric system whose blocks lie in a band, in time linear in their number.

`strips[p, d]` is the block of rows `p` and columns `p + d`. LAPACK sees each as its transpose, and
works on it in place. Call `eliminate` on runs of rows from first to last, then `substitute` on the
same runs from last to first. Small blocks go to `solve_as_band` instead.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from ...arrays import Floats, Mask

SMALL_BLOCK = 20  # below this, calls cost more than arithmetic, so one band solve is faster


def padded(strips: Floats, sides: Floats) -> Floats:
    """Return a copy of (P, R, n) right-hand sides, with zeros for the band to run out into."""
    return np.concatenate([sides, np.zeros((strips.shape[1] - 1, *sides.shape[1:]))])


def reaches_of(filled: Mask) -> list[int]:
    """Return how far each row of the factor reaches, given which (P, width) blocks are filled."""
    rows = np.arange(len(filled))
    last = rows + (filled * np.arange(filled.shape[1])).max(1, initial=0)
    reaches: list[int] = (np.maximum.accumulate(last) - rows).tolist()
    return reaches


def eliminate(strips: Floats, sides: Floats, run: slice, reaches: list[int] | None = None) -> None:
    """Factor a run of rows, and substitute forward through the `padded` sides, both in place.

    The blocks of a row that lie beyond its entry of `reaches` are zero, and are skipped.
    """
    lower, width = strips.swapaxes(2, 3), strips.shape[1]
    reaches = reaches or [width - 1] * len(strips)
    for row in range(run.start, run.stop):
        _factor_row(lower, row, reaches)
        dtrsm(1.0, lower[row, 0], sides[row].T, lower=1, overwrite_b=1)
        sides[row + 1 : row + width] -= sides[row] @ strips[row, 1:]


def substitute(strips: Floats, sides: Floats, run: slice) -> None:
    """Substitute backward through a run of rows, which leaves their solution in `sides`."""
    lower, width = strips.swapaxes(2, 3), strips.shape[1]
    for row in reversed(range(run.start, run.stop)):
        sides[row] -= (sides[row + 1 : row + width] @ lower[row, 1:]).sum(0)
        dtrsm(1.0, lower[row, 0], sides[row].T, lower=1, trans_a=1, overwrite_b=1)


def _factor_row(lower: Floats, row: int, reaches: list[int]) -> None:
    """Replace one row of blocks by its Cholesky factor, given the factors of the rows above."""
    diagonal, *others = lower[row, : reaches[row] + 1]
    for back in range(1, min(lower.shape[1] - 1, row) + 1):
        if back <= reaches[row - back]:
            first, *rest = lower[row - back, back : reaches[row - back] + 1]
            dsyrk(-1.0, first, 1.0, diagonal, lower=1, overwrite_c=1)
            for earlier, block in zip(rest, others, strict=False):
                dgemm(-1.0, earlier, first, 1.0, block, trans_b=1, overwrite_c=1)
    if dpotrf(diagonal, lower=1, clean=0, overwrite_a=1)[1]:
        raise np.linalg.LinAlgError("The system is not positive definite")
    for block in others:
        dtrsm(1.0, diagonal, block, side=1, lower=1, trans_a=1, overwrite_b=1)


def solve_as_band(strips: Floats, sides: Floats) -> Floats:
    """Return the solution for (P, R, n) right-hand sides, by LAPACK's band Cholesky."""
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
