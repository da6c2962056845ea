"""Has Blender's exporters find what is on screen, and none of the actions that only serve it.

They write a clip for each action and each NLA strip. So, for as long as they run, live wiggle is
baked into a copy of the action that plays, and sources and originals animate nothing.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, Scene

from ..solver.errors import InputError
from . import wiggle
from .animation import actions, pose
from .animation.playback import playback_of
from .settings.access import result_record
from .wiggle.channels.datablocks import objects_of, parts_of, registry
from .wiggle.editing import bake
from .wiggle.live import updates
from .wiggle.nla import tracks

Clips = dict[str, set[str]]  # the names of the clips that play, by the name of their object

_NOWHERE = "not_exported."  # before a data path, which then fits no object


class _State:
    left_alone = False


@contextmanager
def left_alone() -> Iterator[None]:
    """Have exports inside the block see the file as it is, for a caller that has arranged it."""
    was, _State.left_alone = _State.left_alone, True
    try:
        yield
    finally:
        _State.left_alone = was


def is_needed() -> bool:
    """Return whether the file has anything that an exporter would misread."""
    return not _State.left_alone and bool(registry.owners() or _helpers())


@contextmanager
def as_shown(scene: Scene) -> Iterator[Clips]:
    """Arrange the file for export inside the block, and yield the names of the clips that play."""
    with pose.unkeyed_pose_kept(scene), ExitStack() as restore:
        helpers = _helpers()
        baked = _live_results(scene)
        restore.enter_context(wiggle.owners_suspended(list(baked)))
        helpers |= _play_baked(baked, restore)
        unused = (action for action in bpy.data.actions if action.get(tracks.ROLE))
        for action in (helpers | set(unused)) - _in_use():
            _hide(action, restore)
        yield _playing_clips(scene)


def _helpers() -> set[Action]:
    """Return the sources and originals of results, and a result whose source plays instead."""
    records = [(own, result_record(own)) for own in bpy.data.actions if _has_record(own)]
    played = _in_use() if records else set()
    helpers = {record.original for _, record in records if record.original}
    for result, record in records:
        if record.source:
            helpers.add(result if record.source in played else record.source)
    return helpers


def _has_record(action: Action) -> bool:
    return action.is_property_set("spacetime")  # reading one would make it, and export it


def _in_use() -> set[Action]:
    """Return the actions that are active or in a strip."""
    found = set()
    for block in actions.animatable_blocks():
        if animation := getattr(block, "animation_data", None):
            strips = (strip for track in animation.nla_tracks for strip in track.strips)
            users = [animation, *actions.action_strips(strips)]
            found |= {user.action for user in users if user.action}
    return found


def _live_results(scene: Scene) -> dict[ID, bake.Baked]:
    """Return what each data-block's modifiers show. One that has no result is left as it is."""
    found = {}
    for owner in list(registry.owners()):
        objects = objects_of(owner)
        if not objects or any(scene in obj.users_scene for obj in objects):
            with suppress(InputError):
                tracks.check(owner)
                if source := updates.refresh(owner):
                    with updates.quiet():
                        found[owner] = bake.read(source, keep_length=True)
    return found


def _play_baked(baked: dict[ID, bake.Baked], restore: ExitStack) -> set[Action]:
    """Play copies with the wiggle in them, and return the actions whose names they have taken."""
    before = set(bpy.data.actions)
    replaced = {action for owner in baked if (action := _active_action(owner))}
    names = {action: action.name for action in replaced if action.is_editable}
    restore.callback(_remove_copies, before, names)
    users = [own for own in actions.animatable_blocks() if _active_action(own) in replaced]
    for owner in dict.fromkeys([*users, *baked]):
        restore.enter_context(_animation_kept(owner, baked.get(owner, {})))
    for action in replaced:
        name, copy = action.name, action.copy()
        assert copy is not None
        if action in names:
            action.name = f"{name} Live"
        copy.name = name
        for user in (own for own in users if _active_action(own) == action):
            animation: Any = getattr(user, "animation_data", None)
            slot = actions.slot_of(animation)
            actions.assign(animation, copy, copy.slots[slot.identifier] if slot else None)
    for owner, curves in baked.items():
        bake.write(owner, curves)
    return replaced


def _active_action(owner: ID) -> Action | None:
    animation = getattr(owner, "animation_data", None)
    return animation.action if animation and not animation.use_tweak_mode else None


@contextmanager
def _animation_kept(owner: Any, baked: bake.Baked) -> Iterator[None]:
    """Give back, after the block, the owner's action and the values that the bake will move."""
    had_animation, action = owner.animation_data is not None, _active_action(owner)
    slot, values = actions.slot_of(owner.animation_data), pose.read(owner, {p for p, _ in baked})
    try:
        yield
    finally:
        if had_animation:
            actions.assign(owner.animation_data, action, slot if action else None)
        else:
            owner.animation_data_clear()
        pose.write(owner, values)


def _remove_copies(before: set[Action], names: dict[Action, str]) -> None:
    for action in set(bpy.data.actions) - before:
        bpy.data.actions.remove(action)
    for action, name in names.items():
        action.name = name


def _hide(action: Action, restore: ExitStack) -> None:
    """Point an action's curves at nothing. Exporters pass over an action that fits no object."""
    for slot in getattr(action, "slots", [None]):
        holder = actions.channels(action, slot)
        if holder is None:
            continue
        for curve in holder.fcurves:
            restore.callback(setattr, curve, "data_path", curve.data_path)
            curve.data_path = _NOWHERE + curve.data_path
        if not holder.fcurves:  # or it would fit every object
            restore.callback(holder.fcurves.remove, holder.fcurves.new(_NOWHERE + "location"))


def _playing_clips(scene: Scene) -> Clips:
    """Return every name that glTF or FBX may give to a clip on screen, for each object."""
    clips: Clips = {}
    for obj in scene.objects:
        names = {action.name for part in parts_of(obj) if (action := _active_action(part))}
        if playback := playback_of(obj):
            names |= {playback.action.name, f"{obj.name}|{playback.action.name}"}
            for track in playback.animation.nla_tracks:
                if playback.strip and playback.strip in list(track.strips):
                    names |= {track.name, playback.strip.name}
        clips[obj.name] = names
    return clips
