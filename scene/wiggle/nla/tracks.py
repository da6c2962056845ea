"""The two NLA tracks that carry a live result, under the animator's action.

action    the animator's, switched to Combine; still the one that takes keys
offset    what the modifiers add
base      Replace: the pose of unkeyed channels, which the NLA would reset; and defaults that
          hide the animator's strips wherever the action used to replace them
...       the animator's own tracks
"""

from collections.abc import Iterator
from typing import cast

import bpy
from bpy.types import Action, FCurve, NlaStrip, NlaTrack

from ....solver.errors import InputError
from ...animation import actions, pose
from ...settings.wiggle import stored_stack
from ..channels.datablocks import Owner, modifiers_of
from ..channels.properties import Channel

ROLE = "spacetime_wiggle_role"
POSE_GROUP, RESET_GROUP = "Pose", "Reset"


def _role(strip: NlaStrip) -> str:
    return strip.action.get(ROLE, "") if strip.action else ""


def find(owner: Owner, role: str) -> tuple[NlaTrack, NlaStrip] | tuple[None, None]:
    """Return our track and strip. They are known by their action, as tracks can be renamed."""
    return next((found for found in _ours(owner, role) if not _is_linked(found[0])), (None, None))


def _ours(owner: Owner, role: str) -> Iterator[tuple[NlaTrack, NlaStrip]]:
    for track in reversed(owner.animation_data.nla_tracks) if owner.animation_data else ():
        yield from ((track, strip) for strip in track.strips if _role(strip) == role)


def _is_linked(track: NlaTrack) -> bool:
    """Return whether an override has the track from its library. It can only be muted."""
    return bool(track.id_data and track.id_data.override_library and track.is_override_data)


def mute_linked(owner: Owner) -> None:
    """Mute those of our tracks that an override has from its library."""
    for track, _ in (*_ours(owner, "BASE"), *_ours(owner, "OFFSET")):
        if _is_linked(track) and not track.mute:
            track.mute = True


def action_of(owner: Owner, role: str = "OFFSET") -> Action | None:
    """Return the action of one of our strips, if it is there."""
    strip = find(owner, role)[1]
    return strip.action if strip else None


def action_in(strip: NlaStrip) -> Action:
    """Return the action of a strip of ours. Each has one, since that is what marks it."""
    assert strip.action is not None
    return strip.action


def offset_action(owner: Owner) -> Action:
    """Return the offset action of an owner whose layer has been written."""
    action = action_of(owner)
    assert action is not None
    return action


def fcurves(owner: Owner, role: str = "OFFSET") -> list[FCurve]:
    """Return the F-curves of one of our strips."""
    strip = find(owner, role)[1]
    return actions.fcurves(strip.action, actions.slot_of(strip)) if strip else []


def own_strips(owner: Owner) -> list[NlaStrip]:
    """Return the animator's strips on the tracks that are not muted."""
    every = owner.animation_data.nla_tracks if owner.animation_data else ()
    strips = (s for track in every if not track.mute for s in actions.action_strips(track.strips))
    return [strip for strip in strips if not _role(strip)]


def own_blend_type(owner: Owner) -> str:
    """Return how the animator had the active action blend, before it was set to Combine."""
    saved = stored_stack(owner).saved if len(modifiers_of(owner)) else None
    return saved.blend_type if saved and saved.in_use else owner.animation_data.action_blend_type


def kept_pose(owner: Owner) -> dict[Channel, float]:
    """Return the values that unkeyed channels had before the layer moved them."""
    strips = (s for track, s in _ours(owner, "BASE") if not (_is_linked(track) and track.mute))
    curves = (f for s in strips for f in actions.fcurves(s.action, actions.slot_of(s)))
    kept = {
        actions.address_of(f): f.evaluate(0)
        for f in curves
        if f.group and f.group.name == POSE_GROUP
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


def remove(owner: Owner) -> None:
    """Take the layer out, and put back everything that it changed."""
    animation = owner.animation_data
    pose.write(owner, kept_pose(owner))
    mute_linked(owner)
    for role in ("OFFSET", "BASE"):
        remove_track(owner, role)
    saved = stored_stack(owner).saved
    if animation and saved.in_use:
        animation.action_blend_type = saved.blend_type
        animation.action_extrapolation = saved.extrapolation
        animation.action_influence, animation.use_nla = saved.influence, saved.use_nla
        if saved.created and not (animation.action or animation.nla_tracks or animation.drivers):
            owner.animation_data_clear()
    saved.in_use = False


def unshare(owner: Owner) -> None:
    """Give the owner offset actions of its own. A duplicate starts out with the original's."""
    for role in ("BASE", "OFFSET"):
        strip = find(owner, role)[1]
        if strip is None:
            continue
        action = action_in(strip)
        if action.library or action.users > 1 + action.use_fake_user:
            copy = cast(Action, action.copy())
            copy.name = action_name(owner, role)
            actions.assign(strip, copy, copy.slots[0] if hasattr(copy, "slots") else None)


def action_name(owner: Owner, role: str) -> str:
    """Return the name for one of our actions. The dot keeps it out of the action menus."""
    return f".{owner.name} Wiggle {role.title()}"


def drop(owner: Owner, track: NlaTrack, strip: NlaStrip) -> None:
    """Remove a strip, and its track too unless the animator has put another on it."""
    if len(track.strips) > 1:
        track.strips.remove(strip)
    else:
        owner.animation_data.nla_tracks.remove(track)


def remove_track(owner: Owner, role: str) -> None:
    """Remove one of our strips, and its action if nothing else uses it."""
    track, strip = find(owner, role)
    if track and strip:
        action = action_in(strip)
        drop(owner, track, strip)
        if not action.users:
            bpy.data.actions.remove(action)
