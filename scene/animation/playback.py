"""Where an object's action plays: as its active action, or in an NLA strip."""

from dataclasses import dataclass
from typing import Any

from ...solver.arrays import Floats
from . import actions


@dataclass(frozen=True)
class Playback:
    obj: Any
    strip: Any = None

    @property
    def _holder(self) -> Any:
        return self.strip or self.obj.animation_data

    @property
    def action(self) -> Any:
        return self._holder.action

    def slot_in(self, action: Any) -> Any:
        """This object's slot in the playing action, or in a copy or the original of it."""
        slot = actions.slot_of(self._holder)
        if slot is None:
            return None
        return next(
            (s for s in action.slots if s.handle == slot.handle), action.slots.get(slot.identifier)
        )

    def fcurves(self, action: Any) -> list[Any]:
        return actions.fcurves(action, self.slot_in(action))

    def play(self, action: Any) -> None:
        if action == self.action:
            return
        animation, slot = self.obj.animation_data, self.slot_in(action)
        tweaking = animation.use_tweak_mode
        if tweaking:  # which locks the action
            animation.use_tweak_mode = False
        actions.assign(self._holder, action, slot)
        if tweaking:
            animation.use_tweak_mode = True
        self.obj.update_tag(refresh={"TIME"})

    def to_scene(self, frames: Floats) -> Floats:
        origin, scale = self._mapping()
        return origin + scale * frames

    def to_action(self, frames: Floats) -> Floats:
        origin, scale = self._mapping()
        return (frames - origin) / scale

    def _mapping(self) -> tuple[float, float]:
        strip = self.strip
        if strip is None:
            return 0.0, 1.0
        if strip.use_reverse:
            return strip.frame_start + strip.scale * strip.action_frame_end, -strip.scale
        return strip.frame_start - strip.scale * strip.action_frame_start, strip.scale


def playback_of(obj: Any) -> Playback | None:
    """The active action, or else the active strip, or else the topmost one that is heard."""
    animation = obj.animation_data
    if animation is None:
        return None
    if animation.action and not animation.use_tweak_mode:
        return Playback(obj)
    tracks = [t for t in animation.nla_tracks if t.is_solo] or [
        t for t in animation.nla_tracks if not t.mute
    ]
    if animation.use_tweak_mode:
        strips = [
            s
            for track in animation.nla_tracks
            for s in track.strips
            if s.action == animation.action
        ]
    else:
        strips = [s for track in reversed(tracks) for s in track.strips if s.action and not s.mute]
        strips *= animation.use_nla
    return Playback(obj, max(strips, key=lambda strip: strip.active)) if strips else None
