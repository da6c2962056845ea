"""The terms that make a motion physical."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...spacetime.penalties import Equality, Inequality, Squared
from ...spacetime.terms.all_points import CentreRise
from ...spacetime.terms.forces import FrictionCone, SupportWrench, Torque
from ...spacetime.terms.term import Term
from ..bearing import burden_torques
from ..body.joint_priors import strengths
from ..plan import Plan
from ..tags import Muscle

# In body weights. A tighter flight makes the steps of a jointed figure short.
RIGID_TOLERANCE, FLIGHT_TOLERANCE, BALANCE_TOLERANCE = 1e-3, 5e-3, 1e-2
RESIDUAL_SPREAD = 0.2  # in the figure's time
LEAST_BALANCE = 2e-3  # share of the price that moves no pose, but still finds the support forces


def torque_units(plan: Plan) -> Floats:
    """Return the (n,) divisors that make each generalised force a share of the figure's weight."""
    return np.where(plan.clip.skeleton.slides, plan.units.force, plan.units.torque)


def support_terms(plan: Plan) -> Iterator[Term]:
    """Share the load among the supports, and keep each within its friction and its patch."""
    model = plan.model
    if model.supports.active.any():
        span = model.dynamic_span[:, None, None]
        yield SupportWrench(Squared(span * np.array([3, 3, 1, 3, 3, 3]) * 1e-3))
        yield FrictionCone(Inequality(span * model.supports.pushes_only[..., None]))


def balance(plan: Plan) -> Iterator[Term]:
    """Price the residual force and torque on a floating root, by how well its support is known."""
    skeleton, weights, flying = plan.clip.skeleton, plan.weights, plan.flights.flying
    if not plan.clip.travels or not weights.balance or plan.options.powered_root:
        return
    price = weights.balance * plan.model.dynamic_span
    spread = residual_spread(plan)
    scale = skeleton.floating / torque_units(plan)
    for share, tolerance in (
        (
            weights.balance_flying * flying,
            RIGID_TOLERANCE if plan.clip.is_rigid else FLIGHT_TOLERANCE,
        ),
        (_known_support(plan) * ~flying, BALANCE_TOLERANCE),
    ):
        if (price * share).any():
            penalty = Equality(price * share, tolerance, spread)
            yield Torque(penalty, scale * skeleton.slides)
            yield Torque(penalty, scale * ~skeleton.slides * weights.balance_turn)


def residual_spread(plan: Plan) -> int:
    """Return with how many samples on either side the residual force of each is pooled."""
    return round(float(RESIDUAL_SPREAD * plan.units.time / np.median(plan.timeline.steps)))


def _known_support(plan: Plan) -> Floats:
    """Return the (K,) share of the price of a residual force that holds on the ground."""
    schedule = plan.schedule
    known = np.maximum(2 * schedule.confidence - 1, 0) ** 2
    known *= plan.calm.min(1) * (plan.weights.balance_baked if plan.clip.is_baked else 1)
    # The other styles have no source to fall back on.
    known[schedule.tagged.any(1) | plan.gripped | (not plan.options.style("NATURAL"))] = 1
    share = np.maximum(plan.weights.balance_supported * known, LEAST_BALANCE)
    return share * plan.model.supports.active.any(1)


def impact_limit(plan: Plan) -> Iterator[Term]:
    """Keep the load on the supports under so many body weights."""
    if plan.options.impact_limit and plan.clip.travels:
        penalty = Inequality(plan.model.dynamic_span[:, None], give=1e-4)
        most = max(plan.options.impact_limit - 1, 0.05)
        yield CentreRise(penalty, plan.clip.up / plan.units.acceleration, most)


def driven(plan: Plan) -> Floats:
    """Return one over each coordinate's strength, (n,), or zero where no muscle or engine acts."""
    clip = plan.clip
    strength = np.array([clip.muscles.get(body, Muscle()).strength for body in clip.skeleton.body])
    return (~clip.skeleton.floating | plan.options.powered_root) / strength


def muscles(plan: Plan) -> Iterator[Term]:
    """Price natural effort, and hold passive joints and torque limits."""
    clip, span, skeleton = plan.clip, plan.model.dynamic_span, plan.clip.skeleton
    if not plan.options.physics:
        return
    bearing = np.unique(clip.probes.body[plan.schedule.supporting.any(0)])
    typical = strengths(clip, bearing, plan.weights.leg_strength)[skeleton.body]
    typical = np.where(skeleton.slides, 1.0, typical) * torque_units(plan)
    muscled = driven(plan) > 0
    if natural := plan.options.style("NATURAL"):
        weight = natural * plan.weights.effort * span * plan.calm.min(1)
        laden = burden_torques(plan)[skeleton.body] * ~skeleton.slides * torque_units(plan)
        yield Torque(Squared(weight[:, None]), driven(plan) / np.hypot(typical, laden))
    if (passive := clip.passive[skeleton.body] & muscled).any():
        yield Torque(Equality(1e3 * span, 1e-3), passive / typical)
    limit = np.array([clip.muscles.get(body, Muscle()).torque_limit for body in skeleton.body])
    if (limited := np.isfinite(limit) & muscled).any():
        for sign in (1, -1):
            penalty = Inequality(span[:, None] * limited, give=1e-4)
            yield Torque(penalty, sign / (limit * plan.enlarged**2), offset=1.0)
