"""A forest of rigid bodies, and the coordinates that move them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask


class Kind(IntEnum):
    """How a coordinate moves its body. Within a joint, each kind carries the later ones."""

    SLIDE = 0  # along an axis of the parent
    OUTER = 1  # about an axis of the parent; at most one in a joint
    INNER = 2  # about an axis of the body itself


@dataclass(frozen=True)
class Coordinate:
    """One degree of freedom: a slide along, or a turn about, a unit axis."""

    body: int
    kind: Kind
    axis: Floats


def ball_joint(body: int) -> list[Coordinate]:
    """Return the three coordinates of a joint that turns freely."""
    return [Coordinate(body, Kind.INNER, axis) for axis in np.eye(3)]


@dataclass(frozen=True)
class Skeleton:
    """Bodies with their inertia, and the n coordinates of their joints."""

    parents: Ints  # (B,) each before its children; -1 for a root
    inertia: Floats  # (B, 4, 4) second moment ∫ρ x xᵀ in body coordinates, x homogeneous
    coordinates: tuple[Coordinate, ...]

    @cached_property
    def body(self) -> Ints:
        """Return the body of each coordinate, (n,)."""
        return np.array([c.body for c in self.coordinates], dtype=int)

    @cached_property
    def kind(self) -> Ints:
        """Return the `Kind` of each coordinate, (n,)."""
        return np.array([c.kind for c in self.coordinates], dtype=int)

    @cached_property
    def axes(self) -> Floats:
        """Return the axis of each coordinate, (n, 3)."""
        return np.array([c.axis for c in self.coordinates], dtype=float).reshape(-1, 3)

    @cached_property
    def slides(self) -> Mask:
        """Mark the coordinates that slide, (n,). The others turn."""
        return self.kind == Kind.SLIDE

    @property
    def masses(self) -> Floats:
        """Return each body's mass, (B,) kilograms."""
        return self.inertia[:, 3, 3]

    @cached_property
    def subtree(self) -> Mask:
        """Mark where the column's body is the row's, or hangs from it, (B, B)."""
        return subtree_mask(self.parents)

    @cached_property
    def root_of(self) -> Ints:
        """Return the root that each body hangs from, (B,)."""
        return np.argmax(self.subtree, axis=0)

    @cached_property
    def floating(self) -> Mask:
        """Mark the coordinates of roots that can travel, (n,). No muscle acts on these."""
        return np.isin(self.body, self.body[self.slides]) & (self.parents[self.body] < 0)

    @cached_property
    def moves(self) -> Mask:
        """Mark the bodies that each coordinate moves, (n, B)."""
        return self.subtree[self.body]

    @cached_property
    def above(self) -> Mask:
        """Mark where the row's joint is the column's, or above it, (n, n)."""
        return self.moves[:, self.body]

    @cached_property
    def below(self) -> Mask:
        """Mark where the row's joint is strictly below the column's, (n, n)."""
        return self.above.T & ~self.above

    @cached_property
    def carried_by(self) -> Mask:
        """Mark where the column's coordinate moves the axis of the row's, (n, n)."""
        return self.below | (self.above & self.above.T & (self.kind[:, None] >= self.kind))

    @cached_property
    def turning_joints(self) -> list[tuple[Ints, Ints, bool]]:
        """Group the joints by how many axes they turn about, so that each group is one array.

        A group is its bodies, their (bodies, axes) turning coordinates, and whether each of them
        turns as a `ball_joint` does.
        """
        turns = (self.body == np.arange(len(self.parents))[:, None]) & ~self.slides
        counts = turns.sum(1)
        groups: list[tuple[Ints, Ints, bool]] = []
        for count in np.unique(counts[counts > 0]):
            bodies = np.flatnonzero(counts == count)
            _, coordinates = np.nonzero(turns[bodies])
            own = coordinates.reshape(-1, count)
            inner = count == 3 and np.all(self.kind[own] == Kind.INNER)
            groups.append((bodies, own, bool(inner and np.all(self.axes[own] == np.eye(3)))))
        return groups

    @cached_property
    def step_axes(self) -> Floats:
        """Return the matrices that take a step to each body's slide, outer and inner turn.

        The shape is (kinds, n, 3 B).
        """
        axes = np.zeros((len(Kind), len(self.coordinates), len(self.parents), 3))
        axes[self.kind, np.arange(len(self.coordinates)), self.body] = self.axes
        return axes.reshape(len(Kind), len(self.coordinates), 3 * len(self.parents))

    @cached_property
    def _moves_as_numbers(self) -> Floats:
        return self.moves.astype(float)

    def sum_below(self, per_body: Floats) -> Floats:
        """Sum (samples, B, ...) over the bodies that each coordinate moves, (samples, n, ...)."""
        flat = per_body.reshape(*per_body.shape[:2], -1)
        summed = self._moves_as_numbers @ flat
        return summed.reshape(len(per_body), len(self.coordinates), *per_body.shape[2:])


def subtree_mask(parents: Ints) -> Mask:
    """Mark where the column's body is the row's, or hangs from it, (B, B)."""
    mask = np.eye(len(parents), dtype=bool)
    for body in range(len(parents) - 1, -1, -1):
        if parents[body] >= 0:
            mask[parents[body]] |= mask[body]
    return mask
