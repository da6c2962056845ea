"""The two NLA tracks that carry a live result, under the animator's action.

action    the animator's, switched to Combine; still the one that takes keys
offset    what the modifiers add
base      Replace: the pose of unkeyed channels, which the NLA would reset; and defaults that
          hide the animator's strips wherever the action used to replace them
...       the animator's own tracks
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import FCurve, NlaStrip, NlaTrack
from numpy.typing import ArrayLike

from ....solver.errors import InputError
from ...animation import actions, keys, pose
from ...settings.wiggle import STACK
from ..channels.datablocks import Owner, modifiers_of
from ..channels.properties import ZEROED, Channel

ROLE = "spacetime_wiggle_role"
_POSE, _RESET = "Pose", "Reset"
_REPEAT_UNTIL = 10_000


class Strip(NamedTuple):
    """What the offset strip is to hold."""

    curves: dict[Channel, Any]  # frames, values, and whether they repeat
    blend_type: str  # if REPLACE, the values include the base


def _role(strip: NlaStrip) -> str:
    return strip.action.get(ROLE, "") if strip.action else ""


def find(owner: Owner, role: str) -> tuple[Any, Any]:
    """Return our track and strip. They are known by their action, as tracks can be renamed."""
    return next((found for found in _ours(owner, role) if not _is_linked(found[0])), (None, None))


def _ours(owner: Owner, role: str) -> Iterator[tuple[NlaTrack, NlaStrip]]:
    for track in reversed(owner.animation_data.nla_tracks) if owner.animation_data else ():
        yield from ((track, strip) for strip in track.strips if _role(strip) == role)


def _is_linked(track: NlaTrack) -> bool:
    """Return whether an override has the track from its library. It can only be muted."""
    return bool(track.id_data and track.id_data.override_library and track.is_override_data)


def _mute_linked(owner: Owner) -> None:
    for track, _ in (*_ours(owner, "BASE"), *_ours(owner, "OFFSET")):
        if _is_linked(track) and not track.mute:
            track.mute = True


def action_of(owner: Owner, role: str = "OFFSET") -> Any:
    """Return the action of one of our strips, if it is there."""
    strip = find(owner, role)[1]
    return strip.action if strip else None


def fcurves(owner: Owner, role: str = "OFFSET") -> list[Any]:
    """Return the F-curves of one of our strips."""
    strip = find(owner, role)[1]
    return actions.fcurves(strip.action, actions.slot_of(strip)) if strip else []


def own_strips(owner: Owner) -> list[Any]:
    """Return the animator's strips on the tracks that are not muted."""
    every = owner.animation_data.nla_tracks if owner.animation_data else ()
    strips = (s for track in every if not track.mute for s in actions.action_strips(track.strips))
    return [strip for strip in strips if not _role(strip)]


def own_blend_type(owner: Owner) -> str:
    """Return how the animator had the active action blend, before it was set to Combine."""
    saved = getattr(owner, STACK).saved if len(modifiers_of(owner)) else None
    return saved.blend_type if saved and saved.in_use else owner.animation_data.action_blend_type


def kept_pose(owner: Owner) -> dict[Channel, float]:
    """Return the values that unkeyed channels had before the layer moved them."""
    strips = (s for track, s in _ours(owner, "BASE") if not (_is_linked(track) and track.mute))
    curves = (f for s in strips for f in actions.fcurves(s.action, actions.slot_of(s)))
    kept = {
        actions.address_of(f): f.evaluate(0) for f in curves if f.group and f.group.name == _POSE
    }
    return {c: bool(value) if c[0].endswith("].mute") else value for c, value in kept.items()}


def check(owner: Owner) -> None:
    """Refuse the NLA set-ups in which an offset would not show, or would change other motion."""
    animation = owner.animation_data
    if owner.library:
        raise InputError(f"{owner.name} is linked. Make it local or make a library override")
    if animation is None:
        return
    if animation.use_tweak_mode:
        raise InputError(f"{owner.name} is in NLA tweak mode. Leave it with Tab in the NLA editor")
    if any(track.is_solo for track in animation.nla_tracks):
        raise InputError(f"An NLA track of {owner.name} is solo. Turn its star off")
    if not own_strips(owner):
        return
    if owner.id_type == "NODETREE":
        raise InputError(f"{owner.name} has NLA strips. Mute their tracks to wiggle its nodes")
    if not animation.use_nla:
        raise InputError(f"The NLA of {owner.name} is off. Turn it on, or mute its tracks instead")
    blend = own_blend_type(owner)
    partial = blend != "COMBINE" and (blend != "REPLACE" or animation.action_influence < 1)
    if animation.action and partial:
        raise InputError(
            f"The action of {owner.name} is blended with its strips. "
            "Set it to Combine, or to Replace with influence 1"
        )


def write(source: Any, content: Strip, anchors: set[Channel]) -> None:
    """Make the layer hold exactly `content`.

    `anchors` get empty F-curves, whose paths Blender keeps up to date through renames.
    """
    owner, curves = source.owner, content.curves
    _take_over(owner)
    _write_base(source, set(curves))
    _mute_linked(owner)
    strip = _ensure(owner, "OFFSET")
    action, slot = strip.action, actions.slot_of(strip)
    existing = {actions.address_of(f): f for f in actions.fcurves(action, slot)}
    for channel in existing.keys() - curves.keys() - anchors:
        actions.channels(action, slot).fcurves.remove(existing.pop(channel))
    first, last = min(source.scene_start, 0.0), max(source.scene_end, 1.0)
    for channel in [*curves, *sorted(anchors - curves.keys())]:
        fcurve = existing.get(channel) or actions.ensure_fcurve(action, slot, *channel)
        frames, values, repeats = curves.get(channel, ((), (), False))
        _set_keys(fcurve, frames, values, repeats)
        if len(frames):
            first, last = min(first, frames[0]), max(last, frames[-1], repeats * _REPEAT_UNTIL)
    if strip.blend_type != content.blend_type:
        strip.blend_type = content.blend_type
    _span(strip, np.floor(first), np.ceil(last))
    action.update_tag()
    _replay(owner)


def remove(owner: Owner) -> None:
    """Take the layer out, and put back everything that it changed."""
    animation = owner.animation_data
    pose.write(owner, kept_pose(owner))
    _mute_linked(owner)
    for role in ("OFFSET", "BASE"):
        _remove_track(owner, role)
    saved = getattr(owner, STACK).saved
    if animation and saved.in_use:
        animation.action_blend_type = saved.blend_type
        animation.action_extrapolation = saved.extrapolation
        animation.action_influence, animation.use_nla = saved.influence, saved.use_nla
        if saved.created and not (animation.action or animation.nla_tracks or animation.drivers):
            owner.animation_data_clear()
    saved.in_use = False


def _replay(owner: Owner) -> None:
    """Have the animation evaluated again. Tagging an action would only copy it."""
    owner.animation_data.action_influence = owner.animation_data.action_influence


def _take_over(owner: Owner) -> None:
    """Set the active action to Combine, and save the settings that this replaces."""
    saved = getattr(owner, STACK).saved
    created = owner.animation_data is None
    animation = owner.animation_data or owner.animation_data_create()
    if not saved.in_use:
        saved.in_use, saved.created = True, created
        saved.blend_type = animation.action_blend_type
        saved.extrapolation = animation.action_extrapolation
        saved.influence, saved.use_nla = animation.action_influence, animation.use_nla
    wanted: dict[str, Any] = {"action_blend_type": "COMBINE"}
    if not own_strips(owner):  # these did nothing until now, for want of a strip
        wanted |= {"action_extrapolation": "HOLD", "action_influence": 1.0, "use_nla": True}
    for name, value in wanted.items():
        if getattr(animation, name) != value:
            setattr(animation, name, value)


def to_reset(source: Any) -> set[Channel]:
    """Return the action's channels that need their default put under them."""
    if source.is_layered:
        return set()
    keyed = {(path, index) for path, curves in source.fcurves.items() for index in curves}
    return keyed & source.strip_channels | {c for c in keyed if c[0].endswith(ZEROED)}


def _write_base(source: Any, offset: set[Channel]) -> None:
    """Make the base strip hold what the channels in `offset`, and the action, need under them."""
    owner, kept = source.owner, source.kept_pose
    wanted: dict[Channel, tuple[str, float]] = {}
    for path, index in sorted(offset):
        keyed = source.fcurves.get(path, ())
        if index in keyed or (keyed and source.prop(path).is_quaternion):
            continue
        if (path, index) not in source.strip_channels:
            value = kept.get((path, index))
            wanted[path, index] = _POSE, source.unkeyed(path)[index] if value is None else value
    for path, index in to_reset(source):
        with suppress(InputError, IndexError):  # a curve for a property that is gone
            wanted[path, index] = _RESET, source.prop(path).default[index]
    released = {c: v for c, v in kept.items() if c not in wanted}
    pose.write(owner, {c: v for c, v in released.items() if c[0] not in source.fcurves})
    if not wanted:
        _remove_track(owner, "BASE")
        return
    strip = _ensure(owner, "BASE")
    action, slot = strip.action, actions.slot_of(strip)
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


def unshare(owner: Owner) -> None:
    """Give the owner offset actions of its own. A duplicate starts out with the original's."""
    for role in ("BASE", "OFFSET"):
        strip = find(owner, role)[1]
        if strip and (strip.action.library or strip.action.users > 1 + strip.action.use_fake_user):
            copy = strip.action.copy()
            copy.name = _action_name(owner, role)
            actions.assign(strip, copy, copy.slots[0] if hasattr(copy, "slots") else None)


def _action_name(owner: Owner, role: str) -> str:
    # The dot keeps it out of the action menus.
    return f".{owner.name} Wiggle {role.title()}"


def _ensure(owner: Owner, role: str) -> Any:
    """Return the strip, on a track above the animator's: the offset on top, the base under it."""
    all_tracks = owner.animation_data.nla_tracks
    track, strip = find(owner, role)
    above = list(all_tracks)[list(all_tracks).index(track) + 1 :] if track else []
    if track and all(role == "BASE" and t == find(owner, "OFFSET")[0] for t in above):
        return strip
    if track:
        action, slot = strip.action, actions.slot_of(strip)
        _drop(owner, track, strip)
    else:
        action, slot = actions.new_action(_action_name(owner, role), owner)
        action[ROLE] = role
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


def _drop(owner: Owner, track: Any, strip: NlaStrip) -> None:
    """Remove a strip, and its track too unless the animator has put another on it."""
    if len(track.strips) > 1:
        track.strips.remove(strip)
    else:
        owner.animation_data.nla_tracks.remove(track)


def _remove_track(owner: Owner, role: str) -> None:
    track, strip = find(owner, role)
    if track:
        action = strip.action
        _drop(owner, track, strip)
        if not action.users:
            bpy.data.actions.remove(action)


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
