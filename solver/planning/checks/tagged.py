"""Checks that what the animator asked for is met: tags, limits and muscles."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...findings import Finding
from ...rotations import length
from ...spacetime.motion import transformed
from ..custom_tag import custom_tags
from ..tags import Reach
from .judged import Judged

NOTICEABLE_MISS = 0.005  # sizes
NOTICEABLE_ANGLE = 0.01  # radians


def contacts(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each body that slides under a Contact tag."""
    clip, schedule = judged.plan.clip, judged.plan.schedule
    held = schedule.pinned & schedule.tagged & (judged.plan.joining == 0)[:, None]
    misses = length(judged.points - schedule.target) * held
    for body in np.unique(clip.probes.body[held.any(0)]):
        worst = misses[:, clip.probes.body == body].max(1)
        fix = "Keep the limb within reach of where it stands, or shorten its contact"
        yield from _distances(judged, "SLIDES", worst, f'"{clip.names[body]}" slides', fix)


def reaches(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each Reach tag that is missed."""
    clip = judged.plan.clip
    for reach in clip.tagged(Reach):
        place = transformed(judged.to_world[:, reach.body], reach.point)
        miss = np.zeros(len(place))
        miss[reach.samples] = np.linalg.norm(place - reach.target, axis=1)[reach.samples]
        problem = f'"{clip.names[reach.body]}" misses its target'
        fix = "Bring the target closer, or make the keys there approximate"
        yield from _distances(judged, "MISSES", miss, problem, fix)


def limits(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each joint that passes its limit."""
    clip = judged.plan.clip
    for limit in clip.limits:
        angles = limit.angles(judged.state.motion.rotation)
        excess = np.maximum(limit.lower - angles, angles - limit.upper).max(1) * ~clip.frozen
        problem = f'"{clip.names[limit.body]}" is {np.degrees(excess.max()):.0f}° past its limit'
        fix = "Change the key, or widen the limit"
        yield from judged.merged("LIMIT", excess > NOTICEABLE_ANGLE, excess, problem, fix)


def muscles(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each joint that needs more torque than it has."""
    plan, skeleton = judged.plan, judged.plan.clip.skeleton
    counted = (plan.timeline.dynamic_span > 0) & ~plan.clip.frozen
    typical = plan.units.torque / plan.enlarged**2
    for body, muscle in plan.clip.muscles.items():
        own = judged.state.torques[:, (skeleton.body == body) & ~skeleton.floating]
        torques = np.abs(own).max(1, initial=0) * counted / plan.enlarged**2
        allowed = 0.01 * typical if muscle.passive else 1.05 * muscle.torque_limit
        problem = f'"{plan.clip.names[body]}" needs a torque of {torques.max():.3g} N·m'
        fix = "Give the move more frames, or the joint more muscle"
        yield from judged.merged("OVERLOAD", torques > allowed, torques / typical, problem, fix)


def formulas(judged: Judged) -> Iterator[Finding]:
    """Yield the findings of the tags that bring their own terms."""
    for tag in custom_tags(judged.plan):
        yield from tag.findings(judged.plan, judged.state)


def _distances(
    judged: Judged, kind: str, distances: Floats, problem: str, fix: str
) -> Iterator[Finding]:
    plan = judged.plan
    metres = distances * ~plan.clip.frozen / plan.enlarged
    problem = f"{problem} by {100 * metres.max():.1f} cm"
    return judged.merged(kind, metres > NOTICEABLE_MISS * plan.real_size, metres, problem, fix)
