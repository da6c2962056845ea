"""Contacts that the animator states, by a tag or by an IK control that does not move."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask
from ...spacetime.motion import rigid, rigid_inverse, transformed
from ..clip import Clip, runs_of
from ..tags import Airborne, Contact
from .evidence import CERTAIN
from .parameters import PARAMETERS
from .pins import pin_path, pivots_only
from .schedule import ContactSchedule
from .track import Track, whole_limbs


def airborne_samples(clip: Clip) -> Mask:
    """Return the (K,) samples at which a tag has the whole figure in the air."""
    airborne = np.zeros(len(clip.frames), dtype=bool)
    for tag in clip.tagged(Airborne):
        airborne[tag.samples] |= tag.body < 0
    return airborne


def add_grips(found: ContactSchedule, clip: Clip) -> None:
    """Let a figure with nothing to stand on hang from the IK controls that do not move."""
    loose = ~found.planted.any(1) & ~airborne_samples(clip)
    for placement in clip.placements:
        samples = np.flatnonzero(clip.resting(placement) & loose)
        area = np.ix_(samples, clip.probes.body == placement.body)
        found.supporting[area] = found.grips[area] = True
        found.score[area] = CERTAIN
        found.flying[samples] = False


def add_tags(found: ContactSchedule, clip: Clip, track: Track, exact: Mask, belt: Floats) -> None:
    """Put the Contact and Airborne tags in place of what was guessed over their frames."""
    contacts = clip.tagged(Contact)
    for contact in contacts:
        found.release(contact.samples, whole_limbs(track.body == contact.body, track.limb))
    ground = rigid_inverse(clip.to_ground) @ rigid(np.tile(np.eye(3), (len(belt), 1, 1)), belt)
    for contact in contacts:
        _plant(found, contact, track, exact, ground)
        found.flying[contact.samples] = False
    for tag in clip.tagged(Airborne):
        found.release(tag.samples, clip.skeleton.subtree[tag.body, track.body] | (tag.body < 0))
        found.flying[tag.samples] |= tag.body < 0


def _plant(
    found: ContactSchedule, contact: Contact, track: Track, exact: Mask, ground: Floats
) -> None:
    """Pin the tagged body by the points that face the surface and move least on it.

    `ground` is the (K, 4, 4) transform from the track's space to the world.
    """
    samples, count = contact.samples, len(track.times)
    own = np.flatnonzero(track.body == contact.body)
    normal = np.tile(track.up, (count, 1)) if contact.normal is None else contact.normal
    surface = ground if contact.surface is None else contact.surface
    poses = np.intersect1d(track.poses, samples)
    if not len(poses):
        poses = samples[[np.argmin(track.heights[samples][:, own].min(1))]]
    to_surface = (rigid_inverse(surface) @ ground)[:, None]
    on_surface = replace(
        track,
        poses=poses,
        points=transformed(to_surface, track.points),
        turns=to_surface[..., :3, :3] @ track.turns,
        up=normal[poses[0]] @ surface[poses[0], :3, :3],
    )
    heights = on_surface.heights[poses][:, own]
    facing = np.zeros((len(poses), len(track.body)), dtype=bool)
    facing[:, own] = contact.grip | (heights <= heights.min(1, keepdims=True) + 1.5 * track.band)
    pinned = _pinned_points(on_surface, contact, facing)
    for point in np.flatnonzero(pinned.any(0)):
        anchors = poses[exact[poses, point] | (len(poses) == 1)]
        for first, last in runs_of(pinned[:, point]):
            run = np.arange(first, last + 1)
            path = pin_path(on_surface, point, np.intersect1d(anchors, run), run)
            found.target[run, point] = transformed(surface[run], path)
    found.pinned |= pinned
    area = np.ix_(samples, np.flatnonzero(facing.any(0)))
    found.supporting[area] = found.tagged[area] = True
    found.score[area], found.grips[area] = CERTAIN, contact.grip
    found.normal[area] = normal[samples, None]
    if contact.friction is not None:
        found.friction[area] = contact.friction
    if contact.surface is not None or contact.normal is not None:
        found.floor[np.ix_(samples, track.limb == track.limb[own[0]])] = -np.inf


def _pinned_points(track: Track, contact: Contact, facing: Mask) -> Mask:
    """Return the (K, P) points that stay put over a tag, of those that face its surface."""
    poses = track.poses
    moves = np.where(facing[:-1] | facing[1:], track.moves, np.inf)
    margin = PARAMETERS.same_place * track.size / 2
    planted = pivots_only(track, moves <= moves.min(1, keepdims=True) + margin)
    pinned = np.zeros(track.heights.shape, dtype=bool)
    for interval, points in enumerate(planted):
        pinned[poses[interval] : poses[interval + 1] + 1] |= points
    pinned[contact.first : poses[0] + 1] |= planted[0] if len(planted) else facing[0]
    pinned[poses[-1] : contact.last + 1] |= planted[-1] if len(planted) else facing[-1]
    return pinned
