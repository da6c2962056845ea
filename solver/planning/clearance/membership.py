"""Which meshes are part of the set. Keys win, so one that the poses are deep inside is not."""

import numpy as np

from ...arrays import Ints
from ...scenery.intrusions import Placed, deepest, find_intrusions
from ...scenery.pieces import Piece, Scenery, overlap, placed_bounds
from ...spacetime.motion import transformed
from ..clip import Clip

DEEP = 0.06  # sizes; a soft seat or a careless foot sinks in less
RIGID_DEEP = 0.4  # the same for an object, which may be keyed into the floor for a squash
MOST_POSES = 16  # that are looked at


def is_inside_out(clip: Clip, piece: Piece) -> bool:
    """Tell whether the figure sees the backs of a mesh's faces, though it is outside the mesh."""
    poses = _poses_near(clip, piece, clip.size)
    centres = clip.centre[poses]
    outside = ~overlap(
        piece.surface.bounds, transformed(piece.to_local[poses], centres)[:, None], 0
    )
    distance = Scenery((piece,)).nearest(poses[outside], centres[outside], 2 * clip.size).distance
    return bool(np.sum(distance < 0) > np.sum(np.isfinite(distance)) / 2)


def is_entered(clip: Clip, piece: Piece) -> bool:
    """Tell whether a pose has its centre in a mesh, or most of those that touch it go deep."""
    poses, alone = _poses_near(clip, piece, 0.2 * clip.size), Scenery((piece,))
    if np.any(alone.nearest(poses, clip.centre[poses], 2 * clip.size).distance < 0):
        return True
    samples, parts = (own.ravel() for own in np.meshgrid(poses, np.arange(len(clip.skin))))
    placed = Placed.of(clip.skin, clip.to_world, samples, parts)

    def count_deeper(depth: float) -> int:
        found = find_intrusions(clip.skin, alone, placed, np.full(len(parts), depth), clip.size)
        return int(np.count_nonzero(deepest(found, samples[found.rows], len(clip.frames))))

    deep = count_deeper(clip.size * (RIGID_DEEP if clip.is_rigid else DEEP))
    return deep > 1 and deep > count_deeper(-0.01 * clip.size) / 2


def _poses_near(clip: Clip, piece: Piece, margin: float) -> Ints:
    """Return a few of the poses that come within a margin of the box around a piece."""
    boxes = placed_bounds(clip.bounds[clip.poses], piece.to_local[clip.poses])
    poses = clip.poses[overlap(piece.surface.bounds, boxes, margin)]
    return poses[:: len(poses) // MOST_POSES + 1]
