"""The wiggle task: which takes it is for, and adding and applying its modifiers."""

import re
from contextlib import ExitStack
from pathlib import Path

import bpy
from bpy.types import ID, Object

from ...scene.optimize import results
from ...scene.wiggle import has_modifiers
from ...scene.wiggle.channels.datablocks import modifiers_of, owners_of
from ...scene.wiggle.channels.properties import Channel
from ...scene.wiggle.editing import adding, choosing, given, stack
from ...scene.wiggle.live import updates
from ...solver.errors import InputError
from ..names import matching
from ..options import Selection
from ..outcomes import Report
from ..selecting import select_takes
from ..shot import Shot
from ..takes import Take
from ..tasks.wiggle import CHAIN_SETTINGS, SPRING_SETTINGS, Wiggle
from .settings import undone_on_failure

_INDEXED = re.compile(r"(.*)\[(\d+)\]")


def require_suitable(task: Wiggle, output: Path) -> None:
    """Refuse an output whose format cannot hold what the task makes."""
    if task.live and output.suffix.lower() != ".blend":
        raise InputError("Only a .blend can hold live modifiers. Write one, or leave out --live")


def takes_for(shot: Shot, task: Wiggle, selection: Selection) -> list[Take]:
    """Return the takes to wiggle: by default, those of the objects with these bones or curves."""
    objects = shot.objects
    if task.bones:
        every = (name for obj in objects for name in _bone_names(obj))
        bones = set(matching(task.bones, every, "bone"))
        fitting = [obj for obj in objects if bones.intersection(_bone_names(obj))]
    elif task.curves:
        fitting = [obj for obj in objects if _has_curve(obj, task.curves[0])]
    else:
        fitting = [obj for obj in objects if has_modifiers(obj)]
        if not fitting:
            raise InputError("The scene has no wiggle modifier to apply. Give --bone or --curve")
        if selection.actions or selection.everything:
            raise InputError("Modifiers apply to the action that plays. Choose no other")
    chosen = select_takes(shot, selection, fitting or None)
    for obj in dict.fromkeys(take.owner for take in chosen if not take.is_playing):
        if task.live or has_modifiers(obj):
            raise InputError(
                f'Live modifiers belong to the action that "{obj.name}" plays. '
                "To wiggle another, apply them first and leave out --live"
            )
    return chosen


def wiggle(obj: Object, task: Wiggle, keep_length: bool = False) -> Report:
    """Add the task's modifiers to the object and, unless they are to stay live, apply all.

    With `keep_length`, the action does not grow past the scene's range to let the springs ring out.
    """
    scene = bpy.context.scene
    assert scene is not None
    with updates.operating(scene), undone_on_failure() as undo:
        warnings = _add(obj, task, undo)
        figures = {"modifiers": sum(len(modifiers_of(owner)) for owner in owners_of(obj))}
        if not task.live:
            stack.apply(owners_of(obj), task.few_keys, keep_length)
    source = results.source_and_result(obj)[0]
    return Report(obj.name, source.name if source else "", warnings=warnings, figures=figures)


def _add(obj: Object, task: Wiggle, undo: ExitStack) -> list[str]:
    """Add the task's modifiers, and return their warnings. `undo` takes them out again."""
    spring, chain = (
        given.checked({name: getattr(task, name) for name in names})
        for names in (SPRING_SETTINGS, CHAIN_SETTINGS)
    )
    if not (task.bones or task.curves or owners_of(obj)):
        raise InputError(f'"{obj.name}" has no wiggle modifier. Name bones or curves to wiggle')
    if spring and not (task.bones or task.curves):
        raise InputError(f"The {', '.join(spring)} is for new modifiers. Name bones or curves too")
    if chain and not task.bones:
        raise InputError(f"The {', '.join(chain)} is for follow-through. Name bones too")
    if task.live and task.few_keys is not None:
        raise InputError("Few keys are for applied modifiers. Leave out one or the other")
    bones = matching(task.bones, _bone_names(obj), "bone")
    channels: dict[ID, dict[Channel, None]] = {}
    for curve in task.curves:
        for owner, fcurve in choosing.named_curves(obj, *_path_and_index(curve)):
            channels.setdefault(owner, {})[adding.channel_of(fcurve, owner)] = None
    warnings = []
    for owner in dict.fromkeys([*channels, obj]):
        undo.callback(_remove_from, owner, len(modifiers_of(owner)))
    for owner, own in channels.items():
        warnings += adding.add_wiggles(owner, list(own), spring)
    if bones and obj.pose:
        warnings += adding.add_follow_through(
            obj, [obj.pose.bones[b] for b in bones], spring | chain
        )
    return warnings


def _remove_from(owner: ID, first: int) -> None:
    stack.remove(owner, list(range(first, len(modifiers_of(owner)))))


def _bone_names(obj: Object) -> list[str]:
    return [bone.name for bone in obj.pose.bones] if obj.pose else []


def _has_curve(obj: Object, curve: str) -> bool:
    try:
        return bool(choosing.named_curves(obj, *_path_and_index(curve)))
    except InputError:
        return False


def _path_and_index(curve: str) -> tuple[str, int]:
    """Split "location[2]" into its data path and index. With no index, that is -1."""
    indexed = _INDEXED.fullmatch(curve)
    return (indexed[1], int(indexed[2])) if indexed else (curve, -1)
