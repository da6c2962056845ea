"""Follow-through on a set of bones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ....solver.wiggle.chain import Chain, Follow, follow_through
from ....solver.wiggle.rotation import turned
from ..channels import targets
from ..channels.curves import Curve
from ..channels.timeline import Loop
from ..nla.offsets import Offsets
from ..nla.source import Source
from ..splines import pins, spans
from .motion import Carrier

MAX_BONE_FRAMES = 1_000_000

Sampler = Callable[[Carrier, Floats], tuple[Floats, dict[str, Floats]]]


def carrier_of(source: Source, modifier: Any) -> Carrier:
    bones = []
    for entry in modifier.channels:
        try:
            bones.append(targets.bone_of(source.owner, entry))
        except InputError:
            continue  # a deleted bone should not stop the rest of the chain
    return Carrier(source, sorted(bones, key=lambda bone: len(bone.parent_recursive)))


def solve(offsets: Offsets, modifier: Any, carrier: Carrier, sample: Sampler) -> None:
    source, bones = offsets.source, carrier.bones
    if not bones:
        raise InputError("Its bones are gone. Remove the modifier")
    poses = []
    for bone in bones:
        location, rotation, _ = carrier.paths[bone.name]
        paths = (rotation, location) if modifier.jiggle else (rotation,)
        curves = [curve for path in paths for curve in source.curves(path).values()]
        poses.append(pins.find(modifier, curves, source.rate))
    keyed = np.concatenate([pose.frames for pose in poses])
    # A keyed pose outside the scene's range must be met too.
    first = min(source.scene_start, keyed.min(initial=np.inf))
    last = max(source.scene_end, keyed.max(initial=-np.inf))
    loop = _find_loop(source, modifier, carrier.curves())
    line = spans.build(source, modifier, first, last, keyed, loop)
    if len(line.frames) * len(carrier.line) > MAX_BONE_FRAMES:
        raise InputError(
            f"{len(carrier.line)} bones over {len(line.frames):,} frames is more than "
            f"{MAX_BONE_FRAMES:,} poses. Shorten the scene's range or select fewer bones"
        )
    if carrier.is_plain:
        to_world, values = carrier.compute(offsets, line.frames)
    else:
        to_world, values = sample(carrier, line.frames)

    parent = _parents(bones)
    swings = ~(np.array([bone.lock_rotation[:] for bone in bones]) | modifier.lock_axes[:])
    slides = ~np.array([np.array(b.lock_location[:]) | b.bone.use_connect for b in bones])
    chain = Chain(parent, _levers(bones, parent), to_world, swings, slides)
    strength = np.array(modifier.strength[:])
    follow = Follow(
        line.spring, modifier.lag, strength, modifier.jiggle, modifier.angle_limit, line.influence
    )
    keys = [pose.on(line) for pose in poses]
    turns, shifts = follow_through(line.times, chain, follow, keys, loop is not None)

    for b, bone in enumerate(bones):
        location, rotation, scale = carrier.paths[bone.name]
        offsets.add_turn(rotation, line, turns[:, b], values[rotation])
        if shifts[:, b].any():
            # Location is measured before the bone's own rotation and scale.
            basis = source.prop(rotation).to_quaternions(values[rotation])
            size = np.linalg.norm(to_world[:, b, :3, :3], axis=-2)
            local = shifts[:, b] * np.abs(values[scale]) / np.maximum(size, 1e-12)
            change = turned(basis, local)
            offsets.add_change(location, line, change * slides[b])


def _parents(bones: list[Any]) -> Floats:
    index = {bone.name: b for b, bone in enumerate(bones)}
    found = []
    for bone in bones:
        above = bone.parent
        while above is not None and above.name not in index:
            above = above.parent
        found.append(index[above.name] if above else -1)
    return np.array(found)


def _levers(bones: list[Any], parent: Floats) -> Floats:
    """Return each bone's reach to the next joint. An imported bone's own tail is only a guess."""
    rest = np.array([bone.bone.matrix_local for bone in bones], float)
    levers = np.array([(0.0, bone.bone.length, 0.0) for bone in bones])
    for b in range(len(bones)):
        children = np.flatnonzero(parent == b)
        if len(children):
            reach = (rest[children, :3, 3].mean(axis=0) - rest[b, :3, 3]) @ rest[b, :3, :3]
            if np.linalg.norm(reach) > 0.05 * levers[b, 1]:
                levers[b] = reach
        elif parent[b] >= 0 and (parent == parent[b]).sum() == 1:
            before = levers[parent[b]]
            if before[1] < 0.5 * np.linalg.norm(before):
                levers[b] = rest[parent[b], :3, :3] @ before @ rest[b, :3, :3]
    return levers


def _find_loop(source: Source, modifier: Any, curves: list[Curve]) -> Loop | None:
    loop = spans.find_loop(source, modifier, curves)
    if loop is not None or modifier.loop == "OFF":
        return loop
    moving = [curve for curve in curves if len(curve.frames) > 1 and not curve.is_flat]
    if not moving:
        forced = modifier.loop == "ON" and source.scene_end > source.scene_start
        return Loop(source.scene_start, source.scene_end, False) if forced else None
    # A cycle that fills the scene and ends as it began is played as a loop.
    first, last = spans.key_range(moving)
    if abs(first - source.scene_start) > 1 or abs(last - source.scene_end) > 1 or last - first < 4:
        return None
    probes = first + (last - first) * np.array([0.0, 0.1, 0.9, 1.0])
    samples = np.array([curve.sample(probes) for curve in moving])
    swing = np.array([np.ptp(curve.values) for curve in moving])
    tolerance = 0.02 * swing + 1e-3
    closes = np.abs(samples[:, 3] - samples[:, 0]) <= tolerance
    busy = np.abs(samples[:, [1, 2]] - samples[:, [0, 3]]) > swing[:, None] * 0.01 + 1e-5
    return Loop(first, last, False) if closes.all() and busy.any(axis=0).all() else None
