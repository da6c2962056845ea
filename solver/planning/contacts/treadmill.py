"""The moving ground under a figure that walks on the spot."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from .track import Track, shifted

ON_THE_SPOT = 0.15  # sizes; a figure that ends further from its start travels over still ground
SLOWEST_BELT = 0.04  # sizes in the figure's time
SLIP = 0.6  # share of the belt's speed by which an eased foot may miss it
MOSTLY = 0.9  # share of the clip
ONE_WAY = 0.3  # share of the low limbs' travel that has to be in one direction
LEAST_SHARE = 0.15  # of the busiest limb's part, for another to count
STEADY = 0.05  # share of its speed by which a foot that is planted on the belt may miss it
FEWEST_STEADY = 6  # steps of a limb from pose to pose; fewer may agree by chance
MOST_CANDIDATES = 200


@dataclass(frozen=True)
class Treadmill:
    """The motion of the ground."""

    velocity: Floats
    path: Floats  # (K, 3) how far the ground has moved; it stops while the legs hold still


def find_treadmill(track: Track, travels: bool) -> Treadmill:
    """Return the motion of the ground, which is at rest unless the figure walks on the spot."""
    travel = np.linalg.norm(track.level(track.centre[-1] - track.centre[0]))
    if not travels or travel > ON_THE_SPOT * track.size:
        return Treadmill(np.zeros(3), np.zeros_like(track.centre))
    velocities, weights = _low_velocities(track)
    slowest = SLOWEST_BELT * track.size / track.time_unit
    legs = weights.sum(0) > LEAST_SHARE * weights.sum(0).max()
    steps = np.linalg.norm(velocities[:, legs], axis=-1).max(1, initial=0) > slowest / 4
    velocity = _belt_velocity(velocities[steps], weights[steps], track.gaps[steps], slowest)
    # A jump on the spot also swings its feet, but all at once and between two stands.
    along = velocities[:, legs] @ velocity
    alternate = np.any(along.T @ (along * track.gaps[:, None]) < 0)
    velocity = velocity * (alternate or track.gaps @ steps > MOSTLY * track.gaps.sum())
    seconds = np.diff(track.times) * steps[track.interval[:-1]]
    return Treadmill(velocity, np.outer(np.r_[0, np.cumsum(seconds)], velocity))


def relative_to(track: Track, treadmill: Treadmill) -> Track:
    """Return the track as it is seen from the moving ground."""
    slip = SLIP * float(np.linalg.norm(treadmill.velocity))
    return replace(shifted(track, -treadmill.path) if slip else track, slip=slip)


def _belt_velocity(velocities: Floats, weights: Floats, gaps: Floats, slowest: float) -> Floats:
    """Return the velocity of the limbs' backward strokes, or zero if they make none.

    On a belt, several limbs go one way while they are low, and come back while they are lifted.
    """
    strokes = np.einsum("kl,kli->li", weights, velocities)
    speeds, total = np.linalg.norm(velocities, axis=-1), strokes.sum(0)
    if len(gaps) < 2 or np.linalg.norm(total) <= ONE_WAY * np.sum(weights * speeds):
        return np.zeros(3)
    along = velocities @ total / np.linalg.norm(total)
    # A foot that eases in and out keeps pace only on average, so its whole stroke counts.
    stroke = weights**2 / gaps[:, None] * (along > 0.1 * np.average(speeds, weights=weights))
    mean = np.einsum("kl,kli->i", stroke, velocities) / stroke.sum()
    belt = _steady_pace(velocities, stroke, mean)
    limbs = np.count_nonzero(strokes @ total > LEAST_SHARE * (strokes @ total).max())
    stands = (weights * (speeds < 0.2 * np.linalg.norm(belt))).sum(0).max() > gaps.sum() / 2
    return belt if limbs > 1 and np.linalg.norm(belt) > slowest and not stands else np.zeros(3)


def _steady_pace(velocities: Floats, stroke: Floats, mean: Floats) -> Floats:
    """Return the one velocity that most of the backward strokes keep to, or else their mean."""
    own, weights = velocities[stroke > 0], stroke[stroke > 0]
    candidates = own[np.argsort(-weights)[:MOST_CANDIDATES]]
    close = np.linalg.norm(own - candidates[:, None], axis=-1) < STEADY * np.linalg.norm(mean)
    most = (close * weights)[(close @ weights).argmax()]
    shared = most.sum() > weights.sum() / 2 and np.count_nonzero(most) >= FEWEST_STEADY
    return most @ own / most.sum() if shared else mean


def _low_velocities(track: Track) -> tuple[Floats, Floats]:
    """Return each limb's level velocity from pose to pose, and for how long it is low meanwhile.

    The shapes are (poses - 1, limbs, 3) and (poses - 1, limbs).
    """
    heights = track.heights[track.poses]
    higher = np.maximum(heights[:-1], heights[1:])
    floor = np.quantile(heights.min(1), 0.5)
    seconds = track.gaps * track.time_unit
    steps = track.level(np.diff(track.points[track.poses], axis=0))
    intervals, velocities, weights = np.arange(len(seconds)), [], []
    for limb in np.unique(track.limb):
        own = np.flatnonzero(track.limb == limb)
        sole = own[higher[:, own].argmin(1)]
        lift = np.maximum(higher[intervals, sole] - floor, 0) / track.band
        # The height of the whole foot tells stance from swing even where a toe drags.
        foot = own[heights[:, own].min(0) < floor + 2 * track.band]
        level = higher[:, foot if len(foot) else own].mean(1)
        lift += (level - level.min()) / (2 * track.band)
        velocities.append(steps[intervals, sole] / seconds[:, None])
        weights.append(track.gaps * np.exp(-lift))
    return np.stack(velocities, axis=1), np.stack(weights, axis=1)
