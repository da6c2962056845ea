"""A band matrix, filled a diagonal at a time and solved by LAPACK in linear time."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError


class SymmetricBand:
    """A band matrix that is symmetric but indefinite, so it is factorised with pivoting."""

    def __init__(self, size: int, width: int) -> None:
        self.width = width
        self._columns = np.zeros((size, 3 * width + 1))  # LAPACK's layout, with room for fill
        self._flat = self._columns.reshape(-1)[2 * width :]

    def add_diagonal(self, index: Ints, values: Floats | float) -> None:
        """Add to entries on the diagonal. None may be listed twice."""
        self._flat[index * (3 * self.width + 1)] += values

    def add_pair(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Add to entries off the diagonal and to their mirror images. None may be listed twice."""
        stride = 3 * self.width
        self._flat[columns * stride + rows] += values
        self._flat[rows * stride + columns] += values

    def solve(self, right: Floats) -> Floats:
        """Return the solution for the right-hand sides. This overwrites the matrix."""
        from scipy.linalg.lapack import dgbsv

        *_, solution, info = dgbsv(self.width, self.width, self._columns.T, right, overwrite_ab=1)
        if info:
            raise InputError("The keys do not decide this curve. Pin a key or raise the frequency")
        return solution


def first_unknowns(counts: Ints, periodic: bool) -> Ints:
    """Return where each sample's unknowns start, given how many it has.

    A loop is folded in two (0, n−1, 1, n−2, ...), which keeps its seam inside the band. Its closing
    sample is the first one again.
    """
    if not periodic:
        return np.cumsum(counts) - counts
    samples = len(counts) - 1
    order = np.empty(samples, dtype=np.intp)
    order[::2] = np.arange((samples + 1) // 2)
    order[1::2] = samples - 1 - np.arange(samples // 2)
    first = np.empty(samples + 1, dtype=np.intp)
    first[order] = np.cumsum(counts[order]) - counts[order]
    first[-1] = first[0]
    return first
