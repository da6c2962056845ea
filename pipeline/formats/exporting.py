"""Makes the open file ready for an exporter: plain actions, grouped under their own names.

This strips the scene of everything else, so the file must not be saved afterwards.
"""

import math
from typing import Any

import bpy

from ...scene.animation import actions, pose, timing, visibility
from ...scene.wiggle.channels.datablocks import everything, modifiers_of
from ...scene.wiggle.editing import stack
from ..shot import Shot
from ..takes import Take, set_range, takes_of

Animations = dict[str, list[Take]]


def apply_modifiers() -> None:
    """Apply live modifiers, which exporters would split or double."""
    for owner in [owner for owner in everything() if len(modifiers_of(owner))]:
        if not owner.library:
            stack.apply([owner], keep_length=True)
            stack.remove(owner, list(range(len(modifiers_of(owner)))))  # those that are muted
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def show_as_it_plays(shot: Shot) -> None:
    """Turn Time Stretching into the frame rate, and have disabled objects evaluated.

    An exporter would sample a disabled object as standing still.
    """
    scene = shot.scene
    first, last = timing.scene_range(scene)
    if timing.stretch(scene) != 1:
        timing.set_frame_rate(scene, timing.played_rate(scene))
        scene.render.frame_map_old = scene.render.frame_map_new = 100
        set_range(scene, math.floor(first + 1e-3), math.ceil(last - 1e-3))
    for obj in visibility.skipped(scene, shot.objects):
        if not obj.library:
            obj.hide_viewport = False
            for curve in actions.active_fcurves(obj):
                curve.mute |= curve.data_path == "hide_viewport"
            obj.driver_remove("hide_viewport")
        if scene.collection not in obj.users_collection:
            scene.collection.objects.link(obj)


def gather(shot: Shot) -> Animations:
    """Take every action off the objects and their shape keys, and return them by name.

    They are in the order of the file that they came from, or else with those that played first.
    """
    objects = shot.objects
    shape_keys = (getattr(obj.data, "shape_keys", None) for obj in objects)
    owners = [each for each in dict.fromkeys([*objects, *shape_keys]) if each and not each.library]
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
    animations: Animations = {name: [] for name in shot.names.values()}
    for take in sorted(takes, key=lambda take: not take.is_playing):
        animations.setdefault(take.name, []).append(take)
    return {name: own for name, own in animations.items() if own}


def play(shot: Shot, takes: list[Take], owners: list[Any]) -> None:
    """Play these takes, and nothing on the other owners."""
    for owner in owners:
        owner.animation_data.action = None
        if owner in shot.unkeyed:
            pose.write(owner, shot.unkeyed[owner])
    for take in takes:
        actions.assign(take.owner.animation_data, take.action, take.slot)
