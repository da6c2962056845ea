"""Cubic B-splines on an interval, and their semi-orthogonal wavelets.

The knots need not be even. Each wavelet is the shortest spline of its level that is orthogonal to
all coarser ones, so those at the ends need no table. On even knots they are Chui and Quak's.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..arrays import Floats, Ints

ORDER = 4


@dataclass(frozen=True)
class Basis:
    """As many functions as samples, so that together they can take any values."""

    values: sparse.spmatrix  # sparse (samples, functions); each function peaks at about one
    level: Ints  # 0 for the B-splines, then each level of wavelets, twice as fine as the last
    centre: Floats  # seconds


def clamped(inner: Floats, start: float, end: float) -> Floats:
    """Return the knots of a spline from `start` to `end`, with each end repeated."""
    return np.r_[[start] * ORDER, inner, [end] * ORDER]


def splines_at(times: Floats, knots: Floats) -> sparse.spmatrix:
    """Return the value of each B-spline at each time, as a sparse (times, B-splines) matrix."""
    return sparse.csr_matrix(BSpline.design_matrix(times, knots, ORDER - 1))


def wavelets(coarse: Floats, fine: Floats) -> sparse.spmatrix:
    """Return one wavelet for each knot that only `fine` has, in terms of the fine B-splines.

    The result is sparse, (fine B-splines, wavelets).
    """
    edges = np.unique(fine)
    nodes, weights = np.polynomial.legendre.leggauss(ORDER)  # exact for a product of two cubics
    halves = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    on_fine = splines_at(points, fine)
    products = splines_at(points, coarse).T @ sparse.diags((halves * weights).ravel()) @ on_fine
    products, is_new = products.tocsc(), ~np.isin(fine, coarse)
    marks = np.flatnonzero(is_new | (fine == fine[0]) | (fine == fine[-1]))
    result = sparse.lil_matrix((is_new.sum(), len(fine) - ORDER))
    for number in range(is_new.sum()):
        # Reaching just past three more new or end knots on each side takes in one more fine
        # B-spline than there are coarse ones to be orthogonal to.
        left, right = marks[number + 1] - 1, marks[number + 2 * ORDER - 1] + 1
        own = slice(left, right - ORDER + 1)
        conditions = products[:, own].toarray()
        conditions = conditions[conditions.any(1)]
        conditions /= np.abs(conditions).max(1, keepdims=True)
        result[number, own] = np.linalg.svd(conditions)[2][-1]  # the null vector
    result = result.tocsr().T
    return result @ sparse.diags(1 / abs(on_fine @ result).max(0).toarray().ravel())


def make_basis(times: Floats, levels: int) -> Basis:
    """Return B-splines with a knot every `2 ** levels` samples, and `levels` of wavelets."""
    if len(times) < ORDER:
        return Basis(sparse.identity(len(times), format="csc"), np.full(len(times), levels), times)
    inner = np.arange(2, len(times) - 2)  # not a knot beside each end, or two would be too many
    knots = [
        clamped(times[inner[inner % 2**halvings == 0]], times[0], times[-1])
        for halvings in range(levels, -1, -1)
    ]
    values = [splines_at(times, knots[0])]
    centres = [np.convolve(knots[0][1:-1], np.ones(ORDER - 1) / (ORDER - 1), "valid")]
    for coarse, fine in pairwise(knots):
        centres.append(np.setdiff1d(fine, coarse))
        if len(centres[-1]):
            values.append(splines_at(times, fine) @ wavelets(coarse, fine))
    level = np.repeat(np.arange(levels + 1), [len(own) for own in centres])
    return Basis(sparse.hstack(values, format="csc"), level, np.concatenate(centres))
