"""Stored tags: adding them, checking them, and restating them for the solver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.planning import tags as stated
from ...solver.spacetime.motion import rigid, rigid_inverse, rotated, transformed
from ..rig.keying import nearest
from ..rig.nodes import Sampled, rigid_part
from . import results

if TYPE_CHECKING:  # it loads scipy, and a panel calls this module
    from ..rig.figure import Figure

MOST_TAGS = 1000
AIMED = ("CONTACT", "REACH", "OBSTACLE", "HOLD")  # the kinds that can have a target
ON_A_BONE = ("CONTACT", "REACH", "HOLD")
_PLAIN = {
    "AIRBORNE": stated.Airborne,
    "EXACT": stated.LockedKey,
    "APPROXIMATE": stated.ApproximateKey,
    "GUESS": stated.GuessKey,
}


def default_range(scene: Any, kind: str) -> tuple[float, float]:
    """The whole scene for an obstacle or timing; else the preview range, or the current frame."""
    if kind in ("OBSTACLE", "TIMING"):
        return min(scene.frame_start, 0), scene.frame_end
    if scene.use_preview_range and kind in ("CONTACT", "AIRBORNE", "HOLD"):
        return scene.frame_preview_start, scene.frame_preview_end
    return scene.frame_current, scene.frame_current


def add_tag(obj: Any, kind: str, frame_start: float, frame_end: float, bone: str = "") -> Any:
    if not np.isfinite([frame_start, frame_end]).all() or frame_end < frame_start:
        raise InputError(
            f"A tag cannot run from frame {frame_start:g} to {frame_end:g}. "
            "Put its end after its start"
        )
    if bone and (not obj.pose or bone not in obj.pose.bones):
        raise InputError(f'"{obj.name}" has no bone named "{bone}". Check the spelling')
    settings = obj.spacetime
    if len(settings.tags) >= MOST_TAGS:
        raise InputError(f'"{obj.name}" has {MOST_TAGS:,} tags, which is the limit. Remove some')
    results.stamp(settings)
    tag = settings.tags.add()
    tag.kind, tag.frame_start, tag.frame_end, tag.bone = kind, frame_start, frame_end, bone
    tag.action = results.source_and_result(obj)[0]
    settings.active_tag = len(settings.tags) - 1
    return tag


def hold_where_it_is(obj: Any, tag: Any) -> None:
    """A prop that is already by the bone is held at that very point."""
    owner = obj.pose.bones.get(tag.bone) if obj.pose else None
    to_bone = (obj.matrix_world @ owner.matrix if owner else obj.matrix_world).inverted_safe()
    length = owner.bone.length if owner else 0.0
    offset = np.subtract(to_bone @ tag.target.matrix_world.translation, [0, length, 0])
    if np.linalg.norm(offset) < 2 * length or owner is None:
        tag.offset = offset


def describe(tag: Any) -> str:
    kind = tag.bl_rna.properties["kind"].enum_items[tag.kind].name
    return f"The {kind} tag at frames {tag.frame_start:g} to {tag.frame_end:g}"


def fault(obj: Any, tag: Any, scene: Any) -> str:
    """What is wrong with a tag, or an empty string."""
    if tag.bone and (not obj.pose or tag.bone not in obj.pose.bones):
        return f'names the bone "{tag.bone}", which is gone. Pick another bone, or remove the tag'
    if tag.kind in ON_A_BONE and obj.pose and not tag.bone:
        return "has no bone. Pick one"
    if tag.frame_end < tag.frame_start:
        return "ends before it starts. Swap its frames"
    if tag.kind in AIMED:
        name = tag.target.name if tag.target else tag.target_name
        if name and (tag.target is None or scene.objects.get(name) != tag.target):
            return f'aims at "{name}", which is gone. Pick another target, or remove the tag'
    if tag.kind == "OBSTACLE" and tag.shape != "PLANE" and tag.target is None:
        return "has no target. Pick the object to avoid"
    if tag.kind == "HOLD" and tag.target in (None, obj):
        return "has no prop. Pick the object that is held"
    if tag.kind == "CONTACT" and not any(tag.normal):
        return "has a normal of zero. Point it away from the surface"
    vectors = (tag.location, tag.offset, tag.normal, tag.velocity, tag.spin, [tag.along])
    return (
        ""
        if np.abs(np.concatenate(vectors)).max() < 1e12
        else "holds a value that is not a number, or is huge. Retype it"
    )


def checked_tags(obj: Any, source: Any, scene: Any) -> list[Any]:
    """The tags that apply to an action."""
    own = [tag for tag in obj.spacetime.tags if tag.enabled and tag.action in (None, source)]
    for tag in own:
        if problem := fault(obj, tag, scene):
            raise InputError(f"{describe(tag)} {problem}")
    return own


def solver_tags(
    own: list[Any], figure: Figure, sampled: Sampled, frames: Floats, metres: float, cast: list[Any]
) -> tuple[stated.Tag, ...]:
    found: list[stated.Tag] = []
    for tag in own:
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
        if tag.kind == "HOLD":
            point = _bone_point(tag, body, figure, sampled) * metres
            found += (
                [stated.Hold(**where, point=point, prop=cast.index(tag.target))] if cast else []
            )
        else:
            found.append(_restated(tag, where, figure, sampled, metres))
    return tuple(found)


def _bone_point(tag: Any, body: int, figure: Figure, sampled: Sampled) -> Floats:
    """(K, 3) the tag's point, in its body."""
    node = figure.nodes.index[tag.bone]
    local = np.add(tag.offset, [0, tag.along * figure.nodes.lengths[node], 0])
    in_world = transformed(sampled.world[:, node], local)
    return transformed(rigid_inverse(sampled.rigid[:, figure.body_nodes[body]]), in_world)


def _restated(
    tag: Any, where: dict[str, Any], figure: Figure, sampled: Sampled, metres: float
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
        return stated.Obstacle(**where, shape=tag.shape, to_world=to_world, half_size=half)
    if tag.kind == "VELOCITY":
        linear = np.array(tag.velocity) * metres if tag.use_velocity else None
        return stated.Velocity(
            **where, linear=linear, angular=np.array(tag.spin) if tag.use_spin else None
        )
    if tag.kind == "TIMING":
        return stated.FreeTime(**where, slack=tag.slack)
    return _PLAIN[tag.kind](**where)


def _bounds(tag: Any) -> tuple[Floats, Floats]:
    """An obstacle's middle and half size, in its target. A plane is the top of a solid floor."""
    target = tag.target
    if target is None:
        return np.array(tag.location), np.zeros(3)
    if target.type == "EMPTY":
        return np.zeros(3), np.full(3, target.empty_display_size)
    low, high = np.min(target.bound_box, axis=0), np.max(target.bound_box, axis=0)
    return np.array([0, 0, high[2]]) if tag.shape == "PLANE" else (low + high) / 2, (high - low) / 2
