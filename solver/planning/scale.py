"""How large the figure really is, judged from its keys.

Timing follows size: only `gravity / size` matters. So a figure modelled at an arbitrary size is
solved as it stands, under the gravity that would make it move like one of its real size.
"""

import numpy as np

from ..spacetime.pauses import Pausing
from .ballistics import fitted_acceleration
from .clip import EARTH_GRAVITY, Clip, Options, runs_of
from .contacts.ground import find_ground
from .contacts.tagged import airborne_samples
from .contacts.track import track_of
from .contacts.treadmill import find_treadmill, relative_to

LIFELIKE_SIZES = (0.1, 3.2)  # metres; a figure of this size is taken at its word
HUMAN_SIZES = (1.1, 2.4)
TYPICAL_SIZE = 1.7
IMPLIED_SIZES = (0.4, 30.0)
LOWEST_FLIGHT = 3.0  # bands above the ground; a lower one may be the bob of a walk
SHORTEST_FLIGHT = 5  # samples; the curvature of a shorter one is mostly noise


def implied_size(clip: Clip) -> Pausing[float | None]:
    """Return the size in metres at which the keyed flights would be free falls on Earth."""
    if not clip.travels:
        return None
    track = yield from track_of(clip, np.sqrt(TYPICAL_SIZE / EARTH_GRAVITY))
    yield None
    track = relative_to(track, find_treadmill(track, clip.travels))
    yield None
    yield (ground := find_ground(track, airborne_samples(clip)))
    falls, weights = [], []
    for first, last in runs_of(ground.aloft):
        around = 0 if last - first >= 4 else 1
        poses = clip.poses[max(first - around, 0) : last + around + 1]
        heights = clip.on_ground(clip.centre)[poses] @ clip.up
        arches = len(poses) >= 3 and 0 < heights.argmax() < len(poses) - 1
        long = np.ptp(clip.poses[max(first - 1, 0) : last + 2]) >= SHORTEST_FLIGHT
        clear = ground.clearance[first : last + 1].max() > LOWEST_FLIGHT
        if arches and long and clear and np.ptp(heights) > 0.03 * clip.size:
            falls.append(-fitted_acceleration(clip.times[poses], heights))
            weights.append(np.ptp(clip.times[poses]) ** 2)
    fall = float(np.average(falls, weights=weights)) if falls else 0.0
    return clip.size * EARTH_GRAVITY / fall if fall > 0 else None


def real_size(clip: Clip, options: Options, implied: float | None) -> float:
    """Return the size in metres that the figure is solved at."""
    if options.real_size:
        return options.real_size
    earthly = np.isclose(np.linalg.norm(clip.gravity), EARTH_GRAVITY, rtol=0.01)
    creature = clip.travels and len(clip.names) > 1
    if not (options.estimate_size and earthly and creature) or _within(clip.size, LIFELIKE_SIZES):
        return clip.size
    # A slip of units is the usual cause, and undoing it exactly gives exactly the same motion.
    rescaled = clip.size * 10 ** np.round(np.log10(TYPICAL_SIZE / clip.size))
    if _within(rescaled, HUMAN_SIZES) and (
        implied is None or _within(implied / rescaled, (0.5, 2))
    ):
        return float(rescaled)
    if implied is None:
        return TYPICAL_SIZE
    if _within(implied / clip.size, (0.75, 1.33)):
        return clip.size
    return float(np.clip(implied, *IMPLIED_SIZES))


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
