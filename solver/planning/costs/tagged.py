"""The terms that tags and IK keys ask for."""

from collections.abc import Iterator

import numpy as np

from ...spacetime.penalties import Equality
from ...spacetime.terms.placements import Orientation, PointOffset
from ...spacetime.terms.term import Term
from ...spacetime.terms.velocities import BodyVelocity
from .. import keys
from ..plan import Plan
from ..tags import Reach, Velocity

PRICE = 500.0
KEY_PRICE = 5000.0  # above that of bending the briefest flight, since keys win
TOLERANCE = 1e-3


def reaches(plan: Plan) -> Iterator[Term]:
    for tag in plan.clip.tagged(Reach):
        samples = tag.samples
        penalty = Equality(np.full(len(samples), PRICE), TOLERANCE)
        bodies = np.full(len(samples), tag.body)
        yield PointOffset(
            penalty, samples, bodies, tag.point[samples], tag.target[samples], np.eye(3)
        )


def placed_keys(plan: Plan) -> Iterator[Term]:
    """Hold an IK control at its keys, and for as long as it does not move."""
    clip, exact = plan.clip, keys.exact_bodies(plan.clip, plan.timeline)
    for placement in clip.placements:
        samples = placement.samples[exact[placement.samples, placement.body]]
        tagged = plan.schedule.tagged[:, clip.probes.body == placement.body].any(1)
        samples = np.union1d(samples, np.flatnonzero(clip.resting(placement) & ~tagged))
        loose = ~plan.fixed[samples][:, clip.skeleton.moves[:, placement.body]].all(1)
        samples = samples[loose & ~plan.flights.freed[samples]]
        if len(samples):
            bodies, target = (
                np.full(len(samples), placement.body),
                clip.to_world[samples, placement.body],
            )
            penalty = Equality(np.full(len(samples), KEY_PRICE), TOLERANCE)
            yield PointOffset(penalty, samples, bodies, np.zeros(3), target[:, :3, 3], np.eye(3))
            if (
                clip.skeleton.body == placement.body
            ).any() and placement.body not in placement.chain:
                yield Orientation(penalty, samples, bodies, target[:, :3, :3])


def velocities(plan: Plan) -> Iterator[Term]:
    timeline = plan.timeline
    centres, stencil = np.arange(len(timeline)), timeline.velocity_stencil.copy()
    if len(timeline) > 2 and not timeline.loops:
        # At an end, the slope of the parabola through the three nearest samples.
        for end, inner in ((0, 1), (-1, len(timeline) - 2)):
            offsets = timeline.times[inner - 1 : inner + 2] - timeline.times[end]
            centres[end], stencil[end] = inner, np.linalg.inv(np.vander(offsets, 3))[1]
    for tag in plan.clip.tagged(Velocity):
        # A row for each sample at most, so those at the ends go in terms of their own.
        for samples in filter(
            len, np.split(tag.samples, [1, -1]) if tag.last > tag.first else [tag.samples]
        ):
            penalty = Equality(np.full(len(samples), PRICE), 1e-3)
            for angular, target in enumerate((tag.linear, tag.angular)):
                if target is not None:
                    yield BodyVelocity(
                        penalty,
                        centres[samples],
                        stencil[samples],
                        max(tag.body, 0),
                        bool(angular),
                        target,
                    )
