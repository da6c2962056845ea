"""Moves a baked clip's root so that it agrees with its feet, and with the floor.

Retargeted capture travels further or less far than its legs carry it. Locking the feet with the
legs alone would stretch them straight, and pop the knees. So the root gives first, slowly, and the
solve only has the quick remainder left to take up.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from .. import rotations
from ..arrays import Floats, Mask
from ..findings import Finding
from ..planning.clip import Clip, Options
from ..planning.plan import Plan, planning
from ..planning.tags import Airborne
from ..spacetime.pauses import Pausing
from . import noise
from .channel import Channel
from .mending import repair
from .smoothing import smoothed, stiffness_for

ROUNDS = 3
SURE_FOOTING = 0.4  # share of the time; with less on the ground, the scale may be far off
TRIED_SHARES = (0.25, -0.25)  # of the travel
SHORTEST_FOOTING = 0.4  # seconds on the ground, that a clip needs to be judged by
WANDER_HERTZ, DRIFT_HERTZ = 0.4, 0.2  # what is quicker is left to the legs
LEAST_SHARE = 0.06  # of the travel; in good capture the feet disagree with it by up to this
LEAST_SKATE = 0.012  # sizes a second
ROUGH_SKID = 0.08  # sizes a second; a skid that differs more from the rest is a foot that rolls
STANCE_EDGE = 0.1  # how much the first and last step of a stance count
LEAST_DRIFT = 0.02  # sizes
FASTEST_DRIFT = 0.04  # sizes a second; a ground that rises faster is a slope or a stair
ROUGHEST_FLOOR = 0.018  # sizes
Replanted = tuple[Clip, list[Finding]]


def replanted(
    clip: Clip, options: Options, corrects: bool, on_floor: bool, was_noisy: bool
) -> Pausing[Replanted]:
    """Return the clip with its root moved, and what was done. It yields to pause.

    With `corrects` capture loses its skating and drift, and with `on_floor` it stands at height 0.
    A clip that `was_noisy` is capture, though it is now too smooth to show that.
    """
    if not (clip.is_baked and clip.travels) or clip.frozen.any():
        return clip, []
    is_tied_down = not all(isinstance(tag, Airborne) for tag in clip.tags)
    corrects = corrects and not is_tied_down and (was_noisy or _is_captured(clip))
    if not (corrects or on_floor):
        return clip, []
    notes: list[Finding] = []
    whole = clip.frames[0], clip.frames[-1]
    plan = yield from planning(clip, options)
    if corrects and not plan.timeline.loops:
        skate, plan = yield from _all_skating(clip, plan)
        if skate.any():
            clip, metres = _moved(clip, -skate), _lengths(skate).max() / plan.enlarged
            done = f"the travel was changed by up to {100 * metres:.0f} cm, to suit the feet"
            notes.append(repair("TRAVEL", *whole, metres, done))
        if (drift := height_drift(plan)).any():
            clip = _moved(clip, -np.outer(drift, clip.up))
            metres = float(np.ptp(drift)) / plan.enlarged
            done = f"a drift in height of {100 * metres:.0f} cm was taken out"
            notes.append(repair("DRIFT", *whole, metres, done))
    if on_floor:
        height = floor_height(clip, plan.schedule.planted)
        clip = _moved(clip, np.tile(-height * clip.up, (len(clip.frames), 1)))
        done = f"the clip was {'lowered' if height > 0 else 'raised'} onto the floor"
        fix = "Turn off On Floor to keep its height"
        notes.append(Finding.of("FLOOR", *whole, abs(height) / plan.enlarged, done, fix))
    return clip, notes


def _all_skating(clip: Clip, plan: Plan) -> Pausing[tuple[Floats, Plan]]:
    """Return the (K, 3) skating to take out, and the plan of the clip without it.

    A foot that skates fast is not known to be planted, so the contacts are found anew each round.
    """
    raw, travel = plan, _level(clip, clip.centre - clip.centre[0])
    skate = np.zeros_like(travel)
    unsure = _standing(raw).mean() < SURE_FOOTING and not raw.treadmill.velocity.any()
    for share in TRIED_SHARES if unsure else ():
        tried = yield from planning(_moved(clip, -share * travel), raw.options)
        if _standing(tried).sum() > 1.5 * _standing(plan).sum():
            skate, plan = share * travel, tried
    least = LEAST_SHARE * _distance(travel) + LEAST_SKATE * clip.size * clip.times[-1]
    for _ in range(ROUNDS):
        more = skating(plan)
        if _distance(skate + more) < least / 2 or _distance(more) < least / 5:
            break
        skate = skate + more
        plan = yield from planning(_moved(clip, -skate), raw.options)
    return (skate, plan) if _distance(skate) > least else (0 * skate, raw)


def skating(plan: Plan) -> Floats:
    """Return how far the planted feet have slid by each sample, (K, 3), without their quick slips.

    That is a share of the travel, as a wrong scale gives, and a slow wander.
    """
    clip, planted = plan.clip, plan.schedule.planted
    seconds, stands = np.diff(clip.times)[:, None], _standing(plan)
    if seconds[stands].sum() < SHORTEST_FOOTING:
        return np.zeros_like(clip.centre)
    # A foot rolls about its lowest point. Its stillest one would understate any skating.
    heights = (clip.points[:-1] + clip.points[1:]) @ clip.up
    soles = np.where(planted[:-1] & planted[1:], heights, np.inf).argmin(1)
    skid = _level(clip, np.diff(clip.points, axis=0)[np.arange(len(soles)), soles]) / seconds
    travel = _level(clip, np.diff(clip.centre, axis=0)) / seconds
    rate, rough = 1 / float(np.median(seconds)), ROUGH_SKID * clip.size
    # With no trust in flight, the wander fades there and does not run on.
    stiffness: dict[int, Floats | float] = {0: 0.05, 1: stiffness_for(WANDER_HERTZ, rate, 1)}
    # A foot is still arriving, or already leaving, at the ends of its stance.
    beside = np.pad(planted, ((1, 1), (0, 0)), "edge")
    settled = (beside[:-3] & beside[3:])[np.arange(len(soles)), soles]
    trust = sureness = stands * np.where(settled, 1.0, STANCE_EDGE)
    for _ in range(4):
        share = np.sum(trust @ (skid * travel)) / (trust @ (travel**2 + rough**2 / 3)).sum()
        slow = share * travel + smoothed(skid - share * travel, trust, stiffness)
        trust = sureness / (1 + np.sum((skid - slow) ** 2, axis=1) / rough**2)
    return np.cumsum(np.pad(slow * seconds, ((1, 0), (0, 0))), axis=0)


def height_drift(plan: Plan) -> Floats:
    """Return how far a level floor seems to have risen by each sample, (K,). Stairs give zeros."""
    clip, stands = plan.clip, plan.schedule.planted.any(1)
    rate, none = 1 / float(np.median(np.diff(clip.times))), np.zeros(len(clip.times))
    if stands.sum() < max(SHORTEST_FOOTING * rate, 3):
        return none
    ground = _ground(clip, plan.schedule.planted)
    stiffness = stiffness_for(DRIFT_HERTZ, rate, 2)
    drift = smoothed(ground[:, None], stands.astype(float), {2: stiffness})[:, 0]
    apart = (ground - drift)[stands]
    lasting = median_filter(apart, round(SHORTEST_FOOTING * rate) | 1, mode="mirror")
    is_level = np.abs(lasting).max() < ROUGHEST_FLOOR * clip.size
    is_slow = np.abs(np.diff(drift)).max() * rate < FASTEST_DRIFT * clip.size
    matters = np.ptp(drift[stands]) > max(LEAST_DRIFT * clip.size, 6 * np.median(np.abs(apart)))
    return drift - drift[0] if is_level and is_slow and matters else none


def floor_height(clip: Clip, planted: Mask) -> float:
    """Return the height of the lowest ground that the figure stands on, or else comes down to."""
    if not planted.any():
        return float((clip.points @ clip.up).min())
    return float(np.quantile(_ground(clip, planted)[planted.any(1)], 0.1))


def _ground(clip: Clip, planted: Mask) -> Floats:
    """Return the height of the lowest planted point at each sample, (K,), or 0 with none."""
    heights = np.where(planted, clip.points @ clip.up, np.inf).min(1)
    return np.where(planted.any(1), heights, 0)


def _standing(plan: Plan) -> Mask:
    """Return the (K − 1,) steps through which some point stays planted on still ground."""
    planted = plan.schedule.planted & (not plan.treadmill.velocity.any())
    return np.any(planted[:-1] & planted[1:], axis=1)


def _level(clip: Clip, vectors: Floats) -> Floats:
    return vectors - np.outer(vectors @ clip.up, clip.up)


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)


def _distance(path: Floats) -> float:
    return float(_lengths(np.diff(path, axis=0)).sum())


def _is_captured(clip: Clip) -> bool:
    turns = rotations.continuous_quaternions(rotations.matrix_to_quaternion(clip.source.rotation))
    joints = [Channel(name, turns[:, body]) for body, name in enumerate(clip.names)]
    return noise.is_captured(joints, 1 / float(np.median(np.diff(clip.times))))


def _moved(clip: Clip, offset: Floats) -> Clip:
    return replace(clip, source=clip.source.shifted(offset, clip.skeleton.parents))
