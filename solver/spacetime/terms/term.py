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
    def residual(self, state: State) -> Floats: ...

    @abstractmethod
    def jacobian(self, state: State) -> Jacobian: ...
