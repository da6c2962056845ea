"""What a motion still gets wrong: where, by how much, and what would fix it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask
from ..findings import Finding
from ..spacetime.motion import centre_of_mass, rigid_inverse, transformed
from ..spacetime.state import State
from ..spacetime.terms.clearance import signed_distance
from . import keys
from .ballistics import fitted_acceleration
from .clip import runs_of
from .custom_tag import CustomTag
from .plan import Plan
from .tags import GuessKey, Obstacle, Reach

NOTICEABLE_RESIDUAL = 0.1  # body weights, or of the support force where that is more
TORQUE_ARM = 0.5  # sizes; a residual torque counts as the force that would give it at this arm
NOTICEABLE_MISS = 0.005  # sizes
NOTICEABLE_MOVE = 0.1  # sizes
NOTICEABLE_ANGLE = 0.01


@dataclass(frozen=True)
class Report:
    findings: list[Finding]
    flying: Mask  # (K,)
    residual: Floats  # (K,) body weights that nothing in the scene supplies
    slide: float  # metres that limbs skid over the ground, in all
    centre: Floats  # (K, 3)
    support_points: Floats  # (K, A, 3)
    support_forces: Floats  # (K, A, 3) body weights; zero in an empty slot


def make_report(plan: Plan, state: State) -> Report:
    clip = plan.clip
    force, torque = _residual(plan, state)
    residual = np.hypot(np.linalg.norm(force, axis=1), np.linalg.norm(torque, axis=1))
    to_world = state.to_world[1:-1]
    centre = centre_of_mass(clip.skeleton.inertia, to_world)
    points = transformed(to_world[:, clip.probes.body], clip.probes.local)
    supplied = state.support_forces / plan.units.force
    findings = [
        *_unbalanced(plan, centre, force, residual, np.linalg.norm(supplied.sum(1), axis=1)),
        *_moved_keys(plan, centre, residual),
        *_slides(plan, points),
        *_misses(plan, to_world, points),
        *_broken_limits(plan, state),
        *_overloads(plan, state),
        *(finding for tag in clip.tagged(CustomTag) for finding in tag.findings(plan, state)),
    ]
    return Report(
        findings=sorted(findings, key=lambda finding: finding.first_frame),
        flying=plan.flights.flying,
        residual=residual,
        slide=_total_slide(plan, points),
        centre=centre,
        support_points=state.support_points,
        support_forces=supplied,
    )


def _total_slide(plan: Plan, points: Floats) -> float:
    heights = points @ plan.clip.up
    down = heights < heights.min(1, keepdims=True) + 0.01 * plan.clip.size
    # A check lets a foot near the floor bear load, but one that is leaving it does not skid.
    aloft = (
        plan.flights.flying | plan.flights.freed if plan.clip.stood is None else ~plan.clip.stood
    )
    down &= ~aloft[:, None] & plan.clip.travels
    steps = np.diff(points - plan.treadmill.path[:, None], axis=0)
    skids = np.where(
        down[:-1] & down[1:], np.linalg.norm(np.cross(steps, plan.clip.up), axis=-1), np.inf
    )
    # A foot that rolls does not skid: only its stillest point counts.
    least = np.array([skids[:, plan.limbs == limb].min(1) for limb in np.unique(plan.limbs)])
    return float(least[np.isfinite(least)].sum()) / plan.enlarged


def _residual(plan: Plan, state: State) -> tuple[Floats, Floats]:
    """(K, 3) force and torque on the root, under the true gravity."""
    skeleton = plan.clip.skeleton
    true = State(replace(plan.model, gravity=plan.clip.gravity), state.guarded, state.wrenches)
    counted = (plan.timeline.dynamic_span > 0) & ~plan.clip.frozen & (not plan.options.powered_root)
    torques = true.torques * skeleton.floating * counted[:, None] / plan.units.force
    twists = state.twists[1:-1]
    force = np.einsum("kn,kni->ki", torques * skeleton.slides, twists[..., 3:])
    return force, np.einsum("kn,kni->ki", torques, twists[..., :3]) / (
        TORQUE_ARM * plan.units.length
    )


def _unbalanced(
    plan: Plan, centre: Floats, force: Floats, residual: Floats, supplied: Floats
) -> Iterator[Finding]:
    clip, flying = plan.clip, plan.flights.flying
    noticed = residual > NOTICEABLE_RESIDUAL * np.maximum(supplied, 1)
    # A dip of a frame or two does not end a fault.
    for first, last in runs_of(~noticed):
        noticed[first : last + 1] = last - first < 2 and first > 0 and last < len(noticed) - 1
    flights = [(a, b) for a, b in runs_of(flying) if noticed[a : b + 1].any()]
    for first, last in [*flights, *runs_of(noticed & ~flying)]:
        span = slice(first, last + 1)
        peak = first + int(residual[span].argmax())
        if flying[first]:
            kind, problem, fix = _flight_fault(plan, centre, first, last)
        else:
            kind, problem, fix = _support_fault(force[peak], residual[peak], clip.up)
        problem += f" (leftover force up to {residual[peak]:.0%} of body weight)"
        yield Finding.of(kind, clip.frames[first], clip.frames[last], residual[peak], problem, fix)


def _moved_keys(plan: Plan, centre: Floats, residual: Floats) -> Iterator[Finding]:
    """Mid-air keys that a free fall took far from where they were put."""
    clip = plan.clip
    keyed = plan.flights.freed & clip.keyed_bodies[:, 0] & ~keys.tagged_keys(clip, GuessKey)[:, 0]
    moves = np.linalg.norm(centre - clip.centre, axis=1) * keyed
    for first, last in runs_of(plan.flights.flying):
        move = float(moves[first : last + 1].max())
        if (
            move > NOTICEABLE_MOVE * clip.size
            and residual[first : last + 1].max() <= NOTICEABLE_RESIDUAL
        ):
            kind, problem, _ = _flight_fault(plan, clip.centre, first, last)
            moved = f"{100 * move / plan.enlarged:.0f} cm"
            problem = f"as keyed, {problem}, so a mid-air key was moved {moved}"
            fix = "Change the timing, or add an Exact Key tag to keep it"
            yield Finding.of(
                kind, clip.frames[first], clip.frames[last], move / plan.enlarged, problem, fix
            )


def _flight_fault(plan: Plan, centre: Floats, first: int, last: int) -> tuple[str, str, str]:
    clip = plan.clip
    span = slice(max(first - 1, 0), last + 2)
    gravity = float(np.linalg.norm(clip.gravity))
    if plan.flights.carried[first] or len(clip.times[span]) < 3 or not gravity:
        return (
            "UNSUPPORTED",
            "nothing holds the figure up",
            "Add a Contact tag for what carries it, or an Airborne tag if it leaps",
        )
    fall = -fitted_acceleration(clip.times[span], centre[span]) @ clip.up / gravity
    surplus = round(np.ptp(clip.frames[span]) * (1 - np.sqrt(max(fall, 0))))
    frames = f"{abs(surplus)} frame{'s' * (abs(surplus) != 1)}"
    unlock = "or use Fix Timing"
    if surplus > 0:
        return (
            "HANGS",
            f"hangs {frames} too long for this height",
            f"Shorten the flight, raise it, {unlock}",
        )
    if surplus < 0:
        return (
            "RUSHES",
            f"is {frames} too quick for this height",
            f"Lengthen the flight, lower it, {unlock}",
        )
    return (
        "SWERVES",
        "changes its speed or spin in mid-air",
        "Even out the keys around the flight, or give it more frames",
    )


def _support_fault(force: Floats, residual: float, up: Floats) -> tuple[str, str, str]:
    if force @ up < -0.6 * residual:
        return (
            "DROPS",
            "drops faster than gravity can pull it",
            "Give the move more frames, or add an Airborne tag",
        )
    if np.linalg.norm(force) > 0.7 * residual:
        return (
            "SLIPS",
            "changes speed faster than its footing allows",
            "Give the move more frames, or raise Friction",
        )
    return (
        "TIPS",
        "is off balance",
        "Bring the weight over the feet, give the move more frames, or add a Contact tag",
    )


def _spans(plan: Plan, sizes: Floats, least: float) -> Iterator[tuple[float, float, float]]:
    """First frame, last frame and peak of each run above `least`."""
    for first, last in runs_of((sizes > least) & ~plan.clip.frozen):
        yield plan.clip.frames[first], plan.clip.frames[last], float(sizes[first : last + 1].max())


def _distances(
    plan: Plan, kind: str, distances: Floats, problem: str, fix: str
) -> Iterator[Finding]:
    for first, last, peak in _spans(
        plan, distances / plan.enlarged, NOTICEABLE_MISS * plan.real_size
    ):
        yield Finding.of(kind, first, last, peak, f"{problem} by {100 * peak:.1f} cm", fix)


def _slides(plan: Plan, points: Floats) -> Iterator[Finding]:
    clip, schedule = plan.clip, plan.schedule
    misses = np.linalg.norm(points - schedule.target, axis=-1) * schedule.pinned
    misses[plan.joining > 0] = 0
    for body in np.unique(clip.probes.body[schedule.pinned.any(0)]):
        worst = misses[:, clip.probes.body == body].max(1)
        if clip.is_baked:  # its guessed stances are loose at the edges
            worst = worst * (worst > 4 * NOTICEABLE_MISS * clip.size)
        fix = "Keep the limb within reach of where it stands, or shorten its contact"
        yield from _distances(plan, "SLIDES", worst, f'"{clip.names[body]}" slides', fix)


def _misses(plan: Plan, to_world: Floats, points: Floats) -> Iterator[Finding]:
    clip = plan.clip
    samples = np.arange(len(points))
    for reach in clip.tagged(Reach):
        miss = np.linalg.norm(
            transformed(to_world[:, reach.body], reach.point) - reach.target, axis=1
        )
        problem = f'"{clip.names[reach.body]}" misses its target'
        fix = "Bring the target closer, or make the keys there approximate"
        yield from _distances(plan, "MISSES", miss * np.isin(samples, reach.samples), problem, fix)
    for tag in clip.tagged(Obstacle):
        inside = -signed_distance(
            tag.shape, tag.half_size, transformed(rigid_inverse(tag.to_world)[:, None], points)
        )[0]
        problem = f'"{clip.names[clip.probes.body[inside.max(0).argmax()]]}" is inside an obstacle'
        fix = "Move the key or the obstacle"
        yield from _distances(
            plan, "COLLIDES", inside.max(1) * np.isin(samples, tag.samples), problem, fix
        )


def _broken_limits(plan: Plan, state: State) -> Iterator[Finding]:
    for limit in plan.clip.limits:
        angles = limit.angles(state.motion.rotation)
        excess = np.maximum(limit.lower - angles, angles - limit.upper).max(1)
        for first, last, peak in _spans(plan, excess, NOTICEABLE_ANGLE):
            problem = f'"{plan.clip.names[limit.body]}" is {np.degrees(peak):.0f}° past its limit'
            yield Finding.of(
                "LIMIT", first, last, peak, problem, "Change the key, or widen the limit"
            )


def _overloads(plan: Plan, state: State) -> Iterator[Finding]:
    skeleton = plan.clip.skeleton
    for body, muscle in plan.clip.muscles.items():
        torques = np.abs(state.torques[:, (skeleton.body == body) & ~skeleton.floating]).max(
            1, initial=0
        )
        torques = torques * (plan.timeline.dynamic_span > 0) / plan.enlarged**2
        typical = plan.units.torque / plan.enlarged**2
        allowed = 0.01 * typical if muscle.passive else 1.05 * muscle.torque_limit
        for first, last, peak in _spans(plan, torques, allowed):
            problem = f'"{plan.clip.names[body]}" needs a torque of {peak:.3g} N·m'
            yield Finding.of(
                "OVERLOAD",
                first,
                last,
                peak / typical,
                problem,
                "Give the move more frames, or the joint more muscle",
            )
