"""Several problems on one timeline, solved as one: figures and the props that pass between them.

Each keeps its own terms and units, and sees only its own part of the state.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Floats
from .jacobians import (
    Jacobian,
    OfAllPoints,
    OfCoordinates,
    OfJoints,
    OfPlacements,
    OfTorques,
    OfWrenches,
)
from .linear.normal_equations import NormalEquations
from .model import Model
from .motion import Motion
from .problem import Problem
from .skeleton import Skeleton
from .state import State
from .supports import Supports
from .terms.term import Term
from .wide_rows import OfManySamples


class Part:
    """Where one problem lies in the whole."""

    def __init__(self, models: Sequence[Model], number: int) -> None:
        def run(counts: list[int]) -> tuple[slice, tuple[int, int]]:
            before, after = sum(counts[:number]), sum(counts[number + 1 :])
            return slice(before, before + counts[number]), (before, after)

        self.model = models[number]
        self.bodies, self._body_pad = run([len(m.skeleton.parents) for m in models])
        self.coordinates, self._coordinate_pad = run([len(m.skeleton.coordinates) for m in models])
        self.slots, self._slot_pad = run([m.supports.active.shape[1] for m in models])
        self._seen: tuple[State, State] | None = None

    def view(self, whole: State) -> State:
        """Return this part's own state within a state of the whole."""
        if self._seen is None or self._seen[0] is not whole:
            motion = whole.guarded
            own = Motion(motion.rotation[:, self.bodies], motion.translation[:, self.bodies])
            self._seen = whole, State(self.model, own, whole.wrenches[:, self.slots])
        return self._seen[1]

    def widened(self, jacobian: Jacobian) -> tuple[Jacobian, tuple[int, int]]:
        """Return the same Jacobian in the whole, and how to pad its residual's second axis."""
        match jacobian:
            case OfTorques():
                scale = _padded(jacobian.scale, -1, self._coordinate_pad)
                return OfTorques(scale), self._coordinate_pad
            case OfWrenches():
                shared = jacobian.values.shape[1] == 1
                values = jacobian.values if shared else _padded(jacobian.values, 1, self._slot_pad)
                return OfWrenches(values), self._slot_pad
            case OfJoints():
                return replace(jacobian, first_body=jacobian.first_body + self.bodies.start), (0, 0)
            case OfPlacements():
                return replace(jacobian, bodies=jacobian.bodies + self.bodies.start), (0, 0)
            case OfAllPoints():
                root = _padded(jacobian.inertia_root, 0, self._body_pad)
                return replace(jacobian, inertia_root=root), self._body_pad
            case OfManySamples():
                return OfManySamples(tuple(map(self._dense, jacobian.parts))), (0, 0)
        assert isinstance(jacobian, OfCoordinates)
        return self._dense(jacobian), (0, 0)

    def _dense(self, jacobian: OfCoordinates) -> OfCoordinates:
        by_wrench = jacobian.by_wrench
        if by_wrench is not None:
            by_wrench = _padded(by_wrench, -1, (6 * self._slot_pad[0], 6 * self._slot_pad[1]))
        return replace(
            jacobian, values=_padded(jacobian.values, -1, self._coordinate_pad), by_wrench=by_wrench
        )


def _padded(
    array: Floats, axis: int, pad: tuple[int, int], mode: Literal["constant", "edge"] = "constant"
) -> Floats:
    widths = [(0, 0)] * array.ndim
    widths[axis] = pad
    return np.pad(array, widths, mode)


@dataclass(frozen=True)
class _Widened:
    """A part's Jacobian, which pads the part's residual to the size of the whole."""

    jacobian: Jacobian
    pad: tuple[int, int]

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        # `OfAllPoints` reads its weight from the first body, which may belong to another part.
        repeats = isinstance(self.jacobian, OfAllPoints)
        curvature = _padded(curvature, 1, self.pad, "edge" if repeats else "constant")
        self.jacobian.accumulate(system, _padded(gradient, 1, self.pad), curvature)


@dataclass(frozen=True)
class Embedded(Term):
    """A term of one part, as a term of the whole."""

    term: Term
    part: Part

    def residual(self, state: State) -> Floats:
        return self.term.residual(self.part.view(state))

    def jacobian(self, state: State) -> Jacobian:
        return _Widened(*self.part.widened(self.term.jacobian(self.part.view(state))))


def side_by_side(motions: Sequence[Motion]) -> Motion:
    """Return one motion that holds the bodies of all the motions, in order."""
    return Motion(
        np.hstack([m.rotation for m in motions]), np.hstack([m.translation for m in motions])
    )


def joined(problems: Sequence[Problem]) -> tuple[Problem, list[Part]]:
    """Join problems into one, with the timeline and units of the first. Also return its parts."""
    models = [problem.model for problem in problems]
    parts = [Part(models, number) for number in range(len(models))]
    pairs = [(model.skeleton, part.bodies.start) for model, part in zip(models, parts, strict=True)]
    skeleton = Skeleton(
        np.concatenate(
            [np.where(own.parents < 0, -1, own.parents + first) for own, first in pairs]
        ),
        np.concatenate([own.inertia for own, _ in pairs]),
        tuple(replace(c, body=c.body + first) for own, first in pairs for c in own.coordinates),
    )
    count = len(models[0].timeline)
    gravity = [
        np.broadcast_to(m.gravity.reshape(-1, 1, 3), (count, len(m.skeleton.parents), 3))
        for m in models
    ]
    supports = Supports.side_by_side([m.supports for m in models], [first for _, first in pairs])
    model = replace(models[0], skeleton=skeleton, supports=supports, gravity=np.hstack(gravity))
    if any(m.carried is not None for m in models):
        shapes = [(count, *m.skeleton.inertia.shape) for m in models]
        carried = [
            np.zeros(shape) if m.carried is None else m.carried
            for m, shape in zip(models, shapes, strict=True)
        ]
        model = replace(model, carried=np.hstack(carried))
    start = side_by_side([problem.start for problem in problems])
    terms = (
        Embedded(term.penalty, term, part)
        for problem, part in zip(problems, parts, strict=True)
        for term in problem.terms
    )
    return Problem(model, tuple(terms), start, np.hstack([p.fixed for p in problems])), parts
