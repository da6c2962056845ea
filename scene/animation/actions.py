"""Actions and F-curves, the same on every supported Blender (slots arrived in 4.4)."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import bpy
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip

Slot = Any  # `bpy.types.ActionSlot`, or None before Blender 4.4
CurveAddress = tuple[str, int]  # data path and array index

BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


def bone_path(bone: str, channel: str = "") -> str:
    """Return the data path of a pose bone or its channel; of the object's if `bone` is empty."""
    if not bone:
        return channel
    path = f'pose.bones["{bpy.utils.escape_identifier(bone)}"]'
    return f"{path}.{channel}" if channel else path


def bone_of(path: str) -> str:
    """Return the name of the pose bone that a data path starts with, or "" if there is none."""
    found = BONE_PATH.match(path)
    return bpy.utils.unescape_identifier(found[1]) if found else ""


def address_of(fcurve: FCurve) -> CurveAddress:
    return fcurve.data_path, fcurve.array_index


def plays(fcurve: FCurve) -> bool:
    """Return whether Blender evaluates the curve: it is not empty, muted or in a muted group."""
    group = fcurve.group
    return not (fcurve.mute or fcurve.is_empty or (group is not None and group.mute))


def cycles(fcurve: FCurve) -> bool:
    """Return whether a Cycles modifier repeats the span from the curve's first key to its last."""
    return any(modifier.type == "CYCLES" and not modifier.mute for modifier in fcurve.modifiers)


def mirrors(fcurve: FCurve) -> bool:
    """Return whether a Cycles modifier plays every other lap of the curve backwards."""
    modifiers: list[Any] = [own for own in fcurve.modifiers if own.type == "CYCLES"]
    return any("MIRROR" in (own.mode_before, own.mode_after) for own in modifiers)


def animatable_blocks() -> Iterator[ID]:
    """Yield every data-block that can be animated, and the node trees embedded in them."""
    data: Any = bpy.data
    for rna in data.bl_rna.properties:
        if rna.type == "COLLECTION" and "animation_data" in rna.fixed_type.properties:
            for block in getattr(data, rna.identifier):
                yield block
                if tree := getattr(block, "node_tree", None):
                    yield tree


def slot_of(user: AnimData | NlaStrip | None) -> Slot:
    """Return the action slot of animation data or of an NLA strip."""
    return getattr(user, "action_slot", None)


def assign(user: AnimData | NlaStrip, action: Action | None, slot: Slot = None) -> None:
    """Give animation data or an NLA strip an action and, where slots exist, its slot."""
    user.action = action
    if slot is not None:
        user.action_slot = slot


def new_action(name: str, owner: ID) -> tuple[Action, Slot]:
    """Return an empty, unassigned action for the data-block `owner`, and its slot."""
    action: Any = bpy.data.actions.new(name)
    if not hasattr(action, "slots"):
        return action, None
    slot = action.slots.new(owner.id_type, owner.name)
    action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    return action, slot


def channels(action: Action | None, slot: Slot) -> Any:
    """Return what holds a slot's `fcurves` and `groups`, or None if it has none."""
    if action is None or not hasattr(action, "slots"):
        return action
    if slot is None or not (layers := action.layers) or not (strips := layers[0].strips):
        return None
    strip: Any = strips[0]
    return strip.channelbag(slot)


def fcurves(action: Action | None, slot: Slot) -> list[FCurve]:
    """Return the F-curves of one slot of an action."""
    holder = channels(action, slot)
    return list(holder.fcurves) if holder else []


def active_fcurves(owner: ID) -> list[FCurve]:
    """Return the F-curves of a data-block's active action."""
    animation = getattr(owner, "animation_data", None)
    return fcurves(animation.action, slot_of(animation)) if animation else []


def action_strips(strips: Iterable[NlaStrip]) -> Iterator[NlaStrip]:
    """Yield the strips that hold an action, also from inside meta strips."""
    for strip in strips:
        if strip.action:
            yield strip
        yield from action_strips(strip.strips)


def actions_of(owner: ID) -> list[tuple[Action, Slot]]:
    """Return the active action and those of the strips that are not muted, with their slots."""
    animation = getattr(owner, "animation_data", None)
    if animation is None:
        return []
    tracks = (track for track in animation.nla_tracks if track.is_solo or not track.mute)
    users = [animation, *(strip for track in tracks for strip in action_strips(track.strips))]
    return list(dict.fromkeys((user.action, slot_of(user)) for user in users if user.action))


def ensure_fcurve(
    action: Action, slot: Slot, data_path: str, index: int, group: str = ""
) -> FCurve:
    """Return the F-curve of a property, which is made in `group` if it is not there."""
    holder = channels(action, slot)
    fcurve = holder.fcurves.find(data_path, index=index)
    if fcurve is None:
        fcurve = holder.fcurves.new(data_path, index=index)
        if group:
            fcurve.group = holder.groups.get(group) or holder.groups.new(group)
    return fcurve
