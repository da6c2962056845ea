"""The stances of each limb as bars on a timeline, and edits of those bars as tags."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...solver.arrays import Floats, Mask
from ..optimize import results, tags
from ..settings.access import object_settings
from ..settings.optimize_tags import SpacetimeTag
from .shown import Shown

Span = tuple[float, float]  # the first and the last frame, both included


@dataclass(frozen=True)
class Limb:
    """One row of bars."""

    bodies: Mask  # (B,)
    foot: int  # the body that it stands on most, or else its tip
    label: str
    bars: list[Span]
    unsure: list[Span]  # the parts of them that are guesses, with doubt


def limbs_of(shown: Shown, active_bone: str = "") -> list[Limb]:
    """Return each limb that is ever planted, and that of the active bone."""
    contacts = shown.contacts
    wanted = set(contacts.limbs[contacts.planted.any(0)].tolist())
    active = _body_of(shown, active_bone) if active_bone or len(shown.nodes) == 1 else -1
    rows = []
    for top in [*sorted(wanted), *({contacts.limbs[active]} - wanted if active >= 0 else ())]:
        bodies = contacts.limbs == top
        stances = (contacts.planted & bodies).sum(0)
        # Of a foot and its toes, the foot, unless the figure goes on tiptoe.
        foot = int(np.argmax(2 * stances >= stances.max())) if stances.any() else active
        planted, sure = contacts.planted @ bodies, contacts.sure @ bodies
        bars, unsure = _spans(shown.frames, planted), _spans(shown.frames, planted & ~sure)
        rows.append(Limb(bodies, foot, contacts.bones[foot] or shown.name, bars, unsure))
    return rows


def _body_of(shown: Shown, bone: str) -> int:
    return int(shown.contacts.bodies[shown.nodes.index(bone)]) if bone in shown.nodes else -1


def _spans(frames: Floats, mask: Mask) -> list[Span]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return list(zip(frames[edges[::2]].tolist(), frames[edges[1::2] - 1].tolist(), strict=True))


class BarEdit:
    """Changes one bar of a limb, any number of times, until it is kept or taken back."""

    def __init__(self, obj: Object, shown: Shown, limb: Limb, old: Span | None) -> None:
        """Start on the bar `old`, or on a new one."""
        self._obj, self._shown, self._limb, self._old = obj, shown, limb, old
        settings = object_settings(obj)
        self._before = [(tag.frame_start, tag.frame_end, tag.enabled) for tag in settings.tags]
        self._active = settings.active_tag

    def set(self, new: Span | None) -> None:
        """Have the limb planted on these frames in place of the old, or on none."""
        self.take_back()
        if self._old:
            self._move_contacts(self._old, new)
            for given_up in _without(self._old, new):
                self._lift(given_up)
        elif new:
            self._add("CONTACT", new, self._limb.foot)
        if new:
            stored = object_settings(self._obj).tags
            for number in range(len(stored)):  # by number, as a new tag moves the others in memory
                self._cut_flight(stored[number], new)

    def take_back(self) -> None:
        """Put the tags back as they were."""
        settings = object_settings(self._obj)
        while len(settings.tags) > len(self._before):
            settings.tags.remove(len(settings.tags) - 1)
        for tag, before in zip(settings.tags, self._before, strict=False):
            tag.frame_start, tag.frame_end, tag.enabled = before
        settings.active_tag = self._active

    def keep(self) -> None:
        """Remove the tags that the edit has left with no frames."""
        settings = object_settings(self._obj)
        for number in reversed(range(len(settings.tags))):
            was_enabled = number >= len(self._before) or self._before[number][2]
            if was_enabled and not settings.tags[number].enabled:
                settings.tags.remove(number)
        settings.active_tag = min(settings.active_tag, max(len(settings.tags) - 1, 0))

    def _move_contacts(self, old: Span, new: Span | None) -> None:
        """Tag each planted part of the limb, and move the ends that it shares with the bar."""
        shown, contacts = self._shown, self._shown.contacts
        in_bar = (shown.frames >= old[0]) & (shown.frames <= old[1])
        tagged = {_body_of(shown, tag.bone) for tag in self._overlapping("CONTACT", old)}
        for body in set(np.flatnonzero(self._limb.bodies).tolist()) - tagged:
            for stance in _spans(shown.frames, contacts.planted[:, body] & in_bar):
                self._add("CONTACT", stance, body)
        own = self._overlapping("CONTACT", old)
        starts, ends = [tag.frame_start for tag in own], [tag.frame_end for tag in own]
        for tag, start, end in zip(own, starts, ends, strict=True):
            if new and new[0] != old[0]:
                start = new[0] if start == min(starts) else max(start, new[0])
            if new and new[1] != old[1]:
                end = new[1] if end == max(ends) else min(end, new[1])
            if new and start <= end:
                tag.frame_start, tag.frame_end = start, end
            else:
                tag.enabled = False

    def _lift(self, span: Span) -> None:
        """Keep a stance from being guessed again. With nothing else planted, the figure flies."""
        shown, planted = self._shown, self._shown.contacts.planted
        if not object_settings(self._obj).guess_contacts:
            return
        inside = (shown.frames >= span[0]) & (shown.frames <= span[1])
        lifted = np.flatnonzero(planted[inside].any(0) & self._limb.bodies)
        if shown.contacts.bones[top := int(lifted.min(initial=self._limb.foot))]:
            self._add_flight(span, top)
        for flight in _spans(shown.frames, inside & ~planted[:, ~self._limb.bodies].any(1)):
            self._add_flight(flight, None)

    def _add_flight(self, span: Span, body: int | None) -> None:
        """Add an Airborne tag, or lengthen one that it joins."""
        bone = "" if body is None else self._shown.contacts.bones[body]
        beside = self._overlapping("AIRBORNE", (span[0] - 1, span[1] + 1))
        if tag := next((own for own in beside if own.bone == bone), None):
            tag.frame_start, tag.frame_end = (
                min(tag.frame_start, span[0]),
                max(tag.frame_end, span[1]),
            )
        else:
            self._add("AIRBORNE", span, body)

    def _cut_flight(self, tag: SpacetimeTag, stance: Span) -> None:
        """Take a stance out of an Airborne tag, which would win over it."""
        if tag not in self._overlapping("AIRBORNE", stance):
            return
        left = _without((tag.frame_start, tag.frame_end), stance)
        if not left:
            tag.enabled = False
            return
        tag.frame_start, tag.frame_end = left[0]
        if len(left) > 1:
            tags.add_tag(self._obj, "AIRBORNE", *left[1], tag.bone)

    def _add(self, kind: str, span: Span, body: int | None) -> None:
        bone = "" if body is None else self._shown.contacts.bones[body]
        tag = tags.add_tag(self._obj, kind, *span, bone)
        if kind == "CONTACT":
            tag.friction = object_settings(self._obj).friction

    def _overlapping(self, kind: str, span: Span) -> list[SpacetimeTag]:
        """Return the tags on this limb, or on the whole figure, that share a frame with a span."""
        source = results.source_and_result(self._obj)[0]
        return [
            tag
            for tag in object_settings(self._obj).tags
            if tag.kind == kind and tag.enabled and tag.action in (None, source)
            if tag.frame_start <= span[1] and tag.frame_end >= span[0]
            if not tag.bone or self._is_on_limb(tag.bone)
        ]

    def _is_on_limb(self, bone: str) -> bool:
        body = _body_of(self._shown, bone)
        return body >= 0 and bool(self._limb.bodies[body])


def _without(span: Span, other: Span | None) -> list[Span]:
    """Return what is left of a span on each side of another."""
    if other is None:
        return [span]
    sides = (span[0], min(span[1], other[0] - 1)), (max(span[0], other[1] + 1), span[1])
    return [side for side in sides if side[0] <= side[1]]
