"""A prop as a rigid solid, and the points at which it touches the set."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...scenery.flesh import Part
from ...scenery.pieces import Scenery, between, overlap
from ...spacetime.motion import rigid, transformed
from ..clip import Clip
from ..loads import DIRECTIONS

COARSE, FINE = 1 / 7, 1 / 50  # sizes between the points on its skin
ROUND = 0.92  # its least radius over its greatest, above which it rolls as a ball
INSET, ON_THE_SKIN = 4e-3, 1e-4  # sizes
MOST_SEEKS, MOST_SEEKERS = 8, 24
CURVED = 24  # corners
SAME_WAY = 0.995  # the cosine between normals that count as one
_DIAGONALS = np.array([[1, 0.9], [-0.9, 1], [-1, -0.9], [0.9, -1]])


class Touches(NamedTuple):
    """Places where a solid is near the set. Each array has a row for each."""

    arms: Floats  # from its centre of mass, in the world
    normals: Floats  # out of the set
    gaps: Floats
    pieces: Ints

    @property
    def are_alike(self) -> bool:
        """Tell whether they all have one normal, as on a floor."""
        return bool(np.all(self.normals @ self.normals[:1].T > SAME_WAY))

    def chosen(self, rows: np.ndarray) -> "Touches":
        return Touches(*(column[rows] for column in self))


@dataclass(frozen=True)
class Solid:
    """The convex hull of a prop, about its centre of mass."""

    centre: Floats  # in the prop's own axes
    inertia: Floats  # (3, 3) for each kilogram
    corners: Floats
    size: float

    @classmethod
    def of(cls, clip: Clip, sample: int) -> "Solid":
        """Return a rigid clip's body, at the scale that it has at a sample."""
        moment, skin = clip.skeleton.inertia[0] / clip.mass, clip.skin[0]
        moment = skin.to_body[sample] @ moment @ skin.to_body[sample].T
        centre = moment[:3, 3]
        spread = moment[:3, :3] - np.outer(centre, centre)
        inertia = (np.trace(spread) + 1e-4 * clip.size**2) * np.eye(3) - spread
        corners = transformed(skin.to_body[sample], skin.corners) - centre
        return cls(centre, inertia, corners, clip.size)

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.corners, axis=1).max())

    @cached_property
    def is_round(self) -> bool:
        """Tell whether it is a ball. A point, such as an Empty, is one too."""
        hull = self._coarse.solid
        if self.radius < FINE * self.size or hull is None:
            return self.radius < FINE * self.size
        return bool(-hull.planes[:, 3].max() > ROUND * self.radius)

    @property
    def can_roll(self) -> bool:
        """Tell whether it is curved somewhere, as a ball or a can is."""
        return self.is_round or len(self.corners) >= CURVED

    @cached_property
    def _coarse(self) -> Part:
        return Part(0, self.corners, np.eye(4)[None], COARSE * self.size)

    @cached_property
    def _points(self) -> Floats:
        """Return points all over the hull, with the outermost corners among them."""
        outermost = np.unique((self.corners @ DIRECTIONS.T).argmax(0))
        return np.unique(np.r_[self.corners[outermost], self._coarse.patches.points], axis=0)

    @cached_property
    def _inward(self) -> Floats:
        return self._inward_at(self._points)

    def _inward_at(self, points: Floats) -> Floats:
        """Return the direction into the hull, from points on it."""
        if (hull := self._coarse.solid) is None:
            return np.zeros_like(points)
        planes = np.unique(hull.planes.round(6), axis=0)
        meeting = points @ planes[:, :3].T + planes[:, 3] > -2 * ON_THE_SKIN * self.size
        inward = -1.0 * meeting @ planes[:, :3]
        return inward / np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-9)

    @cached_property
    def _fine_points(self) -> Floats:
        fine = Part(0, self.corners, np.eye(4)[None], FINE * self.size)
        return np.r_[self.corners, fine.patches.points]

    def centres(self, to_world: Floats) -> Floats:
        """Return the centre of mass, given (..., 4, 4) places of the prop."""
        return transformed(to_world, self.centre)

    def to_world(self, centres: Floats, turns: Floats) -> Floats:
        """Return the (..., 4, 4) places of the prop that has these centres and rotations."""
        return rigid(turns, centres - turns @ self.centre)

    def touches(
        self, scenery: Scenery, sample: float, centre: Floats, turn: Floats, within: float
    ) -> Touches:
        """Find where the solid is within so many metres of the set."""
        if self.is_round:
            return self._of_a_ball(scenery, sample, centre, within + self.radius)

        def around(local: Floats, inward: Floats) -> Touches:
            # Right on a surface the way out is lost in rounding, so it is sought from further in.
            arms, inset = local @ turn.T, INSET * self.size * inward @ turn.T
            reach = within + COARSE * self.size
            gaps, normals, pieces = scenery.nearest(np.array(sample), centre + arms + inset, reach)
            gaps = gaps - np.sum(inset * normals, axis=1)
            return Touches(arms, normals, gaps, pieces).chosen(pieces >= 0)

        found = [around(self._points, self._inward)]
        # An edge of the set may lie between the points, so they seek it along the skin.
        while not found[0].are_alike and len(found) <= MOST_SEEKS:
            local = self._nearer(found[-1], turn)
            if not len(local):
                break
            found.append(around(local, self._inward_at(local)))
        near = Touches(*map(np.concatenate, zip(*found, strict=True)))
        return near.chosen(near.gaps < within)

    def _nearer(self, touches: Touches, turn: Floats) -> Floats:
        """Return the points of the skin that face those of the set, where they are new ones."""
        if (hull := self._coarse.solid) is None:
            return np.zeros((0, 3))
        beneath = np.maximum(touches.gaps, 0) + INSET * self.size
        local = (touches.arms - beneath[:, None] * touches.normals) @ turn
        anywhere = np.full(len(local), np.inf)
        for _ in range(3):
            beyond, outward = hull.distances(local, anywhere)
            local = local - beyond[:, None] * outward
        moved = np.linalg.norm(local - touches.arms @ turn, axis=1) > INSET * self.size / 4
        on_skin = np.abs(hull.distances(local, anywhere)[0]) < ON_THE_SKIN * self.size
        return local[moved & on_skin][np.argsort(touches.gaps[moved & on_skin])[:MOST_SEEKERS]]

    def _of_a_ball(self, scenery: Scenery, sample: float, centre: Floats, reach: float) -> Touches:
        """Find the nearest point of each piece of the set."""
        near = [
            (number, Scenery((piece,)).nearest(np.array(sample), centre[None], reach))
            for number, piece in enumerate(scenery.pieces)
            if overlap(piece.swept, centre[None], reach)
        ]
        normals = np.array([own.normal[0] for _, own in near]).reshape(-1, 3)
        gaps = np.array([own.distance[0] for _, own in near]) - self.radius
        pieces = np.array([number for number, _ in near], dtype=int)
        return Touches(-self.radius * normals, normals, gaps, pieces).chosen(np.isfinite(gaps))

    def way_out(self, scenery: Scenery, sample: int, centre: Floats, turn: Floats) -> Floats:
        """Return the move that takes the deepest point of the skin out of the set."""
        found = self.touches(scenery, sample, centre, turn, FINE * self.size)
        gaps, normals = found.gaps, found.normals
        if len(gaps) and not self.is_round:
            # Against one plane the corners tell all.
            points = centre + (self.corners if found.are_alike else self._fine_points) @ turn.T
            more = scenery.nearest(np.array(sample), points, COARSE * self.size)
            gaps, normals = np.r_[gaps, more.distance], np.r_[normals, more.normal]
        return -gaps.min() * normals[gaps.argmin()] if gaps.min(initial=0) < 0 else np.zeros(3)


def surface_velocities(
    scenery: Scenery, sample: float, seconds: float, points: Floats, pieces: Ints
) -> Floats:
    """Return how fast the set moves at world points, in the step of `seconds` after a sample."""
    velocities = np.zeros_like(points)
    for number in np.unique(pieces):
        if (piece := scenery.pieces[number]).moves:
            own, before = pieces == number, min(int(sample), len(piece.to_world) - 2)
            local = transformed(between(piece.to_local, np.array([sample]))[0], points[own])
            step = piece.to_world[before + 1] - piece.to_world[before]
            velocities[own] = transformed(step, local) / seconds
    return velocities


def few(touches: Touches) -> Ints:
    """Return the rows that stand for all: on each surface the deepest and the outermost."""
    rows, left = [], np.argsort(touches.gaps)
    while len(left):
        normal = touches.normals[left[0]]
        alike = touches.normals[left] @ normal > SAME_WAY
        own, left = left[alike], left[~alike]
        outermost = (touches.arms[own] @ (_DIAGONALS @ tangents(normal)).T).argmax(0)
        rows += [own[0], *own[outermost]]
    return np.unique(np.array(rows, dtype=int))


def tangents(normal: Floats) -> Floats:
    """Return two unit rows that are at right angles to a normal and to each other."""
    first = np.eye(3)[np.abs(normal).argmin()]
    first = first - normal * (first @ normal)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first)])
