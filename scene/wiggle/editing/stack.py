"""Adding, removing and applying modifiers. A refused change leaves everything as it was."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import ID

from ....solver.errors import InputError
from ...animation import actions, versions
from ...settings.wiggle import STACK, WiggleModifier, stored_stack
from ..channels.datablocks import Owner, modifiers_of, note_scene, registry, scene_of, stack_of
from ..live import edits, handover, updates
from ..nla import tracks
from ..nla.source import Source
from . import bake, mesh_modes

GROUP = "Wiggle"
_SETTING = re.compile(rf"{STACK}\.modifiers\[(\d+)\](.*)")


@contextmanager
def adding(owner: Owner) -> Iterator[None]:
    """Solve the modifiers added inside the block, and take them out again if one fails."""
    tracks.check(owner)
    updates.refresh(owner)
    count = len(modifiers_of(owner))
    with updates.quiet():
        try:
            yield
            registry.forget()
            updates.refresh(owner)
            stack = stored_stack(owner)
            for problem in (stack.problem, *(m.problem for m in modifiers_of(owner)[count:])):
                if problem:
                    raise InputError(problem)
        except Exception:
            remove(owner, list(range(count, len(modifiers_of(owner)))))
            raise


def new(owner: Owner, kind: str, name: str, **settings: object) -> WiggleModifier:
    """Add a modifier to the end of the owner's stack, make it the active one, and return it."""
    stack = stack_of(owner)
    if not len(stack.modifiers):
        stack.version = versions.FORMAT_VERSION
    while owner.override_library and name in stack.modifiers:  # which finds them by name
        name += "+"
    modifier = stack.modifiers.add()
    modifier.kind, modifier.name = kind, name
    for setting, value in settings.items():
        setattr(modifier, setting, value)
    stack.active_index = len(stack.modifiers) - 1
    note_scene(owner)
    return modifier


def index_of(modifier: WiggleModifier) -> int:
    return list(modifiers_of(modifier.id_data)).index(modifier)


def remove(owner: Owner, indices: list[int], keep_created: bool = False) -> None:
    """Remove modifiers by their place in `modifiers_of`, and the layer with the last of them."""
    if not indices:
        return
    stack = stored_stack(owner)
    with updates.quiet():
        handover.mend_push_down(owner)
        some_stay = len(indices) < len(modifiers_of(owner))
        if some_stay and tracks.action_of(owner) and not owner.animation_data.use_tweak_mode:
            tracks.unshare(owner)
            edits.catch_up(Source(owner, scene_of(owner)))
            edits.remember(Source(owner, scene_of(owner)))
        places = [list(stack.modifiers).index(modifiers_of(owner)[index]) for index in indices]
        created = [(c.kind, c.name) for i in places for c in stack.modifiers[i].created]
        linked = (
            len(modifiers_of(owner.override_library.reference)) if owner.override_library else 0
        )
        _remove_setting_curves(owner, [place for place in places if place >= linked])
        for place in sorted(places, reverse=True):
            if place < linked:
                stack.modifiers[place].removed = True
            else:
                stack.modifiers.remove(place)
        stack.active_index = min(stack.active_index, max(len(stack.modifiers) - 1, 0))
        if some_stay:
            updates.refresh(owner)
        else:
            made_action = stack.made_action
            tracks.remove(owner)
            if not linked:
                owner.property_unset(STACK)
            if made_action:
                _remove_empty_action(owner)
        registry.forget()
        if created and not keep_created:
            mesh_modes.undo(owner, created)


def require_solved(owner: ID) -> Source:
    """Solve the owner's modifiers and return what was read, or refuse if one has no result."""
    tracks.check(owner)
    source = updates.refresh(owner)
    if source is None:
        raise InputError(stored_stack(owner).problem or f"{owner.name} is being solved. Wait")
    for modifier in modifiers_of(owner):
        if modifier.problem and not modifier.mute:
            raise InputError(f'"{modifier.name}" has no result to apply. {modifier.problem}')
    return source


def apply(owners: list[ID], tolerance: float | None = None, keep_length: bool = False) -> None:
    """Write the modifiers into each owner's own F-curves, and remove them. Muted ones stay.

    With a `tolerance` in metres, few keys are written. With `keep_length`, a ring-out that passes
    both the scene's range and the keys is cut off.
    """
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance must be more than 0, not {tolerance:g}")
    with updates.quiet():
        results = [bake.read(require_solved(owner), keep_length) for owner in owners]
        for owner, baked in zip(owners, results, strict=True):
            playing = [i for i, m in enumerate(modifiers_of(owner)) if not m.mute]
            remove(owner, playing, keep_created=True)
            if len(modifiers_of(owner)):
                tracks.remove(owner)  # so that the keys are not taken for the animator's edits
            bake.write(owner, baked, tolerance or 0.0)
            updates.refresh(owner)


def _remove_setting_curves(owner: Owner, indices: list[int]) -> None:
    """Remove the curves of these modifiers' settings. Those of later modifiers move up."""
    curves = [(f, _SETTING.fullmatch(f.data_path)) for f in actions.active_fcurves(owner)]
    numbered = [(int(match[1]), match[2], f) for f, match in curves if match]
    if not (numbered and indices):
        return
    if owner.animation_data.action.library or bake.is_shared(owner):  # others still need them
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


def _remove_empty_action(owner: Owner) -> None:
    """Remove the action that was made only to hold a spline's keys."""
    animation = owner.animation_data
    if animation is None or animation.action is None or actions.active_fcurves(owner):
        return
    action, animation.action = animation.action, None
    if not action.users:
        bpy.data.actions.remove(action)
    if not (animation.nla_tracks or animation.drivers):
        owner.animation_data_clear()
