"""Finds the points of a skin that are inside a set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.motion import transformed
from .flesh import Part
from .pieces import Scenery, between

SIGHT = 0.25  # sizes; a point further than this under a mesh's surface is not seen to be inside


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


def find_intrusions(
    flesh: Sequence[Part], scenery: Scenery, placed: Placed, allowed: Floats, size: float
) -> Intrusions:
    """Return the points that are deeper than `allowed`, which has a row for each placed part.

    If that is negative, points that come so near count too. Balls around whole parts and then
    around patches of them rule out nearly all of the skin.
    """
    scale = np.linalg.norm(placed.to_world[:, :3, :3], axis=1).max(1, initial=0)

    def reach_in(rows: Ints, centres: Floats, radii: Floats) -> Mask:
        radii = radii * scale[rows] - allowed[rows]
        within = max(SIGHT * size, radii.max(initial=0))
        places = transformed(placed.to_world[rows], centres)
        return scenery.nearest(placed.samples[rows], places, within).distance < radii

    rows = np.arange(len(placed.parts))
    centres, radii = (
        np.array([own.centre for own in flesh]),
        np.array([own.radius for own in flesh]),
    )
    rows = rows[reach_in(rows, centres[placed.parts], radii[placed.parts])]
    if not len(rows):
        return Intrusions(rows, np.zeros((0, 3)), np.zeros(0), np.zeros((0, 3)), rows)

    numbers, part_of = np.unique(placed.parts[rows], return_inverse=True)
    patches = [flesh[number].patches for number in numbers]
    points, counts, centres, radii = map(np.concatenate, zip(*patches, strict=True))
    owner, patch = _members(np.array([len(own.radii) for own in patches]), part_of)
    near = reach_in(rows[owner], centres[patch], radii[patch])
    rows, patch = rows[owner[near]], patch[near]

    owner, point = _members(counts, patch)
    rows, local = rows[owner], points[point]
    places = transformed(placed.to_world[rows], local)
    distance, normal, piece = scenery.nearest(placed.samples[rows], places, SIGHT * size)
    depth = -distance - allowed[rows]
    return Intrusions(*(column[depth > 0] for column in (rows, local, depth, normal, piece)))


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
