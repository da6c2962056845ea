"""Looks at a result as an animator would, and finds where the source was better.

Only what rests on a guess is judged. A change that a tag or a setting asks for is no harm.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Floats, Mask
from .checks.judged import Judged
from .plan import Plan

# In sizes:
FURTHEST_MOVE = 0.3  # of any point from the source; twice that around a leap
LARGEST_POP = 0.08  # third difference of a point over frames, beyond twice the source's
DEEPEST_SINK = 0.015  # below the lowest that the source goes
FRAME_TIME = 1 / 24  # seconds; at higher rates a pop is measured over several samples
NEARBY_FRAMES = 4


def harmed_samples(judged: Judged) -> Mask:
    """Return the (K,) samples to leave as in the source, from pose to pose around any harm."""
    plan, clip = judged.plan, judged.plan.clip
    if clip.is_rigid:  # the flight of an object has no other reading
        return np.zeros(len(clip.frames), dtype=bool)
    old, new = clip.points / clip.size, judged.points / clip.size
    strays = np.linalg.norm(new - old, axis=-1).max(1) > FURTHEST_MOVE * (1 + plan.leaping)
    sinks = (new @ clip.up).min(1) < (old @ clip.up).min() - DEEPEST_SINK
    # A take-off and a landing are abrupt by nature.
    pops = _added_jerk(plan, old, new) > LARGEST_POP * (1 + 3 * plan.leaping)
    harmed = (strays | sinks | pops) & plan.unasked & ~clip.frozen
    if clip.is_baked:
        return maximum_filter1d(harmed, 2 * NEARBY_FRAMES + 1)
    spans = harmed.copy()
    for first, last in pairwise(clip.poses):
        spans[first : last + 1] |= harmed[first + 1 : last].any()
    return spans


def _added_jerk(plan: Plan, old: Floats, new: Floats) -> Floats:
    """Return the (K,) most by which a point jerks more than twice as hard as it did nearby."""
    stride = max(round(FRAME_TIME / np.median(plan.timeline.steps)), 1)
    added = np.zeros(len(old))
    if len(old) <= 3 * stride:
        return added

    def jerk(points: Floats) -> Floats:
        for _ in range(3):
            points = points[stride:] - points[:-stride]
        return np.linalg.norm(points, axis=-1)

    nearby = maximum_filter1d(jerk(old), 2 * NEARBY_FRAMES * stride + 1, axis=0)
    added[3 * stride // 2 :][: len(nearby)] = (jerk(new) - 2 * nearby).max(1)
    return added
