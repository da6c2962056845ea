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
from ..spacetime.pauses import Pausing
from ..spacetime.penalties import Equality, Squared
from ..spacetime.terms.holding import HeldAngle, HeldPlace, HeldTurn, Reaction
from ..spacetime.terms.term import Term
from . import loads, scale
from .ballistics import centre_path
from .body import masses
from .clip import Clip, Options, runs_of
from .grasps import Grasp, grasps_from, placed, slipping
from .landing.falls import lies_on_the_set, world_of
from .landing.released import to_goal, to_pick_up
from .landing.simulation import Path, World
from .plan import Plan, planning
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


def planning_together(cast: Sequence[tuple[Clip, Options]]) -> Pausing[Together]:
    """Plan figures and the props that they hold. `Hold.prop` indexes `cast`."""
    holds = [(n, clip, hold) for n, (clip, _) in enumerate(cast) for hold in clip.tagged(Hold)]
    holds.sort(key=lambda own: own[2].first)
    ties: dict[int, list[Tie]] = {}
    falls: dict[int, list[Path]] = {}
    held = [np.zeros((*clip.to_world.shape[:2], 4, 4)) for clip, _ in cast]
    for number in dict.fromkeys(hold.prop for _, _, hold in holds):
        (prop, options), own = cast[number], [own for own in holds if own[2].prop == number]
        lead, settings = cast[own[0][0]]
        implied = yield from scale.implied_size(lead)
        enlarged = lead.size / scale.real_size(lead, settings, implied)
        world = world_of(prop, options, prop.gravity * enlarged, own[0][2].first)
        grasps, falls[number] = yield from _grasps(prop, world, own)
        ties[number] = [_tie(grasp, grasps, prop) for grasp in grasps]
        parts = _weight_in_hands(prop, options.mass, enlarged, grasps)
        for grasp, part in zip(grasps, parts, strict=True):
            held[grasp.figure][:, grasp.hold.body] += part
    every_tie = [tie for own in ties.values() for tie in own]

    plans: dict[int, Plan] = {}
    for number, (clip, options) in enumerate(cast):
        if number not in ties:
            grips = tuple(tie.on_hand for tie in every_tie if tie.grasp.figure == number)
            clip = replace(clip, tags=clip.tags + grips, held=held[number] if grips else None)
            plans[number] = yield from planning(clip, options)
            if plans[number].timeline.loops:  # a throw goes one way
                plans[number] = yield from planning(clip, replace(options, ends="OPEN"))
    for number in ties:
        plans[number] = yield from _prop_plan(*cast[number], ties[number], falls[number], plans)
    return Together([plans[number] for number in range(len(cast))], every_tie)


def _grasps(
    prop: Clip, world: World, holds: list[tuple[int, Clip, Hold]]
) -> Pausing[tuple[list[Grasp], list[Path]]]:
    """Return the grasp of each hold on one prop, and the falls after which it is picked up.

    The holds are in the order in which they start.
    """
    grasps: list[Grasp] = []
    falls: list[Path] = []
    keyed, source = prop.keyed_bodies[:, 0], prop.to_world[:, 0]
    for first, group in groupby(holds, lambda own: own[2].first):
        starting, hands = list(group), [own.hand for own in grasps]
        release = max((own.hold.last for own in grasps), default=-1)
        lies = None
        if grasps and release >= first - 1:
            holding = np.array([[own.hold.last >= first - 1] * len(keyed) for own in grasps])
            lies = placed(grasps, hands, holding)[first]
        elif not grasps or keyed[first]:
            lies = source[first]
        elif world.can_land and keyed[release + 1 : first].any():
            lies = source[first] if lies_on_the_set(world, first, source[first]) else None
        elif world.can_land:
            carried = placed(slipping(grasps), hands)
            if path := (yield from to_pick_up(world, prop, carried, release, *starting[0][1:])):
                falls.append(path)
                lies = world.solid.to_world(path.centres[-1], path.turns[-1])
        grasps += grasps_from(prop, starting, lies, grasps)
    return slipping(grasps), falls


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


def _weight_in_hands(prop: Clip, mass: float, enlarged: float, grasps: list[Grasp]) -> Floats:
    """Return each hand's part of a prop's second moment, (grasps, K, 4, 4)."""
    moment = masses.weighed(prop.skeleton.inertia, masses.DENSITY / enlarged**3, {}, mass)
    active = np.array([own.active for own in grasps]).T
    shares = active / np.maximum(active.sum(1, keepdims=True), 1)
    hands = [own.hand for own in grasps]
    parts = loads.shared_out(moment[0], placed(grasps, hands), np.stack(hands, axis=1), shares)
    return parts.swapaxes(0, 1)


def _prop_plan(
    clip: Clip, options: Options, ties: list[Tie], falls: list[Path], figures: dict[int, Plan]
) -> Pausing[Plan]:
    grasps = [tie.grasp for tie in ties]
    count, lead = len(clip.frames), figures[grasps[0].figure]
    hands = [figures[own.figure].reference.to_world[1:-1, own.hold.body] for own in grasps]
    held: Mask = np.any([own.active for own in grasps], axis=0)
    # Until it is first picked up, a prop is where the animator has it.
    waiting = (np.arange(count) <= grasps[0].hold.first) & ~held[0]
    to_world = clip.to_world[:, 0].copy()
    to_world[held & ~waiting] = placed(grasps, hands)[held & ~waiting]
    place, turn = to_world[:, :3, 3], to_world[:, :3, :3]
    keyed = clip.keyed & ~held[:, None]
    known = clip.keyed_bodies[:, 0].copy()
    for first, last in runs_of(~held & ~waiting & ~known):
        turn[first : last + 1] = turn[first - 1]
    resting: Mask = waiting & ~held
    for reach in clip.tagged(Reach):
        place[reach.samples], known[reach.samples] = reach.target[reach.samples], True
        resting[reach.samples] |= (reach.last > reach.first) & ~held[reach.samples]
    bound, gravity = held | known | waiting, lead.clip.gravity
    place[:] = centre_path(clip.times, place, 1e3 * bound, ~held & ~resting, gravity)

    # A fall on the set is worked out here, and the solve takes it as keyed.
    world = world_of(clip, options, gravity, grasps[0].hold.first)
    picked_up = {path.first: path for path in falls}
    for first, last in runs_of(~bound & world.can_land):
        path = picked_up.get(first - 1)
        if path is None and last < count - 1:
            path = yield from to_goal(world, to_world, first - 1, last + 1)
        if path is not None:
            to_world[path.samples] = world.solid.to_world(path.centres, path.turns)
            # The flight from a hand stays free, so that the hand can find its own way to throw.
            lands = path.first + int(path.supported.argmax()) * held[path.first]
            keyed[max(lands, first) : last + 2] = resting[lands : last + 2] = True
    # After that the solve only finds how it sets off.
    is_clear = np.arange(count) <= np.flatnonzero(bound)[-1]

    origin = np.zeros((count, 3))
    tags = [
        *(tie.on_prop for tie in ties),
        *(Grip(first=a, last=b, body=0, point=origin, arm=clip.size) for a, b in runs_of(resting)),
        *(Airborne(first=a, last=b) for a, b in runs_of(~held & ~resting)),
    ]
    clip = replace(
        clip,
        source=Motion(turn[:, None], place[:, None]),
        keyed=keyed,
        keyed_ends=(False, False),
        frozen=waiting,
        tags=(*clip.tags, *tags),
        scenery=clip.scenery.during(is_clear),
    )
    own = replace(
        options,
        styles=(),
        physics=1.0,
        ends="OPEN",
        powered_root=False,
        real_size=clip.size / lead.enlarged,
    )
    plan = yield from planning(clip, own)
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
