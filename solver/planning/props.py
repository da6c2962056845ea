"""Throwing and catching: a prop is a figure of its own, tied to whichever hand holds it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..errors import InputError
from ..spacetime.ensemble import Part
from ..spacetime.motion import Motion, transformed
from ..spacetime.penalties import Equality, Squared
from ..spacetime.terms.holding import HeldPlace, HeldTurn, Reaction
from ..spacetime.terms.term import Term
from .ballistics import centre_path
from .clip import Clip, Options, runs_of
from .plan import Plan, make_plan
from .tags import Airborne, Grip, Hold, Reach

PRICE = 300.0
# A stiff hold allows only short steps, so a throw is found with a loose one, then tightened.
TOLERANCES = (1.0, 1e-3)


def _gripped(hold: Hold, count: int) -> tuple[int, int]:
    """Return the samples with a force. The last has none, so the prop leaves with no kick."""
    return hold.first, hold.last - (hold.first < hold.last < count - 1)


def plan_together(cast: Sequence[tuple[Clip, Options]]) -> list[Plan]:
    """Return plans for figures and props on the same frames. `Hold.prop` indexes `cast`."""
    props = {hold.prop for clip, _ in cast for hold in clip.tagged(Hold)}
    plans: dict[int, Plan] = {}
    for number, (clip, options) in enumerate(cast):
        if number not in props:
            grips = tuple(
                _grip(hold, hold.body, hold.point, cast[hold.prop][0]) for hold in clip.tagged(Hold)
            )
            plan = make_plan(replace(clip, tags=clip.tags + grips), options)
            if plan.timeline.loops:  # a throw goes one way
                plan = make_plan(
                    replace(clip, tags=clip.tags + grips), replace(options, ends="OPEN")
                )
            plans[number] = plan
    figures = list(plans.values())
    for number in props:
        holds = [
            (plan, hold)
            for plan in figures
            for hold in plan.clip.tagged(Hold)
            if hold.prop == number
        ]
        plans[number] = _prop_plan(*cast[number], sorted(holds, key=lambda pair: pair[1].first))
    return [plans[number] for number in range(len(cast))]


def _grip(hold: Hold, body: int, point: Floats, prop: Clip) -> Grip:
    first, last = _gripped(hold, len(prop.frames))
    return Grip(first=first, last=last, body=body, point=point, arm=prop.size)


def _prop_plan(clip: Clip, options: Options, holds: list[tuple[Plan, Hold]]) -> Plan:
    count, lead = len(clip.frames), holds[0][0]
    place, turn = clip.source.translation[:, 0].copy(), clip.source.rotation[:, 0].copy()
    origin = np.zeros((count, 3))
    held, known = np.zeros(count, dtype=bool), clip.keyed_bodies[:, 0].copy()
    for plan, hold in holds:
        if held[hold.samples].any():
            raise InputError(
                f'"{clip.names[0]}" is in two hands at frame {clip.frames[hold.first]:g}. '
                "End one Hold tag before the next starts"
            )
        hand = plan.reference.to_world[1:-1, hold.body]
        place[hold.samples] = transformed(hand, hold.point)[hold.samples]
        turn[hold.samples] = (
            hand[hold.samples, :3, :3] @ hand[hold.first, :3, :3].T @ turn[hold.first]
        )
        turn[hold.last :] = turn[hold.last]
        held[hold.samples] = True
    # Until it is first picked up, a prop is where the animator has it.
    waiting = (np.arange(count) <= holds[0][1].first) & ~held[0]
    place[waiting] = clip.source.translation[waiting, 0]
    resting: Mask = waiting & ~held
    for reach in clip.tagged(Reach):
        place[reach.samples], known[reach.samples] = reach.target[reach.samples], True
        resting[reach.samples] |= reach.last > reach.first
    gravity = lead.clip.gravity
    place = centre_path(
        clip.times, place, 1e3 * (held | known | waiting), ~held & ~resting, gravity
    )

    tags = [
        *(_grip(hold, 0, origin, clip) for _, hold in holds),
        *(
            Grip(first=a, last=b, body=0, point=origin, arm=clip.size)
            for a, b in runs_of(resting & ~held)
        ),
        *(Airborne(first=a, last=b) for a, b in runs_of(~held & ~resting)),
    ]
    clip = replace(
        clip,
        source=Motion(turn[:, None], place[:, None]),
        keyed=clip.keyed & ~held[:, None],
        keyed_ends=(False, False),
        frozen=waiting,
        tags=(*clip.tags, *tags),
    )
    own = replace(
        options,
        styles=(),
        physics=1.0,
        ends="OPEN",
        powered_root=False,
        real_size=clip.size / lead.enlarged,
    )
    plan = make_plan(clip, own)
    # A held prop starts and ends as its holder does.
    ends: dict[str, Any] = {}
    for holder, hold in holds:
        ends |= {"start": holder.timeline.start} if hold.first == 0 else {}
        ends |= {"end": holder.timeline.end} if hold.last == count - 1 else {}
    flights = replace(plan.flights, lift=origin)  # its source is ballistic already
    return replace(plan, flights=flights, timeline=replace(plan.timeline, **ends))


def holding_terms(plans: Sequence[Plan], parts: Sequence[Part], tolerance: float) -> Iterator[Term]:
    for plan, part in zip(plans, parts, strict=True):
        for hold in plan.clip.tagged(Hold):
            prop, prop_part = plans[hold.prop], parts[hold.prop]
            hand, body, samples = (
                part.bodies.start + hold.body,
                prop_part.bodies.start,
                hold.samples,
            )
            yield HeldPlace(
                Equality(np.full(len(samples), PRICE), tolerance),
                samples,
                hand,
                hold.point[samples],
                body,
            )
            if len(samples) > 1:
                yield HeldTurn(
                    Equality(np.full(len(samples) - 1, PRICE / 10), tolerance),
                    samples[:-1],
                    hand,
                    body,
                )
            first, last = _gripped(hold, len(plan.timeline))
            samples = np.arange(first, last + 1)
            samples = samples[
                (plan.timeline.dynamic_span * prop.timeline.dynamic_span)[samples] > 0
            ]
            own = _slots(plan, samples, hold.body, hold.point) + part.slots.start
            theirs = _slots(prop, samples, 0, 0 * hold.point) + prop_part.slots.start
            if len(samples):
                yield Reaction(
                    Squared(1e4), samples, np.stack([own, theirs], axis=1), prop.units.force
                )


def _slots(plan: Plan, samples: Ints, body: int, point: Floats) -> Ints:
    supports = plan.model.supports
    gripping = (supports.active & ~supports.pushes_only & (supports.body == body))[samples]
    return (gripping & (supports.point[samples] == point[samples, None]).all(-1)).argmax(1)
