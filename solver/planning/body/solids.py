"""The solid that a skin encloses, at unit density.

A piece is the part of one connected surface that one body owns. Its holes, such as those where it
meets the next body, are capped, and the divergence theorem then gives its moments exactly. A piece
that does not say what is inside it is weighed as its convex hull.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...arrays import Floats, Ints, Mask
from .masses import hull_moment, tetrahedron_moments

WIDEST_SEAM = 0.2  # of a piece's area, in triangles that it shares with another body
SAME_POINT = 1e-6  # of the mesh's extent


@dataclass(frozen=True)
class Skin:
    """What one body owns of the meshes."""

    points: Floats  # (N, 3) all of it
    enclosed: Floats  # (4, 4) the second moment of the pieces that have an inside
    unsure: Floats  # (M, 3) the points of the others

    @classmethod
    def of_points(cls, points: Floats) -> "Skin":
        """Return a skin that is weighed as the hull of these points."""
        return cls(points, np.zeros((4, 4)), points)

    def __add__(self, other: "Skin") -> "Skin":
        return Skin(
            np.r_[self.points, other.points],
            self.enclosed + other.enclosed,
            np.r_[self.unsure, other.unsure],
        )

    def solid(self, to_body: Floats) -> tuple[Floats, Floats]:
        """Return the second moment and the outermost points, in the frame of the body.

        Layers such as clothes would count twice, so the hull of it all is the most that it weighs.
        """
        turn, shift = to_body[:3, :3], to_body[:3, 3]
        hull, corners = hull_moment(self.points @ turn.T + shift)
        if not self.enclosed.any():
            return hull, corners
        moment = to_body @ self.enclosed @ to_body.T + hull_moment(self.unsure @ turn.T + shift)[0]
        return moment if 1e-6 * hull[3, 3] < moment[3, 3] < hull[3, 3] else hull, corners


def enclosed_moments(points: Floats, triangles: Ints, owner: Ints) -> tuple[Floats, Mask]:
    """Return what each body's pieces of a mesh enclose, and which points they account for.

    `owner` is the body of each point. The moments are (bodies, 4, 4).
    """
    moments, accounted = np.zeros((owner.max() + 1, 4, 4)), np.zeros(len(points), dtype=bool)
    welded = _welded(points)[triangles]
    proper = (welded != np.roll(welded, 1, axis=1)).all(1)
    triangles, welded = triangles[proper], welded[proper]
    if not len(triangles):
        return moments, accounted
    shell = _components(_edges(welded), len(points))[welded[:, 0]]
    owners = np.sort(owner[triangles], axis=1)
    labels, piece = np.unique(shell * len(moments) + owners[:, 1], return_inverse=True)
    middle = points.mean(0)
    corners = points[triangles] - middle
    caps, cap_piece, tangled = _caps(points - middle, welded, piece)
    solids = _signed_moments(np.r_[corners, caps], np.r_[piece, cap_piece])
    solids *= np.sign(solids[:, 3:, 3:])  # the normals may all point inward

    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    seams = np.bincount(piece, areas * (owners[:, 0] != owners[:, 2]))
    sure = ~tangled & (seams <= WIDEST_SEAM * np.bincount(piece, areas))
    sure &= np.linalg.eigvalsh(solids)[:, 0] >= -1e-9 * np.abs(solids).max()
    np.add.at(moments, labels[sure] % len(moments), solids[sure])
    own = owner[triangles] == owners[:, 1:2]
    accounted[triangles[own & sure[piece, None]]] = True
    to_world = np.eye(4)
    to_world[:3, 3] = middle
    return to_world @ moments @ to_world.T, accounted


def _welded(points: Floats) -> Ints:
    """Return for each point the first at the same place. Importers split them at hard edges."""
    cells = np.round(points / max(SAME_POINT * np.ptp(points, axis=0).max(), 1e-300))
    _, first, same = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return first[same.ravel()]


def _edges(triangles: Ints) -> Ints:
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def _components(edges: Ints, count: int) -> Ints:
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _caps(points: Floats, triangles: Ints, piece: Ints) -> tuple[Floats, Ints, Mask]:
    """Return triangles that close every hole, the piece of each, and which pieces are tangled.

    In a tangled piece, neighbouring faces disagree about which side is out.
    """
    in_piece = piece[:, None].astype(np.int64) * len(points) + triangles
    labels, corners = np.unique(in_piece, return_inverse=True)
    piece_of, place = labels // len(points), points[labels % len(points)]
    edges = _edges(corners.reshape(-1, 3)).astype(np.int64)
    pairs, pair = np.unique(edges.min(1) * len(labels) + edges.max(1), return_inverse=True)
    ends = np.c_[pairs // len(labels), pairs % len(labels)]
    surplus = np.bincount(pair, np.sign(edges[:, 1] - edges[:, 0]))  # of passes one way
    pieces, faces = piece_of[ends[:, 0]], np.bincount(pair)
    tangled = np.bincount(pieces, np.abs(surplus) > 1) > 0
    tangled |= np.bincount(pieces, faces > 2) > np.bincount(pieces) / 2  # it has two sides

    rim = np.where(surplus[:, None] > 0, ends[:, ::-1], ends)[surplus != 0]
    hole = _components(rim, len(labels))[rim[:, 0]]
    centres = np.zeros_like(place)
    np.add.at(centres, hole, place[rim[:, 0]] / np.bincount(hole)[hole, None])
    return np.concatenate([place[rim], centres[hole, None]], axis=1), piece_of[rim[:, 0]], tangled


def _signed_moments(triangles: Floats, piece: Ints) -> Floats:
    """Return the second moment inside each piece's closed triangles, (pieces, 4, 4)."""
    each = tetrahedron_moments(triangles, np.zeros(3)).reshape(-1, 16)
    sums = np.array([np.bincount(piece, column) for column in each.T], dtype=float)
    return sums.T.reshape(-1, 4, 4)
