"""Finds the points of a skin that are inside a set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.motion import transformed
from .flesh import Part
from .pieces import Nearest, Scenery, between

SIGHT = 0.25  # sizes; a point further than this under a mesh's surface is not seen to be inside
SAME_PLACE = 5e-4  # sizes


class Placed(NamedTuple):
    """Parts, each at some place and time. A sample may lie between two."""

    samples: Floats
    parts: Ints
    to_world: Floats  # (N, 4, 4)

    @classmethod
    def of(
        cls, flesh: Sequence[Part], body_to_world: Floats, samples: np.ndarray, parts: Ints
    ) -> "Placed":
        """Return these parts at these samples of a (K, B, 4, 4) motion."""
        to_world = np.empty((len(parts), 4, 4))
        for number in np.unique(parts):
            own, part = parts == number, flesh[number]
            to_world[own] = between(body_to_world[:, part.body] @ part.to_body, samples[own])
        return cls(samples, parts, to_world)

    def chosen(self, rows: Ints | Mask | slice) -> "Placed":
        return Placed(self.samples[rows], self.parts[rows], self.to_world[rows])


class Intrusions(NamedTuple):
    """Points of skin that are inside."""

    rows: Ints  # of the `Placed` that was searched
    local: Floats  # in the part
    depth: Floats  # beyond what is allowed
    normal: Floats
    piece: Ints

    def chosen(self, points: Ints | Mask) -> "Intrusions":
        rows, local, depth, normal, piece = self
        return Intrusions(rows[points], local[points], depth[points], normal[points], piece[points])


def find_intrusions(
    flesh: Sequence[Part],
    scenery: Scenery,
    placed: Placed,
    allowed: Floats,
    size: float,
    stride: int = 1,
) -> Intrusions:
    """Return the points that are deeper than `allowed`, which has a row for each placed part.

    If that is negative, points that come so near count too. A `stride` looks at fewer points.
    """
    if not (scenery.is_still and len(allowed)):
        return _search(flesh, scenery, placed, allowed, size, stride)
    # A planted foot is searched once.
    radii = np.array([part.radius for part in flesh])[placed.parts, None, None]
    corners = placed.to_world[:, :3, :3] * radii + placed.to_world[:, :3, 3:]
    cells = np.round(np.c_[corners.reshape(-1, 9), allowed] / (SAME_PLACE * size))
    _, firsts, same = np.unique(
        np.c_[placed.parts, cells], axis=0, return_index=True, return_inverse=True
    )
    found = _search(flesh, scenery, placed.chosen(firsts), allowed[firsts], size, stride)
    rows, points = _members(np.bincount(found.rows, minlength=len(firsts)), same.ravel())
    return found.chosen(points)._replace(rows=rows)


def _search(
    flesh: Sequence[Part],
    scenery: Scenery,
    placed: Placed,
    allowed: Floats,
    size: float,
    stride: int,
) -> Intrusions:
    """Rule out most of the skin by balls around parts and patches, and search from the rest."""
    scale = np.linalg.norm(placed.to_world[:, :3, :3], axis=1).max(1, initial=0)

    def search(rows: Ints, local: Floats, radii: Floats, most: Floats) -> tuple[Floats, Nearest]:
        """Return how deep each ball reaches, given the most that it can."""
        radii = radii * scale[rows]
        within = np.maximum(np.minimum(most, SIGHT * size), radii - allowed[rows]) + 1e-6 * size
        near = scenery.nearest(
            placed.samples[rows], transformed(placed.to_world[rows], local), within
        )
        return radii - near.distance, near

    rows = np.arange(len(placed.parts))
    centres = np.array([part.centre for part in flesh])[placed.parts]
    radii = np.array([part.radius for part in flesh])[placed.parts]
    reach, _ = search(rows, centres, radii, np.full(len(rows), np.inf))
    rows = rows[reach > allowed]
    if not len(rows):
        return Intrusions(rows, np.zeros((0, 3)), np.zeros(0), np.zeros((0, 3)), rows)

    numbers, part_of = np.unique(placed.parts[rows], return_inverse=True)
    patches = [flesh[number].patches for number in numbers]
    points, counts, centres, radii = map(np.concatenate, zip(*patches, strict=True))
    owner, patch = _members(np.array([len(own.radii) for own in patches]), part_of)
    rows = rows[owner]
    reach, _ = search(rows, centres[patch], radii[patch], reach[rows])
    near = reach > allowed[rows]

    owner, point = (own[::stride] for own in _members(counts, patch[near]))
    rows, local = rows[near][owner], points[point]
    reach, (_, normal, piece) = search(rows, local, np.zeros(len(rows)), reach[near][owner])
    depth = reach - allowed[rows]
    return Intrusions(rows, local, depth, normal, piece).chosen(depth > 0)


def _members(counts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """List the members of some groups, which lie end to end and have these counts.

    Returns for each member its place in `groups`, and its own index.
    """
    owner = np.repeat(np.arange(len(groups)), counts[groups])
    shift = np.cumsum(counts)[groups] - np.cumsum(counts[groups])
    return owner, np.arange(len(owner)) + shift[owner]


def deepest(found: Intrusions, cells: Ints, count: int) -> Floats:
    """Return the greatest depth in each of `count` cells, given the cell of each point."""
    depth, order = np.zeros(count), np.argsort(found.depth)
    depth[cells[order]] = found.depth[order]
    return depth
