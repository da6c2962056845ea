"""A formula as a term of the solver, and the two penalties that only formulas need."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..rotations import transposed
from ..spacetime.jacobians import Jacobian, OfCoordinates
from ..spacetime.penalties import Quadratic
from ..spacetime.state import State
from ..spacetime.terms.term import Term
from ..spacetime.wide_rows import OfManySamples
from .formula import Program
from .measuring import Gauge

NUDGE = 1e-4  # of a measure's unit
BARRIER_SHARE = 1e-4  # of the price


@dataclass(frozen=True)
class Linear:
    """A cost as it stands in the first column of a residual; the others are squared."""

    weight: Floats  # (rows, 1)

    def value(self, residual: Floats, barrier: float) -> float:
        return float(
            np.sum(self.weight * residual[:, :1]) + np.sum(self.weight * residual[:, 1:] ** 2) / 2
        )

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        first = np.arange(residual.shape[1]) == 0
        return Quadratic(residual, self.weight * np.where(first, 1, residual), self.weight * ~first)


@dataclass(frozen=True)
class PricedInequality:
    """Holds each entry at zero or above by an exact penalty, so an impossible one gives way.

    `price` is the penalty weight. The value is the least of `price (v − ε log v − ε log(r + v))`
    over a breach `v`.
    """

    price: float

    def _split(self, residual: Floats, barrier: float) -> tuple[Floats, Floats, float]:
        """Return the breach, the slack and ε."""
        softness = BARRIER_SHARE * barrier
        larger = np.hypot(softness, residual / 2) + np.abs(residual) / 2
        smaller = softness**2 / larger
        breach = softness + np.where(residual < 0, larger, smaller)
        return breach, softness + np.where(residual < 0, smaller, larger), softness

    def value(self, residual: Floats, barrier: float) -> float:
        breach, slack, softness = self._split(residual, barrier)
        return self.price * float(np.sum(breach - softness * np.log(breach * slack / softness)))

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        breach, slack, softness = self._split(residual, barrier)
        central = dual = self.price * softness / slack
        if earlier is not None:
            predicted = -earlier.gradient - earlier.curvature * (residual - earlier.residual)
            dual = np.clip(predicted, central, self.price)
        # On the wrong side the penalty is straight; this curvature aims the step at the boundary.
        return Quadratic(residual, -central, dual / np.hypot(breach, slack))


@dataclass(frozen=True)
class Constraint(Term):
    """The formula's value over `scale`, (rows, 1). A step that makes it NaN is shortened."""

    program: Program
    gauge: Gauge
    scale: Floats  # (rows, 1)

    def residual(self, state: State) -> Floats:
        return self.program.value(self.gauge.values(state))[:, None] / self.scale

    def jacobian(self, state: State) -> Jacobian:
        gradient = self.program.gradient(self.gauge.values(state)) / self.scale
        return _combined(self.gauge.jacobians(state), gradient[:, None])


@dataclass(frozen=True)
class Cost(Term):
    """The formula's value and then zeros, (rows, 1 + measures), under a `Linear` penalty.

    The zeros' rows of the Jacobian are a root of the formula's own curvature by the measures,
    where that is positive. For a sum of squares this is Gauss-Newton.
    """

    program: Program
    gauge: Gauge
    units: Floats  # (measures,)

    def residual(self, state: State) -> Floats:
        measured = self.gauge.values(state)
        return np.c_[self.program.value(measured), np.zeros(measured.shape)]

    def jacobian(self, state: State) -> Jacobian:
        measured, nudges = self.gauge.values(state), NUDGE * np.diag(self.units)
        ahead, behind = (self.program.gradient(measured[:, None] + s * nudges) for s in (1, -1))
        hessian = (ahead - behind) * self.units / (2 * NUDGE)
        curvatures, axes = np.linalg.eigh((hessian + transposed(hessian)) / 2)
        per_unit = (self.units > 0) / np.where(self.units > 0, self.units, 1)
        bends = np.sqrt(np.maximum(curvatures, 0))[..., None] * transposed(axes) * per_unit
        weights = np.concatenate([self.program.gradient(measured)[:, None], bends], axis=1)
        return _combined(self.gauge.jacobians(state), weights)


def _combined(parts: list[OfCoordinates], weights: Floats) -> Jacobian:
    """Return the Jacobian of (rows, m, measures) combinations of the measures."""
    combined = [
        OfCoordinates(
            part.samples,
            np.einsum("ram,rmoi->raoi", weights, part.values),
            None if part.by_wrench is None else weights @ part.by_wrench,
        )
        for part in parts
    ]
    return OfManySamples(tuple(combined)) if len(combined) > 1 else combined[0]
