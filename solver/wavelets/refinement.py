"""Solves a problem in the unknowns that a `Detail` asks for."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..arrays import Ints, Mask
from ..errors import InputError
from ..spacetime import newton
from ..spacetime.motion import Motion
from ..spacetime.problem import Problem
from ..spacetime.timeline import Timeline
from .adaptive import AdaptiveUnknowns
from .basis import Basis, make_basis
from .detail import Detail, levels_for
from .unknowns import BasisUnknowns

GAIN_SHARE = 0.1  # one wavelet must promise this much of what a whole step must


def iterate(
    problem: Problem, stopping: newton.Stopping, detail: Detail, source: Motion | None = None
) -> Iterator[newton.Iterate]:
    """Solve as `newton.iterate` does, in the basis that `detail` names.

    Locked levels stay as they are in `source`, or else in the problem's start.
    """
    if detail.locked_levels and source is not None:
        start = source[np.arange(len(source))]
        if problem.model.timeline.loops:  # the two ends share their unknowns
            stride = problem.start.translation[-1] - problem.start.translation[0]
            start.rotation[-1] = start.rotation[0]
            start.translation[-1] = start.translation[0] + stride
        problem = replace(problem, start=start)
    return newton.iterate(problem, stopping, make_unknowns(problem, stopping, detail))


def make_unknowns(problem: Problem, stopping: newton.Stopping, detail: Detail) -> BasisUnknowns:
    """Return the coefficients to solve for. Raises `InputError` if every level is locked."""
    model, timeline = problem.model, problem.model.timeline
    levels = levels_for(timeline.steps) if detail.basis != "BSPLINE" else 0
    if detail.locked_levels > levels:
        raise InputError(
            f"Locking {detail.locked_levels} levels leaves nothing to solve for: here there are "
            f"{levels + 1}. Lock fewer"
        )
    fixed, repeated = problem.fixed.copy(), timeline.guarded
    if timeline.loops:  # the last sample is the first again
        fixed[0] |= fixed[-1]
        fixed, repeated = fixed[:-1], repeated % (len(fixed) - 1)
    basis = _basis_of(timeline, fixed, levels)
    allowed = abs(basis.values).T @ ~fixed > 0
    allowed &= (basis.level >= detail.locked_levels)[:, None]
    values = basis.values.tocsr()[repeated]
    if detail.basis != "ADAPTIVE":
        return BasisUnknowns(values, fixed[repeated], allowed)
    return AdaptiveUnknowns(
        values,
        fixed[repeated],
        allowed,
        basis.level,
        _parents(basis),
        model.coordinate_scale,
        GAIN_SHARE * stopping.gain,
    )


def _basis_of(timeline: Timeline, fixed: Mask, levels: int) -> Basis:
    """Return a basis in which each stretch between holds, or a window's edges, stands alone."""
    still = np.convolve(~fixed.all(1), np.ones(3))[1:-1] == 0
    edges = np.r_[0, np.flatnonzero(np.diff(still)) + 1, len(still)]
    parts = [make_basis(timeline.times[first:stop], levels) for first, stop in pairwise(edges)]
    return Basis(
        sparse.block_diag([part.values for part in parts], format="csc"),
        np.concatenate([part.level for part in parts]),
        np.concatenate([part.centre for part in parts]),
    )


def _parents(basis: Basis) -> Ints:
    """Return the nearest function of the level above each, or itself where there is none."""
    parents = np.arange(len(basis.level))
    for level in range(1, basis.level.max() + 1):
        own, above = (np.flatnonzero(basis.level == which) for which in (level, level - 1))
        if len(above):
            centres = basis.centre[above]
            midpoints = (centres[:-1] + centres[1:]) / 2
            parents[own] = above[np.searchsorted(midpoints, basis.centre[own])]
    return parents
