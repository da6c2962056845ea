"""What Blender will show, worked out from the F-curves without evaluating the scene."""

from contextlib import suppress

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats, Mask
from ....solver.errors import InputError
from ...animation import keys, timing
from ..channels.properties import Channel
from . import rounding, tracks
from .offsets import Offset
from .source import Source

Strip = dict[str, dict[int, Offset]]  # the offset strip's F-curves, by path and index

# Combine rounds small rotations by nearly this much.
_QUATERNION_TOLERANCE = 5e-4


def read_strip(source: Source) -> Strip:
    """Return the offsets that the strip holds now."""
    found: Strip = {}
    for fcurve in tracks.fcurves(source.owner):
        if not fcurve.is_empty:
            points = keys.read_points(fcurve)
            offset = Offset(points[:, 0], points[:, 1:], bool(len(fcurve.modifiers)))
            found.setdefault(fcurve.data_path, {})[fcurve.array_index] = offset
    return found


def shown(source: Source, path: str, frames: Floats, strip: Strip) -> Floats:
    """Return a property as it plays, from the source and the layer, (frames, components)."""
    prop, offsets = source.prop(path), strip.get(path, {})
    curves = source.curves(path) if path in source.fcurves else {}
    base = np.array([source.kept_pose.get((path, i), v) for i, v in enumerate(prop.default)])
    values = np.tile(prop.default, (len(frames), 1))
    if prop.is_quaternion and len(offsets) == 4:
        turns = np.hstack([offsets[i].values for i in range(4)])
        lost = rounding.lost(source, path, offsets[0].frames) if curves else None
        if lost is not None:
            turns = rotations.quaternion_product(turns, rotations.quaternion_conjugate(lost))
        values = Offset(offsets[0].frames, turns, offsets[0].repeats).at(frames)
    else:
        for index, offset in offsets.items():
            values[:, index] = offset.at(frames)[:, 0]
    if source.offset_replaces:
        base[list(offsets)] = prop.default[list(offsets)]
    if (base != prop.default).any():
        values = prop.combine(base, values)
    if not curves:
        return values
    keyed = np.empty((prop.size, len(frames))).T  # by column, as it is filled
    keyed[:] = prop.default
    for index, curve in curves.items():
        keyed[:, index] = curve.sample(frames)
    return prop.combine(values, keyed)


def differs(source: Source, path: str, values: Floats) -> Mask:
    """Return which components of the property, as it is on screen, are not `values`."""
    prop = source.prop(path)
    screen = prop.get()
    if prop.is_quaternion:
        screen, values = prop.to_quaternions(screen), prop.to_quaternions(values)
        return np.full(
            4,
            min(np.abs(screen - values).max(), np.abs(screen + values).max())
            > _QUATERNION_TOLERANCE,
        )
    return np.abs(screen - values) > 1e-5 * np.maximum(np.abs(values), 1.0)


def unkeyed_pose(source: Source) -> dict[Channel, float]:
    """Return the values that the animator has set but not keyed, which a new result would wipe.

    A handler cannot change frame to find them, as `pose.unkeyed_pose_kept` does.
    """
    now, strips = np.array([timing.current_frame(source.scene)]), read_strip(source)
    unkeyed: dict[Channel, float] = {}
    for path in () if source.is_layered else source.fcurves.keys() | strips.keys():
        with suppress(InputError, IndexError):
            prop = source.prop(path)
            if prop.is_float and not source.needs_scene(path):
                moved = differs(source, path, shown(source, path, now, strips)[0])
                # A channel keyed just now holds its pose, though the old offset says otherwise.
                moved &= differs(source, path, source.values(path, now)[0])
                unkeyed |= {(path, int(i)): prop.get()[i] for i in np.flatnonzero(moved)}
    return unkeyed
