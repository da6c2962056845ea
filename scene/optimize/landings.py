"""Lets a solved prop land on the set, and go on beyond its keys until it is at rest."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...solver.arrays import Floats
from ...solver.planning import solving
from ...solver.planning.custom_tag import CustomTag
from ...solver.planning.landing import solved
from ...solver.planning.landing.falls import world_of
from ...solver.planning.landing.simulation import Launch, Path, Steering, World, cleared, simulate
from ...solver.planning.plan import Plan
from ...solver.spacetime.pauses import Pausing, showing
from ...solver.spacetime.state import State
from ..animation import timing
from .held_objects import holds_of
from .ranges import MOST_FRAMES, Range, asked_window
from .reading import Reading, resampled
from .writing import Writer

DEEPEST_FALL = 3.0  # metres below its keys and its holders; the last fall looks further
MOST_LOOKS = 4  # for meshes along a fall, each of which may send it on to others


def may_land(reading: Reading) -> bool:
    """Tell whether an object is a plain one that is free to fall on something."""
    clip, options = reading.clip, reading.options
    is_free = clip.skeleton.slides.sum() == 3 and not options.powered_root and options.physics > 0
    falls = is_free and clip.gravity.any() and not (clip.is_baked or clip.cyclic)
    has_formulas = any(isinstance(tag, CustomTag) for tag in clip.tags)
    is_plain = len(reading.rig.figure.nodes) == 1 and not has_formulas
    return bool(falls and is_plain and reading.stage)


def surrounded(readings: list[Reading]) -> Generator[None, None, list[Reading]]:
    """Widen the set of each prop to what is around its holders, and to what it may fall on."""
    widened = []
    for reading in readings:
        falls = reading.inputs.is_prop or reading.options.bounce or not reading.span.keyed_end
        if falls and may_land(reading):
            points = np.hstack([own.clip.points for own in readings])
            below = points - DEEPEST_FALL * reading.clip.up
            reading = yield from _looking_around(reading, np.hstack([points, below]))
            if len(readings) == 1 and reading.span.keyed_end:
                reading = replace(reading, clip=solved.with_toss(reading.clip, reading.options))
        widened.append(reading)
    return widened


def prepared(readings: list[Reading]) -> Generator[None, None, list[Reading]]:
    """Return the readings to solve. What is launched flies through its set, until `landed`."""
    first, *others = yield from surrounded(readings)
    if may_land(first) and not first.span.keyed_end:
        clip = first.clip
        bound = np.arange(len(clip.frames)) < solved.last_bound(clip)
        first = replace(first, clip=replace(clip, scenery=clip.scenery.during(bound)))
    return [first, *others]


def _looking_around(reading: Reading, points: Floats) -> Generator[None, None, Reading]:
    """Return a reading whose set is all that is near these (K, N, 3) points."""
    scenery, _ = yield from reading.stage.scenery(reading.clip, reading.sampled.others, points)
    return replace(reading, clip=replace(reading.clip, scenery=scenery))


def landed(
    reading: Reading, outcome: solving.Outcome
) -> Generator[None, None, tuple[Writer, solving.Outcome] | None]:
    """Return a new writer and outcome for an object that lands, which may have more frames."""
    plan, to_world = outcome.plan, outcome.to_world[:, 0]
    if not may_land(reading) or plan.timeline.loops:
        return None
    falls, launch = yield from showing(None, solved.falls_of(plan, to_world))
    if plan.gripped[-1] and reading.inputs.is_prop and _is_held_on(reading):
        launch = None
    if launch and (last := (yield from _last_fall(reading, plan, launch))):
        reading, falls = last[0], [*falls, last[1:]]
    if not falls:
        return None

    clip = solved.with_falls(plan, reading.clip, to_world, falls)
    if np.abs(clip.source.rotation - reading.clip.source.rotation).max() > 1e-3:
        reading = _turning(reading)
    options = replace(plan.options, styles=(), ends="OPEN", real_size=plan.real_size)
    checked = None
    for latest in solving.check(clip, options):
        checked = latest
        yield
    assert checked is not None
    iterate = replace(outcome.iterate, state=checked.iterate.state)
    # The writer must not pull a key back that the solve has nudged onto an arc.
    flights = replace(checked.plan.flights, freed=np.ones(len(clip.frames), dtype=bool))
    writer = Writer(reading, replace(checked.plan, flights=flights))
    return writer, replace(outcome, plan=checked.plan, iterate=iterate)


def previewed(reading: Reading, outcome: solving.Outcome) -> Pausing[solving.Outcome]:
    """Return an outcome with the falls that lie within its frames. It reads none of the scene."""
    plan, to_world = outcome.plan, outcome.to_world[:, 0]
    if not may_land(reading) or plan.timeline.loops:
        return outcome
    falls, launch = yield from solved.falls_of(plan, to_world)
    if launch and launch.sample < len(to_world) - 1:
        falls.append((yield from _run_out(reading, plan, launch)))
    if not falls:
        return outcome
    motion = solved.with_falls(plan, reading.clip, to_world, falls).source
    state = replace(State.of(plan.model, motion), wrenches=outcome.iterate.state.wrenches)
    return replace(outcome, iterate=replace(outcome.iterate, state=state))


def _is_held_on(prop: Reading) -> bool:
    """Tell whether a Hold tag keeps a prop beyond the last frame that is solved."""
    figures = prop.inputs.cast.figures if prop.inputs.cast else []
    holds = (tag for own in figures for tag in holds_of(own) if tag.target == prop.inputs.obj)
    return any(tag.frame_end > prop.span.frames[-1] + 0.5 for tag in holds)


def _run_out(reading: Reading, plan: Plan, launch: Launch) -> Pausing[tuple[World, Path]]:
    """Return the fall from a launch to the end of a reading."""
    count, steering = len(reading.clip.frames), Steering()
    if plan.options.keeps_turn:
        steering = Steering(np.broadcast_to(launch.turn, (count, 3, 3)))
    world = world_of(reading.clip, plan.options, plan.clip.gravity, launch.sample)
    path = yield from simulate(world, launch, count - 1, steering)
    return world, (yield from cleared(world, path))


def _last_fall(
    reading: Reading, plan: Plan, launch: Launch
) -> Generator[None, None, tuple[Reading, World, Path] | None]:
    """Return the fall after the last key if it meets the set, with a reading that is as long."""
    keyed = reading.span
    span = _running_on(reading)
    if launch.sample == len(span.frames) - 1:
        return None
    longer = yield from resampled(reading, reading.inputs, span)
    points, pieces = longer.clip.points, -1
    for _ in range(MOST_LOOKS):
        if len(longer.clip.scenery.pieces) == pieces:
            break
        pieces = len(longer.clip.scenery.pieces)
        world, path = yield from showing(None, _run_out(longer, plan, launch))
        centres = np.r_[np.tile(launch.centre, (launch.sample, 1)), path.centres]
        reach = world.solid.radius * np.array([[-1], [1]])
        swept = [centres[:, None] + reach, np.r_[centres[:1], centres[:-1]][:, None] + reach]
        points = np.concatenate([points, *swept], axis=1)
        longer = yield from _looking_around(longer, points)
    if keyed.keyed_end and not path.touched.any():
        return None
    moves = np.diff(world.solid.to_world(path.centres, path.turns), axis=0).any((1, 2))
    count = max(len(keyed.frames), launch.sample + np.flatnonzero(moves).max(initial=0) + 2)
    if count < len(span.frames):
        scenery = longer.clip.scenery[:count]
        at_rest = Range(span.frames[:count], span.frozen[:count], keyed_end=False)
        longer = yield from resampled(longer, longer.inputs, at_rest)
        longer = replace(longer, clip=replace(longer.clip, scenery=scenery))
    return longer, world, path


def _running_on(reading: Reading) -> Range:
    """Return an object's range with the frames after it, as far as its Range or the scene goes."""
    inputs, span = reading.inputs, reading.span
    _, end = asked_window(inputs.scene, inputs.obj) or timing.scene_range(inputs.scene)
    if inputs.playback.strip or span.frozen[-1]:
        return span
    more = np.arange(np.ceil(span.frames[-1] + 0.4), end + 0.5)[: MOST_FRAMES - len(span.frames)]
    return Range(np.r_[span.frames, more], np.pad(span.frozen, (0, len(more))), keyed_end=False)


def _turning(reading: Reading) -> Reading:
    """Return the reading of an object whose rotation is written even if it has no keys."""
    figure = reading.rig.figure
    controls = replace(figure.controls, turning={0: 0})
    figure = replace(figure, controls=controls, jointed=reading.rig.editable.turns[:1])
    return replace(reading, rig=replace(reading.rig, figure=figure))
