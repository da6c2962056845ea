"""The curves that the Graph Editor overlay draws, in that editor's units."""

from contextlib import suppress
from dataclasses import dataclass
from math import degrees

import numpy as np
from bpy.types import FCurve

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ..channels import targets
from ..channels.curves import Curve
from ..channels.datablocks import modifiers_of, registry, scene_of
from ..nla import shown
from ..nla.source import Source
from ..splines import curve_wiggle

_MOST_POINTS = 1500


@dataclass(frozen=True)
class Trace:
    """One wiggled curve, as the overlay draws it."""

    fcurve: FCurve
    points: Floats  # (n, 2) frame and value
    free_keys: Floats  # (n, 2)
    imaginary: Floats | None = None


def traces(visible: set[FCurve], first: float, last: float) -> list[Trace]:
    """Return a trace, between two frames, of each visible F-curve that a modifier changes."""
    step = 2.0 ** max(np.ceil(np.log2(max(last - first, 1) / _MOST_POINTS)), 0)
    frames = np.arange(np.floor(first / step), np.ceil(last / step) + 1) * step
    found: list[Trace] = []
    for owner in registry.owners():
        with suppress(InputError):
            found += _of_owner(Source(owner, scene_of(owner)), visible, frames)
    return found


def _of_owner(source: Source, visible: set[FCurve], frames: Floats) -> list[Trace]:
    found, strips = [], shown.read_strip(source)
    modifiers = modifiers_of(source.owner)
    marks = [
        (m.data_path, m.index, m.frame) for each in modifiers for m in each.marks if not m.pinned
    ]

    def trace(
        curve: Curve, at: Floats, values: Floats, scale: float, other: Floats | None = None
    ) -> Trace:
        channel = (curve.fcurve.data_path, curve.fcurve.array_index)
        free = curve.points[np.isin(curve.frames, [m[2] for m in marks if m[:2] == channel])]
        return Trace(curve.fcurve, np.column_stack([at, values * scale]), free * (1, scale), other)

    for path, offsets in strips.items():
        fcurves = source.fcurves.get(path, {})
        drawn = [index for index in offsets if fcurves.get(index) in visible]
        for index in drawn:
            curve, prop = source.curves(path)[index], source.prop(path)
            at = np.union1d(
                frames, curve.frames[(curve.frames > frames[0]) & (curve.frames < frames[-1])]
            )
            in_degrees = prop.is_angle and source.scene.unit_settings.system_rotation == "DEGREES"
            values = shown.shown(source, path, at, strips)[:, index]
            found.append(trace(curve, at, values, degrees(1) if in_degrees else 1.0))
    for modifier in (m for m in modifiers if m.kind in ("OVERLAP", "MODES") and not m.mute):
        control = targets.control(modifier)
        for curve in (c for c in source.curves_of(control) if c.fcurve in visible):
            line = curve_wiggle.spline_timeline(source, modifier, [curve], np.zeros(0))
            swing = curve_wiggle.solve_channel(source, modifier, control, line)[2]
            imaginary = np.column_stack([line.frames, swing.imag])
            found.append(trace(curve, line.frames, swing.real, 1.0, imaginary))
    return found
