"""Which coordinates the keys fix."""

import numpy as np

from .. import rotations
from ..arrays import Mask
from ..spacetime.timeline import Timeline
from .clip import Clip
from .flights import Flights
from .tags import ApproximateKey, Contact, LockedKey, Obstacle

SAME_KEY = 1e-4  # radians, or sizes


def approximate_bodies(clip: Clip) -> Mask:
    """(K, B) keys that only attract."""
    approximate = np.zeros_like(clip.keyed_bodies)
    for tag in clip.tagged(ApproximateKey):
        approximate[tag.samples, slice(None) if tag.body < 0 else tag.body] = True
    return approximate & clip.keyed_bodies


def exact_bodies(clip: Clip, timeline: Timeline) -> Mask:
    """(K, B) keys that are met."""
    exact = clip.keyed_bodies & ~clip.baked
    exact[[0, -1]] |= ~clip.baked | (not timeline.loops)
    for tag in clip.tagged(LockedKey):
        exact[tag.samples] |= clip.keyed_bodies[tag.samples]
    return exact & ~approximate_bodies(clip)


def fixed_coordinates(clip: Clip, timeline: Timeline, flights: Flights) -> Mask:
    """(K, n)."""
    skeleton, exact = clip.skeleton, exact_bodies(clip, timeline)
    keyed = clip.keyed.copy()
    keyed[[0, -1]] = True
    for placement in clip.placements:
        # With everything above it keyed too, or in mid-air, a placed limb is just a pose.
        limb = [placement.body, *placement.chain]
        above = skeleton.moves[:, placement.body] & ~np.isin(skeleton.body, limb)
        posed = keyed[placement.samples][:, above].all(1) | flights.freed[placement.samples]
        keyed[np.ix_(placement.samples[posed], np.isin(skeleton.body, limb))] = True
    fixed = keyed & exact[:, skeleton.body]
    for placement in clip.placements:
        if placement.taut is not None:
            fixed[np.ix_(placement.taut, np.isin(skeleton.body, placement.chain[1:]))] = True
    fixed[np.ix_(flights.freed, skeleton.floating)] = False
    fixed[clip.frozen | _holds(clip, flights)] = True
    return fixed


def held_joints(clip: Clip) -> Mask:
    """(K, B) between two keys of a joint that does not turn, where other keys do turn it."""
    held = np.zeros_like(clip.keyed_bodies)
    rotation = clip.source.rotation
    turning = np.linalg.norm(
        rotations.log(rotations.transposed(rotation[:-1]) @ rotation[1:]), axis=-1
    )
    turned = np.cumsum(np.pad(turning, ((1, 0), (0, 0))), axis=0)
    for body in np.flatnonzero((turned[-1] > 0.1) & ~clip.baked):
        keys = np.flatnonzero(clip.keyed_bodies[:, body])
        for start in np.flatnonzero(np.diff(turned[keys, body]) < 10 * SAME_KEY):
            held[keys[start] : keys[start + 1] + 1, body] = True
    return held


def _holds(clip: Clip, flights: Flights) -> Mask:
    """(K,) where the whole figure holds a pose, and nothing else is asked of it."""
    holds = np.zeros(len(clip.frames), dtype=bool)
    if clip.is_baked or any(muscle.passive for muscle in clip.muscles.values()):
        return holds
    busy = flights.freed.copy()
    for tag in clip.tags:
        busy[tag.samples] |= not isinstance(tag, Contact | LockedKey | Obstacle)
    for first, last in zip(clip.poses[:-1], clip.poses[1:], strict=True):
        span = slice(first, last + 1)
        still = np.abs(clip.points[span] - clip.points[first]).max() < SAME_KEY * clip.size
        holds[span] |= still and not busy[span].any()
    return holds
