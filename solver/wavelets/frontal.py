"""A Cholesky factorisation that sweeps along time, holding only the unknowns that are in play.

Wavelets of several widths make a wide band that is mostly zeros. The front is as wide as the
functions that overlap one moment, so time and memory grow linearly with the clip.
"""

from collections.abc import Callable, Generator, Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import Floats, Ints

Front = tuple[int, Ints]  # how many unknowns are eliminated; those, then all that they touch


def solve(
    fronts: Sequence[Front], rows_of: Callable[[int], Floats], sides: Floats
) -> Generator[None, None, Floats]:
    """Solves for (unknowns, R) right-hand sides.

    `rows_of(number)` gives the matrix's rows for the unknowns that a front eliminates, in the
    front's columns. Only the upper triangle is read.
    """
    sides, factors = sides.copy(), []
    waiting, update = np.zeros(0, dtype=int), np.zeros((0, 0))
    for number, (count, members) in enumerate(fronts):
        front = np.zeros((len(members), len(members)))
        front[:count] = rows_of(number)
        _add_upper(front, np.searchsorted(members, waiting), update)
        yield
        upper = cholesky(front[:count, :count], check_finite=False)
        right = np.concatenate([front[:count, count:], sides[members[:count]]], axis=1)
        right = solve_triangular(upper, right, trans="T", check_finite=False)
        waiting = members[count:]
        coupling, side = np.ascontiguousarray(right[:, : len(waiting)]), right[:, len(waiting) :]
        update = coupling.T @ coupling
        np.subtract(front[count:, count:], update, out=update)
        sides[members[:count]] = side
        sides[waiting] -= coupling.T @ side
        factors.append((upper, coupling))
        yield
    for (count, members), (upper, coupling) in zip(fronts[::-1], factors[::-1], strict=True):
        own = sides[members[:count]] - coupling @ sides[members[count:]]
        sides[members[:count]] = solve_triangular(upper, own, check_finite=False)
    return sides


def _add_upper(front: Floats, places: Ints, update: Floats) -> None:
    """By runs of neighbouring places, which is several times faster than `np.ix_`."""
    edges = np.unique(np.r_[0, np.flatnonzero(np.diff(places) > 1) + 1, len(places)]).tolist()
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(edges)]
    for (rows, to_rows), (columns, to_columns) in combinations_with_replacement(runs, 2):
        front[to_rows, to_columns] += update[rows, columns]
