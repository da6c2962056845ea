"""Guesses the contact schedule from the poses. `docs/contacts.md` explains the method."""

import numpy as np

from ...arrays import Floats, Mask
from ...spacetime.pauses import Pausing
from ..ballistics import EXACT, MOVABLE, centre_path
from ..clip import runs_of
from .airborne import find_flights
from .evidence import CERTAIN, FAINT, Evidence, weigh
from .ground import Ground, find_ground
from .pins import pin_path, pivots_only, without_drift
from .schedule import ContactSchedule
from .track import Track, denoised

ROUNDS = 6  # a flight moves the hips, and that changes how long a foot stays within reach
LEAST_GROUNDED = 0.15  # share of the samples; with fewer planted or in flight there is no ground


def guess_schedule(
    track: Track, exact: Mask, airborne: Mask, friction: float
) -> Pausing[ContactSchedule]:
    """Return the schedule that the poses suggest.

    `exact` (K, P) marks where a point has to be as in the source, and `airborne` (K,) the samples
    that are tagged so.
    """
    yield (found := ContactSchedule.none(track, friction))
    yield (steady := denoised(track))
    yield (ground := find_ground(steady, airborne))
    evidence, found.flying = yield from _stances_and_flights(steady, ground, airborne)
    under = ground.under(track)
    found.clearance = track.heights.min(1) - under
    known = (evidence.score > 0).any(1) | found.flying
    if known.mean() < LEAST_GROUNDED:
        return found
    found.score = np.where(found.flying[:, None], -CERTAIN, evidence.score)
    yield from _pin(found, track, steady, evidence, exact)
    _support(found, steady, ground)
    found.floor = _floor(track, under, exact)
    _tilt(found, track)
    return found


def _stances_and_flights(
    track: Track, ground: Ground, airborne: Mask
) -> Pausing[tuple[Evidence, Mask]]:
    gravity = -track.up * track.size / track.time_unit**2
    trust = np.zeros(len(track.times))
    trust[track.poses] = np.where(ground.aloft | airborne[track.poses], MOVABLE, EXACT)
    lift = np.zeros_like(track.centre)
    flying = _keyed_flights(track, ground)
    for _ in range(ROUNDS):
        if flying.any() and len(track.poses) < len(track.times):
            lift = centre_path(track.times, track.centre, trust, flying, gravity) - track.centre
        yield None
        evidence = yield from weigh(track, ground, airborne, lift)
        earlier, flying = flying, find_flights(track, ground, evidence.score.max(1) > 0, airborne)
        if np.array_equal(flying, earlier) or len(track.poses) == len(track.times):
            break
    return evidence, flying


def _keyed_flights(track: Track, ground: Ground) -> Mask:
    """Return the (K,) flights that the search starts from.

    A grounded pose that the figure rises or sinks through is taken for the take-off or the landing
    itself. One at which it turns back is a crouch, some way from the flight.
    """
    climbs = np.sign(np.diff(track.centre[track.poses] @ track.up))
    bounds = ground.aloft | np.pad(climbs[:-1] == climbs[1:], 1)
    flying = ((ground.aloft[:-1] | ground.aloft[1:]) & bounds[:-1] & bounds[1:])[track.interval]
    flying[track.poses] = ground.aloft
    return flying


def _pin(
    found: ContactSchedule, track: Track, steady: Track, evidence: Evidence, exact: Mask
) -> Pausing[None]:
    """Give each point that may be planted the place where it is held."""
    poses, interval = track.poses, track.interval
    stays = pivots_only(steady, evidence.stays)
    if len(poses) == len(track.times):
        track = without_drift(track, stays, np.all(exact, 1))
    for point in np.flatnonzero(stays.any(0)):
        yield None
        for first, last in runs_of(stays[:, point]):
            stance = np.arange(poses[first], poses[last + 1] + 1)
            found.pinned[stance, point] = True
            found.target[stance, point] = pin_path(
                track, point, stance[exact[stance, point]], stance
            )
    lingers = ~evidence.stays[interval] & (found.score > FAINT)
    lingers[poses] = False
    samples, points = np.nonzero(lingers)
    found.pinned[samples, points] = True
    found.target[samples, points] = found.target[poses[evidence.anchor[samples, points]], points]
    found.pinned[found.flying] = False


def _support(found: ContactSchedule, track: Track, ground: Ground) -> None:
    """Let all that may be down bear load, since a missed support harms more than a spare one."""
    low = ground.lift < 1.5
    nearby = (low[:-1] | low[1:])[track.interval]
    nearby[track.poses] = low
    found.supporting = nearby & (track.of_limbs(found.score) > FAINT)
    # The impact of a bounce is one sample, with no time to be still in.
    beside_flight = np.convolve(found.flying, [1, 0, 1])[1:-1] > 0
    found.supporting |= nearby & (beside_flight & ~found.supporting.any(1))[:, None]
    found.supporting = (found.supporting | found.planted) & ~found.flying[:, None]


def _tilt(found: ContactSchedule, track: Track) -> None:
    """Give each limb the normal of the set that it stands on, at the poses on either side."""
    touching = track.above_set[track.poses] < 2 * track.band
    for limb in np.unique(track.limb[touching.any(0)]):
        own = track.limb == limb
        normals = np.einsum("kp,kpi->ki", touching[:, own], track.set_normals[track.poses][:, own])
        between = (normals[:-1] + normals[1:])[track.interval]
        between[track.poses] = normals
        between += 1e-9 * track.up
        found.normal[:, own] = (between / np.linalg.norm(between, axis=1, keepdims=True))[:, None]


def _floor(track: Track, under: Floats, exact: Mask) -> Floats:
    """Return the (K, P) least height of each point. Keys win, so it dips to meet a low one."""
    heights = track.heights[track.poses]
    # A bare joint stays as far above the ground as it ever comes: an ankle is not a toe.
    stands = (heights - under[track.poses, None]).min(0)
    floor = under[:, None] + np.where(stands < 2 * track.band, stands, 0) * (not track.on_skin)
    if len(track.poses) == len(track.times):
        return np.minimum(floor, track.heights)
    return np.minimum(floor, np.minimum(heights[:-1], heights[1:])[track.interval])
