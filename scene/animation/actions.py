"""Actions and F-curves, the same on every supported Blender (slots arrived in 4.4)."""

import re
from typing import Any

import bpy
import numpy as np

from ...solver.arrays import Floats

BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


def bone_path(bone: str, channel: str) -> str:
    """Data path of a pose bone's channel; of the object's own where `bone` is empty."""
    return f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{channel}' if bone else channel


def slot_of(user: Any) -> Any:
    """The action slot of animation data or of an NLA strip; None before Blender 4.4."""
    return getattr(user, "action_slot", None)


def assign(user: Any, action: Any, slot: Any = None) -> None:
    """Give animation data or an NLA strip an action and, where slots exist, its slot."""
    user.action = action
    if slot is not None:
        user.action_slot = slot


def new_action(name: str, owner: Any) -> tuple[Any, Any]:
    """An empty, unassigned action for the data-block `owner`, and its slot."""
    action: Any = bpy.data.actions.new(name)
    if not hasattr(action, "slots"):
        return action, None
    slot = action.slots.new(owner.id_type, owner.name)
    action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    return action, slot


def channels(action: Any, slot: Any) -> Any:
    """What holds a slot's `fcurves` and `groups`, or None if it has none."""
    if action is None or not hasattr(action, "slots"):
        return action
    if slot is None or not action.layers or not action.layers[0].strips:
        return None
    return action.layers[0].strips[0].channelbag(slot)


def fcurves(action: Any, slot: Any) -> list[Any]:
    holder = channels(action, slot)
    return list(holder.fcurves) if holder else []


def active_fcurves(owner: Any) -> list[Any]:
    """The F-curves of a data-block's active action."""
    animation = owner.animation_data
    return fcurves(animation.action, slot_of(animation)) if animation else []


def ensure_fcurve(action: Any, slot: Any, data_path: str, index: int, group: str = "") -> Any:
    holder = channels(action, slot)
    fcurve = holder.fcurves.find(data_path, index=index)
    if fcurve is None:
        fcurve = holder.fcurves.new(data_path, index=index)
        if group:
            fcurve.group = holder.groups.get(group) or holder.groups.new(group)
    return fcurve


def key_enum(attribute: str, name: str) -> int:
    """The number behind a keyframe's enum item, as `foreach_get` and `foreach_set` use it."""
    keyframe: Any = bpy.types.Keyframe
    return int(keyframe.bl_rna.properties[attribute].enum_items[name].value)


def read_key_points(fcurve: Any, attribute: str = "co") -> Floats:
    """(keys, 2) frames and values of `co`, `handle_left` or `handle_right`."""
    buffer = np.empty(2 * len(fcurve.keyframe_points), dtype=np.float32)
    fcurve.keyframe_points.foreach_get(attribute, buffer)
    return buffer.reshape(-1, 2).astype(float)


def read_key_enums(fcurve: Any, attribute: str) -> Floats:
    buffer = np.empty(len(fcurve.keyframe_points), dtype=np.int32)
    fcurve.keyframe_points.foreach_get(attribute, buffer)
    return buffer


def evaluate(fcurve: Any, frames: Floats) -> Floats:
    return np.fromiter(map(fcurve.evaluate, frames.tolist()), float, len(frames))
