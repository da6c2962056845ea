"""Finds the forces that keep a chain's constraints through one step.

A constraint is a row: it measures `normal · (weights @ deflection)`, and pushes along the same
line. Since the response to a force is the same in x, y and z, the rows' coupling is the product,
entry by entry, of that of their weights and that of their normals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .linkage import Linkage
from .posing import row_dots, unit

_MOST_TRIES = 6  # to find which rows push
_TOLERANCE = 1e-4  # of the chain's length; a smaller violation waits for the next step
_STICKING = 1e-6  # of the chain's length in a step; a contact that slips less is at rest
# A direction that no modeller would build along, and two that are square to it.
_OBLIQUE = np.array([0.36, 0.48, 0.8])
_FRAME = np.array([-_OBLIQUE, (0.8, -0.6, 0.0), (0.48, 0.64, -0.6)])


class Rows(NamedTuple):
    """Constraints that can push but not pull, as they stand at a guess of the deflection."""

    names: Ints  # the same from step to step
    weights: Floats  # (rows, bones)
    normals: Floats  # (rows, 3)
    gaps: Floats  # a row is kept while this is not negative
    softness: Floats  # the share of a violation that is left to stand
    slips: Floats  # (rows, 3) how far a contact slides in the step

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows | None":
        """Return several sets of rows as one, or None if there are none."""
        if len(parts) < 2:
            return parts[0] if parts else None
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))


class Constraints:
    """Solves the rows of each step, starting from the forces of the step before.

    The friction of a contact is a drag, as strong as Coulomb's law allows at the speed that it has
    and the force that it had.
    """

    def __init__(self, linkage: Linkage, friction: Floats) -> None:
        """Take the coefficient of friction of each row, by its name."""
        from scipy.linalg.lapack import dposv

        self._solve, self._friction = dposv, friction
        self._forces = np.zeros(len(friction))
        self._tolerance, self._sticking = _TOLERANCE * linkage.reach, _STICKING * linkage.reach

    def move(
        self,
        response: Floats,
        free: Floats,
        directions: Floats,
        stretch: Floats,
        rows: Rows | None,
        *,
        rubs: bool = False,
        remembers: bool = True,
    ) -> Floats:
        """Return the move from the guess that keeps the rows, where `free` is that with no force.

        To keep its length, each bone moves by `stretch` along its entry of `directions`.
        """
        stretch = stretch - row_dots(directions, free)
        if rows is None:
            if remembers:
                self._forces[:] = 0
            return free + self._pull(response, directions, stretch)
        before = self._forces[rows.names] * remembers
        grip = before * self._friction[rows.names] if rubs else None
        pushing, tolerance = (before > 0) | (rows.gaps < -self._tolerance), self._tolerance
        for _ in range(_MOST_TRIES):
            held = pushing.nonzero()[0]
            if len(held):
                move, forces, pushes = self._push(
                    response, free, directions, stretch, rows, held, grip
                )
            else:
                move = free + self._pull(response, directions, stretch)
                forces = pushes = np.zeros(0)
            wrong = rows.gaps + row_dots(rows.weights @ move, rows.normals) < -tolerance
            wrong[held] = pushes < -tolerance
            if not np.count_nonzero(wrong):
                break
            pushing ^= wrong
        if remembers:
            self._forces[:] = 0
            self._forces[rows.names[held]] = np.maximum(forces, 0)
        return move

    def forget(self) -> None:
        """Start the next step with no force, and so with no friction."""
        self._forces[:] = 0

    def _pull(self, response: Floats, directions: Floats, stretch: Floats) -> Floats:
        """Return the move that the bones' tension makes, where no row pushes."""
        coupling = directions @ directions.T.copy()
        coupling *= response
        tension = self._solve(coupling.T, stretch, overwrite_a=True)[1]
        return response @ (directions * tension[:, None])

    def _push(
        self,
        response: Floats,
        free: Floats,
        directions: Floats,
        stretch: Floats,
        rows: Rows,
        held: Ints,
        grip: Floats | None,
    ) -> tuple[Floats, Floats, Floats]:
        """Return the move if the rows `held` push, their forces, and how far each alone moves."""
        weights, lines = rows.weights.take(held, axis=0), rows.normals.take(held, axis=0)
        wanted, bones, each = -rows.gaps[held], len(directions), 1
        if grip is not None and np.count_nonzero(grip := grip[held]):
            each, frames = 3, frames_of(lines)
            slips = (frames @ rows.slips.take(held, axis=0)[:, :, None])[:, :, 0]
            drag = (np.hypot(slips[:, 1], slips[:, 2]) + self._sticking) / (grip + 1e-100)
            slips[:, 0] = rows.gaps[held]
            weights, lines, wanted = (
                weights.repeat(3, axis=0),
                frames.reshape(-1, 3),
                -slips.ravel(),
            )
        wanted = np.concatenate([stretch, wanted - row_dots(weights @ free, lines)])
        lines = np.concatenate([directions, lines])
        responses = np.concatenate([response, weights @ response])
        coupling = np.concatenate([responses, responses @ weights.T], axis=1)
        coupling *= lines @ lines.T.copy()
        diagonal = coupling.reshape(-1)[:: len(coupling) + 1][bones:].reshape(-1, each)
        diagonal *= (1 + rows.softness[held])[:, None]
        diagonal += 1e-9 * response[0, 0]
        mobility = diagonal[:, 0].copy()
        if each > 1:
            diagonal[:, 1:] += drag[:, None]
        solved = self._solve(coupling.T, wanted, overwrite_a=True)[1]
        forces = solved[bones::each]
        return free + responses.T @ (lines * solved[:, None]), forces, forces * mobility


def tilted(normals: Floats) -> Floats:
    """Return normals tilted a little, so that a chain which is pushed along its length buckles."""
    return unit(normals + 0.01 * _OBLIQUE)


def frames_of(normals: Floats) -> Floats:
    """Return each normal with two tangents, (normals, 3, 3), as the mirror image of one frame."""
    mirrors = normals + _OBLIQUE
    shares = mirrors @ _FRAME.T
    shares /= np.minimum(shares[:, :1], -1e-12)
    return _FRAME + shares[:, :, None] * mirrors[:, None]
