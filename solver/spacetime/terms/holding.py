"""A prop in a hand: it stays put, it turns with the hand, and each feels the other's force."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..derivatives import point_jacobian
from ..jacobians import OfCoordinates
from ..state import State
from .term import Term

_OWN_AND_NEXT = np.arange(1, 3)  # offsets from a sample into the guarded arrays


def _empty(state: State, rows: int, width: int) -> Floats:
    """Return the values of an `OfCoordinates` that depends on no pose."""
    return np.zeros((rows, width, 3, len(state.model.skeleton.coordinates)))


@dataclass(frozen=True)
class HeldPlace(Term):
    """The offset from a point of the hand to the prop's origin, (rows, 3)."""

    samples: Ints
    hand: int
    point: Floats  # (rows, 3) in the hand
    prop: int

    def _points(self, state: State) -> list[tuple[Ints, Floats]]:
        """Return the bodies and world points of the hand, then those of the prop."""
        hand, prop = (np.full(len(self.samples), body) for body in (self.hand, self.prop))
        return [
            (hand, state.points(self.samples, hand, self.point)),
            (prop, state.points(self.samples, prop, np.zeros(3))),
        ]

    def residual(self, state: State) -> Floats:
        (_, hand), (_, prop) = self._points(state)
        return (prop - hand) / state.model.units.length

    def jacobian(self, state: State) -> OfCoordinates:
        hand, prop = (point_jacobian(state, self.samples, *side) for side in self._points(state))
        values = _empty(state, len(self.samples), 3)
        values[:, :, 1] = (prop - hand) / state.model.units.length
        return OfCoordinates(self.samples, values)


@dataclass(frozen=True)
class HeldAngle(Term):
    """How far the prop is turned from the way that it is meant to lie in the hand, (rows, 3)."""

    samples: Ints
    hand: int
    target: Floats  # (rows, 3, 3) the prop's rotation in the hand
    prop: int

    def _rotations(self, state: State, body: int) -> Floats:
        return state.to_world[self.samples + 1, body, :3, :3]

    def residual(self, state: State) -> Floats:
        meant = self._rotations(state, self.hand) @ self.target
        return rotations.log(rotations.transposed(meant) @ self._rotations(state, self.prop))

    def jacobian(self, state: State) -> OfCoordinates:
        moves = state.model.skeleton.moves.astype(float)
        spins = state.twists[self.samples + 1, :, :3]
        spins = spins * (moves[:, self.prop] - moves[:, self.hand])[:, None]
        in_prop = rotations.transposed(spins @ self._rotations(state, self.prop))
        values = _empty(state, len(self.samples), 3)
        values[:, :, 1] = rotations.log_derivative(self.residual(state)) @ in_prop
        return OfCoordinates(self.samples, values)


@dataclass(frozen=True)
class HeldTurn(Term):
    """How far the prop turns in the hand from each sample to the next, (rows, 3)."""

    samples: Ints
    hand: int
    prop: int

    def _rotations(self, state: State, body: int) -> Floats:
        return state.to_world[self.samples[:, None] + _OWN_AND_NEXT, body, :3, :3]

    def residual(self, state: State) -> Floats:
        hand, prop = self._rotations(state, self.hand), self._rotations(state, self.prop)
        held = rotations.transposed(hand) @ prop
        return rotations.log(rotations.transposed(held[:, 0]) @ held[:, 1])

    def jacobian(self, state: State) -> OfCoordinates:
        moves = state.model.skeleton.moves.astype(float)
        spins = state.twists[self.samples[:, None] + _OWN_AND_NEXT, :, :3]
        spins = spins * (moves[:, self.prop] - moves[:, self.hand])[:, None]
        in_prop = rotations.transposed(spins @ self._rotations(state, self.prop))
        derivative = rotations.log_derivative(self.residual(state))
        values = _empty(state, len(self.samples), 3)
        values[:, :, 1] = -rotations.transposed(derivative) @ in_prop[:, 0]
        values[:, :, 2] = derivative @ in_prop[:, 1]
        return OfCoordinates(self.samples, values)


@dataclass(frozen=True)
class Reaction(Term):
    """The sum of two supports' wrenches, over a force, (rows, 6). They share frame and arms."""

    samples: Ints
    slots: Ints  # (rows, 2)
    force: float

    def residual(self, state: State) -> Floats:
        return state.wrenches[self.samples[:, None], self.slots].sum(1) / self.force

    def jacobian(self, state: State) -> OfCoordinates:
        chosen = (self.slots[..., None] == np.arange(state.wrenches.shape[1])).sum(1)
        by_wrench = np.kron(chosen[:, None], np.eye(6)) / self.force
        return OfCoordinates(self.samples, _empty(state, len(self.samples), 6), by_wrench)
