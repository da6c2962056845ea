"""Writing a result into the NLA tracks that `tracks` describes."""

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from bpy.types import FCurve, NlaStrip
from numpy.typing import ArrayLike

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...animation import actions, keys, pose
from ...settings.wiggle import stored_stack
from ..channels.datablocks import Owner
from ..channels.properties import ZEROED, Channel
from . import tracks
from .source import Source

_REPEAT_UNTIL = 10_000

StripKeys = tuple[Floats, Floats, bool]  # frames, values, and whether they repeat
_NO_KEYS: StripKeys = (np.zeros(0), np.zeros(0), False)
BlendType = Literal["REPLACE", "COMBINE", "ADD"]


class Strip(NamedTuple):
    """What the offset strip is to hold."""

    curves: dict[Channel, StripKeys]
    blend_type: BlendType  # if REPLACE, the values include the base


def write(source: Source, content: Strip, anchors: set[Channel]) -> None:
    """Make the layer hold exactly `content`.

    `anchors` get empty F-curves, whose paths Blender keeps up to date through renames.
    """
    owner, curves = source.owner, content.curves
    _take_over(owner)
    _write_base(source, set(curves))
    tracks.mute_linked(owner)
    strip = _ensure(owner, "OFFSET")
    action, slot = tracks.action_in(strip), actions.slot_of(strip)
    existing = {actions.address_of(f): f for f in actions.fcurves(action, slot)}
    for channel in existing.keys() - curves.keys() - anchors:
        actions.channels(action, slot).fcurves.remove(existing.pop(channel))
    first, last = min(source.scene_start, 0.0), max(source.scene_end, 1.0)
    for channel in [*curves, *sorted(anchors - curves.keys())]:
        fcurve = existing.get(channel) or actions.ensure_fcurve(action, slot, *channel)
        frames, values, repeats = curves.get(channel, _NO_KEYS)
        _set_keys(fcurve, frames, values, repeats)
        if len(frames):
            first, last = min(first, frames[0]), max(last, frames[-1], repeats * _REPEAT_UNTIL)
    if strip.blend_type != content.blend_type:
        strip.blend_type = content.blend_type
    _span(strip, np.floor(first), np.ceil(last))
    action.update_tag()
    _replay(owner)


def _replay(owner: Owner) -> None:
    """Have the animation evaluated again. Tagging an action would only copy it."""
    owner.animation_data.action_influence = owner.animation_data.action_influence


def _take_over(owner: Owner) -> None:
    """Set the active action to Combine, and save the settings that this replaces."""
    saved = stored_stack(owner).saved
    created = owner.animation_data is None
    animation = owner.animation_data or owner.animation_data_create()
    if not saved.in_use:
        saved.in_use, saved.created = True, created
        saved.blend_type = animation.action_blend_type
        saved.extrapolation = animation.action_extrapolation
        saved.influence, saved.use_nla = animation.action_influence, animation.use_nla
    wanted: dict[str, object] = {"action_blend_type": "COMBINE"}
    if not tracks.own_strips(owner):  # these did nothing until now, for want of a strip
        wanted |= {"action_extrapolation": "HOLD", "action_influence": 1.0, "use_nla": True}
    for name, value in wanted.items():
        if getattr(animation, name) != value:
            setattr(animation, name, value)


def to_reset(source: Source) -> set[Channel]:
    """Return the action's channels that need their default put under them."""
    if source.is_layered:
        return set()
    keyed = {(path, index) for path, curves in source.fcurves.items() for index in curves}
    return keyed & source.strip_channels | {c for c in keyed if c[0].endswith(ZEROED)}


def _write_base(source: Source, offset: set[Channel]) -> None:
    """Make the base strip hold what the channels in `offset`, and the action, need under them."""
    owner, kept = source.owner, source.kept_pose
    wanted: dict[Channel, tuple[str, float]] = {}
    for path, index in sorted(offset):
        keyed = source.fcurves.get(path, ())
        if index in keyed or (keyed and source.prop(path).is_quaternion):
            continue
        if (path, index) not in source.strip_channels:
            value = kept.get((path, index))
            value = source.unkeyed(path)[index] if value is None else value
            wanted[path, index] = tracks.POSE_GROUP, value
    for path, index in to_reset(source):
        with suppress(InputError, IndexError):  # a curve for a property that is gone
            wanted[path, index] = tracks.RESET_GROUP, source.prop(path).default[index]
    released = {c: v for c, v in kept.items() if c not in wanted}
    pose.write(owner, {c: v for c, v in released.items() if c[0] not in source.fcurves})
    if not wanted:
        tracks.remove_track(owner, "BASE")
        return
    strip = _ensure(owner, "BASE")
    action, slot = tracks.action_in(strip), actions.slot_of(strip)
    for fcurve in actions.fcurves(action, slot):
        channel = actions.address_of(fcurve)
        if fcurve.group and wanted.get(channel, ("",))[0] == fcurve.group.name:
            del wanted[channel]
        else:
            actions.channels(action, slot).fcurves.remove(fcurve)
            action.update_tag()
    for channel, (group, value) in wanted.items():
        _set_keys(actions.ensure_fcurve(action, slot, *channel, group), [0.0], [value], False)
    if wanted:
        action.update_tag()


def _ensure(owner: Owner, role: str) -> NlaStrip:
    """Return the strip, on a track above the animator's: the offset on top, the base under it."""
    all_tracks = owner.animation_data.nla_tracks
    track, strip = tracks.find(owner, role)
    above = list(all_tracks)[list(all_tracks).index(track) + 1 :] if track else []
    if strip and all(role == "BASE" and t == tracks.find(owner, "OFFSET")[0] for t in above):
        return strip
    if track and strip:
        action, slot = tracks.action_in(strip), actions.slot_of(strip)
        tracks.drop(owner, track, strip)
    else:
        action, slot = actions.new_action(tracks.action_name(owner, role), owner)
        action[tracks.ROLE] = role
    active = all_tracks.active
    track = all_tracks.new()
    track.name = f"Wiggle {role.title()}"
    strip = track.strips.new(track.name, 0, action)
    actions.assign(strip, action, slot)
    strip.blend_type = "REPLACE"
    strip.extrapolation, strip.use_sync_length = "HOLD", False
    strip.select = track.select = False
    track.lock = True
    all_tracks.active = active
    return strip


def _span(strip: NlaStrip, first: float, last: float) -> None:
    """Play the action's frames on the same frames of the scene."""
    wanted = (first, last, first, last)
    for _ in range(2):  # each end is clamped to the other
        now = (strip.frame_start, strip.frame_end, strip.action_frame_start, strip.action_frame_end)
        if now != wanted or strip.scale != 1:
            strip.action_frame_start, strip.action_frame_end = first, last
            strip.scale = strip.repeat = 1.0
            strip.frame_start_ui = first


def _set_keys(fcurve: FCurve, frames: ArrayLike, values: ArrayLike, repeats: bool) -> None:
    """Give a curve of the layer linear keys, and a Cycles modifier if they repeat."""
    keys.write_unseen(fcurve, np.array([frames, values]).T)
    if repeats and not fcurve.modifiers:
        fcurve.modifiers.new("CYCLES")
    elif fcurve.modifiers and not repeats:
        fcurve.modifiers.remove(fcurve.modifiers[0])
