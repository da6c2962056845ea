"""Checks that a figure on the ground neither skates nor does what its footing cannot."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ...arrays import Floats
from ...findings import Finding
from ..clip import runs_of
from .judged import Judged

TOUCHING = 0.01  # sizes above the ground
SOLE = 0.04  # sizes; points this near the lowest may be the ones that bear the figure
SKATING_SPEED = 0.06  # sizes in the figure's time
SKATING_DISTANCE = 0.12  # sizes
GLANCE = 0.1  # in the figure's time; a briefer force or skid is not seen
NOTICEABLE_FORCE = 0.35  # body weights; guessed masses and contacts account for less
NOTICEABLE_KNOWN_FORCE = 0.1  # for an object on a tagged contact, where nothing is guessed
SLIPPERY = 0.8  # a lower friction is a choice of the animator's, and may be the cause
NOTICEABLE_OVERHANG = 0.1  # sizes
LASTING = 0.25  # in the figure's unit; a briefer excess of force passes for an accent
STEP_TIME = 0.8  # in the figure's unit


def total_slide(judged: Judged) -> float:
    """Return the real metres that the limbs skid over the ground, in all."""
    plan, points = judged.plan, judged.plan.clip.on_ground(judged.points)
    sole = TOUCHING * plan.clip.size
    heights = points @ plan.clip.up
    down = heights < heights.min(1, keepdims=True) + sole
    grounded = (plan.schedule.clearance < 2 * sole) & ~plan.flights.flying
    steps = np.diff(points - plan.treadmill.path[:, None], axis=0)
    skids = np.linalg.norm(np.cross(steps, plan.clip.up), axis=-1)
    skids[~(down[:-1] | down[1:])] = skids[~(grounded[:-1] & grounded[1:])] = np.inf
    # A foot that rolls does not skid: only its stillest point counts.
    least = np.array([skids[:, plan.limbs == limb].min(1) for limb in np.unique(plan.limbs)])
    return float(least[np.isfinite(least)].sum()) / plan.enlarged


def skating(judged: Judged) -> Iterator[Finding]:
    """Yield a finding if the figure is on the ground, and yet nothing that is down stays still."""
    plan, clip = judged.plan, judged.plan.clip
    if not judged.bears_weight or clip.is_rigid:  # an object may well slide or roll
        return
    heights = judged.points @ clip.up
    down = heights < heights.min(1, keepdims=True) + SOLE * clip.size
    points = clip.on_ground(judged.points[:, down.any(0)]) - plan.treadmill.path[:, None]
    down = down[:, down.any(0)]
    velocity = np.gradient(points, clip.times / plan.units.time, axis=0) / clip.size
    velocity = _glanced(judged, velocity, GLANCE / 2, "nearest")
    speed = np.where(down, np.linalg.norm(np.cross(velocity, clip.up), axis=-1), np.inf)
    # In a run a foot is still for a moment only, and that moment clears the whole step.
    stillest = minimum_filter1d(
        speed.min(1), round(_samples(judged, STEP_TIME)) | 1, mode="nearest"
    )
    slip = np.linalg.norm(plan.treadmill.velocity) * plan.units.time / clip.size / 2
    skates = (stillest > SKATING_SPEED + slip) & (plan.schedule.clearance < 4 * SOLE * clip.size)
    skates &= ~plan.schedule.tagged.any(1) & ~plan.schedule.grips.any(1)
    distance = np.zeros(len(skates))
    for first, last in runs_of(skates):
        run = slice(first, last + 1)
        grounded = ~(plan.flights.flying | plan.flights.mistimed | plan.flights.carried)[run]
        distance[run] = (stillest * plan.model.span)[run] @ grounded
    metres = distance * plan.real_size
    problem = f"skates over the ground by {100 * metres.max():.0f} cm"
    fix = "Match the travel to the steps, or add a Contact tag to the foot that stands"
    yield from judged.merged("SLIDES", distance > SKATING_DISTANCE, metres, problem, fix)


def sunk_depths(judged: Judged) -> Floats:
    """Return the (K, P) metres by which in-betweens are noticeably under the poses' floor."""
    plan, clip = judged.plan, judged.plan.clip
    depth = plan.schedule.floor - judged.points @ clip.up
    keyed = np.max(depth[clip.keyed_share > 0], axis=0, initial=0)  # a key may be meant so
    return np.where((keyed < TOUCHING * clip.size) & (depth > TOUCHING * clip.size), depth, 0)


def sinking(judged: Judged) -> Iterator[Finding]:
    """Yield a finding if the in-betweens go through the floor that the poses stand on."""
    plan, clip, depth = judged.plan, judged.plan.clip, sunk_depths(judged)
    metres = depth.max(1) / plan.enlarged
    sample, point = np.unravel_index(depth.argmax(), depth.shape)
    on_floor = judged.points[sample, point] + depth[sample, point] * clip.up
    piece = clip.scenery.nearest(np.array(sample), on_floor, SOLE * clip.size).piece
    floor = f'"{clip.scenery.pieces[int(piece)].name}"' if piece >= 0 else "the floor"
    name = clip.names[clip.probes.body[point]]
    problem = f'"{name}" sinks into {floor} by {100 * metres.max():.0f} cm'
    fix = "Run Optimize Motion. If that leaves it, add a pose that lifts it"
    yield from judged.merged("SINKS", metres > 0, metres, problem, fix)


def balance(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each way in which a standing figure asks too much of its supports."""
    plan, clip = judged.plan, judged.plan.clip
    if not (judged.bears_weight and plan.options.physics):  # with none, no support was solved for
        return
    sure = plan.schedule.sure & ~plan.flights.flying
    counted = sure * plan.calm.min(1)  # a snap is a matter of style
    force, torque = (_glanced(judged, own * counted[:, None]) for own in judged.residual)
    # Under a heavy landing, errors of mass count for as much more.
    load = np.linalg.norm(judged.state.support_forces.sum(1), axis=1) / plan.units.force
    noticeable = np.maximum(_glanced(judged, load), 1)
    told = plan.schedule.tagged.any(1) & clip.is_rigid
    noticeable *= np.where(told, NOTICEABLE_KNOWN_FORCE, NOTICEABLE_FORCE)
    faults = (
        ("DROPS", -force @ clip.up, "drops faster than gravity can pull it"),
        (
            "SLIPS",
            np.linalg.norm(np.cross(force, clip.up), axis=1),
            "changes speed faster than its footing allows",
        ),
        ("TIPS", np.linalg.norm(torque, axis=1), "turns or leans faster than its footing allows"),
    )
    # One abrupt move shows in all three, and is named once.
    largest = np.argmax([sizes for _, sizes, _ in faults], axis=0)
    for number, (kind, sizes, problem) in enumerate(faults):
        noticed = judged.lasting(sure & (sizes > noticeable) & (largest == number), LASTING)
        friction = plan.schedule.friction[plan.schedule.supporting & noticed[:, None]]
        slippery = kind != "DROPS" and friction.min(initial=1) < SLIPPERY
        fix = "Raise Friction" if slippery else "Give the move more frames"
        yield from judged.merged(kind, noticed, sizes, problem, fix)


def overhang(judged: Judged) -> Iterator[Finding]:
    """Yield a finding if the keys keep the weight of a standing figure beside its supports."""
    plan = judged.plan
    if not judged.bears_weight:
        return
    sizes = plan.overhang / plan.clip.size * plan.schedule.sure
    sizes *= ~plan.schedule.grips.any(1) & ~plan.gripped
    noticed = judged.lasting(sizes > NOTICEABLE_OVERHANG, STEP_TIME)
    problem = "is off balance, and is taken to sit or lean on something"
    fix = "Add a Contact tag for what carries it, or bring the weight over the feet"
    yield from judged.merged("TIPS", noticed, sizes, problem, fix)


def _samples(judged: Judged, time: float) -> float:
    """Return how many samples a time in the figure's unit takes."""
    return time * judged.plan.units.time / float(np.median(judged.plan.timeline.steps))


def _glanced(
    judged: Judged, values: Floats, time: float = GLANCE, beyond_ends: str = "constant"
) -> Floats:
    """Return (K, ...) values smoothed over a time in the figure's unit."""
    return gaussian_filter1d(values, _samples(judged, time), axis=0, mode=beyond_ends)
