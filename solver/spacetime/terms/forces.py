"""Terms on torques and support wrenches."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..jacobians import OfTorques, OfWrenches
from ..state import State
from .term import Term


@dataclass(frozen=True)
class Torque(Term):
    """`offset + scale τ`, (K, n).

    Squared, it is effort. As an equality it balances a floating root or makes a joint passive.
    As an inequality it limits a torque.
    """

    scale: Floats  # (n,) zero for the coordinates left out
    offset: float = 0.0

    def residual(self, state: State) -> Floats:
        return self.offset + self.scale * state.torques

    def jacobian(self, state: State) -> OfTorques:
        return OfTorques(self.scale)


@dataclass(frozen=True)
class SupportWrench(Term):
    """Each support's wrench in body weights, (K, A, 6). It shares the load among supports."""

    def residual(self, state: State) -> Floats:
        return state.wrenches / state.model.units.force

    def jacobian(self, state: State) -> OfWrenches:
        return OfWrenches(np.eye(6)[None, None] / state.model.units.force)


@dataclass(frozen=True)
class FrictionCone(Term):
    """How far each wrench is from pulling, slipping or tipping, (K, A, faces)."""

    def residual(self, state: State) -> Floats:
        return state.model.supports.margins(state.wrenches) / state.model.units.force

    def jacobian(self, state: State) -> OfWrenches:
        return OfWrenches(state.model.supports.faces / state.model.units.force)
