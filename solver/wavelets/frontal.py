"""A Cholesky factorisation that sweeps along time, holding only the unknowns that are in play.

Wavelets of several widths make a wide band that is mostly zeros. The front is as wide as the
functions that overlap one moment, so time and memory grow linearly with the clip.
"""

from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import Floats, Ints


class Sweep:
    """Solves for (unknowns, R) right-hand sides.

    Call `assemble` and then `eliminate` for each front in turn, and `substitute` at the end.
    """

    def __init__(self, sides: Floats) -> None:
        self._sides = sides.copy()
        self._factors: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._waiting: Ints = np.zeros(0, dtype=int)  # in the last front, and not yet eliminated
        self._update: Floats = np.zeros((0, 0))  # their Schur complement so far

    def assemble(self, members: Ints, rows: Floats) -> Floats:
        """Return the front's matrix over `members`. Only its upper triangle is meant.

        `rows` are the system's rows for the first members, which this front eliminates.
        """
        front = np.zeros((len(members), len(members)))
        front[: len(rows)] = rows
        _add_upper(front, np.searchsorted(members, self._waiting), self._update)
        return front

    def eliminate(self, members: Ints, count: int, front: Floats) -> None:
        """Factor the first `count` members out of the front, and substitute forward."""
        own, waiting = members[:count], members[count:]
        upper = cholesky(front[:count, :count], check_finite=False)
        right = np.concatenate([front[:count, count:], self._sides[own]], axis=1)
        right = solve_triangular(upper, right, trans="T", check_finite=False)
        coupling, side = np.ascontiguousarray(right[:, : len(waiting)]), right[:, len(waiting) :]
        self._waiting, self._update = waiting, coupling.T @ coupling
        np.subtract(front[count:, count:], self._update, out=self._update)
        self._sides[own] = side
        self._sides[waiting] -= coupling.T @ side
        self._factors.append((own, waiting, upper, coupling))

    def substitute(self) -> Floats:
        """Substitute backward through all the fronts, and return the solution."""
        sides = self._sides
        for own, waiting, upper, coupling in reversed(self._factors):
            remainder = sides[own] - coupling @ sides[waiting]
            sides[own] = solve_triangular(upper, remainder, check_finite=False)
        return sides


def _add_upper(front: Floats, places: Ints, update: Floats) -> None:
    """Add the upper triangle of `update` to the rows and columns `places` of the front.

    It goes by runs of neighbouring places, which is several times faster than `np.ix_`.
    """
    edges = np.unique(np.r_[0, np.flatnonzero(np.diff(places) > 1) + 1, len(places)]).tolist()
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(edges)]
    for (rows, to_rows), (columns, to_columns) in combinations_with_replacement(runs, 2):
        front[to_rows, to_columns] += update[rows, columns]
