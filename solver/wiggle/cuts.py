"""Cuts: intervals in which a figure is put somewhere else, and does not travel there."""

from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, Mask

# A jump is this many times larger than the change of speed from before it to after it.
_ISOLATION = 4.0
_LEAST_STEP = 1e-3  # of the chain's length


def find_cuts(times: Floats, points: Floats, length: float, stepped: Mask) -> Mask:
    """Return which intervals are cuts, given some (samples, points, 3) of a chain.

    At a cut a point jumps, and then goes on as before. Where a key is `stepped`, any jump counts.
    Elsewhere it must be longer than the chain.
    """
    steps = np.diff(times)[:, None, None]
    speeds = np.diff(points, axis=0) / steps
    # A stepped interval is compared with the nearest that are not, so steps may follow each other.
    smooth, every = np.flatnonzero(~stepped), np.arange(len(speeds))
    earlier, later = np.searchsorted(smooth, every) - 1, np.searchsorted(smooth, every, "right")
    if len(smooth) < 3:
        return stepped
    first, last = earlier < 0, later >= len(smooth)
    # An end has neighbours on one side only, so the nearest two stand in.
    before = speeds[smooth[np.where(first, np.minimum(later + 1, len(smooth) - 1), earlier)]]
    after = speeds[smooth[np.where(last, earlier - 1, later)]]
    jump, change = (
        np.linalg.norm(vector * steps, axis=-1).max(axis=1)
        for vector in (speeds - (before + after) / 2, after - before)
    )
    return (jump > _ISOLATION * change) & (jump > np.where(stepped, _LEAST_STEP, 1.0) * length)


def shots(cuts: Mask) -> list[Ints]:
    """Return the samples of each stretch between cuts."""
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(cuts) + 1]
    return [np.arange(first, end) for first, end in pairwise(edges)]
