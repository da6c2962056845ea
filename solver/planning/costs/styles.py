"""Goldsmith's measures of a good motion. The factors make the styles weigh about alike in a mix."""

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...spacetime.penalties import Squared
from ...spacetime.terms.all_points import AllPoints, inertia_root
from ...spacetime.terms.covariant import CovariantPoints
from ...spacetime.terms.forces import Torque
from ...spacetime.terms.joints import JointRate, JointSpin
from ...spacetime.terms.power import Power
from ...spacetime.terms.term import Term
from ..plan import Plan
from .physics import driven, torque_units

MOST_COVARIANT_ENTRIES = 4e7  # samples × 36 bodies × coordinates


def effort(plan: Plan, weight: float) -> Iterator[Term]:
    """Price the square of each torque."""
    yield Torque(
        Squared(10 * weight * plan.model.dynamic_span[:, None]), driven(plan) / torque_units(plan)
    )


def power(plan: Plan, weight: float) -> Iterator[Term]:
    """Price the square of each joint's mechanical power."""
    scale = driven(plan) * plan.units.time / plan.units.torque
    yield Power(
        Squared(10 * weight * plan.model.dynamic_span[:, None]),
        scale,
        plan.reference.own_axes[1:-1],
    )
    # Torque at a standstill is free, so power alone would let a joint jerk from rest.
    yield from effort(plan, 0.01 * weight)


def kinetic(plan: Plan, weight: float) -> Iterator[Term]:
    # A forward difference: a central one cannot see alternate samples move apart.
    steps = plan.timeline.steps[1:] / plan.units.time
    stencil = np.outer(1 / steps, [0, -1, 1]) / plan.units.length
    span = np.r_[steps[:-1], 0]
    yield AllPoints(Squared(10 * weight * span[:, None, None, None]), stencil, _inertia_root(plan))


def covariant_angular(plan: Plan, weight: float) -> Iterator[Term]:
    """Price the rate of change of each joint's angular velocity."""
    stencil = plan.timeline.acceleration_stencil * plan.units.time**2
    yield JointRate(_per_joint(plan, weight), stencil, np.eye(3))


def angular(plan: Plan, weight: float) -> Iterator[Term]:
    """Price the acceleration of each joint's quaternion, which a steady spin has too."""
    yield from covariant_angular(plan, weight)
    yield JointSpin(_per_joint(plan, weight), plan.timeline.velocity_stencil * plan.units.time)


def centres(plan: Plan, weight: float) -> Iterator[Term]:
    """Price the acceleration of each body's centre of mass."""
    moments = plan.clip.skeleton.inertia[..., 3:] / plan.units.mass
    yield _accelerations(
        plan, weight, np.pad(moments / np.sqrt(moments[:, 3:]), ((0, 0), (0, 0), (0, 3)))
    )


def points(plan: Plan, weight: float) -> Iterator[Term]:
    yield _accelerations(plan, weight, _inertia_root(plan))


def covariant_points(plan: Plan, weight: float) -> Iterator[Term]:
    clip, units = plan.clip, plan.units
    most = int(MOST_COVARIANT_ENTRIES / (36 * len(clip.names) * len(clip.skeleton.coordinates)))
    if len(clip.frames) > most:
        raise InputError(
            f"The Graceful style takes at most {most} samples of this figure. "
            "Set Range to a part, or use All Points"
        )
    scale = units.time**2 / units.length
    yield CovariantPoints(
        Squared(weight * plan.model.dynamic_span[:, None]), scale * _inertia_root(plan)
    )


def _per_joint(plan: Plan, weight: float) -> Squared:
    return Squared(
        0.05 * weight * plan.model.dynamic_span[:, None, None] * ~plan.clip.passive[:, None]
    )


def _inertia_root(plan: Plan) -> Floats:
    return inertia_root(plan.clip.skeleton.inertia / plan.units.mass)


def _accelerations(plan: Plan, weight: float, root: Floats) -> Term:
    stencil = plan.timeline.acceleration_stencil * plan.units.time**2 / plan.units.length
    return AllPoints(Squared(weight * plan.model.dynamic_span[:, None, None, None]), stencil, root)


STYLES: dict[str, Callable[[Plan, float], Iterator[Term]]] = {
    "EFFORT": effort,
    "POWER": power,
    "KINETIC": kinetic,
    "ANGULAR": angular,
    "ANGULAR_COVARIANT": covariant_angular,
    "CENTRES": centres,
    "POINTS": points,
    "POINTS_COVARIANT": covariant_points,
}
NEED_PHYSICS = ("EFFORT", "POWER")


def chosen_styles(plan: Plan) -> Iterator[Term]:
    for name, weight in plan.options.styles:
        if name in NEED_PHYSICS and weight and not plan.options.physics:
            raise InputError(
                f"The {name.title()} style needs physics. Raise Physics, or choose another style"
            )
        if name in STYLES and weight:
            yield from STYLES[name](plan, weight)
