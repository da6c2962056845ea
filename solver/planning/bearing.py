"""The terms by which a figure shows the weight that it carries, and keeps hold of it."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .. import rotations
from ..arrays import Floats, Ints, Mask
from ..spacetime.motion import centre_of_mass, rigid_inverse, transformed
from ..spacetime.penalties import Equality, Inequality, Squared
from ..spacetime.skeleton import Skeleton
from ..spacetime.terms.holding import HeldAngle, HeldPlace
from ..spacetime.terms.placements import Orientation, PointOffset
from ..spacetime.terms.term import Term
from . import keys, loads
from .clip import runs_of
from .plan import Plan

HOLD_PRICE, SWITCH_PRICE, TOLERANCE = 300.0, 5000.0, 1e-3
NEAR_THE_SET, SET_GIVE = 0.05, 1e-7  # sizes
# For a load that is all of the weight. Each grows with the load's share of it.
SINK = 0.09  # sizes
FIRMNESS = 10000.0
LEAN_ARM = 0.3  # sizes; the trunk leans by the shift of the weight, over this
HIP_SHIFT = 0.4  # share of that shift which the hips make
PAST_THE_MIDDLE = 0.025  # sizes; a figure stands nearer to its heels than to its toes
EASE_TIME = 0.4  # in the figure's unit; a key is left, and met again, over about this long
STRIDE_TIME = 0.8  # likewise; the middle of the feet is taken over this long


def burden_torques(plan: Plan) -> Floats:
    """Return the (B,) torque that the load may put on each joint, over weight times size.

    A figure is taken to be strong enough for what it is keyed to lift. Otherwise the price of
    effort alone would fold its wrists.
    """
    clip, moments = plan.clip, plan.clip.burden
    if moments is None:
        return np.zeros(len(clip.names))
    in_world = clip.to_world @ moments @ rotations.transposed(clip.to_world)
    below = np.einsum("ab,kbij->kaij", clip.skeleton.subtree * 1.0, in_world)
    from_joint = np.concatenate(
        [np.broadcast_to(np.eye(3), below[..., :3, :3].shape), -clip.to_world[..., :3, 3:]], axis=-1
    )
    spread = np.sum(from_joint @ below * from_joint, axis=(2, 3))
    return np.sqrt(np.maximum(spread * below[..., 3, 3], 0)).max(0) / (clip.mass * clip.size)


def give_under_load(plan: Plan) -> Iterator[Term]:
    """Have a standing figure sink under its load and lean away from it, between its keys.

    Balance alone does neither: the feet are long enough for most loads, and straight legs take the
    least effort. So this is a rule of animation, in proportion to the load's share of the weight.
    """
    clip, moments = plan.clip, plan.clip.burden
    wanted = plan.options.style("NATURAL") * plan.options.physics
    if moments is None or not wanted or not clip.travels or clip.is_rigid or not clip.gravity.any():
        return
    reference = plan.reference.to_world[1:-1]
    weights = moments[..., 3, 3]
    share = weights.sum(1) / (weights.sum(1) + clip.mass)
    standing = plan.schedule.supporting.any(1)
    free = _between_keys(plan, ~standing | (share == 0)) * plan.options.physics
    sink = -np.outer(SINK * clip.size * share * free, clip.up)
    shift = _counterweight(plan, moments) * free[:, None]
    lean = rotations.exp(np.cross(clip.up, shift) / (LEAN_ARM * clip.size))

    firmness = FIRMNESS * plan.options.style("NATURAL") * plan.model.span * np.sqrt(share)
    samples = np.flatnonzero(firmness * standing)
    if not len(samples):
        return
    roots, penalty = np.zeros_like(samples), Squared(firmness[samples, None])
    hips = reference[:, 0, :3, 3] + sink + HIP_SHIFT * shift
    yield PointOffset(penalty, samples, roots, np.zeros(3), hips[samples], np.eye(3))
    for body in _trunk(clip.skeleton, np.any(weights, 0)):
        turn = (lean @ reference[:, body, :3, :3])[samples]
        penalty = Squared(firmness[samples, None] * LEAN_ARM**2)
        yield Orientation(penalty, samples, roots + body, turn)
    yield _load_pull(plan, moments, sink + HIP_SHIFT * shift, firmness * standing)


def _trunk(skeleton: Skeleton, bearers: Mask) -> Ints:
    """Return the root, and each body between it and the (B,) bearers at which limbs branch off."""
    forks = np.bincount(skeleton.parents[1:], minlength=len(bearers)) > 1
    return np.union1d(0, np.flatnonzero(forks & (skeleton.subtree @ bearers)))


def _load_pull(plan: Plan, moments: Floats, shift: Floats, firmness: Floats) -> Term:
    """Have the load go down and back with the hips, and not swing up with the trunk."""
    weights = moments[..., 3, 3]
    total = weights.sum(1)
    # Near where it is picked up or put down, it would go into what it stands on.
    centre = np.einsum("kbij,kbj->ki", plan.clip.to_world, moments[..., 3])[:, :3]
    centre /= np.maximum(total, 1e-300)[:, None]
    edges = (total > 0) & np.convolve(total == 0, [1, 0, 1])[1:-1].astype(bool)
    room = np.linalg.norm(centre[:, None] - centre[edges], axis=-1).min(1, initial=np.inf) / 2
    shift = shift * np.minimum(room / (np.linalg.norm(shift, axis=1) + 1e-12), 1)[:, None]
    samples, bodies = np.nonzero(weights * firmness[:, None])
    local = moments[samples, bodies, :3, 3] / weights[samples, bodies, None]
    places = plan.reference.points(samples, bodies, local) + shift[samples]
    penalty = Squared((firmness[samples] * weights[samples, bodies] / total[samples])[:, None])
    return PointOffset(penalty, samples, bodies, local, places, np.eye(3))


def _between_keys(plan: Plan, unladen: Mask) -> Floats:
    """Return a (K,) factor that is zero at the root's keys, and rises smoothly to one from them."""
    clip = plan.clip
    pinned = plan.fixed[:, clip.skeleton.floating].any(1) | keys.seen_with_keys(clip)[:, 0]
    times = clip.times / (EASE_TIME * plan.units.time)
    stops = np.r_[-np.inf, times[pinned | unladen], np.inf]
    after = np.searchsorted(stops, times)
    gaps = np.array([times - stops[after - 1], stops[after] - times])
    return np.prod(1 - np.exp(-(gaps**2)), axis=0)


def _counterweight(plan: Plan, moments: Floats) -> Floats:
    """Return the level (K, 3) move that brings the weight back to where it is without the load.

    It stops near the middle of the feet, so poses that already lean against the load stay so.
    """
    clip, supporting = plan.clip, plan.schedule.supporting
    level = np.eye(3) - np.outer(clip.up, clip.up)
    own = centre_of_mass(clip.skeleton.inertia, clip.to_world)
    laden = centre_of_mass(clip.skeleton.inertia + moments, clip.to_world)
    back = (own - laden) @ level
    to_feet = np.einsum("kp,kpi->ki", supporting, clip.points - laden[:, None]) @ level
    to_feet /= np.maximum(supporting.sum(1, keepdims=True), 1)
    spread = STRIDE_TIME * plan.units.time / float(np.median(plan.timeline.steps))
    counted = (np.any(supporting, 1) & np.any(back, 1))[:, None] * 1.0
    to_feet, counted = (gaussian_filter1d(x, spread, axis=0) for x in (to_feet * counted, counted))
    needed = np.sum(to_feet / np.maximum(counted, 1e-9) * back, axis=1)
    length = np.linalg.norm(back, axis=1) + 1e-12
    return back * np.clip((needed / length + PAST_THE_MIDDLE * clip.size) / length, 0, 1)[:, None]


def loads_in_place(plan: Plan) -> Iterator[Term]:
    """Hold a carrier as in the source where its load changes hands, or is on the ground."""
    clip = plan.clip
    for load in clip.loads:
        changes = np.pad(np.diff(load.attached, axis=0) != 0, ((1, 1), (0, 0)))
        still = changes[:-1] | changes[1:] | loads.set_down(clip, load)[:, None]
        samples, bodies = np.nonzero(still & (load.attached > 0))
        if len(samples):
            target = clip.to_world[samples, bodies]
            penalty = Equality(np.full(len(samples), SWITCH_PRICE), TOLERANCE)
            yield PointOffset(penalty, samples, bodies, np.zeros(3), target[:, :3, 3], np.eye(3))
            yield Orientation(penalty, samples, bodies, target[:, :3, :3])


def loads_clear_of_the_set(plan: Plan) -> Iterator[Term]:
    """Let no corner of a load go into the set, nor deeper into it than the keys around have it."""
    clip = plan.clip
    for load in clip.loads if clip.scenery else ():
        corners, every = loads.corners_of(load), np.arange(len(clip.frames))
        found = clip.scenery.nearest(every[:, None], corners, NEAR_THE_SET * clip.size)
        depth = np.maximum(-found.distance.min(1), 0)
        allowed = np.interp(every, clip.poses, depth[clip.poses])
        counted = (load.attached.max(1) >= 1) & ~np.all(plan.fixed, 1)
        samples, _ = near = np.nonzero(np.isfinite(found.distance) & counted[:, None])
        if len(samples):
            bodies, normals = load.attached.argmax(1)[samples], found.normal[near]
            local = transformed(rigid_inverse(clip.to_world[samples, bodies]), corners[near])
            room = found.distance[near] + allowed[samples] + TOLERANCE * clip.size
            penalty = Inequality(0.1 * plan.model.span[samples, None], SET_GIVE)
            through = corners[near] - room[:, None] * normals
            yield PointOffset(penalty, samples, bodies, local, through, normals[:, None])


def other_hands(plan: Plan) -> Iterator[Term]:
    """Keep a second hand where the poses have it on a load that follows the first."""
    clip = plan.clip
    for load in clip.loads:
        helping = loads.helping_hands(clip, load)
        for carrier, hand in np.argwhere((load.attached >= 1).T @ helping).tolist():
            holding = helping[:, hand] & (load.attached[:, carrier] >= 1)
            posed = clip.keyed_bodies[:, hand].copy()
            posed[clip.poses] = posed[np.ravel(runs_of(holding))] = True
            samples, poses = np.flatnonzero(holding), np.flatnonzero(posed & holding)
            on_load: Floats = rigid_inverse(load.to_world[poses]) @ clip.to_world[poses, hand]
            meant: Floats = load.to_world @ loads.interpolated(clip.times, poses, on_load)
            in_carrier = (rigid_inverse(clip.to_world[:, carrier]) @ meant)[samples]
            penalty = Equality(np.full(len(samples), HOLD_PRICE), TOLERANCE)
            yield HeldPlace(penalty, samples, carrier, in_carrier[:, :3, 3], hand)
            yield HeldAngle(penalty, samples, carrier, in_carrier[:, :3, :3], hand)
