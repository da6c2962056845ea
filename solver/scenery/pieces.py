"""The pieces of a set, and the search for the surface that is nearest to a point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.motion import rotated, transformed


class Surface(Protocol):
    """The boundary of a solid, in its own space."""

    @property
    def bounds(self) -> Floats:
        """Return the lowest and the highest corner of a box around it, (2, 3)."""

    def distances(self, points: Floats, within: Floats) -> tuple[Floats, Floats]:
        """Return the (N,) distance of points, negative inside, and the (N, 3) way out.

        A point further than its `within` from the surface may be given an infinite distance.
        """


@dataclass(frozen=True)
class Piece:
    """One object of the set."""

    name: str
    surface: Surface
    to_world: Floats  # (K, 4, 4)
    present: Mask  # (K,) the samples at which it counts

    @cached_property
    def moves(self) -> bool:
        return bool(np.any(self.to_world != self.to_world[0]))

    @cached_property
    def to_local(self) -> Floats:
        """Return the (K, 4, 4) transforms from the world."""
        inverse = np.linalg.inv(self.to_world if self.moves else self.to_world[:1])
        return np.broadcast_to(inverse, self.to_world.shape)

    @cached_property
    def swept(self) -> Floats:
        """Return the lowest and the highest corner of all that it passes through, (2, 3)."""
        placed = self.to_world if self.moves else self.to_world[:1]
        low, high = placed_bounds(self.surface.bounds, placed).swapaxes(0, 1)
        return np.array([low.min(0), high.max(0)])

    def __getitem__(self, samples: slice | Ints) -> "Piece":
        return replace(self, to_world=self.to_world[samples], present=self.present[samples])


class Nearest(NamedTuple):
    """The surface that is nearest to each point, or that it is deepest under."""

    distance: Floats  # negative inside, and infinite where nothing is near
    normal: Floats  # the way out, in the world
    piece: Ints  # -1 where nothing is near


@dataclass(frozen=True)
class Scenery:
    """Everything that a figure may touch."""

    pieces: tuple[Piece, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.pieces)

    def __getitem__(self, samples: slice | Ints) -> "Scenery":
        return Scenery(tuple(piece[samples] for piece in self.pieces))

    def during(self, samples: Mask) -> "Scenery":
        """Return the same pieces, which count at these (K,) samples only."""
        return Scenery(tuple(replace(own, present=own.present & samples) for own in self.pieces))

    @cached_property
    def is_still(self) -> bool:
        """Tell whether the set is the same at every sample."""
        return all(not piece.moves and piece.present.all() for piece in self.pieces)

    @cached_property
    def _swept(self) -> Floats:
        return np.array([piece.swept for piece in self.pieces]).reshape(-1, 2, 3)

    def nearest(self, samples: np.ndarray, points: Floats, within: Floats | float) -> Nearest:
        """Search around (..., 3) world points, each at its sample, which may lie between two."""
        shape = points.shape[:-1]
        samples, points = np.broadcast_to(samples, shape).ravel(), points.reshape(-1, 3)
        within = np.broadcast_to(within, shape).ravel()
        distance, piece_of = np.full(len(points), np.inf), np.full(len(points), -1)
        normal = np.zeros_like(points)
        around = np.array([points.min(0, initial=np.inf), points.max(0, initial=-np.inf)])
        for number in np.flatnonzero(overlap(self._swept, around, within.max(initial=0))):
            piece = self.pieces[number]
            rows = np.flatnonzero(overlap(piece.swept, points[:, None], within[:, None]))
            rows = rows[piece.present[np.floor(samples[rows]).astype(int)]]
            rows = rows[piece.present[np.ceil(samples[rows]).astype(int)]]
            to_local = between(piece.to_local, samples[rows]) if piece.moves else piece.to_local[0]
            local = transformed(to_local, points[rows])
            found, outward = piece.surface.distances(local, within[rows])
            outward = rotated(np.swapaxes(to_local[..., :3, :3], -1, -2), outward)
            nearer = found < np.minimum(distance[rows], within[rows])
            rows, outward = rows[nearer], outward[nearer]
            distance[rows], piece_of[rows] = found[nearer], number
            normal[rows] = outward / np.linalg.norm(outward, axis=1, keepdims=True)
        return Nearest(distance.reshape(shape), normal.reshape(*shape, 3), piece_of.reshape(shape))


def between(values: Floats, samples: np.ndarray, *columns: Ints) -> Floats:
    """Return rows of (K, ...) values at samples that may lie between two."""
    before, after = np.floor(samples).astype(int), np.ceil(samples).astype(int)
    first, last = values[(before, *columns)], values[(after, *columns)]
    return first + (samples - before).reshape(-1, *(1,) * (first.ndim - 1)) * (last - first)


def overlap(boxes: Floats, others: Floats, margin: Floats | float) -> Mask:
    """Tell which boxes come within a margin of others. Each is (..., 2, 3), or a point (1, 3)."""
    reaches = boxes[..., -1, :] + margin >= others[..., 0, :]
    return np.all(reaches & (boxes[..., 0, :] - margin <= others[..., -1, :]), axis=-1)


def placed_bounds(bounds: Floats, to_world: Floats) -> Floats:
    """Return the (..., 2, 3) boxes in the world around boxes that have these transforms."""
    middle = transformed(to_world, bounds.mean(-2))
    half = rotated(np.abs(to_world[..., :3, :3]), np.ptp(bounds, axis=-2) / 2)
    return np.stack([middle - half, middle + half], axis=-2)
