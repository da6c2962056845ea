"""Adding, removing and applying modifiers. A refused change leaves everything as it was."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ....solver.errors import InputError
from ...animation import actions, versions
from ...settings.wiggle import STACK
from ..channels.datablocks import modifiers_of, registry, stack_of
from ..live import edits, updates
from ..nla import tracks
from ..nla.source import Source
from . import bake, mesh_modes

GROUP = "Wiggle"
_SETTING = re.compile(rf"{STACK}\.modifiers\[(\d+)\](.*)")


@contextmanager
def adding(owner: Any) -> Iterator[None]:
    """Solve the modifiers added inside the block, and take them out again if one fails."""
    tracks.check(owner)
    updates.refresh(owner)
    count = len(modifiers_of(owner))
    with updates.quiet():
        try:
            yield
            registry.forget()
            updates.refresh(owner)
            stack = getattr(owner, STACK)
            for problem in (stack.problem, *(m.problem for m in stack.modifiers[count:])):
                if problem:
                    raise InputError(problem)
        except Exception:
            remove(owner, list(range(count, len(modifiers_of(owner)))))
            raise


def new(owner: Any, kind: str, name: str, **settings: Any) -> Any:
    """Add a modifier to the end of the owner's stack, make it the active one, and return it."""
    stack = stack_of(owner)
    if not len(stack.modifiers):
        stack.version = versions.FORMAT_VERSION
    modifier = stack.modifiers.add()
    modifier.kind, modifier.name = kind, name
    for setting, value in settings.items():
        setattr(modifier, setting, value)
    stack.active_index = len(stack.modifiers) - 1
    return modifier


def index_of(modifier: Any) -> int:
    return list(modifiers_of(modifier.id_data)).index(modifier)


def remove(owner: Any, indices: list[int], keep_created: bool = False) -> None:
    """Remove modifiers by their place in `modifiers_of`, and the layer with the last of them."""
    if not indices:
        return
    stack = getattr(owner, STACK)
    with updates.quiet():
        some_stay = len(indices) < len(stack.modifiers)
        if some_stay and tracks.action_of(owner) and not owner.animation_data.use_tweak_mode:
            tracks.unshare(owner)
            edits.catch_up(Source(owner, updates.scene_of(owner)))
            edits.remember(Source(owner, updates.scene_of(owner)))
        created = [(c.kind, c.name) for i in indices for c in stack.modifiers[i].created]
        _remove_setting_curves(owner, indices)
        for index in sorted(indices, reverse=True):
            stack.modifiers.remove(index)
        stack.active_index = min(stack.active_index, max(len(stack.modifiers) - 1, 0))
        if len(stack.modifiers):
            updates.refresh(owner)
        else:
            made_action = stack.made_action
            tracks.remove(owner)
            owner.property_unset(STACK)
            if made_action:
                _remove_empty_action(owner)
        registry.forget()
        if created and not keep_created:
            mesh_modes.undo(owner, created)


def apply(owner: Any) -> None:
    """Muted modifiers add nothing, and go with the rest."""
    tracks.check(owner)
    with updates.quiet():
        source = updates.refresh(owner)
        if source is None:
            raise InputError(getattr(owner, STACK).problem or f"{owner.name} is being solved. Wait")
        baked = bake.read(source)
        remove(owner, list(range(len(modifiers_of(owner)))), keep_created=True)
        bake.write(owner, baked)


def _remove_setting_curves(owner: Any, indices: list[int]) -> None:
    """Remove the curves of these modifiers' settings. Those of later modifiers move up."""
    curves = [(f, _SETTING.fullmatch(f.data_path)) for f in actions.active_fcurves(owner)]
    numbered = [(int(match[1]), match[2], f) for f, match in curves if match]
    if not numbered:
        return
    if bake.is_shared(owner):  # a duplicate still needs them
        if len(indices) == len(modifiers_of(owner)):
            return
        bake.make_single_user(owner)
        _remove_setting_curves(owner, indices)
        return
    animation = owner.animation_data
    holder, names = actions.channels(animation.action, actions.slot_of(animation)), {}
    for index, setting, fcurve in sorted(numbered, key=lambda item: item[0]):
        if index in indices:
            holder.fcurves.remove(fcurve)
        else:
            path = f"{STACK}.modifiers[{index - sum(i < index for i in indices)}]{setting}"
            names[fcurve.data_path], fcurve.data_path = path, path
    for group in [group for group in holder.groups if group.name == GROUP and not group.channels]:
        holder.groups.remove(group)
    edits.rename(owner, names)


def _remove_empty_action(owner: Any) -> None:
    """Remove the action that was made only to hold a spline's keys."""
    animation = owner.animation_data
    if animation is None or animation.action is None or actions.active_fcurves(owner):
        return
    action, animation.action = animation.action, None
    if not action.users:
        bpy.data.actions.remove(action)
    if not (animation.nla_tracks or animation.drivers):
        owner.animation_data_clear()
