"""Finds and plays takes. A take is one action on one data-block."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Action, FCurve, NlaTrack, Object, Scene

from ..scene import wiggle
from ..scene.animation import actions, pose, sampling, timing
from ..scene.animation.playback import playback_of
from ..scene.wiggle.nla.tracks import ROLE
from ..solver.errors import InputError
from .shot import Shot, source_of


@dataclass(frozen=True)
class Take:
    """An action on an object or on its shape keys, under the name that the file gives it."""

    owner: Any  # an `Object` or a `Key`
    name: str
    action: Any  # the optimized result, where there is one; None if the owner has no animation
    slot: actions.Slot
    is_playing: bool

    @property
    def fcurves(self) -> list[FCurve]:
        return actions.fcurves(self.action, self.slot)

    @property
    def span(self) -> tuple[float, float]:
        """The first and last frame of the action's own range, or else of its keys."""
        if self.action.use_frame_range:
            return self.action.frame_start, self.action.frame_end
        ends = [end for curve in self.fcurves if curve.keyframe_points for end in curve.range()[:]]
        return min(ends, default=0.0), max(ends, default=0.0)


def whole_frames(takes: list[Take]) -> tuple[int, int]:
    """Return the least range of whole frames that holds all the takes, but for rounding."""
    first, last = min(take.span[0] for take in takes), max(take.span[1] for take in takes)
    return math.floor(first + timing.SAME_FRAME), math.ceil(last - timing.SAME_FRAME)


def takes_of(shot: Shot, owner: Any) -> list[Take]:
    """Return what is playing, then what is in the NLA, then loose actions that fit the armature."""
    found: dict[Action, Take] = {}
    playback = playback_of(owner)
    if playback and not _is_wiggle(playback.action):
        action = playback.action
        slot = playback.slot_in(action)
        found[source_of(action)] = Take(owner, shot.name_of(action), action, slot, True)
    links = owner.spacetime.results if owner.id_type == "OBJECT" else ()
    result_of = {source_of(link.action): link.action for link in links if link.action}
    for action, slot in [*_assigned(owner), *_loose(owner)]:
        source = source_of(action)
        if source not in found:
            shown = result_of.get(source, action)
            own = slot and shown.slots.get(slot.identifier)
            found[source] = Take(owner, shot.name_of(action), shown, own, False)
    return [take for take in found.values() if take.fcurves]


def latest(shot: Shot, take: Take) -> Take:
    """Return a take as it is after a task, which may have put a result in place of its action."""
    for now in takes_of(shot, take.owner):
        if now.is_playing if take.is_playing else source_of(now.action) == source_of(take.action):
            return now
    return take


def _assigned(owner: Any) -> list[tuple[Action, actions.Slot]]:
    """Return the active action and those of all strips, but for the wiggle modifiers' own."""
    animation = owner.animation_data
    if animation is None:
        return []
    strips = (s for track in animation.nla_tracks for s in actions.action_strips(track.strips))
    found = [(user.action, actions.slot_of(user)) for user in (animation, *strips)]
    return [(action, slot) for action, slot in found if action and not _is_wiggle(action)]


def _is_wiggle(action: Action) -> bool:
    return action.get(ROLE) is not None


def _loose(owner: Any) -> Iterator[tuple[Action, actions.Slot]]:
    """Yield the actions that no other object uses, and whose bones are mostly the owner's."""
    if getattr(owner, "pose", None) is None:
        return
    others = (obj for obj in bpy.data.objects if obj != owner)
    taken = {source_of(action) for obj in others for action, _ in _assigned(obj)}
    bones = set(owner.pose.bones.keys())
    for action in bpy.data.actions:
        if action in taken or source_of(action) != action or _is_wiggle(action):
            continue
        for slot in getattr(action, "slots", [None]):
            named = {actions.bone_of(curve.data_path) for curve in actions.fcurves(action, slot)}
            named.discard("")
            if 2 * len(named & bones) > len(named):
                yield action, slot


def unkeyed_pose(obj: Object) -> pose.Pose:
    """Return the present transforms, with the bones at rest where the active action keys them."""
    keyed = set(map(actions.address_of, actions.active_fcurves(obj)))
    at_rest = {address: value for address, value in pose.rest(obj).items() if address in keyed}
    return pose.read_transforms(obj) | at_rest


@contextmanager
def playing(shot: Shot, take: Take) -> Iterator[None]:
    """Have the object play this take alone inside the block, with the take's range in the scene."""
    obj, scene = take.owner, shot.scene
    if take.is_playing:
        yield
        return
    if obj.library:
        raise InputError(f'"{obj.name}" is linked from another file. Process that file')
    with wiggle.suspended(obj), ExitStack() as restore:
        animation = obj.animation_data or obj.animation_data_create()

        def change(holder: object, **values: object) -> None:
            for name, value in values.items():
                restore.callback(setattr, holder, name, getattr(holder, name))
                setattr(holder, name, value)

        restore.callback(sampling.refresh, scene)
        restore.callback(pose.write, obj, pose.read_transforms(obj))
        restore.callback(setattr, obj.spacetime, "report", obj.spacetime.report)
        restore.callback(set_range, scene, scene.frame_start, scene.frame_end)
        change(scene, use_preview_range=False)
        change(animation, use_tweak_mode=False)
        restore.callback(actions.assign, animation, animation.action, actions.slot_of(animation))
        change(animation, use_nla=False, action_blend_type="REPLACE", action_influence=1.0)
        actions.assign(animation, take.action, take.slot)
        pose.write(obj, shot.unkeyed[obj])
        first, last = (frame * timing.stretch(scene) for frame in whole_frames([take]))
        set_range(scene, math.floor(first), math.ceil(last))
        sampling.refresh(scene)
        yield


def set_range(scene: Scene, first: int, last: int) -> None:
    """Set the scene's first and last frame, in an order in which neither pushes the other."""
    scene.frame_end = last
    scene.frame_start, scene.frame_end = first, last


def stash(owner: Any, name: str, action: Action, slot: actions.Slot) -> NlaTrack:
    """Put an action on a new, muted NLA track, where exporters find it, and return the track."""
    track = (owner.animation_data or owner.animation_data_create()).nla_tracks.new()
    track.name, track.mute = name, True
    strip = track.strips.new(name, int(action.frame_range[0]), action)
    actions.assign(strip, action, slot)
    return track
