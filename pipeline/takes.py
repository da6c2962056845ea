"""A take is one action on one data-block. Finding, choosing and playing them."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy

from ..scene import wiggle
from ..scene.animation import actions
from ..scene.animation.playback import playback_of
from ..scene.optimize.requirements import animated_object
from ..scene.wiggle.layer import ROLE
from ..solver.errors import InputError
from . import poses
from .names import listed, matching
from .shot import Shot
from .tasks import Selection

_NOT_BODIES = ("CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER")


@dataclass(frozen=True)
class Take:
    owner: Any
    name: str
    action: Any  # the optimized result, where there is one; None if the owner has no animation
    slot: Any
    is_playing: bool

    @property
    def fcurves(self) -> list[Any]:
        return actions.fcurves(self.action, self.slot)

    @property
    def span(self) -> tuple[float, float]:
        if self.action.use_frame_range:
            return self.action.frame_start, self.action.frame_end
        ends = [end for curve in self.fcurves if curve.keyframe_points for end in curve.range()]
        return min(ends, default=0.0), max(ends, default=0.0)


def whole_frames(takes: list[Take]) -> tuple[int, int]:
    """The least range that holds them all, but for rounding."""
    first, last = min(take.span[0] for take in takes), max(take.span[1] for take in takes)
    return math.floor(first + 0.01), math.ceil(last - 0.01)


def takes_of(shot: Shot, owner: Any) -> list[Take]:
    """What is playing, then what is in the NLA, then loose actions that fit the armature."""
    playback, found = playback_of(owner), {}
    if playback and ROLE not in playback.action:
        action = playback.action
        take = Take(owner, shot.name_of(action), action, playback.slot_in(action), True)
        found[action.spacetime.source or action] = take
    links = owner.spacetime.results if owner.id_type == "OBJECT" else ()
    result_of = {link.action.spacetime.source: link.action for link in links if link.action}
    for action, slot in [*_assigned(owner), *_loose(owner)]:
        source = action.spacetime.source or action
        if source not in found:
            shown = result_of.get(source, action)
            own = slot and shown.slots.get(slot.identifier)
            found[source] = Take(owner, shot.name_of(action), shown, own, False)
    return [take for take in found.values() if take.fcurves]


def _assigned(owner: Any) -> list[tuple[Any, Any]]:
    animation = owner.animation_data
    if animation is None:
        return []
    users = [animation, *(strip for track in animation.nla_tracks for strip in track.strips)]
    return [(u.action, actions.slot_of(u)) for u in users if u.action and ROLE not in u.action]


def _loose(owner: Any) -> Iterator[tuple[Any, Any]]:
    if getattr(owner, "pose", None) is None:
        return
    others = (obj for obj in bpy.data.objects if obj != owner)
    taken = {action.spacetime.source or action for obj in others for action, _ in _assigned(obj)}
    bones = {bone.path_from_id() for bone in owner.pose.bones}
    action: Any
    for action in bpy.data.actions:
        if action in taken or action.spacetime.source or ROLE in action:
            continue
        for slot in getattr(action, "slots", [None]):
            paths = (actions.BONE_PATH.match(f.data_path) for f in actions.fcurves(action, slot))
            named = {path[0] for path in paths if path}
            if 2 * len(named & bones) > len(named):
                yield action, slot


def choose(shot: Shot, selection: Selection, candidates: list[Any] | None = None) -> list[Take]:
    """`candidates` stand in for the default objects, and count even without an action."""
    objects = _objects(shot, selection, candidates)
    takes = [take for obj in objects for take in takes_of(shot, obj)]
    if selection.actions:
        names = matching(selection.actions, (take.name for take in takes), "action")
        return [take for take in takes if take.name in names]
    chosen = []
    for obj in objects:
        own = [take for take in takes if take.owner == obj]
        if selection.everything:
            wanted = [take for take in own if take.span[0] < take.span[1]]  # not single poses
        else:
            wanted = own if len(own) == 1 else [take for take in own if take.is_playing]
        if own and not wanted and not selection.everything:
            choice = listed([take.name for take in own])
            raise InputError(f'"{obj.name}" plays no action. Give --all, or --action with {choice}')
        if wanted and len(wanted) < len(own) and not selection.everything:
            shot.warnings.append(
                f'"{obj.name}" has {len(own)} actions, and only "{wanted[0].name}" was taken. '
                "Choose with --action or --all"
            )
        chosen += wanted if own else [Take(obj, "", None, None, True)]
    if not chosen:
        raise InputError("Nothing in the scene is animated. Key an armature or an object")
    return chosen


def _objects(shot: Shot, selection: Selection, candidates: list[Any] | None) -> list[Any]:
    everything = sorted(shot.scene.objects, key=lambda obj: obj.name)
    if selection.objects:
        names = matching(selection.objects, (obj.name for obj in everything), "object")
        named = [obj for obj in everything if obj.name in names]
        if candidates is None:
            named = list(dict.fromkeys(map(animated_object, named)))
        # A pattern also catches props and floors, which are passed over.
        return [
            obj
            for obj in named
            if obj.name in selection.objects or takes_of(shot, obj) or obj in (candidates or ())
        ]
    if candidates is not None:
        return candidates
    layer: Any = bpy.context.view_layer
    visible = [obj for obj in everything if obj.name in layer.objects]
    bodies = [obj for obj in visible if obj.type not in _NOT_BODIES and takes_of(shot, obj)]
    # Where only these are left, they are taken, so that the refusal says what is wrong.
    animated = [obj for obj in bodies if not (obj.hide_viewport or obj.library)] or bodies
    if selection.everything or selection.actions:
        return animated
    rigs = [obj for obj in animated if obj.type == "ARMATURE"]
    return [rig for rig in rigs if playback_of(rig)] or rigs or animated


@contextmanager
def playing(shot: Shot, take: Take) -> Iterator[None]:
    """Inside, the object plays this take alone, and the scene's range is the take's."""
    obj, scene = take.owner, shot.scene
    if take.is_playing:
        yield
        return
    if obj.library:
        raise InputError(f'"{obj.name}" is linked from another file. Process that file')
    with wiggle.suspended(obj), ExitStack() as restore:
        animation = obj.animation_data or obj.animation_data_create()

        def change(holder: Any, **values: Any) -> None:
            for name, value in values.items():
                restore.callback(setattr, holder, name, getattr(holder, name))
                setattr(holder, name, value)

        restore.callback(scene.frame_set, scene.frame_current)
        restore.callback(poses.write, obj, poses.read(obj))
        restore.callback(setattr, obj.spacetime, "report", obj.spacetime.report)
        restore.callback(set_range, scene, scene.frame_start, scene.frame_end)
        change(animation, use_tweak_mode=False)
        restore.callback(actions.assign, animation, animation.action, actions.slot_of(animation))
        change(animation, use_nla=False, action_blend_type="REPLACE", action_influence=1.0)
        actions.assign(animation, take.action, take.slot)
        poses.write(obj, shot.unkeyed[obj])
        set_range(scene, *whole_frames([take]))
        scene.frame_set(scene.frame_current)
        yield


def set_range(scene: Any, first: int, last: int) -> None:
    scene.frame_end = last  # each end pushes the other
    scene.frame_start, scene.frame_end = first, last


def stash(owner: Any, name: str, action: Any, slot: Any) -> Any:
    """Put an action on a muted NLA track of its own, where exporters find it. Returns the track."""
    track = (owner.animation_data or owner.animation_data_create()).nla_tracks.new()
    track.name, track.mute = name, True
    strip = track.strips.new(name, int(action.frame_range[0]), action)
    actions.assign(strip, action, slot)
    return track
