"""Unknowns that are the coefficients of functions of time, a set of them for each coordinate."""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask
from ..rotations import transposed
from ..spacetime.linear.normal_equations import NormalEquations
from ..spacetime.pauses import Pausing
from . import frontal
from .detail import require_entries

KEY_STIFFNESS = 1e4  # times the model's own
BATCH = 256  # unknowns eliminated at once
LAGS = np.arange(-2, 3)


class BasisUnknowns:
    """A stiff spring leads each curve through its keys, and there the step is exactly zero."""

    growing = False

    def __init__(self, values: sparse.spmatrix, fixed: Mask, active: Mask) -> None:
        """Take the M functions' sparse `values`, (K + 2, M).

        `fixed`, (K + 2, n), marks the keys, and `active`, (M, n), the functions in use.
        """
        self.values, self.fixed, self.active = sparse.csc_matrix(values), fixed, active
        self.values.eliminate_zeros()
        self.coefficients = np.zeros(active.shape)  # the sum of the steps proposed so far
        gap = sparse.csr_matrix((2, values.shape[1]))
        self._padded = sparse.vstack([gap, self.values, gap]).tocsr()
        self.lagged = [self._padded[2 + lag : 2 + lag + len(fixed)] for lag in LAGS]
        self._overlaps = (abs(self.values).T @ sum(map(abs, self.lagged))).tocsr()
        ends = [self._support(function)[0].max(initial=0) for function in range(len(active))]
        self._order = np.argsort(ends, kind="stable")

    @property
    def count(self) -> int:
        return int(self.active.sum())

    def step(
        self, system: NormalEquations, damping: Floats, gradients: Floats | None = None
    ) -> Pausing[Floats]:
        gradients = system.gradient if gradients is None else gradients
        return (yield from self.step_in(self.free_band(system, damping), gradients))

    def free_band(self, system: NormalEquations, damping: Floats) -> Floats:
        """Return the damped Hessian with springs in place of the keys, (K + 2, lags, n, n).

        It holds the blocks on both sides of the diagonal.
        """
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

    def step_in(self, band: Floats, gradients: Floats) -> Pausing[Floats]:
        """Return the step within the active functions, for the Hessian `band` and each gradient."""
        count, size = self.fixed.shape
        free = ~self.fixed[..., None]
        projected = self.values.T @ (gradients.reshape(count, size, -1) * free).reshape(count, -1)
        projected = projected.reshape(*self.active.shape, -1)
        functions, coordinates = np.nonzero(self.active[self._order])
        functions = self._order[functions]
        index = np.full(self.active.shape, -1)
        index[functions, coordinates] = np.arange(len(functions))
        batches = self._batches()
        fronts = [
            (int(self.active[own].sum()), index[present][self.active[present]])
            for own, present in batches
        ]
        require_entries(sum(own * len(members) for own, members in fronts))
        sweep = frontal.Sweep(-projected[functions, coordinates])
        for (own, present), (eliminated, members) in zip(batches, fronts, strict=True):
            front = sweep.assemble(members, self._rows(band, own, present))
            yield None
            sweep.eliminate(members, eliminated, front)
            yield None
        coefficients = np.zeros(projected.shape)
        coefficients[functions, coordinates] = sweep.substitute()
        self.coefficients += coefficients[..., 0]
        step = self.values @ coefficients.reshape(len(coefficients), -1)
        return (step.reshape(count, size, -1) * free).reshape(gradients.shape)

    def _support(self, function: int) -> tuple[Ints, Floats]:
        """Return the samples at which a function is not zero, and its values there."""
        own = slice(*self.values.indptr[function : function + 2])
        return self.values.indices[own], self.values.data[own]

    def _batches(self) -> list[tuple[Ints, Ints]]:
        """Return the functions that each front eliminates and those that it holds, in order."""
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
        """Return `Φᵀ H Φ` for the unknowns of `own` against `present`, from the diagonal on."""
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
