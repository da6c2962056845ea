"""Where and how an object's action plays: as its active action, or in an NLA strip."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Action, AnimData, FCurve, NlaStrip, NlaTrack, Object

from ...solver.arrays import Floats
from . import actions


@dataclass(frozen=True)
class Playback:
    """The place that an object's action plays from. Another action can be put there."""

    obj: Object
    strip: NlaStrip | None = None

    @property
    def animation(self) -> AnimData:
        assert self.obj.animation_data is not None
        return self.obj.animation_data

    @property
    def _holder(self) -> Any:
        return self.strip or self.obj.animation_data

    @property
    def action(self) -> Action:
        return self._holder.action

    def slot_in(self, action: Action) -> actions.Slot:
        """Return this object's slot in the playing action, or in a copy or the original of it."""
        slot = actions.slot_of(self._holder)
        if slot is None:
            return None
        same = (other for other in action.slots if other.handle == slot.handle)
        return next(same, action.slots.get(slot.identifier))

    def fcurves(self, action: Action) -> list[FCurve]:
        """Return this object's F-curves in the playing action, or in a copy or its original."""
        return actions.fcurves(action, self.slot_in(action))

    def play(self, action: Action) -> None:
        """Put a copy or the original of the playing action in its place."""
        if action == self.action:
            return
        animation, slot = self.animation, self.slot_in(action)
        tweaking = animation.use_tweak_mode
        if tweaking:  # which locks the action
            animation.use_tweak_mode = False
        actions.assign(self._holder, action, slot)
        if tweaking:
            animation.use_tweak_mode = True
        self.obj.update_tag(refresh={"TIME"})

    def to_scene(self, frames: Floats) -> Floats:
        """Return when frames of the action play, in the first lap of a strip that repeats."""
        origin, scale = self._mapping()
        return origin + scale * frames

    def to_action(self, frames: Floats) -> Floats:
        """Return the frames of the action that play at these times. It undoes `to_scene`."""
        origin, scale = self._mapping()
        return (frames - origin) / scale

    def first_lap(self) -> tuple[float, float]:
        """Return the frames between which the action plays for the first time."""
        strip = self.strip
        if strip is None:
            return -np.inf, np.inf
        ends = self.to_scene(np.array([strip.action_frame_start, strip.action_frame_end]))
        return float(ends.min()), min(float(ends.max()), strip.frame_end)

    @property
    def is_heard(self) -> bool:
        """Whether Blender evaluates the action. A solo track or a mute can silence it."""
        if self.strip is None:
            return active_action_is_heard(self.animation)
        return self.strip in heard_strips(self.animation)

    @property
    def influence(self) -> float:
        """The least weight that the action is set to have. Blend In and Out do not count."""
        strip = self.strip
        if strip is None:
            blends = any(track.strips for track in heard_tracks(self.animation))
            return self.animation.action_influence if blends else 1.0
        if not strip.use_animated_influence:
            return 1.0
        curve = strip.fcurves.find("influence")
        if curve is None or not actions.plays(curve):
            return strip.influence
        return min(map(curve.evaluate, np.linspace(*self.first_lap(), 50)))

    @contextmanager
    def played_once(self) -> Iterator[None]:
        """Stop a strip repeating inside the block, so that its lap ends on its last pose."""
        with ExitStack() as restore:
            strip = self.strip
            if strip is not None and strip.repeat > 1:
                # A shorter strip would have its Blend Out inside the lap, and clamp both blends.
                _change(restore, strip, blend_in=strip.blend_in, blend_out=0.0)
                _change(restore, strip, repeat=1.0)
            yield

    @contextmanager
    def at_full_influence(self) -> Iterator[None]:
        """Give the action all its weight inside the block, so that what shows is its keys."""
        with ExitStack() as restore:
            strip = self.strip
            if strip is None and self.influence < 1:
                _change(restore, self.animation, action_influence=1.0)
            elif strip is not None and strip.use_animated_influence:
                curve = strip.fcurves.find("influence")
                if curve is not None:
                    _change(restore, curve, mute=True)
                _change(restore, strip, influence=1.0)
            elif strip is not None and (strip.blend_in or strip.blend_out):
                _change(restore, strip, blend_in=0.0, blend_out=0.0, use_auto_blend=False)
            yield

    @contextmanager
    def unstepped(self) -> Iterator[None]:
        """Mute the Stepped modifiers of the playing action and its strip inside the block."""
        curves = self.fcurves(self.action)
        stacks: list[Any] = [curve.modifiers for curve in curves]
        if self.strip is not None:
            stacks.append(self.strip.modifiers)
        with ExitStack() as restore:
            for modifier in (modifier for stack in stacks for modifier in stack):
                if modifier.type == "STEPPED" and not modifier.mute:
                    _change(restore, modifier, mute=True)
            yield

    def _mapping(self) -> tuple[float, float]:
        strip = self.strip
        if strip is None:
            return 0.0, 1.0
        if strip.use_reverse:
            return strip.frame_start + strip.scale * strip.action_frame_end, -strip.scale
        return strip.frame_start - strip.scale * strip.action_frame_start, strip.scale


def heard_tracks(animation: AnimData) -> list[NlaTrack]:
    """Return the NLA tracks that Blender evaluates, from the bottom up."""
    if not animation.use_nla:
        return []
    solo = [track for track in animation.nla_tracks if track.is_solo]
    return solo or [track for track in animation.nla_tracks if not track.mute]


def heard_strips(animation: AnimData) -> list[NlaStrip]:
    """Return the action strips that Blender evaluates, those of the top track first."""
    tracks = reversed(heard_tracks(animation))
    return [strip for track in tracks for strip in track.strips if strip.action and not strip.mute]


def active_action_is_heard(animation: AnimData) -> bool:
    """Return False while a solo track silences the active action."""
    return not any(track.is_solo for track in heard_tracks(animation))


def playback_of(obj: Object) -> Playback | None:
    """Return where the object's motion comes from, or None if it has no action.

    That is the strip being tweaked, or the active action unless a solo track silences it, or the
    active strip, or the topmost strip that is heard.
    """
    animation = obj.animation_data
    if animation is None:
        return None
    if animation.use_tweak_mode:
        every = (strip for track in animation.nla_tracks for strip in track.strips)
        strips = [strip for strip in every if strip.action == animation.action]
    elif animation.action and active_action_is_heard(animation):
        return Playback(obj)
    else:
        strips = heard_strips(animation)
    if strips:
        return Playback(obj, max(strips, key=lambda strip: bool(strip.active)))
    return Playback(obj) if animation.action else None


def _change(restore: ExitStack, struct: Any, **values: Any) -> None:
    """Set properties, and have `restore` put them back if their owner is still there."""
    owner = struct.id_data

    def put_back(name: str, value: Any) -> None:
        with suppress(ReferenceError):
            if owner.id_type == "ACTION" or owner.animation_data:
                setattr(struct, name, value)

    for name, value in values.items():
        restore.callback(put_back, name, getattr(struct, name))
        setattr(struct, name, value)
