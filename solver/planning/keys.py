"""Which coordinates the keys fix."""

import numpy as np

from .. import rotations
from ..arrays import Mask
from ..spacetime.timeline import Timeline
from . import loads
from .clip import Clip, runs_of
from .flights import Flights
from .tags import ApproximateKey, Contact, FreeTime, GuessKey, LockedKey, Obstacle, Tag

SAME_KEY = 1e-4  # radians, or sizes


def tagged_keys(clip: Clip, kind: type[Tag]) -> Mask:
    """Return the (K, B) keys that tags of one kind cover."""
    covered = np.zeros_like(clip.keyed_bodies)
    for tag in clip.tagged(kind):
        covered[tag.samples, slice(None) if tag.body < 0 else tag.body] = True
    return covered & clip.keyed_bodies


def guessed_spans(clip: Clip) -> Mask:
    """Return where the source passes through a guess, and is nothing to stay near, (K, B)."""
    guesses, spans = tagged_keys(clip, GuessKey), np.zeros_like(clip.keyed_bodies)
    for body in np.flatnonzero(guesses.any(0)):
        for first, last in runs_of(guesses[:, body] | ~clip.keyed_bodies[:, body]):
            spans[first : last + 1, body] = guesses[first : last + 1, body].any()
    return spans


def _whole_poses(clip: Clip) -> Mask:
    """Return the (K, B) joints at whole poses, which the animator saw even with no key."""
    whole = clip.whole_poses.copy()
    for tag in (*clip.tagged(ApproximateKey), *clip.tagged(GuessKey)):
        whole[tag.samples] = False
    return whole[:, None] & ~clip.passive & ~clip.baked


def seen_with_keys(clip: Clip) -> Mask:
    """Return the (K, B) joints that place a keyed one in the world, or ride on it.

    The animator saw the keyed part there, so the joints above and below may not cancel the key.
    """
    keyed = clip.keyed_bodies & ~clip.baked
    keyed &= ~tagged_keys(clip, ApproximateKey) & ~tagged_keys(clip, GuessKey)
    placed = np.zeros(len(clip.names), dtype=bool)
    for placement in clip.placements:  # an IK control holds its own place
        placed[[placement.body, *placement.chain]] = True
    keyed &= ~placed
    subtree = clip.skeleton.subtree
    # Legs ride on the hips too, but have to be free to keep their feet planted.
    legs = subtree[:, clip.probes.body[(clip.points @ clip.up).argmin(1)]].any(1)
    seen = keyed @ subtree.T | (keyed & ~legs) @ subtree
    return seen & ~placed & ~clip.passive & ~clip.baked & ~guessed_spans(clip)


def exact_bodies(clip: Clip, timeline: Timeline) -> Mask:
    """Return the (K, B) keys that are met."""
    exact = clip.keyed_bodies & ~clip.baked | _whole_poses(clip)
    exact[[0, -1]] |= clip.held_ends & (~clip.baked | (not timeline.loops))
    for tag in clip.tagged(LockedKey):
        exact[tag.samples] |= clip.keyed_bodies[tag.samples]
    return exact & ~tagged_keys(clip, ApproximateKey) & ~tagged_keys(clip, GuessKey)


def placed_bodies(clip: Clip, timeline: Timeline) -> Mask:
    """Return the (K, B) bodies whose place in the world is the animator's, and no in-between."""
    exact, subtree = exact_bodies(clip, timeline), clip.skeleton.subtree
    placed = exact | seen_with_keys(clip) | clip.frozen[:, None] | clip.is_baked
    for placement in clip.placements:
        held = exact[:, placement.body] | clip.resting(placement)
        placed[np.ix_(held, subtree[placement.body])] = True
    return placed


def passing_limbs(clip: Clip) -> Mask:
    """Return the (K, B) bodies of IK limbs that are on their way from one own key to the next.

    A pose of the rest of the figure keeps them where they are, unless that is in the set.
    """
    passing = np.zeros_like(clip.keyed_bodies)
    for placement in clip.placements:
        limb = clip.skeleton.subtree[placement.chain[0]]
        held = clip.resting(placement) | clip.keyed_bodies[:, limb].any(1)
        passing[np.ix_(~held, limb)] = True
    passing[[0, -1]] = False
    return passing & ~(clip.frozen | clip.covered_by(LockedKey) | clip.is_baked)[:, None]


def fixed_coordinates(clip: Clip, timeline: Timeline, flights: Flights, holding: bool) -> Mask:
    """Return the (K, n) fixed coordinates. With `holding`, holds and partial keys count too."""
    skeleton, exact = clip.skeleton, exact_bodies(clip, timeline)
    keyed = clip.keyed | _whole_poses(clip)[:, skeleton.body]
    keyed[[0, -1]] |= clip.held_ends[:, skeleton.body]
    for placement in clip.placements:
        # With everything above it keyed too, or in mid-air, a placed limb is just a pose.
        limb = [placement.body, *placement.chain]
        above = skeleton.moves[:, placement.body] & ~np.isin(skeleton.body, limb)
        posed = keyed[placement.samples][:, above].all(1) | flights.freed[placement.samples]
        keyed[np.ix_(placement.samples[posed], np.isin(skeleton.body, limb))] = True
    fixed = keyed & exact[:, skeleton.body]
    if holding:
        fixed |= seen_with_keys(clip)[:, skeleton.body] & ~skeleton.floating
    for placement in clip.placements:
        if placement.taut is not None:
            fixed[np.ix_(placement.taut, np.isin(skeleton.body, placement.chain[1:]))] = True
    fixed[np.ix_(flights.freed, skeleton.floating)] = False
    fixed[clip.frozen | _holds(clip, flights) & holding] = True
    return fixed


def held_joints(clip: Clip) -> Mask:
    """Return the (K, B) stretches between equal keys of a joint that other keys do turn."""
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
    return held & ~loads.is_heavy(clip)[:, None]


def _holds(clip: Clip, flights: Flights) -> Mask:
    """Return the (K,) samples where the figure holds a pose, and nothing else is asked of it."""
    holds = np.zeros(len(clip.frames), dtype=bool)
    if clip.is_baked or clip.passive.any() or not all(clip.keyed_ends):
        return holds
    busy = flights.freed | loads.is_heavy(clip)
    for tag in clip.tags:
        busy[tag.samples] |= not isinstance(tag, Contact | FreeTime | LockedKey | Obstacle)
    points = clip.on_ground(clip.points)
    for first, last in zip(clip.poses[:-1], clip.poses[1:], strict=True):
        span = slice(first, last + 1)
        still = np.abs(points[span] - points[first]).max() < SAME_KEY * clip.size
        holds[span] |= still and not busy[span].any()
    return holds
