"""What the animator means: the selected curves and keys, and the modifiers on them."""

from collections.abc import Iterable

import numpy as np
from bpy.types import Context, FCurve, Object

from ....solver.errors import InputError
from ... import selection
from ...animation import actions, keys, timing
from ...animation.timing import SAME_FRAME
from ...context import view_layer_of, window_manager_of
from ...settings.wiggle import STACK, WiggleModifier, stored_stack, together_is_on
from ..channels import targets
from ..channels.curves import Curve
from ..channels.datablocks import (
    OwnedCurve,
    Owner,
    everything,
    modifiers_of,
    owners_of,
    parts_of,
    scene_of,
)
from ..channels.properties import bone_part
from ..splines import pins

_PREFIXES = ("", "data.shape_keys.", "data.", "active_material.node_tree.", "active_material.")


def in_curve_editor(context: Context) -> bool:
    return context.area is not None and context.area.type in ("GRAPH_EDITOR", "DOPESHEET_EDITOR")


def with_owners(context: Context, fcurves: Iterable[FCurve]) -> list[OwnedCurve]:
    """Return each F-curve with its owner. An F-curve knows only its action, which may be shared."""
    obj = view_layer_of(context).objects.active
    likely = [part for o in (obj, *context.selected_objects) if o for part in parts_of(o)]
    waiting, found = dict.fromkeys(fcurves), []
    for blocks in (likely, everything()):
        for block in blocks if waiting else ():
            if getattr(block, "animation_data", None):
                mine = [f for f in actions.active_fcurves(block) if f in waiting]
                found += [(block, fcurve) for fcurve in mine]
                for fcurve in mine:
                    del waiting[fcurve]
    return found


def selected_curves(context: Context) -> list[OwnedCurve]:
    """Return the selected F-curves of the editor, or else of the active object, with owners."""
    if in_curve_editor(context):
        return with_owners(context, context.selected_editable_fcurves or ())
    obj = view_layer_of(context).objects.active
    found = [(p, f) for p in parts_of(obj) for f in actions.active_fcurves(p)] if obj else []
    bones = {bone.path_from_id() for bone in selection.selected_bones(obj)} if obj else set()
    if obj and bones and obj.mode == "POSE":
        found = [(owner, f) for owner, f in found if bone_part(f.data_path) in bones]
    return [(owner, fcurve) for owner, fcurve in found if fcurve.select]


def named_curves(obj: Object, data_path: str, index: int) -> list[OwnedCurve]:
    """Return the curves of a data path, on the object or its parts: "lens" finds a camera's."""
    paths = {data_path.removeprefix(prefix) for prefix in _PREFIXES}
    for owner in parts_of(obj):
        curves = [f for f in actions.active_fcurves(owner) if f.data_path in paths]
        found = [(owner, fcurve) for fcurve in curves if index in (-1, fcurve.array_index)]
        if found:
            return found
    name = data_path if index < 0 else f"{data_path}[{index}]"
    raise InputError(f"{obj.name} has no F-curve {name}. Key that property first")


def modifiers_on(curves: list[OwnedCurve]) -> list[WiggleModifier]:
    """Return each modifier that moves one of the curves or takes its keys, wiggles first."""
    found = []
    for owner in dict.fromkeys(owner for owner, _ in curves):
        mine = [(f.data_path, f.array_index) for o, f in curves if o == owner]
        for modifier in modifiers_of(owner):
            channels, prefix = targets.keyed_channels(modifier), f"{modifier.path_from_id()}."
            if any(targets.includes(channels, *c) or c[0].startswith(prefix) for c in mine):
                found.append(modifier)
    return sorted(found, key=lambda modifier: modifier.kind != "CURVE")


def active_modifier(owner: Owner) -> WiggleModifier | None:
    """Return the modifier that is highlighted in the owner's list, if any is."""
    if not len(modifiers_of(owner)):
        return None
    stack = stored_stack(owner)
    active = (
        stack.modifiers[stack.active_index]
        if stack.active_index in range(len(stack.modifiers))
        else None
    )
    return modifiers_of(owner)[0] if active and active.removed else active


def chosen_modifiers(context: Context) -> list[WiggleModifier]:
    """Return the pressed button's modifier, else the selected curves', else the active one."""
    pressed: WiggleModifier | None = getattr(context, "spacetime_modifier", None)
    if in_curve_editor(context):
        found = modifiers_on(selected_curves(context))
        if pressed is not None and (pressed not in found or not edits_together(context)):
            found = [pressed]
    elif pressed is not None:
        found = [pressed]
    else:
        obj = view_layer_of(context).objects.active
        found = [m for m in map(active_modifier, owners_of(obj) if obj else ()) if m is not None]
    if not found:
        raise InputError("No wiggle modifier is selected. Add one, or select its curve")
    return found


def edits_together(context: Context) -> bool:
    """Return whether an edit applies to the modifiers of all selected curves."""
    return in_curve_editor(context) and together_is_on(window_manager_of(context))


def curves_of(modifier: WiggleModifier) -> list[FCurve]:
    """Return the F-curves whose keys the modifier can pin or free."""
    channels = targets.keyed_channels(modifier)
    fcurves = actions.active_fcurves(modifier.id_data)
    return [f for f in fcurves if targets.includes(channels, f.data_path, f.array_index)]


def chosen_keys(modifier: WiggleModifier, frame: float | None = None) -> list[tuple[FCurve, float]]:
    """Return the curve and frame of the modifier's keys on `frame`, or else the selected ones."""
    found = []
    for fcurve in curves_of(modifier):
        frames = keys.read_points(fcurve)[:, 0]
        if frame is None:
            chosen = keys.read_selected(fcurve)
        else:
            chosen = np.abs(frames - frame) < SAME_FRAME
        found += [(fcurve, f) for f in frames[chosen].tolist()]
    return found


def key_state(modifier: WiggleModifier, fcurve: FCurve, frame: float) -> tuple[bool, float]:
    """Return whether a key is pinned, and its tangent weight."""
    rate = timing.frame_rate(scene_of(modifier.id_data))
    rule = "ALL" if fcurve.data_path.startswith(STACK) else ""
    found = pins.find(modifier, [Curve(fcurve)], rate, rule)
    weights = found.weights[found.frames == frame]
    return (True, float(weights[0])) if len(weights) else (False, 0.0)


def mark_keys(
    modifier: WiggleModifier,
    chosen: list[tuple[FCurve, float]],
    pinned: bool,
    weight: float | None = None,
) -> None:
    """Pin or free keys. A rotation's key is one key, so its other components are marked too."""
    channels, fcurves = targets.keyed_channels(modifier), curves_of(modifier)
    wanted: dict[FCurve, set[float]] = {}
    for fcurve, frame in chosen:
        whole = (fcurve.data_path, -1) in channels
        for other in (
            (f for f in fcurves if f.data_path == fcurve.data_path) if whole else (fcurve,)
        ):
            wanted.setdefault(other, set()).add(frame)
    for fcurve, frames in wanted.items():
        present = frames.intersection(keys.read_points(fcurve)[:, 0].tolist())
        pins.mark(modifier, fcurve, sorted(present), pinned, weight)
    modifier.id_data.update_tag()
