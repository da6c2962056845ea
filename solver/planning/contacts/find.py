"""Puts a clip's contact schedule together: the guess, then what the animator states."""

import numpy as np

from ...arrays import Floats, Mask
from ...spacetime.motion import transformed
from ...spacetime.pauses import Pausing
from ...spacetime.timeline import Timeline
from ..body.joint_priors import LIMB_SEGMENT
from ..clip import Clip, Options
from . import tagged
from .guess import guess_schedule
from .rests import add_rests
from .schedule import ContactSchedule
from .track import Track, unrolled


def find_schedule(
    clip: Clip, options: Options, track: Track, timeline: Timeline, belt: Floats, stands: bool
) -> Pausing[ContactSchedule]:
    """Return the schedule. `track` is relative to the ground, which has moved by `belt`, (K, 3).

    Unless the figure `stands`, no ground is guessed.
    """
    airborne, exact = tagged.airborne_samples(clip), _exact_points(clip, timeline)
    yield None
    launched = clip.is_rigid and not all(clip.keyed_ends)
    if not (stands and clip.travels and np.any(clip.gravity)) or options.powered_root or launched:
        found = ContactSchedule.none(track, options.friction)
        found.flying[:] = launched or not np.any(clip.gravity)
    elif timeline.loops:
        longer, origin = unrolled(track, timeline.stride - belt[-1])
        middle = slice(len(track.times) - 1, 2 * len(track.times) - 1)
        found = yield from guess_schedule(longer, exact[origin], airborne[origin], options.friction)
        found = found[middle]
    else:
        found = yield from guess_schedule(track, exact, airborne, options.friction)
    _unpin_shins(found, clip)
    _into_the_world(found, clip, belt)
    if options.guess_contacts:
        if not options.powered_root:
            yield from add_rests(found, clip, track, exact)
        tagged.add_grips(found, clip)
    else:
        found.release(np.arange(len(timeline)), np.ones(len(track.body), dtype=bool))
        found.flying[:] = True
    tagged.add_tags(found, clip, track, exact, belt)
    return found


def _into_the_world(found: ContactSchedule, clip: Clip, belt: Floats) -> None:
    """Move a schedule that was guessed on a treadmill or a platform to where that is."""
    found.target += belt[:, None]
    if clip.ground_to_world is not None:
        found.target = transformed(clip.ground_to_world[:, None], found.target)
        found.floor += (clip.points - clip.on_ground(clip.points)) @ clip.up


def _exact_points(clip: Clip, timeline: Timeline) -> Mask:
    """Return the (K, P) places where a pin has to follow the source."""
    exact = np.repeat(clip.frozen[:, None], len(clip.probes.body), axis=1)
    if not clip.is_baked:
        # A key on the hips alone says nothing of where a foot is.
        jointed = clip.skeleton.subtree[:, clip.probes.body] & (clip.skeleton.parents >= 0)[:, None]
        limb_keyed = clip.keyed_bodies @ jointed | ~jointed.any(0)
        exact[clip.poses] |= (limb_keyed | clip.whole_poses[:, None])[clip.poses]
        for placement in clip.placements:
            limb = clip.skeleton.subtree[placement.chain[0], clip.probes.body]
            unkeyed = ~clip.keyed_bodies[:, placement.body] & ~clip.whole_poses & ~clip.frozen
            exact[np.ix_(unkeyed, limb)] = False
    if not (clip.is_baked and timeline.loops):
        exact[[0, -1]] = True
    return exact


def _unpin_shins(found: ContactSchedule, clip: Clip) -> None:
    """Free the skin around a planted ankle that belongs to the shin, which still has to lean."""
    probes = clip.probes
    for foot in np.unique(probes.body[found.pinned.any(0)]):
        ankle, shin = clip.source.translation[0, foot], clip.skeleton.parents[foot]
        if np.linalg.norm(ankle) > LIMB_SEGMENT * clip.size:
            from_ankle = np.linalg.norm(probes.local[0] - ankle, axis=1)
            near = from_ankle < np.linalg.norm(probes.local[0], axis=1)
            standing = found.pinned[:, probes.body == foot].any(1)
            found.pinned[np.ix_(standing, near & (probes.body == shin))] = False
