"""The moving ground under a figure that walks on the spot."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from .track import Track, shifted

ON_THE_SPOT = 0.15  # sizes; a figure that ends further from its start travels over still ground
SLOWEST_BELT = 0.04  # sizes in the figure's time
SLIP = 0.6  # share of the belt's speed by which an eased foot may miss it
STEADY = 0.05  # likewise for a foot that is planted on it
FEWEST_STEADY = 6  # steps of a limb from pose to pose; fewer may agree by chance
MOST_CANDIDATES = 200


@dataclass(frozen=True)
class Treadmill:
    velocity: Floats
    path: Floats  # (K, 3) how far the ground has moved; it stops while the figure holds still


def find_treadmill(track: Track, travels: bool) -> Treadmill:
    """Return the motion of the ground, which is at rest unless the figure walks on the spot."""
    moving = np.abs(np.diff(track.points, axis=0)).max(axis=(1, 2)) > 1e-5 * track.size
    travel = np.linalg.norm(track.level(track.centre[-1] - track.centre[0]))
    velocity: Floats = np.zeros(3)
    if travels and moving.sum() > 2 and travel < ON_THE_SPOT * track.size:
        velocity = _belt_velocity(track)
    seconds = np.diff(track.times) * moving
    return Treadmill(velocity, np.outer(np.r_[0, np.cumsum(seconds)], velocity))


def relative_to(track: Track, treadmill: Treadmill) -> Track:
    """Return the track as it is seen from the moving ground."""
    slip = SLIP * float(np.linalg.norm(treadmill.velocity))
    return replace(shifted(track, -treadmill.path), slip=slip)


def _belt_velocity(track: Track) -> Floats:
    """Return the velocity that the limbs share for longest while they are at their lowest."""
    velocities, weights = _low_velocities(track)
    if not weights.any():
        return np.zeros(3)
    slowest = SLOWEST_BELT * track.size / track.time_unit

    def agreeing(velocity: Floats) -> Floats:
        tolerance = max(SLIP * float(np.linalg.norm(velocity)), slowest)
        apart = np.linalg.norm(velocities - velocity, axis=-1) / tolerance
        return weights * np.exp(-(apart**2))

    heaviest = np.argsort(-weights, axis=None)[:MOST_CANDIDATES]
    best = max(velocities.reshape(-1, 3)[heaviest], key=lambda own: agreeing(own).sum())
    # A foot that eases in and out keeps pace only on average, so its whole backward stroke counts.
    stroke = weights**2 / track.gaps[:, None] * (velocities @ best > 0.1 * best @ best)
    if np.linalg.norm(best) < slowest or not stroke.any():
        return np.zeros(3)
    belt = np.average(velocities, axis=(0, 1), weights=stroke[..., None] * np.ones(3))
    belt = _steady_pace(velocities, stroke, belt)
    carried = agreeing(belt)
    rivals = max(agreeing(-belt).sum(), agreeing(0 * belt).sum())
    limbs = carried.sum(0) > 0.15 * carried.sum(0).max()
    # On a belt, no limb that bears the figure stands still for most of the clip.
    standing = agreeing(0 * belt).sum(0).max() > 0.5 * track.gaps.sum()
    return belt if limbs.sum() > 1 and carried.sum() > 1.5 * rivals and not standing else 0 * belt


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
