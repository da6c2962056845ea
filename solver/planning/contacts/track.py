"""A figure's path, reduced to what contact detection looks at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...scenery.intrusions import SIGHT
from ...scenery.platforms import WALKABLE
from ...spacetime.pauses import Pausing
from ..clip import Clip
from .parameters import PARAMETERS

SHORTEST_LIMB = 0.15  # sizes; a shorter branch, such as a finger, is part of its parent's limb
ELBOW = 0.13  # sizes along its limb; a joint beyond that is no shoulder and no neck
NOISE_TIME = 0.06  # in the figure's time; jitter is averaged over this much to either side


@dataclass(frozen=True)
class Track:
    """The probes of a figure over time, relative to the ground."""

    times: Floats  # (K,) seconds
    poses: Ints  # the samples that show what the animator meant
    points: Floats  # (K, P, 3)
    centre: Floats  # (K, 3) of mass
    hips: Floats  # (K, P, 3) the joint that each point's limb hangs from
    turns: Floats  # (K, B, 3, 3) the bodies' rotations in the world
    body: Ints  # (P,)
    limb: Ints  # (P,)
    up: Floats
    size: float
    time_unit: float
    on_skin: bool
    above_set: Floats  # (K, P) of a foot at a pose, over a floor of the set; else NaN
    set_normals: Floats  # (K, P, 3) of that floor
    slip: float = 0.0  # metres a second by which a planted point may miss a treadmill's speed

    @cached_property
    def heights(self) -> Floats:
        """Return the (K, P) height of each point."""
        return self.points @ self.up

    @cached_property
    def moves(self) -> Floats:
        """Return the (poses - 1, P) distance of each point from one pose to the next."""
        return np.linalg.norm(np.diff(self.points[self.poses], axis=0), axis=-1)

    @cached_property
    def gaps(self) -> Floats:
        """Return the (poses - 1,) time from one pose to the next, in the figure's unit."""
        return np.diff(self.times[self.poses]) / self.time_unit

    @cached_property
    def interval(self) -> Ints:
        """Return the (K,) index of the last pose at or before each sample, short of the final."""
        following = np.searchsorted(self.poses, np.arange(len(self.times)), side="right")
        return np.minimum(following - 1, len(self.poses) - 2)

    @property
    def band(self) -> float:
        """Return how many metres above the ground a point can be and still touch it."""
        return self.size * (PARAMETERS.skin_band if self.on_skin else PARAMETERS.joint_band)

    @property
    def is_rigid(self) -> bool:
        return len(np.unique(self.body)) == 1

    @cached_property
    def stillness(self) -> Floats:
        """Return the (poses - 1, P) log of how far each point may move, over how far it does.

        It is positive where a point stays in one place from a pose to the next.
        """
        creep = PARAMETERS.still_speed * self.gaps
        allowed = self.size / np.hypot(1 / PARAMETERS.same_place, 1 / creep)
        allowed = (allowed + self.slip * self.gaps * self.time_unit)[:, None]
        return np.log(allowed / np.maximum(self.moves, 1e-6 * self.size))

    def level(self, vectors: Floats) -> Floats:
        """Return vectors without their vertical part."""
        return vectors - (vectors @ self.up)[..., None] * self.up

    def of_limbs(self, values: Floats) -> Floats:
        """Give each point the largest of the (..., P) values of its limb."""
        largest = np.empty_like(values)
        for limb in np.unique(self.limb):
            own = self.limb == limb
            largest[..., own] = values[..., own].max(-1, keepdims=True)
        return largest


def track_of(clip: Clip, time_unit: float) -> Pausing[Track]:
    """Return the track of a clip's source motion."""
    limbs = limbs_of(clip)
    limb = limbs[clip.probes.body]
    above_set, set_normals = _above_set(clip, limbs)
    yield clip.centre
    on_trunk = (clip.skeleton.parents < 0)[:, None]
    tops = np.where(on_trunk, clip.centre[:, None], clip.to_world[..., :3, 3])
    yield (hips := clip.on_ground(tops)[:, limb])
    return Track(
        times=clip.times,
        poses=clip.poses,
        points=clip.on_ground(clip.points),
        centre=clip.on_ground(clip.centre),
        hips=hips,
        turns=clip.to_ground[:, None, :3, :3] @ clip.to_world[..., :3, :3],
        body=clip.probes.body,
        limb=limb,
        up=clip.up,
        size=clip.size,
        time_unit=time_unit,
        on_skin=clip.probes.on_skin,
        above_set=above_set,
        set_normals=set_normals,
    )


def _above_set(clip: Clip, limbs: Ints) -> tuple[Floats, Floats]:
    """Return how far the feet are over the floors of the set at each pose, and their normals."""
    above = np.full(clip.points.shape[:2], np.nan)
    if not clip.solids:
        return above, np.broadcast_to(clip.up, clip.points.shape)
    normals, body = np.tile(clip.up, (*above.shape, 1)), clip.probes.body
    lowest = body[(clip.points[clip.poses] @ clip.up).argmin(1)]
    feet = limb_ends(clip, limbs) & np.isin(limbs, limbs[lowest])
    area = np.ix_(clip.poses, np.flatnonzero(feet[body] | np.isin(body, lowest)))
    near = clip.solids.nearest(clip.poses[:, None], clip.points[area], SIGHT * clip.size)
    walkable = near.normal @ clip.up > WALKABLE
    above[area] = np.where(walkable, near.distance, np.nan)
    normals[area] = np.where(walkable[..., None], near.normal, clip.up)
    return above, normals


def limb_ends(clip: Clip, limbs: Ints) -> Mask:
    """Return the (B,) bodies from the elbow or the knee down, given the top of each one's limb."""
    along = np.zeros(len(limbs))
    for body in np.flatnonzero(limbs != np.arange(len(limbs))):
        link = np.linalg.norm(clip.source.translation[0, body])
        along[body] = along[clip.skeleton.parents[body]] + link
    return along > ELBOW * clip.size


def limbs_of(clip: Clip) -> Ints:
    """Return the (B,) topmost body of each body's limb: the one below the nearest real fork."""
    parents, subtree = clip.skeleton.parents, clip.skeleton.subtree
    distances = np.linalg.norm(clip.points[0] - clip.to_world[0, :, None, :3, 3], axis=-1)
    long = (distances * subtree[:, clip.probes.body]).max(1) > SHORTEST_LIMB * clip.size
    limb = np.arange(len(parents))
    for body, parent in enumerate(parents):
        if parent >= 0 and parents[parent] >= 0 and (long & (parents == parent)).sum() < 2:
            limb[body] = limb[parent]
    return limb


def whole_limbs(chosen: Mask, limb: Ints) -> Mask:
    """Return every point of each limb that has a chosen one."""
    member = limb[:, None] == np.unique(limb)
    return (chosen @ member) @ member.T


def denoised(track: Track) -> Track:
    """Average out the jitter of a fast capture, which would hide that a foot is still."""
    half = int(NOISE_TIME / np.median(track.gaps))
    if not 0 < half < len(track.times):
        return track

    def smoothed(values: Floats) -> Floats:
        widths = [(half, half)] + [(0, 0)] * (values.ndim - 1)
        padded = np.pad(values, widths, "reflect", reflect_type="odd")
        return np.mean([padded[start : start + len(values)] for start in range(2 * half + 1)], 0)

    return replace(track, points=smoothed(track.points), centre=smoothed(track.centre))


def shifted(track: Track, offset: Floats) -> Track:
    """Move a whole track by a (K, 3) offset."""
    return replace(
        track,
        points=track.points + offset[:, None],
        hips=track.hips + offset[:, None],
        centre=track.centre + offset,
    )


def unrolled(track: Track, stride: Floats) -> tuple[Track, Ints]:
    """Repeat a loop three times, so that the middle turn has a past and a future.

    Also returns the sample of the loop that each new sample repeats.
    """
    period = len(track.times) - 1
    origin = np.r_[np.tile(np.arange(period), 3), 0]
    turn = np.arange(len(origin)) // period - 1
    repeated = replace(
        track,
        times=track.times[origin] + turn * track.times[-1],
        poses=np.flatnonzero(np.isin(origin, track.poses)),
        points=track.points[origin],
        hips=track.hips[origin],
        centre=track.centre[origin],
        turns=track.turns[origin],
        above_set=track.above_set[origin],
        set_normals=track.set_normals[origin],
    )
    return shifted(repeated, np.outer(turn, stride)), origin
