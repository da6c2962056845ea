"""The terms that make a motion physical."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...spacetime.penalties import Equality, Inequality, Squared
from ...spacetime.terms.all_points import CentreRise
from ...spacetime.terms.forces import FrictionCone, SupportWrench, Torque
from ...spacetime.terms.placements import PointOffset
from ...spacetime.terms.term import Term
from ...spacetime.terms.velocities import Skid
from ..body.joint_priors import strengths
from ..contacts.detect import CLEARANCE, whole_limbs
from ..plan import Plan
from ..tags import Muscle

PIN_TOLERANCE = 3e-4
STANCE_EDGE = 0.1
BAKED_PIN = 0.025  # a baked foot is held mostly by its speed, which cannot make it jump
SKID_TOLERANCE = 0.01
FLIGHT_TOLERANCE, BALANCE_TOLERANCE = 1e-3, 1e-2
RESIDUAL_SPREAD = 0.2  # in the figure's time
FLOOR_GIVE = 1e-6


def torque_units(plan: Plan) -> Floats:
    """(n,) what makes a generalised force a share of the figure's weight."""
    return np.where(plan.clip.skeleton.slides, plan.units.force, plan.units.torque)


def support_terms(plan: Plan) -> Iterator[Term]:
    model = plan.model
    if model.supports.active.any():
        span = model.dynamic_span[:, None, None]
        yield SupportWrench(Squared(span * np.array([3, 3, 1, 3, 3, 3]) * 1e-3))
        yield FrictionCone(Inequality(span * model.supports.pushes_only[..., None]))


def balance(plan: Plan) -> Iterator[Term]:
    """No force or torque acts on a floating root."""
    skeleton, weights = plan.clip.skeleton, plan.weights
    if not plan.clip.travels or not weights.balance or plan.options.powered_root:
        return
    price = weights.balance * plan.model.dynamic_span
    price *= np.where(plan.flights.flying, ~plan.flights.carried, weights.balance_supported)
    spread = round(RESIDUAL_SPREAD * plan.units.time / np.median(plan.timeline.steps))
    scale = skeleton.floating / torque_units(plan)
    flying = plan.flights.flying
    for phase, tolerance in ((flying, FLIGHT_TOLERANCE), (~flying, BALANCE_TOLERANCE)):
        if (price * phase).any():
            penalty = Equality(price * phase, tolerance, spread)
            yield Torque(penalty, scale * skeleton.slides)
            yield Torque(penalty, scale * ~skeleton.slides * weights.balance_turn)


def impact_limit(plan: Plan) -> Iterator[Term]:
    """The supports never bear more than so many body weights."""
    if plan.options.impact_limit and plan.clip.travels:
        penalty = Inequality(plan.model.dynamic_span[:, None], give=1e-4)
        most = max(plan.options.impact_limit - 1, 0.05)
        yield CentreRise(penalty, plan.clip.up / plan.units.acceleration, most)


def driven(plan: Plan) -> Floats:
    """(n,) one over each coordinate's strength; zero where no muscle or engine acts."""
    clip = plan.clip
    strength = np.array([clip.muscles.get(body, Muscle()).strength for body in clip.skeleton.body])
    return (~clip.skeleton.floating | plan.options.powered_root) / strength


def muscles(plan: Plan) -> Iterator[Term]:
    """Natural effort, passive joints and torque limits."""
    clip, span, skeleton = plan.clip, plan.model.dynamic_span, plan.clip.skeleton
    if not plan.options.physics:
        return
    bearing = np.unique(clip.probes.body[plan.schedule.supporting.any(0)])
    typical = strengths(clip, bearing, plan.weights.leg_strength)[skeleton.body]
    typical = np.where(skeleton.slides, 1.0, typical) * torque_units(plan)
    muscled = driven(plan) > 0
    if natural := plan.options.style("NATURAL"):
        yield Torque(Squared(natural * plan.weights.effort * span[:, None]), driven(plan) / typical)
    if (passive := clip.passive[skeleton.body] & muscled).any():
        yield Torque(Equality(1e3 * span, 1e-3), passive / typical)
    limit = np.array([clip.muscles.get(body, Muscle()).torque_limit for body in skeleton.body])
    if (limited := np.isfinite(limit) & muscled).any():
        for sign in (1, -1):
            penalty = Inequality(span[:, None] * limited, give=1e-4)
            yield Torque(penalty, sign / (limit * plan.enlarged**2), offset=1.0)


def pins(plan: Plan) -> Iterator[Term]:
    """Planted points stay planted."""
    schedule, probes = plan.schedule, plan.clip.probes
    samples, points = np.nonzero(schedule.pinned)
    if len(samples):
        bodies = probes.body[points]
        _, group, crowd = np.unique(
            samples * len(plan.clip.names) + bodies, return_inverse=True, return_counts=True
        )
        price = plan.weights.pin * plan.model.span[samples] / crowd[group]
        if plan.clip.is_baked:
            # The ends of a guessed stance are the least sure, and where a leg would pop.
            standing = np.pad(whole_limbs(schedule.pinned, plan.limbs), ((1, 1), (0, 0)), "edge")
            doubt = np.where((standing[:-2] & standing[2:])[samples, points], 1, STANCE_EDGE)
            # A point that does not stir at all was planted on purpose.
            stirs = np.linalg.norm(np.gradient(plan.clip.points, axis=0), axis=-1)
            stirs = np.pad(stirs, ((1, 1), (0, 0)), "edge") > 1e-4 * plan.clip.size
            price *= np.where(
                (stirs[:-2] & stirs[1:-1] & stirs[2:])[samples, points], doubt * BAKED_PIN, 1
            )
        penalty, target = Equality(price, PIN_TOLERANCE), schedule.target[samples, points]
        yield PointOffset(
            penalty,
            samples,
            bodies,
            probes.local[samples, points],
            target + plan.joining[samples, None] * (plan.clip.points[samples, points] - target),
            np.eye(3),
        )


def skids(plan: Plan) -> Iterator[Term]:
    """A foot on the ground does not skid, even where it is not known to be planted."""
    clip, schedule = plan.clip, plan.schedule
    heights, ground_steps = clip.points @ clip.up, np.diff(plan.treadmill.path, axis=0)
    level = np.eye(3) - np.outer(clip.up, clip.up)
    down = schedule.supporting & (heights < heights.min(1, keepdims=True) + CLEARANCE * clip.size)
    speeds = np.linalg.norm((np.diff(clip.points, axis=0) - ground_steps[:, None]) @ level, axis=-1)
    pinned = schedule.pinned[:-1] & schedule.pinned[1:]
    speeds = np.where(
        np.where(np.any(pinned, 1)[:, None], pinned & clip.is_baked, down[:-1] & down[1:]),
        speeds,
        np.inf,
    )
    speeds[schedule.tagged[:-1] | schedule.tagged[1:]] = np.inf
    for limb in np.unique(plan.limbs[np.isfinite(speeds).any(0)]):
        own = np.where(plan.limbs == limb, speeds, np.inf)
        # With nothing planted, only the stillest foot is the one that stands.
        stands = pinned.any(1) | (own.min(1) <= speeds.min(1) + 0.005 * clip.size)
        samples = np.flatnonzero(np.isfinite(own.min(1)) & stands)
        points = own[samples].argmin(1)
        price = np.where(pinned[samples, points], plan.weights.skid_planted, plan.weights.skid)
        local = clip.probes.local[np.c_[samples, samples + 1], points[:, None]]
        penalty = Equality(price * plan.model.span[samples], SKID_TOLERANCE)
        if len(samples):
            yield Skid(
                penalty, samples, clip.probes.body[points], local, ground_steps[samples], level
            )


def floor(plan: Plan) -> Iterator[Term]:
    """Nothing sinks through the floor."""
    clip, schedule = plan.clip, plan.schedule
    above = (
        clip.points @ clip.up + np.minimum(plan.flights.lift @ clip.up, 0)[:, None] - schedule.floor
    )
    samples, points = np.nonzero(
        (above < 0.12 * clip.size) & ~schedule.pinned & ~np.all(plan.fixed, 1)[:, None]
    )
    if len(samples):
        height = schedule.floor[samples, points]
        height += plan.joining[samples] * np.minimum(
            clip.points[samples, points] @ clip.up - height, 0
        )
        level = np.outer(height - 1e-3 * clip.size, clip.up)
        penalty = Inequality(0.1 * plan.model.span[samples, None], FLOOR_GIVE)
        yield PointOffset(
            penalty,
            samples,
            clip.probes.body[points],
            clip.probes.local[samples, points],
            level,
            clip.up[None],
        )
