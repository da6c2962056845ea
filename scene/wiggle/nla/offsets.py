"""What modifiers add to the source."""

from dataclasses import dataclass

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats, Mask
from ....solver.wiggle.rotation import turned
from ...animation import snapshots
from ..channels.properties import Channel
from ..channels.timeline import Timeline, merged
from . import rounding, writing
from .source import Source

_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Offset:
    """What is added to one channel. It is linear between `frames`, and then repeats or holds."""

    frames: Floats
    values: Floats  # (frames, 1) to add, or (frames, 4) quaternions to multiply by on the left
    repeats: bool

    @property
    def period(self) -> float:
        return float(self.frames[-1] - self.frames[0]) if self.repeats else 0.0

    def at(self, frames: Floats) -> Floats:
        """Return the offset on other frames."""
        if frames is self.frames:
            return self.values
        if self.repeats:
            frames = self.frames[0] + (frames - self.frames[0]) % self.period
        return np.column_stack([np.interp(frames, self.frames, v) for v in self.values.T])

    def unrolled(self, first: float, last: float) -> Floats:
        """Return the offset's frames, with as many repeats as lie from `first` to `last`."""
        if not self.repeats:
            return self.frames
        early, late = np.floor((np.array([first, last]) - self.frames[0]) / self.period)
        frames = (np.arange(early, late + 1)[:, None] * self.period + self.frames[:-1]).ravel()
        return merged(frames[(frames > first) & (frames < last)], np.array([first, last]))


class Offsets:
    """The sum of a data-block's modifiers."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.items: dict[Channel, Offset] = {}

    def add(self, channel: Channel, timeline: Timeline, values: Floats) -> None:
        """Add values to a channel, on top of what earlier modifiers added."""
        new = Offset(timeline.frames, values, timeline.repeats)
        old = self.items.get(channel)
        if old is not None:
            repeats = old.repeats and abs(old.period - new.period) < 1e-3
            ends = [*old.frames[[0, -1]], *new.frames[[0, -1]], self.source.scene_end]
            span = (
                old.frames[[0, -1]] if repeats else (min(*ends, self.source.scene_start), max(ends))
            )
            frames = merged(old.unrolled(*span), new.unrolled(*span))
            a, b = old.at(frames), new.at(frames)
            total = rotations.quaternion_product(a, b) if channel[1] < 0 else a + b
            new = Offset(frames, total, repeats)
        self.items[channel] = new

    def add_change(self, path: str, timeline: Timeline, change: Floats) -> None:
        """Add a change, (frames, components). A component that does not move is left alone."""
        for index in np.flatnonzero(np.abs(change).max(axis=0) > _NEGLIGIBLE):
            self.add((path, int(index)), timeline, change[:, index, None])

    def add_turn(
        self,
        path: str,
        timeline: Timeline,
        turn: Floats,
        shown: Floats,
        locked: Mask | None = None,
    ) -> None:
        """Turn a rotation whose values are `shown` by rotation vectors in its own axes.

        Euler angles that are `locked` keep their values.
        """
        prop = self.source.prop(path)
        if not turn.any():
            return
        if not prop.is_quaternion:
            local = rotations.vector_to_quaternion(turn)
            result = rotations.quaternion_product(prop.to_quaternions(shown), local)
            change = prop.change_to(result, shown)
            if locked is not None and prop.size == len(locked):
                change[:, locked] = 0
            self.add_change(path, timeline, change)
            return
        if path in self.source.fcurves:  # the offset lies under the action, so on its left
            above = prop.to_quaternions(self.source.values(path, timeline.frames))
            turn = turned(above, turn)
        self.add((path, -1), timeline, rotations.vector_to_quaternion(turn))

    def moves(self, path: str) -> bool:
        """Return whether a property has curves or offsets, and so may differ between frames."""
        offset = self.items and any((path, index) in self.items for index in range(-1, 4))
        return bool(offset or self.source.curves(path))

    def digest(self) -> bytes:
        """Return a hash of the offsets so far."""
        return snapshots.digest(
            list(self.items), *(offset.values for offset in self.items.values())
        )

    def shown(self, path: str, frames: Floats) -> Floats:
        """Return the source with the offsets so far, (frames, components)."""
        values, prop = self.source.values(path, frames), self.source.prop(path)
        if (path, -1) in self.items:
            turn = self.items[path, -1].at(frames)
            keyed = path in self.source.fcurves
            return prop.combine(turn, values) if keyed else prop.combine(values, turn)
        for index in range(prop.size):
            if (path, index) in self.items:
                values[:, index] += self.items[path, index].at(frames)[:, 0]
        return values

    def strip(self) -> writing.Strip:
        """Return the curves and the blend type of the NLA strip that plays these offsets."""
        # Combine rounds small rotations to 0.04°, so it is used only over the animator's strips.
        over_strips = any(self.source.needs_scene(path) for path, _ in self.items)
        blend_type: writing.BlendType = "COMBINE" if over_strips else "REPLACE"
        if self.source.owner.id_type == "NODETREE":  # Python cannot read a socket's true default
            blend_type = "ADD"
        replaces = blend_type == "REPLACE"
        curves = {}
        for (path, index), offset in self.items.items():
            prop, keyed = self.source.prop(path), self.source.fcurves.get(path, ())
            values = offset.values
            if index < 0:
                lost = rounding.lost(self.source, path, offset.frames) if keyed else None
                if lost is not None:
                    values = rotations.quaternion_product(values, lost)
                if replaces and not keyed:
                    values = prop.combine(self.source.unkeyed(path), values)
                for i in range(4):
                    curves[path, i] = (offset.frames, values[:, i], offset.repeats)
                continue
            start, values = prop.default[index], values[:, 0]
            if replaces and index not in keyed:
                start = self.source.unkeyed(path)[index]
            elif prop.multiplies:  # nothing multiplied by zero can move it
                base = self.source.values(path, offset.frames)[:, index]
                values = np.divide(values, base, out=np.zeros_like(base), where=abs(base) > 1e-9)
                values = values * start
            curves[path, index] = (offset.frames, start + values, offset.repeats)
        return writing.Strip(curves, blend_type)
