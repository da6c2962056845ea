"""Which keys a spline must meet: the modifier's rule, and the marks put on single keys."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from bpy.types import Action, FCurve

from ....solver.arrays import Floats, Mask
from ....solver.wiggle import Keys
from ...animation import actions, keys
from ...animation.timing import SAME_FRAME, nearest
from ...settings.wiggle import WiggleModifier
from ..channels.curves import CONSTANT, GENERATED, Curve
from ..channels.timeline import Timeline


def pinned_by_rule(curve: Curve, rule: str, rate: float) -> Mask:
    """Return which keys of a curve the modifier's Pin setting pins."""
    pinned = (curve.types != GENERATED) & (rule != "NONE")
    if rule == "POSES":
        pinned[pinned] = ~keys.baked(curve.frames[pinned], rate)
    return pinned


@dataclass(frozen=True)
class Pins:
    """The pinned frames of a channel, their tangent weights, and its stepped holds."""

    frames: Floats
    weights: Floats
    holds: Floats  # (holds, 2) first and last frame

    def on(self, timeline: Timeline) -> Keys:
        """Return the pins as samples of the timeline, with no values yet."""
        frames = timeline.frames
        wrapped = timeline.loop.wrapped if timeline.loop else np.asarray
        wanted = wrapped(self.frames)
        inside = (wanted > frames[0] - SAME_FRAME) & (wanted < frames[-1] + SAME_FRAME)
        weight = np.full(len(frames), -1.0)
        weight[nearest(frames, wanted[inside])] = self.weights[inside]
        held = None
        if len(self.holds):
            middles = (frames[1:] + frames[:-1]) / 2
            if timeline.repeats:
                middles = self.holds[0, 0] + (middles - self.holds[0, 0]) % (frames[-1] - frames[0])
            hold = np.searchsorted(self.holds[:, 0], middles) - 1
            held = (hold >= 0) & (middles < self.holds[hold, 1])
            ends = np.append(held, False) | np.append(False, held)
            weight[ends] = np.maximum(weight[ends], 0)
        index = np.flatnonzero(weight >= 0)
        return Keys(index, weight=weight[index], held=held)


def find(modifier: WiggleModifier, curves: list[Curve], rate: float, rule: str = "") -> Pins:
    """Return the pins of curves that are solved together. A key on any of them pins them all."""
    rule = rule or modifier.pins
    curves = [c for c in curves if len(c.frames) and not (rule == "POSES" and _is_filler(c))]
    if not curves:
        return Pins(np.zeros(0), np.zeros(0), np.zeros((0, 2)))
    alike = {c.frames.tobytes() + c.types.tobytes(): c for c in curves}.values()
    frames = np.unique(np.concatenate([c.frames[pinned_by_rule(c, rule, rate)] for c in alike]))
    weights = dict.fromkeys(frames.tolist(), modifier.tangent_weight)
    by_channel = {(c.fcurve.data_path, c.fcurve.array_index): c for c in curves}
    for mark in modifier.marks:
        curve = by_channel.get((mark.data_path, mark.index))
        if curve is None or mark.frame not in curve.frames:
            continue
        if mark.pinned:
            weights[mark.frame] = mark.weight if mark.weight >= 0 else modifier.tangent_weight
        else:
            weights.pop(mark.frame, None)
    frames = np.array(sorted(weights))
    return Pins(frames, np.array([weights[f] for f in frames.tolist()]), _holds(curves, frames))


def _is_filler(curve: Curve) -> bool:
    """Return whether a curve is two equal, stepped keys at the ends of its action.

    That is what Blender's glTF exporter writes for a bone that nobody has keyed.
    """
    if len(curve.frames) != 2 or curve.interpolation[0] != CONSTANT or not curve.is_flat:
        return False
    action = cast(Action, curve.fcurve.id_data)
    first, last = action.curve_frame_range[:]
    return bool(np.ptp(curve.frames) > last - first - 1)


def _holds(curves: list[Curve], pinned: Floats) -> Floats:
    """Return the stretches that start on a pinned key and on which all that moves is stepped."""
    if not any(CONSTANT in curve.interpolation[:-1].tolist() for curve in curves):
        return np.zeros((0, 2))
    frames = np.unique(np.concatenate([curve.frames for curve in curves]))
    stepped, sliding = np.zeros((2, len(frames) - 1), dtype=bool)
    for curve in curves:
        key = np.searchsorted(curve.frames, frames[:-1], side="right") - 1
        inside = (key >= 0) & (key < len(curve.frames) - 1)
        constant = curve.interpolation[key] == CONSTANT
        stepped |= inside & constant
        sliding |= inside & ~constant & (not curve.is_flat)
    return np.column_stack([frames[:-1], frames[1:]])[
        stepped & ~sliding & np.isin(frames[:-1], pinned)
    ]


def mark(
    modifier: WiggleModifier,
    fcurve: FCurve,
    frames: list[float],
    pinned: bool,
    weight: float | None = None,
) -> None:
    """Override the modifier's rule for some keys."""
    channel = actions.address_of(fcurve)
    known = {m.frame: i for i, m in enumerate(modifier.marks) if (m.data_path, m.index) == channel}
    for frame in frames:
        entry = modifier.marks[known[frame]] if frame in known else modifier.marks.add()
        entry.data_path, entry.index = channel
        entry.frame, entry.pinned = frame, pinned
        if weight is not None:
            entry.weight = weight
