"""What touches what at each sample: guessed from the poses, then corrected by tags."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...spacetime.motion import rigid_inverse, transformed
from ...spacetime.timeline import Timeline
from ..body.joint_priors import LIMB_SEGMENT
from ..clip import Clip, Options, runs_of
from ..tags import Airborne, Contact
from . import cycles, timing
from .detect import (
    SAME_PLACE,
    Track,
    denoised,
    find_plants,
    pin_path,
    pivots_only,
    whole_limbs,
    without_drift,
)


@dataclass
class ContactSchedule:
    """Each array is (K, P), or (K, P, 3) for vectors."""

    pinned: Mask
    target: Floats  # where a pinned or supporting point is
    supporting: Mask  # may bear load: the pinned points, and the rest of a rolling foot
    floor: Floats  # the least height of each point
    normal: Floats
    friction: Floats
    grips: Mask
    tagged: Mask

    @classmethod
    def none(cls, track: Track, friction: float) -> "ContactSchedule":
        shape = track.heights.shape
        return cls(
            pinned=np.zeros(shape, dtype=bool),
            target=track.points.copy(),
            supporting=np.zeros(shape, dtype=bool),
            floor=np.full(shape, -np.inf),
            normal=np.tile(track.up, (*shape, 1)),
            friction=np.full(shape, friction),
            grips=np.zeros(shape, dtype=bool),
            tagged=np.zeros(shape, dtype=bool),
        )

    @property
    def flying(self) -> Mask:
        return ~np.any(self.supporting, 1)

    def stance(self, points: Mask) -> Mask:
        """(K,) when these points are planted, or bear load with nothing else planted."""
        return np.any(self.pinned[:, points], 1) | (
            self.supporting[:, points].any(1) & ~self.pinned.any(1)
        )

    def __getitem__(self, samples: slice) -> "ContactSchedule":
        return ContactSchedule(*(getattr(self, field.name)[samples] for field in fields(self)))


def track_of(clip: Clip, time_unit: float) -> Track:
    limb = _limbs(clip)[clip.probes.body]
    on_trunk = (clip.skeleton.parents[limb] < 0)[:, None]
    hips = np.where(on_trunk, clip.centre[:, None], clip.to_world[..., :3, 3][:, limb])
    return Track(
        clip.times, clip.poses, clip.points, clip.centre, hips, clip.to_world[..., :3, :3],
        clip.probes.body, limb, clip.up, clip.size, time_unit, clip.probes.on_skin,
    )  # fmt: skip


def _limbs(clip: Clip) -> Ints:
    """(B,) the topmost body of each body's limb: the one below the nearest real fork."""
    parents, subtree = clip.skeleton.parents, clip.skeleton.subtree
    distances = np.linalg.norm(clip.points[0] - clip.to_world[0, :, None, :3, 3], axis=-1)
    long = (distances * subtree[:, clip.probes.body]).max(1) > 0.15 * clip.size
    limb = np.arange(len(parents))
    for body, parent in enumerate(parents):
        if parent >= 0 and parents[parent] >= 0 and (long & (parents == parent)).sum() < 2:
            limb[body] = limb[parent]
    return limb


def airborne_samples(clip: Clip) -> Mask:
    airborne = np.zeros(len(clip.frames), dtype=bool)
    for tag in clip.tagged(Airborne):
        airborne[tag.samples] |= tag.body < 0
    return airborne


def find_schedule(
    clip: Clip, options: Options, track: Track, timeline: Timeline, belt: Floats
) -> ContactSchedule:
    """`track` is relative to the ground, which has moved by `belt`, (K, 3)."""
    airborne, exact = airborne_samples(clip), _exact_samples(clip, timeline)
    thrown = len(clip.names) == 1 and not all(clip.keyed_ends)
    if not clip.travels or not np.any(clip.gravity) or options.powered_root or thrown:
        found = ContactSchedule.none(track, options.friction)
    elif timeline.loops:
        longer, origin = cycles.unrolled(track, timeline.stride - belt[-1])
        middle = slice(len(track.times) - 1, 2 * len(track.times) - 1)
        found = _guessed(longer, exact[origin], airborne[origin], clip.gravity, options)[middle]
    else:
        found = _guessed(track, exact, airborne, clip.gravity, options)
    _unpin_shins(found, clip)
    if not options.guess_contacts:
        found.pinned[:] = found.supporting[:] = False
    contacts = clip.tagged(Contact)
    for contact in contacts:
        _clear_guesses(found, contact, track)
    for contact in contacts:
        _plant(found, contact, track, exact, belt)
    for tag in clip.tagged(Airborne):
        lifted = clip.skeleton.subtree[tag.body, track.body] | (tag.body < 0)
        found.pinned[np.ix_(tag.samples, lifted)] = found.supporting[
            np.ix_(tag.samples, lifted)
        ] = False
    found.target += belt[:, None]
    return found


def _unpin_shins(found: ContactSchedule, clip: Clip) -> None:
    """Skin around a planted ankle may belong to the shin, which still has to lean."""
    probes = clip.probes
    for foot in np.unique(probes.body[found.pinned.any(0)]):
        ankle, shin = clip.source.translation[0, foot], clip.skeleton.parents[foot]
        if np.linalg.norm(ankle) > LIMB_SEGMENT * clip.size:
            near = np.linalg.norm(probes.local[0] - ankle, axis=1) < np.linalg.norm(
                probes.local[0], axis=1
            )
            standing = found.pinned[:, probes.body == foot].any(1)
            found.pinned[np.ix_(standing, near & (probes.body == shin))] = False


def _exact_samples(clip: Clip, timeline: Timeline) -> Mask:
    """Where a pin has to follow the source."""
    exact = clip.frozen.copy()
    if not clip.is_baked:
        exact[clip.poses] = True
    elif not timeline.loops:
        exact[[0, -1]] = True
    return exact


def _guessed(
    track: Track, exact: Mask, airborne: Mask, gravity: Floats, options: Options
) -> ContactSchedule:
    found, poses = ContactSchedule.none(track, options.friction), track.poses
    plants = find_plants(denoised(track), airborne)
    before = np.minimum(
        np.searchsorted(poses, np.arange(len(exact)), side="right") - 1, len(poses) - 2
    )
    steady = track if exact[poses].all() else without_drift(track, plants.planted, exact)
    for point in np.flatnonzero(plants.planted.any(0)):
        for first, last in runs_of(plants.planted[:, point]):
            _pin(found, steady, point, np.arange(poses[first], poses[last + 1] + 1), exact)
    found.pinned[airborne] = False
    found.supporting = found.pinned.copy()
    found.supporting[poses] |= plants.down

    for linger in timing.lingering(track, plants, np.any(found.supporting, 1), airborne, gravity):
        foot = plants.down[linger.pose] & (track.limb == track.limb[linger.point])
        found.pinned[linger.samples, linger.point] = True
        found.supporting[np.ix_(linger.samples, foot)] = True
        found.target[np.ix_(linger.samples, foot)] = track.points[poses[linger.pose], foot]

    # A missed support does far more harm than a spare one, so whatever is low may bear load.
    supported = np.any(found.supporting, 1)
    gliding = timing.glides(track, plants, supported, airborne, gravity)
    ground = np.minimum(plants.ground[before], plants.ground[before + 1])
    ground[poses] = plants.ground
    nearby = plants.down[before] | plants.down[before + 1]
    nearby[poses] = plants.down
    low = track.heights < np.maximum(ground, track.heights.min(1))[:, None] + track.low_band
    nearby[gliding] |= low[gliding] & ~nearby[gliding].any(1, keepdims=True)
    found.supporting |= nearby & (gliding[:, None] | (supported[:, None] & low))

    # A point that stands on something stays above where it stands: an ankle is not a toe.
    stands = np.where(plants.down, track.heights[poses] - plants.ground[:, None], np.inf).min(0)
    floor = ground[:, None] + np.where(stands < track.low_band, stands, 0) * (not track.on_skin)
    keyed = np.minimum(track.heights[poses[before]], track.heights[poses[before + 1]])
    found.floor = np.minimum(floor, np.where(exact[poses].all(), keyed, np.inf))
    return found


def _pin(found: ContactSchedule, track: Track, point: int, samples: Ints, exact: Mask) -> None:
    found.pinned[samples, point] = True
    found.target[samples, point] = pin_path(track, point, samples[exact[samples]], samples)


def _clear_guesses(found: ContactSchedule, contact: Contact, track: Track) -> None:
    """Over its frames, a tag replaces the guesses for its whole limb."""
    limb = whole_limbs((track.body == contact.body)[None], track.limb)[0]
    area = np.ix_(contact.samples, limb)
    found.pinned[area] = found.supporting[area] = False


def _plant(
    found: ContactSchedule, contact: Contact, track: Track, exact: Mask, belt: Floats
) -> None:
    """Pin the tagged body by the points that face the surface and move least on it."""
    samples = contact.samples
    own = np.flatnonzero(track.body == contact.body)
    normal = np.tile(track.up, (len(exact), 1)) if contact.normal is None else contact.normal
    surface = np.tile(np.eye(4), (len(exact), 1, 1))
    if contact.surface is not None:
        surface = contact.surface.copy()
        surface[:, :3, 3] -= belt
    poses = np.intersect1d(track.poses, samples)
    if not len(poses):
        poses = samples[[np.argmin(track.heights[samples][:, own].min(1))]]
    to_surface = rigid_inverse(surface)[:, None]
    on_surface = replace(
        track,
        poses=poses,
        points=transformed(to_surface, track.points),
        turns=to_surface[..., :3, :3] @ track.turns,
        up=normal[poses[0]] @ surface[poses[0], :3, :3],
    )
    heights = on_surface.heights[poses][:, own]
    facing = np.zeros((len(poses), len(track.body)), dtype=bool)
    facing[:, own] = contact.grip | (heights <= heights.min(1, keepdims=True) + track.low_band)
    moves = np.where(facing[:-1] | facing[1:], on_surface.moves, np.inf)
    planted = pivots_only(
        on_surface, moves <= moves.min(1, keepdims=True) + SAME_PLACE * track.size / 2
    )

    pinned = np.zeros_like(found.pinned)
    for interval, points in enumerate(planted):
        pinned[poses[interval] : poses[interval + 1] + 1] |= points
    for pose, beyond in (
        (0, slice(contact.first, poses[0] + 1)),
        (-1, slice(poses[-1], contact.last + 1)),
    ):
        pinned[beyond] |= planted[pose] if len(planted) else facing[pose]
    anchors = np.zeros_like(exact)
    anchors[poses] = exact[poses] | (len(poses) == 1)
    for point in np.flatnonzero(pinned.any(0)):
        for first, last in runs_of(pinned[:, point]):
            run = np.arange(first, last + 1)
            _pin(found, on_surface, point, run, anchors)
            found.target[run, point] = transformed(surface[run], found.target[run, point])
    area = np.ix_(samples, np.flatnonzero(facing.any(0)))
    found.supporting[area], found.grips[area] = True, contact.grip
    found.tagged[area] = True
    found.normal[area] = normal[samples, None]
    if contact.friction is not None:
        found.friction[area] = contact.friction
    if contact.surface is not None or contact.normal is not None:
        found.floor[np.ix_(samples, track.limb == track.limb[own[0]])] = -np.inf
