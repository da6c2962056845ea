"""How a residual is charged: as a cost, an equality or an inequality.

`weight` broadcasts against the residual and includes the sample's span of time. A penalty gives
its value, and for each entry a gradient and a positive curvature for the Gauss-Newton step.
"""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from ..arrays import Floats


class Penalty(Protocol):
    """A function of a residual that the solver minimises."""

    def value(self, residual: Floats, barrier: float) -> float:
        """Return the penalty's value. Only inequalities use the `barrier` parameter."""

    def quadratic(
        self, residual: Floats, barrier: float, earlier: "Quadratic | None"
    ) -> "Quadratic":
        """Return the local model at `residual`. The last step's, `earlier`, predicts the duals."""


@dataclass(frozen=True)
class Quadratic:
    """A penalty's local model, at one residual."""

    residual: Floats
    gradient: Floats
    curvature: Floats
    aimed: Floats | None = None  # where the step from here would have led, had nothing cut it short


@dataclass(frozen=True)
class Squared:
    """A cost: `½ weight r²`."""

    weight: Floats | float

    def value(self, residual: Floats, barrier: float) -> float:
        return float(np.vdot(self.weight * residual, residual)) / 2

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        return Quadratic(residual, self.weight * residual, self.weight * np.ones_like(residual))


@cache
def _window(spread: int) -> Floats:
    window = np.bartlett(2 * spread + 3)[1:-1]
    return window / window.sum()


@dataclass(frozen=True)
class Equality:
    """Holds each row at zero, by the exact penalty `price √(|r|² + tolerance²)`.

    `price` is the penalty weight. A row that the other costs pull on with less than `price` ends
    within about `tolerance` of zero. One in conflict with the keys gives way, and does not wrench
    the pose. `spread` pools each row with that many neighbours on either side, so what remains of
    the residual is smooth.
    """

    price: Floats  # (rows,)
    tolerance: Floats | float
    spread: int = 0

    def _pooled(self, rows: Floats) -> Floats:
        """Average each row with its `spread` neighbours on either side."""
        if not len(rows) or not self.spread:
            return rows
        return np.convolve(rows, _window(self.spread))[self.spread :][: len(rows)]

    def _size(self, residual: Floats) -> Floats:
        return np.sqrt(self._pooled((residual**2).sum(-1) * (self.price > 0)) + self.tolerance**2)

    def value(self, residual: Floats, barrier: float) -> float:
        return float(np.sum(self.price * (self._size(residual) - self.tolerance)))

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        weight = self._pooled(self.price / self._size(residual)) * (self.price > 0)
        return Squared(weight[:, None]).quadratic(residual, barrier, earlier)


@dataclass(frozen=True)
class Inequality:
    """Holds each entry at zero or above, by a primal-dual interior point method.

    The value is the least of `(s − r)² / (2 give) − barrier log s` over a slack `s`. `give` is the
    compliance: the violation for each unit of force on the constraint. Any `give` above zero lets
    the start, or a key, lie on the wrong side.
    """

    weight: Floats | float
    give: float = 0.0

    def _slack(self, residual: Floats, barrier: float) -> Floats:
        if not self.give:
            return np.where(self.weight > 0, residual, 1.0)
        larger = (np.abs(residual) + np.sqrt(residual**2 + 4 * barrier * self.give)) / 2
        return np.where(residual > 0, larger, barrier * self.give / larger)

    def value(self, residual: Floats, barrier: float) -> float:
        slack = self._slack(residual, barrier)
        breach = self.give * (barrier / slack) ** 2 / 2
        return float(np.sum(self.weight * (breach - barrier * np.log(slack))))

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        slack = self._slack(residual, barrier)
        dual = central = barrier / slack
        if earlier is not None and not self.give:
            reached = residual if earlier.aimed is None else earlier.aimed
            predicted = -earlier.gradient - earlier.curvature * (reached - earlier.residual)
            dual = np.clip(
                predicted / np.maximum(self.weight, 1e-300), central / 100, central * 100
            )
        return Quadratic(residual, -self.weight * central, self.weight / (slack / dual + self.give))


@dataclass(frozen=True)
class YieldingInequality:
    """An `Inequality` whose force is at most `price`, so it gives way to what has a higher one."""

    price: Floats  # broadcasts against the residual
    give: float

    def _split(self, residual: Floats) -> tuple[Inequality, Floats]:
        """Return the inequality, and the residual cut off where its force reaches the price."""
        return Inequality(self.price, self.give), np.maximum(residual, -self.give)

    def value(self, residual: Floats, barrier: float) -> float:
        firm, held = self._split(residual)
        slope = firm.quadratic(held, barrier * self.give**2, None).gradient
        return firm.value(held, barrier * self.give**2) + float(np.sum(slope * (residual - held)))

    def quadratic(self, residual: Floats, barrier: float, earlier: Quadratic | None) -> Quadratic:
        firm, held = self._split(residual)
        local = firm.quadratic(held, barrier * self.give**2, None)
        # Past the cut-off there is no curvature. This one makes a step end at the constraint.
        curvature = local.curvature * self.give / np.maximum(-residual, self.give)
        return Quadratic(residual, local.gradient, curvature)
