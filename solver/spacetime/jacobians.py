"""The shapes that a residual's Jacobian can take.

A term says how its residual depends on something near at hand: torques, joints, body placements.
The normal equations finish the chain rule once for all terms. `OfCoordinates` fits anything else.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..rotations import cross, transposed
from .linear.normal_equations import NormalEquations, Rows
from .motion import times_own
from .pauses import Pausing, finished
from .state import as_wrench


class Jacobian(Protocol):
    """The derivative of a residual, in whatever form is cheapest to add to the system."""

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        """Add `Jᵀ gradient` and `Jᵀ diag(curvature) J` to the system."""


class InRuns:
    """A Jacobian that is slow to add on a long clip, and so adds a run of its rows at a time."""

    RUN: ClassVar[int]  # rows: few enough to stay in the cache

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        finished(accumulating(self, system, gradient, curvature))

    def add_run(
        self, system: NormalEquations, run: slice, gradient: Floats, curvature: Floats
    ) -> None:
        """Add these rows, given their own part of the gradient and the curvature."""
        raise NotImplementedError


def accumulating(
    jacobian: Jacobian, system: NormalEquations, gradient: Floats, curvature: Floats
) -> Pausing[None]:
    """Add a Jacobian to the system, with a pause after each piece."""
    if not isinstance(jacobian, InRuns):
        jacobian.accumulate(system, gradient, curvature)
        yield None
        return
    for first in range(0, len(gradient), jacobian.RUN):
        run = slice(first, first + jacobian.RUN)
        jacobian.add_run(system, run, gradient[run], curvature[run])
        yield None


@dataclass(frozen=True)
class OfTorques:
    """The Jacobian of a (K, n) residual in which each entry depends on its own torque."""

    scale: Floats

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        system.torque_gradient += gradient * self.scale
        system.torque_curvature += curvature * self.scale**2


@dataclass(frozen=True)
class OfWrenches(InRuns):
    """The Jacobian of a (K, A, m) residual in which each row depends on its support's wrench."""

    values: Floats  # broadcasts to (K, A, m, 6)
    RUN = 250

    def add_run(
        self, system: NormalEquations, run: slice, gradient: Floats, curvature: Floats
    ) -> None:
        count, slots = gradient.shape[:2]
        values = self.values[run] if len(self.values) > 1 else self.values
        system.wrench_gradient[run] += (gradient[..., None, :] @ values).reshape(count, -1)
        blocks = transposed(values) @ (curvature[..., None] * values)
        for slot in range(slots):
            own = slice(6 * slot, 6 * slot + 6)
            system.wrench_curvature[run, own, own] += blocks[:, slot]


@dataclass(frozen=True)
class OfJoints(InRuns):
    """The Jacobian of a (K, B, m) residual, each row by its body's turn `δ` in `R exp(δ)`."""

    values: dict[int, Floats]  # by sample offset, -1 to 1: (K, B, m, 3)
    first_body: int = 0  # where the rows cover only some of the bodies
    RUN = 32

    def add_run(
        self, system: NormalEquations, run: slice, gradient: Floats, curvature: Floats
    ) -> None:
        bodies = slice(self.first_body, self.first_body + gradient.shape[1])
        # All offsets side by side, since a small product costs its call and little more.
        values = np.concatenate([own[run] for own in self.values.values()], axis=-1)
        columns = {offset: slice(3 * at, 3 * at + 3) for at, offset in enumerate(self.values)}
        gradients = np.einsum("kbm,kbmi->kbi", gradient, values)
        products = transposed(values * curvature[..., None]) @ values
        for offset, own in columns.items():
            at = slice(run.start + 1 + offset, run.start + 1 + offset + len(gradient))
            system.joint_gradient[at, bodies] += gradients[..., own]
            for later, other in columns.items():
                if later >= offset:
                    system.joint_curvature[at, later - offset, bodies] += products[..., own, other]


@dataclass(frozen=True)
class OfPlacements(InRuns):
    """The Jacobian of a (rows, m) residual, each row by where one body is at one sample."""

    samples: Ints
    bodies: Ints
    values: Floats  # (rows, m, 6), by the body's world twist
    RUN = 2000

    @classmethod
    def of_points(
        cls, samples: Ints, bodies: Ints, points: Floats, directions: Floats
    ) -> "OfPlacements":
        """Return the Jacobian of world points (rows, 3) along directions (rows, m, 3)."""
        moments = cross(points[:, None], directions)
        values = np.concatenate([moments, np.broadcast_to(directions, moments.shape)], axis=-1)
        return cls(samples, bodies, values)

    def add_run(
        self, system: NormalEquations, run: slice, gradient: Floats, curvature: Floats
    ) -> None:
        values, cells = self.values[run], (self.samples[run] + 1, self.bodies[run])
        curvatures = transposed(values) @ (curvature[..., None] * values)
        _scatter(system.body_gradient, *cells, np.einsum("rm,rmi->ri", gradient, values))
        _scatter(system.body_curvature, *cells, curvatures)


@dataclass(frozen=True)
class OfAllPoints:
    """The Jacobian of a stencil over body transforms, times a root of each body's inertia.

    The residual is (K, B, 3, 4). Its weight may vary from sample to sample only.
    """

    stencil: Floats  # (K, 3)
    inertia_root: Floats  # (B, 4, 4)

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        pull = times_own(gradient, transposed(self.inertia_root))
        weight = curvature[:, 0, 0, 0]
        factors = np.zeros((len(gradient) + 2, 3))
        pulls = np.zeros((len(gradient) + 2, *pull.shape[1:]))
        for first in range(3):
            at = slice(first, first + len(gradient))
            pulls[at] += self.stencil[:, first, None, None, None] * pull
            for later in range(first, 3):
                factors[at, later - first] += (
                    weight * self.stencil[:, first] * self.stencil[:, later]
                )
        system.body_gradient += as_wrench(pulls @ system.state.to_world_transposed)
        system.add_mass_term(self.inertia_root @ transposed(self.inertia_root), factors)


@dataclass(frozen=True)
class OfCoordinates:
    """The Jacobian of a (rows, m) residual, each row by anything within one sample of its own."""

    samples: Ints  # (rows,) no sample twice
    values: Floats  # (rows, m, 3, n) by the coordinates of the previous, own and next sample
    by_wrench: Floats | None = None  # (rows, m, 6 A)

    def accumulate(self, system: NormalEquations, gradient: Floats, curvature: Floats) -> None:
        system.rows.append(Rows(self.samples, self.values, self.by_wrench, gradient, curvature))


def _scatter(total: Floats, samples: Ints, bodies: Ints, rows: Floats) -> None:
    """Add rows to their cells as `np.add.at` does, which is slow in older Blenders' numpy."""
    cells = samples * total.shape[1] + bodies
    order = np.argsort(cells, kind="stable")
    rising = np.concatenate([[-1], cells[order]])
    firsts = np.flatnonzero(rising[1:] != rising[:-1])
    if len(firsts):
        total[samples[order[firsts]], bodies[order[firsts]]] += np.add.reduceat(rows[order], firsts)
