"""A figure's skin as close-set points on the hull of each part, grouped for a quick search."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..arrays import Floats, Ints
from .shapes import Convex

# In sizes. A square edge reaches at most half the spacing into the skin unseen.
SPACING, RIGID_SPACING = 0.008, 0.04
PATCH = 4  # spacings across


class Patches(NamedTuple):
    """The points of one part in groups, each with a ball around it."""

    points: Floats  # (N, 3) in the part, patch by patch
    counts: Ints  # of each patch's points
    centres: Floats
    radii: Floats


@dataclass(frozen=True)
class Part:
    """A piece of skin that keeps its shape, but for scale, and rides on a body."""

    body: int
    corners: Floats  # (N, 3) its outermost points; of a bare bone, the ends of its lines
    to_body: Floats  # (K, 4, 4)
    spacing: float  # metres
    is_bare: bool = False

    @cached_property
    def centre(self) -> Floats:
        return (self.corners.min(0) + self.corners.max(0)) / 2

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.corners - self.centre, axis=1).max())

    @cached_property
    def _hull(self) -> ConvexHull | None:
        try:
            return None if self.is_bare else ConvexHull(self.corners)
        except QhullError:  # it is flat
            return None

    @cached_property
    def solid(self) -> Convex | None:
        """Return the part as an obstacle, if it has an inside."""
        if self._hull is None:
            return None
        return Convex(self._hull.equations, np.array([self.corners.min(0), self.corners.max(0)]))

    @cached_property
    def patches(self) -> Patches:
        points = self._points()
        cells = _cells(points, PATCH * self.spacing)
        order = np.argsort(cells, kind="stable")
        points, starts = points[order], np.flatnonzero(np.diff(cells[order], prepend=-1))
        centres = (np.minimum.reduceat(points, starts) + np.maximum.reduceat(points, starts)) / 2
        counts = np.diff(starts, append=len(points))
        apart = np.linalg.norm(points - np.repeat(centres, counts, axis=0), axis=1)
        return Patches(points, counts, centres, np.maximum.reduceat(apart, starts))

    def _points(self) -> Floats:
        """Return points all over the part, about a spacing apart, with its corners among them."""
        if self._hull is not None:
            triangles = self._hull.simplices
        elif self.is_bare:
            triangles = np.outer(np.arange(len(self.corners)), [0, 0, 1])
        else:
            some = np.unique(np.linspace(0, len(self.corners) - 1, 8).astype(int))
            triangles = np.array(list(combinations([*some, 0, 0], 3)))
        points = np.r_[self.corners, _covering(self.corners[triangles], self.spacing)]
        points = points[np.argsort(-np.linalg.norm(points - self.centre, axis=1), kind="stable")]
        return points[np.unique(_cells(points, self.spacing), return_index=True)[1]]

    def __getitem__(self, samples: slice | Ints) -> "Part":
        return replace(self, to_body=self.to_body[samples])


def _cells(points: Floats, width: float) -> Ints:
    """Return the number of the cube of this width that each point is in."""
    cells = np.floor((points - points.min(0)) / width + 0.5).astype(np.int64)
    return np.ravel_multi_index(tuple(cells.T), tuple(cells.max(0) + 1))


def _covering(triangles: Floats, spacing: float) -> Floats:
    """Return a grid of points on each of (N, 3, 3) triangles."""
    longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=-1).max(1)
    divisions = np.ceil(longest / spacing).astype(int)
    grids = [np.zeros((0, 3))]
    for count in np.unique(divisions[divisions > 1]):
        low, high = np.triu_indices(count + 1)
        weights = np.c_[low, high - low, count - high] / count
        grids.append((weights @ triangles[divisions == count]).reshape(-1, 3))
    return np.concatenate(grids)


def spacing_of(size: float, is_rigid: bool) -> float:
    """Return the metres between the points on the skin of a figure of this size."""
    return size * (RIGID_SPACING if is_rigid else SPACING)
