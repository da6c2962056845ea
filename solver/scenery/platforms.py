"""The motion of the ground under a figure that stands on something moving."""

from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from .pieces import Scenery

STANDING = 0.04  # sizes above a surface
WALKABLE = 0.5  # the cosine of the steepest slope
SMALLEST_PLATFORM = 0.25  # sizes across; a smaller thing that moves with a foot is kicked or worn


def ground_motion(
    scenery: Scenery, points: Floats, poses: Ints, up: Floats, size: float
) -> Floats | None:
    """Return the (K, 4, 4) motion of the ground since the first sample, or None if it is still.

    `points` (K, P, 3) are the figure's. The ground moves with a platform from each pose that
    stands on it to the next that does, through any jump between them.
    """
    if not any(piece.moves for piece in scenery.pieces):
        return None
    distance, normal, piece = scenery.nearest(poses[:, None], points[poses], STANDING * size)
    heights = np.where(np.isfinite(distance) & (normal @ up > WALKABLE), points[poses] @ up, np.inf)
    # What only a hand or a raised foot is on does not carry the figure.
    standing = heights.min(1) < (points[poses] @ up).min(1) + 2 * STANDING * size
    under = piece[np.arange(len(poses)), heights.argmin(1)]
    steps = np.tile(np.eye(4), (len(points), 1, 1))
    for (first, left), (last, reached) in pairwise(
        zip(poses[standing], under[standing], strict=True)
    ):
        platform, other = scenery.pieces[left], scenery.pieces[reached]
        own, theirs = (
            one.to_world[first + 1 : last + 1] @ one.to_local[first:last]
            for one in (platform, other)
        )
        wide = np.ptp(platform.surface.bounds, axis=0).max() > SMALLEST_PLATFORM * size
        if platform.moves and wide and np.allclose(own, theirs, atol=1e-4 * size):
            steps[first + 1 : last + 1] = own
    if np.all(steps == np.eye(4)):
        return None
    for sample in range(1, len(steps)):
        steps[sample] = steps[sample] @ steps[sample - 1]
    return steps
