"""Unknowns that are the coefficients of functions of time, a set of them for each coordinate."""

from collections.abc import Generator
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask
from ..errors import InputError
from ..rotations import transposed
from ..spacetime.linear.normal_equations import NormalEquations
from . import frontal

KEY_STIFFNESS = 1e4  # times the model's own
BATCH = 256  # unknowns eliminated at once
MOST_ENTRIES = 1e8  # of the factor
LAGS = np.arange(-2, 3)


class BasisUnknowns:
    """A stiff spring leads each curve through its keys, and there the step is exactly zero."""

    growing = False

    def __init__(self, values: Any, fixed: Mask, active: Mask) -> None:
        """Sparse `values` (K + 2, M), `fixed` (K + 2, n), and `active` (M, n) functions in use."""
        self.values, self.fixed, self.active = sparse.csc_matrix(values), fixed, active
        self.values.eliminate_zeros()
        self.coefficients = np.zeros(active.shape)  # the sum of the steps proposed so far
        padded = sparse.vstack([gap := sparse.csr_matrix((2, values.shape[1])), self.values, gap])
        self._padded = padded.tocsr()
        self.lagged = [self._padded[2 + lag : 2 + lag + len(fixed)] for lag in LAGS]
        self._overlaps = (abs(self.values).T @ sum(map(abs, self.lagged))).tocsr()
        ends = [self._support(function)[0].max(initial=0) for function in range(len(active))]
        self._order = np.argsort(ends, kind="stable")

    @property
    def count(self) -> int:
        return int(self.active.sum())

    def step(
        self, system: NormalEquations, damping: Floats, slopes: Floats | None = None
    ) -> Generator[None, None, Floats]:
        slopes = system.slope if slopes is None else slopes
        return (yield from self.step_in(self.free_band(system, damping), slopes))

    def free_band(self, system: NormalEquations, damping: Floats) -> Floats:
        """(K + 2, lags, n, n) both sides of the damped model, with springs in place of the keys."""
        count, size = self.fixed.shape
        band, free = np.zeros((count, len(LAGS), size, size)), ~self.fixed
        for lag in range(3):
            both = free[: count - lag, :, None] & free[lag:, None]
            band[: count - lag, 2 + lag] = system.blocks[: count - lag, lag] * both
            if lag:
                band[lag:, 2 - lag] = transposed(band[: count - lag, 2 + lag])
        own = np.einsum("kii->ki", system.blocks[:, 0]) + damping
        spring = KEY_STIFFNESS * np.maximum(own, np.median(own, axis=0))
        np.einsum("kii->ki", band[:, 2])[:] += np.where(free, damping, spring)
        return band

    def step_in(self, band: Floats, slopes: Floats) -> Generator[None, None, Floats]:
        count, size = self.fixed.shape
        free = ~self.fixed[..., None]
        pulls = self.values.T @ (slopes.reshape(count, size, -1) * free).reshape(count, -1)
        pulls = pulls.reshape(*self.active.shape, -1)
        functions, coordinates = np.nonzero(self.active[self._order])
        functions = self._order[functions]
        index = np.full(self.active.shape, -1)
        index[functions, coordinates] = np.arange(len(functions))
        batches = self._batches()
        fronts = [
            (int(self.active[own].sum()), index[present][self.active[present]])
            for own, present in batches
        ]
        if sum(own * len(members) for own, members in fronts) > MOST_ENTRIES:
            raise InputError(
                "The range is too long to solve in wavelets. Set Range to solve a part at a time, "
                "or set Solve In to Frames"
            )
        coefficients = np.zeros(pulls.shape)
        coefficients[functions, coordinates] = yield from frontal.solve(
            fronts,
            lambda number: self._rows(band, *batches[number]),
            -pulls[functions, coordinates],
        )
        self.coefficients += coefficients[..., 0]
        step = self.values @ coefficients.reshape(len(coefficients), -1)
        return (step.reshape(count, size, -1) * free).reshape(slopes.shape)

    def _support(self, function: int) -> tuple[Ints, Floats]:
        own = slice(*self.values.indptr[function : function + 2])
        return self.values.indices[own], self.values.data[own]

    def _batches(self) -> list[tuple[Ints, Ints]]:
        """The functions that each front eliminates and those that it holds, in order."""
        counts = self.active.sum(1)
        order = self._order[counts[self._order] > 0]
        if not len(order):
            return []
        batch = (np.cumsum(counts[order]) - 1) // BATCH
        batches, present = [], np.zeros(len(counts), dtype=bool)
        for places in np.split(np.arange(len(order)), np.flatnonzero(np.diff(batch)) + 1):
            present[self._overlaps[order[places]].indices] = True
            left = order[places[0] :]
            batches.append((order[places], left[present[left]]))
        return batches

    def _rows(self, band: Floats, own: Ints, present: Ints) -> Floats:
        """`Φᵀ H Φ` for the unknowns of `own` against those of `present`, from the diagonal on."""
        size = self.fixed.shape[1]
        starts = np.r_[0, np.cumsum(self.active[present].sum(1))]
        rows, columns = np.zeros((starts[len(own)], starts[-1])), self._padded[:, present]
        for place, function in enumerate(own):
            samples, weights = self._support(function)
            others = columns[(samples[:, None] + 2 + LAGS).ravel()].toarray()[:, place:]
            others *= np.repeat(weights, len(LAGS))[:, None]
            used = np.flatnonzero(self.active[function])
            nearby = band[np.ix_(samples, LAGS + 2, used)].reshape(len(others), -1)
            blocks = (others.T @ nearby).reshape(-1, len(used), size).swapaxes(0, 1)
            at = slice(starts[place], starts[place + 1])
            rows[at, at.start :] = blocks[:, self.active[present[place:]]]
        return rows
