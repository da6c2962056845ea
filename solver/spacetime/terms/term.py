"""The one interface behind every cost and constraint."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...arrays import Floats
from ..jacobians import Jacobian
from ..penalties import Penalty
from ..state import State


@dataclass(frozen=True)
class Term(ABC):
    """A residual in the figure's own units. The penalty makes it a cost or a constraint."""

    penalty: Penalty

    @abstractmethod
    def residual(self, state: State) -> Floats:
        """Return the residual at a state, in the shape that the term's class states."""

    @abstractmethod
    def jacobian(self, state: State) -> Jacobian:
        """Return the residual's derivative by the poses and the wrenches."""
