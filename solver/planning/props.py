"""Holding, throwing and catching: a prop is a figure of its own, tied to the hands that hold it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..findings import Finding
from ..spacetime.ensemble import Part
from ..spacetime.motion import Motion, rigid_inverse, transformed
from ..spacetime.pauses import finished
from ..spacetime.penalties import Equality, Squared
from ..spacetime.terms.holding import HeldAngle, HeldPlace, HeldTurn, Reaction
from ..spacetime.terms.term import Term
from . import loads, scale
from .ballistics import centre_path
from .body import masses
from .clip import Clip, Options, runs_of
from .grasps import Grasp, grasps_from, placed, slipping
from .plan import Plan, make_plan
from .tags import Airborne, Grip, Hold, Reach

PRICE = 300.0
# A stiff hold allows only short steps, so a throw is found with a loose one, then tightened.
TOLERANCES = (1.0, 1e-3)
NOTICEABLE_SLIP = 0.015  # of the holder's size


@dataclass(frozen=True)
class Tie:
    """A grasp, and the supports through which the hand and the prop feel each other."""

    grasp: Grasp
    on_hand: Grip
    on_prop: Grip


@dataclass(frozen=True)
class Together:
    """The plans of figures and props on the same frames, and what ties them."""

    plans: list[Plan]
    ties: list[Tie]


def plan_together(cast: Sequence[tuple[Clip, Options]]) -> Together:
    """Plan figures and the props that they hold. `Hold.prop` indexes `cast`."""
    holds = [(n, clip, hold) for n, (clip, _) in enumerate(cast) for hold in clip.tagged(Hold)]
    holds.sort(key=lambda own: own[2].first)
    ties: dict[int, list[Tie]] = {}
    held = [np.zeros((*clip.to_world.shape[:2], 4, 4)) for clip, _ in cast]
    for number in dict.fromkeys(hold.prop for _, _, hold in holds):
        grasps = _grasps(cast[number][0], [own for own in holds if own[2].prop == number])
        ties[number] = [_tie(grasp, grasps, cast[number][0]) for grasp in grasps]
        parts = _weight_in_hands(*cast[number], grasps, cast[grasps[0].figure][1])
        for grasp, part in zip(grasps, parts, strict=True):
            held[grasp.figure][:, grasp.hold.body] += part
    every_tie = [tie for own in ties.values() for tie in own]

    plans: dict[int, Plan] = {}
    for number, (clip, options) in enumerate(cast):
        if number not in ties:
            grips = tuple(tie.on_hand for tie in every_tie if tie.grasp.figure == number)
            clip = replace(clip, tags=clip.tags + grips, held=held[number] if grips else None)
            plans[number] = make_plan(clip, options)
            if plans[number].timeline.loops:  # a throw goes one way
                plans[number] = make_plan(clip, replace(options, ends="OPEN"))
    for number, own in ties.items():
        plans[number] = _prop_plan(*cast[number], own, plans)
    return Together([plans[number] for number in range(len(cast))], every_tie)


def _grasps(prop: Clip, holds: list[tuple[int, Clip, Hold]]) -> list[Grasp]:
    """Return the grasp of each hold on one prop. They are in the order in which they start."""
    grasps: list[Grasp] = []
    for first, starting in groupby(holds, lambda own: own[2].first):
        holding = np.array([own.hold.last >= first - 1 for own in grasps])
        lies = None
        if holding.any():
            counted = np.repeat(holding[:, None], len(prop.frames), axis=1)
            lies = placed(grasps, [own.hand for own in grasps], counted)[first]
        elif not grasps or prop.keyed_bodies[first, 0]:
            lies = prop.to_world[first, 0]
        grasps += grasps_from(prop, list(starting), lies, grasps)
    return slipping(grasps)


def _tie(grasp: Grasp, grasps: list[Grasp], prop: Clip) -> Tie:
    """Tie a hand to a prop. A throw's last sample has no force, so that it leaves with no kick."""
    hold, count = grasp.hold, len(prop.frames)
    lets_go = hold.first < hold.last < count - 1
    throws = lets_go and not any(own.active[hold.last + 1] for own in grasps)
    grip = Grip(
        first=hold.first,
        last=hold.last - throws,
        body=hold.body,
        point=grasp.meant[:, :3, 3],
        arm=prop.size,
    )
    return Tie(grasp, grip, replace(grip, body=0, point=np.zeros((count, 3))))


def _weight_in_hands(prop: Clip, options: Options, grasps: list[Grasp], holder: Options) -> Floats:
    """Return each hand's part of a prop's second moment, (grasps, K, 4, 4)."""
    lead = grasps[0].clip
    enlarged = lead.size / scale.real_size(lead, holder, finished(scale.implied_size(lead)))
    moment = masses.weighed(prop.skeleton.inertia, masses.DENSITY / enlarged**3, {}, options.mass)
    active = np.array([own.active for own in grasps]).T
    shares = active / np.maximum(active.sum(1, keepdims=True), 1)
    hands = [own.hand for own in grasps]
    parts = loads.shared_out(moment[0], placed(grasps, hands), np.stack(hands, axis=1), shares)
    return parts.swapaxes(0, 1)


def _prop_plan(clip: Clip, options: Options, ties: list[Tie], figures: dict[int, Plan]) -> Plan:
    grasps = [tie.grasp for tie in ties]
    count, lead = len(clip.frames), figures[grasps[0].figure]
    hands = [figures[own.figure].reference.to_world[1:-1, own.hold.body] for own in grasps]
    held: Mask = np.any([own.active for own in grasps], axis=0)
    # Until it is first picked up, a prop is where the animator has it.
    waiting = (np.arange(count) <= grasps[0].hold.first) & ~held[0]
    to_world = clip.to_world[:, 0].copy()
    to_world[held & ~waiting] = placed(grasps, hands)[held & ~waiting]
    place, turn = to_world[:, :3, 3], to_world[:, :3, :3]
    known = clip.keyed_bodies[:, 0].copy()
    for first, last in runs_of(~held & ~waiting):
        turn[first : last + 1] = turn[first - 1]
    resting: Mask = waiting & ~held
    for reach in clip.tagged(Reach):
        place[reach.samples], known[reach.samples] = reach.target[reach.samples], True
        resting[reach.samples] |= reach.last > reach.first
    gravity = lead.clip.gravity
    place = centre_path(
        clip.times, place, 1e3 * (held | known | waiting), ~held & ~resting, gravity
    )

    origin = np.zeros((count, 3))
    tags = [
        *(tie.on_prop for tie in ties),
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
    for grasp in grasps:
        timeline = figures[grasp.figure].timeline
        ends |= {"start": timeline.start} if grasp.hold.first == 0 else {}
        ends |= {"end": timeline.end} if grasp.hold.last == count - 1 else {}
    flights = replace(plan.flights, lift=origin)  # its source is ballistic already
    return replace(plan, flights=flights, timeline=replace(plan.timeline, **ends))


def holding_terms(together: Together, parts: Sequence[Part], tolerance: float) -> Iterator[Term]:
    """Keep each prop in its hands, and have them feel its force."""
    for tie in together.ties:
        grasp, hold = tie.grasp, tie.grasp.hold
        plan, prop = together.plans[grasp.figure], together.plans[hold.prop]
        part, prop_part = parts[grasp.figure], parts[hold.prop]
        hand, body, samples = part.bodies.start + hold.body, prop_part.bodies.start, hold.samples
        firm, meant = Equality(np.full(len(samples), PRICE), tolerance), grasp.meant[samples]
        yield HeldPlace(firm, samples, hand, meant[:, :3, 3], body)
        if grasp.turn_is_known:
            yield HeldAngle(firm, samples, hand, meant[:, :3, :3], body)
        elif len(samples) > 1:
            steady = Equality(np.full(len(samples) - 1, PRICE / 10), tolerance)
            yield HeldTurn(steady, samples[:-1], hand, body)
        samples = tie.on_hand.samples
        samples = samples[(plan.timeline.dynamic_span * prop.timeline.dynamic_span)[samples] > 0]
        if len(samples):
            own = _slots(plan, samples, tie.on_hand) + part.slots.start
            theirs = _slots(prop, samples, tie.on_prop) + prop_part.slots.start
            yield Reaction(Squared(1e4), samples, np.stack([own, theirs], axis=1), prop.units.force)


def _slots(plan: Plan, samples: Ints, grip: Grip) -> Ints:
    """Return the slot of a grip's support. Grips have the last slots, in their own order."""
    grips = plan.clip.tagged(Grip)
    later = grips[[own is grip for own in grips].index(True) :]
    from_the_end = sum((own.first <= samples) & (samples <= own.last) for own in later)
    return plan.model.supports.active[samples].sum(1) - from_the_end


def slips(together: Together, figure: int, motions: Sequence[Floats]) -> Iterator[Finding]:
    """Yield a finding for each prop that does not stay put in a hand of this figure.

    `motions` are each member's (K, B, 4, 4) transforms to the world.
    """
    for grasp in (tie.grasp for tie in together.ties if tie.grasp.figure == figure):
        hold, plan, prop = grasp.hold, together.plans[figure], together.plans[grasp.hold.prop].clip
        on_prop = transformed(rigid_inverse(grasp.taken), hold.point)
        if not grasp.turn_is_known:
            on_prop = np.zeros(3)
        in_hand = transformed(grasp.taken, on_prop)
        apart = transformed(motions[hold.prop][:, 0], on_prop)
        apart -= transformed(motions[figure][:, hold.body], in_hand)
        metres = np.linalg.norm(apart, axis=1) * grasp.active / plan.enlarged
        if len(frames := plan.clip.frames[metres > NOTICEABLE_SLIP * plan.real_size]):
            problem = (
                f'"{plan.clip.names[hold.body]}" is {100 * metres.max():.0f} cm from its hold '
                f'on "{prop.names[0]}"'
            )
            fix = "Key the hand on the prop there, or change the frames of the Hold tag"
            yield Finding.of("MISSES", frames[0], frames[-1], metres.max(), problem, fix)
