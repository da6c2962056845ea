"""Stored tags, restated for the solver."""

from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.planning import tags as stated
from ...solver.spacetime.motion import rigid, rigid_inverse, rotated, transformed
from ..animation.timing import nearest
from ..rig.figure import Figure
from ..rig.nodes import Sampled, rigid_part
from ..rig.rig import Rig
from ..settings.optimize_tags import SpacetimeTag
from .inputs import Inputs
from .tags import ON_A_BONE

_PLAIN = {
    "AIRBORNE": stated.Airborne,
    "EXACT": stated.LockedKey,
    "APPROXIMATE": stated.ApproximateKey,
    "GUESS": stated.GuessKey,
}


def restated(inputs: Inputs, rig: Rig, sampled: Sampled, frames: Floats) -> tuple[stated.Tag, ...]:
    """Return the tags that fall on the samples, whose `frames` are in the source's time."""
    figure, metres = rig.figure, rig.units.metres
    found: list[stated.Tag] = []
    for tag in inputs.tags:
        if tag.frame_end < frames[0] - 0.5 or tag.frame_start > frames[-1] + 0.5:
            continue
        first, last = nearest(frames, np.array([tag.frame_start, tag.frame_end])).tolist()
        if tag.kind == "AIRBORNE":  # all that lies between the frames before and after it
            before, after = nearest(frames, np.array([tag.frame_start - 1, tag.frame_end + 1]))
            first = min(before + 1, last) if tag.frame_start > frames[0] else first
            last = max(after - 1, first) if tag.frame_end < frames[-1] else last
        node = figure.nodes.index[tag.bone]
        body = figure.body_near(node) if node or tag.kind in ON_A_BONE else -1
        where: dict[str, Any] = {"first": int(first), "last": int(last), "body": body}
        if tag.kind != "HOLD":
            found.append(_restated(tag, where, figure, sampled, metres))
        elif inputs.cast is not None:
            point = _bone_point(tag, body, figure, sampled) * metres
            prop = inputs.cast.objects.index(tag.target)
            palm = _palm(node, body, figure, sampled, metres)
            moved = any(tag.offset) or tag.along != 1
            found.append(stated.Hold(**where, point=point, palm=palm, stated=moved, prop=prop))
    return tuple(found)


def _palm(node: int, body: int, figure: Figure, sampled: Sampled, metres: float) -> Floats:
    """Return a bone in its body, (K, 4, 4). A control stands for the part that it moves."""
    part = figure.controls.part_of().get(node)
    node = node if part is None else int(figure.anatomy.nodes[part])
    palm = rigid_inverse(sampled.rigid[:, figure.body_nodes[body]]) @ sampled.rigid[:, node]
    palm[:, :3, 3] *= metres
    return palm


def _bone_point(tag: SpacetimeTag, body: int, figure: Figure, sampled: Sampled) -> Floats:
    """Return the tag's point in its body, (K, 3)."""
    node = figure.nodes.index[tag.bone]
    local = np.add(tag.offset, [0, tag.along * figure.nodes.lengths[node], 0])
    in_world = transformed(sampled.world[:, node], local)
    return transformed(rigid_inverse(sampled.rigid[:, figure.body_nodes[body]]), in_world)


def _restated(
    tag: SpacetimeTag, where: dict[str, Any], figure: Figure, sampled: Sampled, metres: float
) -> stated.Tag:
    target = sampled.others.get(tag.target, np.tile(np.eye(4), (len(sampled.world), 1, 1)))
    target = np.diag([metres, metres, metres, 1]) @ target
    if tag.kind == "CONTACT":
        normal = rotated(np.linalg.pinv(target).swapaxes(1, 2), np.array(tag.normal))
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
        level = not tag.target and tuple(tag.normal) == (0, 0, 1)
        surface = rigid_part(target) if tag.target else None
        return stated.Contact(
            **where,
            surface=surface,
            normal=None if level else normal,
            friction=tag.friction,
            grip=tag.grip,
        )
    if tag.kind == "REACH":
        point = _bone_point(tag, where["body"], figure, sampled) * metres
        return stated.Reach(
            **where, point=point, target=transformed(target, np.array(tag.location))
        )
    if tag.kind == "OBSTACLE":
        middle, half = _bounds(tag)
        to_world = rigid(rigid_part(target)[:, :3, :3], transformed(target, middle))
        half = half * np.linalg.norm(target[0, :3, :3], axis=0)
        name = tag.target.name if tag.target else ""
        return stated.Obstacle(
            **where, shape=tag.shape, to_world=to_world, half_size=half, name=name
        )
    if tag.kind == "VELOCITY":
        linear = np.array(tag.velocity) * metres if tag.use_velocity else None
        return stated.Velocity(
            **where, linear=linear, angular=np.array(tag.spin) if tag.use_spin else None
        )
    if tag.kind == "TIMING":
        return stated.FreeTime(**where, slack=tag.slack)
    return _PLAIN[tag.kind](**where)


def _bounds(tag: SpacetimeTag) -> tuple[Floats, Floats]:
    """Return an obstacle's middle and half size in its target. A plane is the top of a solid."""
    target = tag.target
    if target is None:
        return np.array(tag.location), np.zeros(3)
    if target.type == "EMPTY":
        return np.zeros(3), np.full(3, target.empty_display_size)
    low, high = np.min(target.bound_box, axis=0), np.max(target.bound_box, axis=0)
    return np.array([0, 0, high[2]]) if tag.shape == "PLANE" else (low + high) / 2, (high - low) / 2
