"""Making each kind of modifier, with settings that look right on the first try."""

from math import radians
from typing import Any

import numpy as np
from bpy.types import FCurve, Object, PoseBone, Scene

from ....solver.errors import InputError
from ...animation import actions, keys, timing
from ...settings.wiggle import RADIUS, STACK, WiggleChannel, WiggleModifier, stored_stack
from ...units import Units
from ..chains import constrained
from ..chains.scenery import Scenery
from ..channels import targets
from ..channels.curves import GENERATED, Curve
from ..channels.datablocks import OwnedCurve, Owner, modifiers_of, scene_of
from ..channels.properties import Channel, Property, bone_part
from ..live import updates
from ..nla import tracks
from ..nla.source import Source
from . import bake, stack

_NEW_FOLLOW = {"pins": "POSES", "frequency": 1.5, "over_constraints": True}
_HANGING_LIMIT = radians(100)  # so that a chain which is posed level can hang straight down
_LENGTHS = ("radius", "jiggle_limit")
DRIVEN = {"equilibrium": "CONSTANT", "spline": "COMPLEX", "pins": "POSES"}
# A spring much faster than the move just follows it. This many cycles a move overshoots by a tenth.
_CYCLES_PER_MOVE = 0.65


def channel_of(fcurve: FCurve, owner: Owner) -> Channel:
    """Return the channel of a curve, and refuse one that cannot wiggle. A rotation is one."""
    prop = Property(owner, fcurve.data_path)
    if not prop.is_float:
        raise InputError(f"{fcurve.data_path} is not a float, so it cannot wiggle. Pick another")
    if fcurve.data_path.startswith(STACK):
        raise InputError("A modifier's own setting cannot take a modifier. Pick another curve")
    if fcurve.array_index >= prop.size:
        raise InputError(f"{fcurve.data_path} has no index {fcurve.array_index}. Delete that curve")
    if not actions.plays(fcurve):
        raise InputError(f"{fcurve.data_path} is muted or has no keys. Unmute it or key it")
    return fcurve.data_path, -1 if prop.rotation_mode else fcurve.array_index


def label(owner: Owner, channel: Channel) -> str:
    """Return a channel's name as the animator knows it, such as "Head Location X"."""
    path, index = channel
    try:
        if bone_part(path) == path:
            return owner.path_resolve(path).name
        prop = Property(owner, path)
    except (InputError, ValueError):
        return path
    holder = getattr(prop.holder, "name", "") if prop.holder != owner else ""
    name = "Rotation" if index < 0 else prop.name.replace("_", " ").title()
    axis = "XYZW"[index] if index >= 0 and 1 < prop.size <= 4 else ""
    return " ".join(part for part in (holder, name, axis) if part)


def add_entry(
    modifier: WiggleModifier, channel: Channel, amplitude: float = 1.0, lag: float = 0.0
) -> WiggleChannel:
    """Add a channel to a modifier's list, and return its entry."""
    entry = modifier.channels.add()
    entry.data_path, entry.index = channel
    entry.amplitude, entry.lag = amplitude, lag
    return entry


def add_wiggles(owner: Owner, channels: list[Channel], settings: dict[str, object]) -> list[str]:
    """Wiggle channels, and return warnings. One that has a wiggle already takes the settings."""
    source, warnings = Source(owner, scene_of(owner)), []
    curves = [curve for channel in channels for curve in source.curves_of(channel)]
    for curve in curves:
        if not np.isfinite(curve.points).all():
            raise InputError(f"{curve.fcurve.data_path} has a key that is not finite. Fix it")
    suited = {"frequency": _suited_frequency(curves, source.rate)}
    with stack.adding(owner):
        for channel in channels:
            wiggles = (m for m in modifiers_of(owner) if m.kind == "CURVE")
            modifier = next((m for m in wiggles if targets.control(m) == channel), None)
            if modifier is None:
                modifier = stack.new(owner, "CURVE", label(owner, channel), **suited)
                add_entry(modifier, channel)
            for name, value in settings.items():
                setattr(modifier, name, value)
            curve = source.curves_of(channel)[0]
            keyed = curve.frames[curve.types != GENERATED]
            if modifier.pins == "ALL" and keys.is_baked(keyed, source.rate):
                warnings.append(f"{modifier.name} is keyed on every frame. Set Pin to Poses")
    return warnings


def _suited_frequency(curves: list[Curve], rate: float) -> float:
    """Return a frequency at which the typical move between these keys overshoots a little."""
    moves = [np.diff(c.frames)[np.diff(c.values) != 0] / rate for c in curves]
    seconds = np.concatenate(moves)
    if not len(seconds) or np.median(seconds) < 0.06:  # nothing moves, or a bake
        return 2.0
    return float(np.clip(round(_CYCLES_PER_MOVE / np.median(seconds), 1), 0.5, 4.0))


def add_follow_through(obj: Object, bones: list[PoseBone], settings: dict[str, Any]) -> list[str]:
    """Give bones follow-through, and return warnings. They leave any older modifier.

    Lengths among the settings are in metres, whatever the scene's unit.
    """
    metres = Units.of(scene_of(obj)).metres
    settings = {name: v / metres if name in _LENGTHS else v for name, v in settings.items()}
    defaults = _NEW_FOLLOW | {"radius": RADIUS / metres}
    if settings.get("gravity"):
        defaults["angle_limit"] = _HANGING_LIMIT
    paths = [bone.path_from_id() for bone in bones]
    old = [m for m in modifiers_of(obj) if m.kind == "FOLLOW"]
    same = next((m for m in old if {e.data_path for e in m.channels} == set(paths)), None)
    with stack.adding(obj):
        modifier = same or stack.new(obj, "FOLLOW", f"Follow {bones[0].name}", **defaults)
        before = {name: getattr(modifier, name) for name in settings}
        for name, value in settings.items():
            setattr(modifier, name, value)
        for path in () if same else paths:
            add_entry(modifier, (path, -1))
    if same and same.problem:
        problem = same.problem
        for name, value in before.items():
            setattr(same, name, value)
        updates.refresh(obj)
        raise InputError(problem)
    if old and not same:
        _release(obj, paths)
    return _follow_warnings(obj, bones, same or modifiers_of(obj)[-1])


def _follow_warnings(obj: Object, bones: list[PoseBone], modifier: WiggleModifier) -> list[str]:
    """Return why a follow-through may not do what the animator expects."""
    source, warnings = Source(obj, scene_of(obj)), [modifier.warning] if modifier.warning else []
    held = [] if modifier.over_constraints else constrained.held_bones(source, bones)
    stuck = [bone.name for bone in bones if bone in held or np.array(bone.lock_rotation).all()]
    scenery = Scenery(source, modifier)
    if modifier.wind and not scenery.fields:
        warnings.append("The scene has no Wind or Turbulence force field. Add one")
    if modifier.colliders and not scenery.colliders:
        warnings.append(f"The collection {modifier.colliders.name} has no mesh to collide with")
    if modifier.gravity and not scenery.gravity(np.zeros(1)).any():
        warnings.append("The scene has no gravity. Turn it on in the Scene properties")
    if stuck:
        warnings.append(f"A constraint or lock holds {', '.join(stuck[:5])}. Select the controls")
    elif all(fcurve.is_empty for fcurve in tracks.fcurves(obj)):
        warnings.append("Nothing moves these bones. Key a parent, or free their own keys")
    return warnings


def _release(obj: Object, paths: list[str]) -> None:
    """Take bones out of every follow-through but the newest."""
    emptied = []
    for number, modifier in enumerate(modifiers_of(obj)[:-1]):
        if modifier.kind == "FOLLOW":
            for i in reversed(range(len(modifier.channels))):
                if modifier.channels[i].data_path in paths:
                    _drop_entry(modifier, i)
            if not any(entry.data_path for entry in modifier.channels):
                emptied.append(number)
    stack.remove(obj, emptied)
    updates.refresh(obj)


def _drop_entry(modifier: WiggleModifier, index: int) -> None:
    try:
        modifier.channels.remove(index)
    except TypeError:  # an override has it from its library, and can only change it
        modifier.channels[index].data_path = ""


def add_overlap(
    owner: Owner,
    channels: list[tuple[Channel, str, int]],
    amplitude: float,
    lag: float,
    **settings: object,
) -> WiggleModifier:
    """Add an overlap, with one swing keyed on the current frame, and return it.

    Each channel comes with its axis and its place in line. `lag` is from the first to the last.
    """
    places = max(max(place for *_, place in channels), 1)
    with stack.adding(owner):
        name = f"Overlap {label(owner, channels[0][0])}"
        modifier = stack.new(owner, "OVERLAP", name, **DRIVEN, **settings)
        for channel, axis, place in channels:
            add_entry(modifier, channel, amplitude, lag * place / places).axis = axis
        scene = scene_of(owner)
        key_swing(modifier, scene, timing.current_frame(scene))
    return modifier


def key_swing(modifier: WiggleModifier, scene: Scene, frame: float) -> None:
    """Key the spline at rest on `frame`, and at a full swing half a cycle later."""
    owner = modifier.id_data
    if not (owner.animation_data and owner.animation_data.action):
        stored_stack(owner).made_action = True
    half_cycle = timing.frame_rate(scene) / max(2 * modifier.frequency, 0.5)
    action, slot = bake.writable_action(owner)
    fcurve = actions.ensure_fcurve(action, slot, *targets.control(modifier), stack.GROUP)
    keys.insert(fcurve, np.array([(frame, 0.0), (frame + max(round(half_cycle), 1), 1.0)]))
    action.update_tag()


def extend_overlap(modifier: WiggleModifier, curves: list[OwnedCurve]) -> None:
    """Add those of the selected curves to an overlap that it does not drive yet."""
    owner, listed = modifier.id_data, targets.targets(modifier)
    mine = [f for o, f in curves if o == owner and not f.data_path.startswith(STACK)]
    channels = [c for c in dict.fromkeys(channel_of(f, owner) for f in mine) if c not in listed]
    if not channels:
        raise InputError(f"Select a curve of {owner.name} that is not in the list yet")
    for channel in channels:
        add_entry(modifier, channel, 0.3)
