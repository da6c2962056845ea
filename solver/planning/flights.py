"""How each gap in support is reconciled with its keys.

A mid-air key near the free fall is nudged onto it. Past that the keys are kept, and the figure
flies under whatever gravity suits them. Where no arc does, it is carried along its keys.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from .ballistics import EXACT, MOVABLE, centre_path, fitted_acceleration
from .clip import Clip, Options, runs_of
from .contacts.parameters import PARAMETERS
from .contacts.tagged import airborne_samples
from .tags import ApproximateKey, GuessKey, LockedKey

FALLS = (0.15, 4.0)  # of gravity; keys that fall more slowly or faster than this are no flight
SIDEWAYS = 0.5  # of the fall; keys that swerve more belong to a swing or a glide
EASED = 0.15  # of its height, by which an eased curve differs from a parabola
LONGEST_PUSH = 1.0  # in the figure's unit of time
OBJECT_NUDGE = 0.2  # of the height of its arc; an object has no pose to lose


@dataclass(frozen=True)
class Flights:
    """Each array has a row for each sample."""

    flying: Mask  # the figure falls, under `gravity`
    freed: Mask  # the root's placement is the solver's, keyed or not
    nudge: Floats  # metres by which a key of the root may move; zero at other samples
    drop: Floats  # (K, 3) takes such a key down to where a leap can reach
    mistimed: Mask  # the keys rise and fall, but not as gravity would have them
    carried: Mask  # the figure is clear of the ground, and does not fall
    gravity: Floats  # (K, 3) eased over a mistimed flight
    lift: Floats  # (K, 3) from the source's centre of mass to where the flights take it


@dataclass(frozen=True)
class _RootKeys:
    """What is known of the root's place at each sample."""

    posed: Mask  # the source shows a pose, and not an in-between
    seen: Mask  # such a pose, which no tag loosens
    meant: Mask  # such a pose, at which the root or most of the figure is keyed
    locked: Mask  # the root may not move even in mid-air
    told: Mask  # a gap here is a flight, whatever the keys say


def plan_flights(clip: Clip, options: Options, gaps: Mask, loops: bool) -> Flights:
    """Decide how each of the (K,) gaps in support is flown."""
    count = len(gaps)
    gaps = gaps & clip.travels & (not options.powered_root)
    root = _root_keys(clip, options, ends_stay=not loops or bool(gaps.all()))
    anchored = (root.locked | ~gaps) & (root.posed | clip.frozen)
    anchored[[0, -1]] = True
    falling = centre_path(clip.times, clip.centre, EXACT * anchored, gaps, clip.gravity)

    flying, mistimed, locked = gaps.copy(), np.zeros(count, dtype=bool), root.locked.copy()
    gravity = np.tile(clip.gravity, (count, 1))
    nudge, too_high = np.zeros(count), _too_high(clip, gaps, anchored)
    for first, last in runs_of(gaps):
        flight = slice(first, last + 1)
        span = np.arange(max(first - 1, 0), min(last + 2, count))
        told = bool(root.told[flight].any())
        keys = span[1:-1][(root.meant if told else root.seen)[span[1:-1]]]
        nudge[flight] = _nudge(clip, span)
        stays = (root.locked & root.meant) | (too_high > nudge)
        if not np.any(clip.gravity):
            flying[flight] = told
        elif not stays[keys].any() and _fits(clip, falling, span, keys, told):
            if options.physics < 1 and len(span) > 2:
                keyed = fitted_acceleration(clip.times[span], clip.centre[span])
                gravity[flight] += (1 - options.physics) * (keyed - clip.gravity)
        elif len(keys):
            through = np.union1d(keys, span[root.posed[span] & ~gaps[span]])
            if len(through) < 3:
                through = np.r_[span[0], keys, span[-1]]
            # The least residual force at its worst, and the smoothest, is an even one.
            gravity[flight] = fitted_acceleration(clip.times[through], clip.centre[through])
            mistimed[flight] = told or _is_a_fall(clip, gravity[first])
            flying[flight] = told or (mistimed[first] and _is_one_arc(clip, through, span))
            locked[keys] = True
        else:
            flying[flight] = False
    gravity[~flying] = clip.gravity

    freed = flying & ~locked
    trust = np.where(freed, MOVABLE * root.meant, EXACT * (root.posed | clip.frozen))
    trust[[0, -1]] = EXACT
    _trust_the_ground(trust, flying, root.posed)
    if options.style("NATURAL"):  # this is the path that it stays near
        trust[_edges_far_from_poses(clip, flying, root.posed)] = EXACT
    nudged = freed & root.meant
    surely_too_high = np.maximum(too_high - nudge / 2, 0)  # the masses are only estimates
    drop = -np.outer(surely_too_high * nudged * options.physics, clip.up)
    lift = centre_path(clip.times, clip.centre + drop, trust, flying, gravity) - clip.centre
    carried = gaps & ~flying & ~mistimed
    return Flights(flying, freed, nudge * nudged, drop, mistimed, carried, gravity, lift)


def _root_keys(clip: Clip, options: Options, ends_stay: bool) -> _RootKeys:
    placed = clip.keyed[:, clip.skeleton.slides].any(1)
    posed = np.isin(np.arange(len(clip.frames)), clip.poses) | placed
    seen = posed.copy()
    for loose in (*clip.tagged(GuessKey), *clip.tagged(ApproximateKey)):
        seen[loose.samples] &= loose.body > 0
    locked = clip.frozen | (options.physics == 0)
    locked[[0, -1]] |= clip.held_ends[:, 0] & ends_stay
    for tag in clip.tagged(LockedKey):
        locked[tag.samples] |= clip.keyed_bodies[tag.samples].any(1)
    # A simulation, a style with no source to stay near, and a loosened key leave it to physics.
    loosened = posed & ~seen
    told = (
        loosened
        | airborne_samples(clip)
        | (not all(clip.keyed_ends))
        | (not options.style("NATURAL"))
    )
    return _RootKeys(posed, seen, seen & (placed | clip.whole_poses | clip.is_baked), locked, told)


def _too_high(clip: Clip, gaps: Mask, anchored: Mask) -> Floats:
    """Return the (K,) metres by which the source in each gap is higher than any leap could be.

    The ground only pushes, so the highest path between two `anchored` poses is a free fall.
    """
    samples, heights = np.flatnonzero(anchored), clip.centre @ clip.up
    fall = np.linalg.norm(clip.gravity) * (clip.times - clip.times[0]) ** 2 / 2
    highest = np.interp(clip.times, clip.times[samples], (heights + fall)[samples]) - fall
    return np.maximum(heights - highest, 0) * gaps


def _nudge(clip: Clip, span: Ints) -> float:
    """Return how many metres a key may be moved onto the arc of a flight over these samples."""
    height = float(np.linalg.norm(clip.gravity) * np.ptp(clip.times[span]) ** 2 / 8)
    return max(PARAMETERS.nudge * clip.size, OBJECT_NUDGE * height * clip.is_rigid)


def _fits(clip: Clip, falling: Floats, span: Ints, keys: Ints, told: bool) -> bool:
    """Tell whether a free fall passes near a flight's keys, and rises little above them."""
    misses, nudge = falling[keys] - clip.centre[keys], _nudge(clip, span)
    # Legs give way at the push-off and the landing, so the whole arc can come part of the way.
    if len(keys) and (
        np.linalg.norm(misses, axis=1).max() > nudge * (1 if clip.is_rigid else 2)
        or np.linalg.norm(np.ptp(misses, axis=0)) > nudge * (2 if clip.is_rigid else 1)
    ):
        return False
    # With no key in it, a gap between two stances was shown to be a flight by how it starts.
    between_stances = not len(keys) and span[0] > 0 and span[-1] < len(falling) - 1
    return told or clip.is_rigid or between_stances or _stays_low(clip, falling[span], span)


def _stays_low(clip: Clip, arc: Floats, span: Ints) -> bool:
    """Tell whether an arc over these samples rises little above the source."""
    source = clip.on_ground(clip.centre)[span] @ clip.up
    overshoot = (source + (arc - clip.centre[span]) @ clip.up).max() - source.max()
    return bool(overshoot < PARAMETERS.overshoot * clip.size)


def _is_a_fall(clip: Clip, acceleration: Floats) -> bool:
    """Tell whether an acceleration is like gravity, though weaker or stronger."""
    fall, sideways = -acceleration @ clip.up, np.linalg.norm(np.cross(acceleration, clip.up))
    slowest, fastest = np.multiply(FALLS, np.linalg.norm(clip.gravity))
    return bool(slowest < fall < fastest and sideways < SIDEWAYS * fall)


def _is_one_arc(clip: Clip, through: Ints, span: Ints) -> bool:
    """Tell whether one parabola meets the centre of mass at `through`, and stays near in `span`."""
    powers = np.vander(clip.times - clip.times[span[0]], 3)
    arc = powers @ np.linalg.lstsq(powers[through], clip.centre[through], rcond=None)[0]
    miss = np.linalg.norm((arc - clip.centre)[through], axis=1).max()
    # Physics does not vouch for this arc, so it may only tidy what the animator has.
    apart = np.abs((arc - clip.centre)[span] @ clip.up).max()
    tidies = apart < PARAMETERS.overshoot * clip.size + EASED * np.ptp(arc[span] @ clip.up)
    fits = miss < PARAMETERS.nudge * clip.size / 4
    return bool(fits and tidies) and _stays_low(clip, arc[span], span)


def _trust_the_ground(trust: Floats, flying: Mask, posed: Mask) -> None:
    """Keep the source's path on the ground, but for the push-off and the landing.

    Those bend, as far as the next pose, to meet a flight at its speed.
    """
    for first, last in runs_of(~flying):
        stops = first + np.flatnonzero(posed[first : last + 1])
        if not len(stops):
            continue
        start, end = 0, last
        if first > 0:  # a pose right at the touch-down leaves no room to bend
            start = stops[1] if stops[0] - first < 2 and len(stops) > 1 else stops[0]
        if last < len(flying) - 1:
            end = stops[-2] if last - stops[-1] < 2 and len(stops) > 1 else stops[-1]
        trust[start : end + 1] = EXACT


def _edges_far_from_poses(clip: Clip, flying: Mask, posed: Mask) -> Ints:
    """Return the take-offs and landings with no pose near, which are at standing height."""
    edges = np.flatnonzero(~flying & (np.convolve(flying, [1, 0, 1])[1:-1] > 0))
    apart = np.abs(clip.times[edges, None] - clip.times[posed & ~flying]).min(1, initial=np.inf)
    return edges[apart**2 * np.linalg.norm(clip.gravity) > LONGEST_PUSH**2 * clip.size]
