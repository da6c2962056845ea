"""Where a figure rests on the set other than by standing: on a seat, a wall or a bar."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...scenery.intrusions import Placed, find_intrusions
from ...scenery.pieces import Piece
from ...scenery.platforms import WALKABLE
from ...spacetime.motion import transformed
from ...spacetime.pauses import Pausing
from ..clip import Clip, runs_of
from .evidence import CERTAIN, SURE
from .pins import PIVOT_MARGIN, pin_path
from .schedule import ContactSchedule
from .track import Track, limb_ends, limbs_of, whole_limbs

TOUCHING = 0.6  # bands
POSES_AT_ONCE = 60


@dataclass(frozen=True)
class _Touch:
    """One body against one piece of the set, over the poses."""

    body: int
    piece: Piece
    touching: Mask  # (poses,)
    normal: Floats  # (poses, 3)


def add_rests(found: ContactSchedule, clip: Clip, track: Track, exact: Mask) -> Pausing[None]:
    """Add what the poses touch and stay on. A figure with nothing under it hangs by its hands."""
    if not (clip.solids and clip.travels):
        return
    guessed = found.supporting.copy()
    held = np.zeros_like(guessed)
    hands = limb_ends(clip, limbs_of(clip))
    for touch in (yield from _touches(clip, track)):
        for samples, facing in _rest(found, touch, clip, track, exact, guessed):
            above = clip.points[samples][:, facing].mean(1) - clip.centre[samples]
            held[np.ix_(samples[above @ clip.up > 0], facing)] |= hands[touch.body]
        yield None
    _hang(found, clip, track, held)


def _touches(clip: Clip, track: Track) -> Pausing[list[_Touch]]:
    """Return each pair of a body and a piece whose skin and surface meet at some pose."""
    body_of = np.array([part.body for part in clip.skin])
    # The feet are left to the guess, wherever it has the set under them.
    standing = track.above_set[track.poses] < track.band
    standing = whole_limbs(standing, track.limb) & ~np.isnan(track.above_set).all(0)
    asked = ~(standing @ (track.body[:, None] == body_of))
    normals: dict[tuple[int, int], Floats] = {}
    for first in range(0, len(track.poses), POSES_AT_ONCE):
        poses, parts = np.nonzero(asked[first : first + POSES_AT_ONCE])
        placed = Placed.of(clip.skin, clip.to_world, track.poses[first + poses], parts)
        reach = np.full(len(parts), -TOUCHING * track.band)
        near = find_intrusions(clip.skin, clip.solids, placed, reach, clip.size)
        pairs = np.c_[body_of[parts[near.rows]], near.piece]
        for body, piece in np.unique(pairs, axis=0).tolist():
            own = (pairs == (body, piece)).all(1)
            total = normals.setdefault((body, piece), np.zeros((len(track.poses), 3)))
            np.add.at(
                total, first + poses[near.rows[own]], near.normal[own] * near.depth[own, None]
            )
        yield None
    touches = []
    for (body, piece), total in normals.items():
        lengths = np.linalg.norm(total, axis=1, keepdims=True)
        normal = total / np.maximum(lengths, 1e-300)
        touches.append(_Touch(body, clip.solids.pieces[piece], lengths[:, 0] > 0, normal))
    return touches


def _rest(
    found: ContactSchedule, touch: _Touch, clip: Clip, track: Track, exact: Mask, guessed: Mask
) -> Iterator[tuple[Ints, Ints]]:
    """Rest a body on a piece, and yield the samples and the points of each stay."""
    poses, own = track.poses, np.flatnonzero(track.body == touch.body)
    if not len(own):
        return
    in_piece = transformed(touch.piece.to_local[:, None], clip.points[:, own])
    on_piece = replace(track, points=in_piece, slip=0.0)
    heights = np.einsum("kpi,ki->kp", clip.points[poses][:, own], touch.normal)
    facing = heights < heights.min(1, keepdims=True) + 1.5 * track.band
    facing &= touch.touching[:, None]
    stays = (facing[:-1] | facing[1:]) & (on_piece.stillness > 0)
    stays &= (touch.touching[:-1] & touch.touching[1:])[:, None]
    # An object that is keyed against something bounces off it there.
    glances = np.flatnonzero(touch.touching & clip.is_rigid)
    spans = [(pose, pose + 1) for pose in np.flatnonzero(stays.any(1))]
    for first, last in spans + [(pose, pose) for pose in glances]:
        samples = np.arange(poses[first], poses[last] + 1)
        points = own[facing[first] | facing[last]]
        samples = samples[~guessed[np.ix_(samples, own)].any(1)]
        area = np.ix_(samples, points)
        found.supporting[area], found.normal[area] = True, touch.normal[first]
        found.score[area] = np.maximum(found.score[area], SURE + 1)
        found.flying[samples] = False
        yield samples, points
    moves = np.where(stays, on_piece.moves, np.inf)
    pivots = stays & (moves <= moves.min(1, keepdims=True) + PIVOT_MARGIN * clip.size)
    for column in np.flatnonzero(pivots.any(0) & (not clip.is_baked)):
        for first, last in runs_of(pivots[:, column]):
            stay, point = np.arange(poses[first], poses[last + 1] + 1), own[column]
            path = pin_path(on_piece, column, stay[exact[stay, point]], stay)
            new = ~guessed[np.ix_(stay, own)].any(1)
            found.pinned[stay[new], point] = True
            found.target[stay[new], point] = transformed(touch.piece.to_world[stay], path)[new]


def _hang(found: ContactSchedule, clip: Clip, track: Track, held: Mask) -> None:
    """Let the (K, P) points that hold on above the figure pull, where nothing bears it."""
    samples = np.flatnonzero(held.any(1))
    if not len(samples):
        return
    near = clip.solids.nearest(samples[:, None], clip.points[samples], clip.size)
    over_floor = near.normal @ clip.up > WALKABLE
    hanging = whole_limbs(held[samples], track.limb)
    # The guess takes whatever is lowest to stand. The set may show that it dangles.
    on_set = whole_limbs(near.distance < 2 * track.band, track.limb)
    sure = whole_limbs(found.score[samples] > SURE, track.limb)
    dangling = ~hanging & ~on_set & (~sure | (over_floor & ~hanging).any(1, keepdims=True))
    for sample, points in zip(samples, dangling, strict=True):
        found.release(np.array([sample]), points)
    bearing = found.planted & (found.normal @ clip.up > WALKABLE) & ~held
    borne = (bearing[samples] & ~hanging).any(1)
    hangs = samples[~borne]
    found.grips[hangs] = held[hangs]
    found.score[hangs] = np.where(held[hangs], CERTAIN, found.score[hangs])
    found.floor[hangs], found.clearance[hangs] = -np.inf, np.inf
