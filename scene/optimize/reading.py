"""Samples the scene, and states what it finds as a clip for the solver."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.planning.clip import Clip, Options
from ...solver.spacetime.skeleton import Skeleton
from ..animation import timing
from ..rig.editable import Editable, find_editable, unprotected_nodes
from ..rig.joints import read_joints
from ..rig.keying import SHORTEST_STEP
from ..rig.nodes import Nodes, Sampled, sample
from ..rig.rig import Rig, read_rig
from ..scenery.candidates import find_candidates
from ..scenery.stage import Stage
from ..settings.access import object_settings
from . import formulas, solver_tags, time_warps
from .carried_objects import loads_of, piece_masses, read_loads
from .inputs import Inputs
from .options import read_options
from .ranges import Range

HUGE = 1e15  # scene units
Sampler = Callable[..., Generator[None, None, Sampled]]  # takes the arguments of `sample`


@dataclass(frozen=True)
class Reading:
    """One object over a range: as Blender shows it, and as the solver is to see it."""

    inputs: Inputs
    rig: Rig
    span: Range
    sampled: Sampled
    clip: Clip
    options: Options
    stage: Stage
    left_out: tuple[str, ...] = ()  # the meshes nearby that are no part of the set
    replanted: bool = False  # Clean Up has moved the clip's root from where it was sampled


def read(
    inputs: Inputs, span: Range, to_rewrite: bool, sampler: Sampler = sample
) -> Generator[None, None, Reading]:
    """Sample an object and read its rig. Unless it is `to_rewrite`, the selection is ignored."""
    nodes, settings = inputs.keying.nodes, object_settings(inputs.obj)
    stage = stage_of(inputs, span)
    sampled = yield from _sample(inputs, span, stage, sampler)
    unprotected = unprotected_nodes(nodes, to_rewrite and settings.only_selected)
    editable = Editable(unprotected, unprotected)
    if to_rewrite:
        editable = find_editable(inputs.keying, unprotected, span.window)
    bones = {tag.bone for tag in inputs.tags if tag.bone and tag.kind == "CONTACT"}
    named = [nodes.index[bone] for bone in bones | formulas.named_bones(inputs)]
    spun = any(tag.kind == "VELOCITY" and tag.use_spin for tag in inputs.tags)
    spins_freely = inputs.is_prop or (spun and len(nodes) == 1)
    holds = any(tag.kind == "HOLD" for tag in inputs.tags)
    holds |= bool(loads_of(inputs.scene, inputs.obj))
    rig = yield from read_rig(
        inputs.scene, inputs.keying, sampled, span.frames[0], editable, named, spins_freely, holds
    )
    clip = yield from _clip(inputs, rig, span, sampled)
    options = read_options(inputs.obj, rig.figure.anatomy)
    return (yield from _with_set(Reading(inputs, rig, span, sampled, clip, options, stage)))


def stage_of(inputs: Inputs, span: Range) -> Stage:
    """Return an object's surroundings, with no mesh read yet."""
    cast = inputs.cast.objects if inputs.cast else ()
    return Stage(inputs.scene, find_candidates(inputs.scene, inputs.obj, cast), span.frames)


def resampled(
    reading: Reading, inputs: Inputs, span: Range, sampler: Sampler = sample
) -> Generator[None, None, Reading]:
    """Sample the same rig on other frames, or after its keys were moved in time."""
    rig = replace(reading.rig, keying=inputs.keying)
    sampled = yield from _sample(inputs, span, reading.stage, sampler)
    clip = yield from _clip(inputs, rig, span, sampled)
    reading = Reading(inputs, rig, span, sampled, clip, reading.options, reading.stage)
    return (yield from _with_set(reading))


def _with_set(reading: Reading) -> Generator[None, None, Reading]:
    scenery, left_out = yield from reading.stage.scenery(reading.clip, reading.sampled.others)
    if scenery:
        reading = replace(reading, clip=replace(reading.clip, scenery=scenery))
    return replace(reading, left_out=left_out)


def _sample(
    inputs: Inputs, span: Range, stage: Stage, sampler: Sampler
) -> Generator[None, None, Sampled]:
    watched = [tag.target for tag in inputs.tags if tag.target] + formulas.named_objects(inputs)
    watched += stage.watched
    sampled = yield from sampler(inputs.scene, inputs.keying.nodes, span.frames, watched)
    _require_numbers(inputs.keying.nodes, sampled, span.frames)
    return sampled


def _clip(inputs: Inputs, rig: Rig, span: Range, sampled: Sampled) -> Generator[None, None, Clip]:
    figure, metres = rig.figure, rig.units.metres
    yield
    joints = read_joints(rig, sampled, span.frames, _travels(inputs, rig))
    if not joints.coordinates:
        raise InputError(
            f'No keyed, unlocked bone of "{inputs.obj.name}" carries the body. '
            "Key the body's bones or their controls, and check Only Selected Bones, Leave Out "
            "and the length of any Cycles modifier"
        )
    yield
    to_metres = np.array([metres, metres, metres, 1.0])
    inertia = figure.inertia(sampled) * np.outer(to_metres, to_metres) * metres**3
    yield
    probes = figure.probes(sampled, rig.units.up)
    yield
    flesh = yield from figure.flesh(sampled, metres)
    yield
    loads = yield from read_loads(inputs.scene, rig, sampled, span.frames)
    in_source_time = time_warps.free_timing_of(inputs.playback.action).undone(span.frames)
    return Clip(
        names=tuple(figure.nodes.label(figure.control_of(body)) for body in range(len(inertia))),
        skeleton=Skeleton(figure.parents, inertia, joints.coordinates),
        probes=replace(probes, local=probes.local * metres),
        size=figure.anatomy.size * metres,
        frames=span.frames,
        frame_rate=timing.frame_rate(inputs.scene),
        source=joints.source,
        keyed=joints.keyed,
        gravity=rig.units.gravity,
        baked=joints.baked,
        frozen=span.frozen,
        keyed_ends=(True, span.keyed_end),
        cyclic=_is_cyclic(inputs, span),
        tags=solver_tags.restated(inputs, rig, sampled, in_source_time)
        + formulas.restated(inputs, rig, sampled, in_source_time),
        limits=joints.limits,
        placements=joints.placements,
        muscles=rig.muscles(),
        masses=piece_masses(inputs.scene, figure) | rig.masses(),
        loads=loads,
        flesh=flesh,
    )


def _require_numbers(nodes: Nodes, sampled: Sampled, frames: Floats) -> None:
    if not -HUGE < sampled.world.min() <= sampled.world.max() < HUGE:
        sample_index, node = np.argwhere(~(np.abs(sampled.world) < HUGE).all(axis=(2, 3)))[0]
        raise InputError(
            f'"{nodes.label(node)}" has no valid place at frame {frames[sample_index]:g}. '
            "Look for a key, handle, driver or constraint that is not a number, or is huge"
        )
    if np.linalg.norm(sampled.world[:, 0, :3, :3], axis=1).min() < 1e-9:
        raise InputError(
            f'"{nodes.obj.name}" has a scale of zero. Give it a size, or solve other frames'
        )


def _travels(inputs: Inputs, rig: Rig) -> bool:
    """Return whether the root's location is solved for."""
    figure, moving = rig.figure, rig.figure.controls.moving
    if inputs.is_prop:
        return True
    if moving is None or not rig.editable.moves[moving]:
        return False
    root = object_settings(inputs.obj).root
    if root != "AUTO":
        return root != "FIXED"
    leaps = any(
        tag.kind == "AIRBORNE" or (tag.kind == "VELOCITY" and tag.use_velocity and not tag.bone)
        for tag in inputs.tags
    )
    location = rig.keying.location(moving)
    return leaps or (
        location is not None and (location.varies or figure.has_legs or len(figure.nodes) == 1)
    )


def _is_cyclic(inputs: Inputs, span: Range) -> bool:
    """Return whether the action is marked as a loop, or a curve repeats once in the range."""
    length = np.ptp(span.frames)
    cycles = (cycle for keyed in inputs.keying.properties.values() for cycle in keyed.cycles)
    repeats = any(abs(last - first - length) < SHORTEST_STEP for first, last in cycles)
    return inputs.playback.action.use_cyclic or repeats
