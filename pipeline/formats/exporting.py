"""Makes the open file ready for an exporter: plain actions, grouped under their own names.

This strips the scene of everything else, so the file must not be saved afterwards.
"""

from typing import Any

import bpy

from ...scene.animation import actions, pose
from ...scene.wiggle.channels.datablocks import everything, modifiers_of
from ...scene.wiggle.editing import stack
from ..shot import Shot
from ..takes import Take, takes_of

Animations = dict[str, list[Take]]


def flatten() -> None:
    """Apply live modifiers, which exporters would split or double."""
    for owner in [owner for owner in everything() if len(modifiers_of(owner))]:
        if not owner.library:
            stack.apply(owner)
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def gather(shot: Shot) -> Animations:
    """Take every action off the objects and their shape keys. Those that played come first."""
    objects = sorted(shot.scene.objects, key=lambda obj: obj.name)
    keys = (getattr(obj.data, "shape_keys", None) for obj in objects)
    owners = [owner for owner in dict.fromkeys([*objects, *keys]) if owner and not owner.library]
    takes = [take for owner in owners for take in takes_of(shot, owner)]
    for owner in dict.fromkeys(take.owner for take in takes):
        animation = owner.animation_data or owner.animation_data_create()
        animation.use_tweak_mode = False
        animation.action, animation.use_nla = None, True
        animation.action_blend_type, animation.action_influence = "REPLACE", 1.0
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
        if owner in shot.unkeyed:
            pose.write(owner, shot.unkeyed[owner])
    animations: Animations = {}
    for take in sorted(takes, key=lambda take: not take.is_playing):
        animations.setdefault(take.name, []).append(take)
    return animations


def play(shot: Shot, takes: list[Take], owners: list[Any]) -> None:
    """Play these takes, and nothing on the other owners."""
    for owner in owners:
        owner.animation_data.action = None
        if owner in shot.unkeyed:
            pose.write(owner, shot.unkeyed[owner])
    for take in takes:
        actions.assign(take.owner.animation_data, take.action, take.slot)
