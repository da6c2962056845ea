"""Turns a `Selection` into the takes that a task is done to."""

from bpy.types import Object

from ..scene.animation import visibility
from ..scene.animation.playback import playback_of
from ..scene.optimize.requirements import animated_object
from ..solver.errors import InputError
from ..solver.listing import listed
from .names import matching
from .options import Selection
from .shot import Shot
from .takes import Take, takes_of

_NOT_BODIES = ("CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER")


def select_takes(
    shot: Shot, selection: Selection, candidates: list[Object] | None = None
) -> list[Take]:
    """Return the selected takes, or refuse a selection that has none.

    `candidates` stand in for the default objects, and count even without an action.
    """
    if selection.objects:
        objects = _named_objects(shot, selection, candidates)
    else:
        objects = _default_objects(shot, selection) if candidates is None else candidates
    takes = [take for obj in objects for take in takes_of(shot, obj)]
    if selection.actions:
        names = matching(selection.actions, (take.name for take in takes), "action")
        return [take for take in takes if take.name in names]
    chosen = []
    for obj in objects:
        own = [take for take in takes if take.owner == obj]
        if not own:
            chosen.append(Take(obj, "", None, None, True))
        elif selection.everything:
            chosen += [take for take in own if take.span[0] < take.span[1]]  # not single poses
        else:
            chosen.append(_default_take(shot, own))
    if not chosen:
        raise InputError("Nothing in the scene is animated. Key an armature or an object")
    return chosen


def _default_take(shot: Shot, takes: list[Take]) -> Take:
    """Return the only take of an object, or else the one that plays."""
    if len(takes) == 1:
        return takes[0]
    owner = takes[0].owner.name
    heard = next((take for take in takes if take.is_playing), None)
    if heard is None:
        choice = listed([take.name for take in takes])
        raise InputError(f'"{owner}" plays no action. Give --all, or --action with {choice}')
    shot.warnings.append(
        f'"{owner}" has {len(takes)} actions, and only "{heard.name}" was taken. '
        "Choose with --action or --all"
    )
    return heard


def _named_objects(
    shot: Shot, selection: Selection, candidates: list[Object] | None
) -> list[Object]:
    names = matching(selection.objects, (obj.name for obj in shot.objects), "object")
    named = [obj for obj in shot.objects if obj.name in names]
    if candidates is None:
        named = list(dict.fromkeys(map(animated_object, named)))
    # A pattern also catches props and floors, which are passed over.
    return [
        obj
        for obj in named
        if obj.name in selection.objects or takes_of(shot, obj) or obj in (candidates or ())
    ]


def _default_objects(shot: Shot, selection: Selection) -> list[Object]:
    """Return the animated objects, and warn of those that are passed over as switched off."""
    bodies = [obj for obj in shot.objects if obj.type not in _NOT_BODIES and takes_of(shot, obj)]
    in_layer = visibility.view_layer_of(shot.scene).objects
    left_out = [
        obj for obj in bodies if obj.hide_viewport or obj.library or obj.name not in in_layer
    ]
    if len(left_out) == len(bodies):  # there is nothing else to take
        left_out = []
    if left_out:
        shot.warnings.append(
            f"Disabled, excluded or linked, and so passed over: "
            f"{listed([obj.name for obj in left_out])}. Name one with --object to take it"
        )
    animated = [obj for obj in bodies if obj not in left_out]
    if selection.everything or selection.actions:
        return animated
    rigs = [obj for obj in animated if obj.type == "ARMATURE"]
    return [rig for rig in rigs if playback_of(rig)] or rigs or animated
