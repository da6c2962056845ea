"""What Blender will show, worked out from the F-curves without evaluating the scene."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from . import layer
from .curves import Curve
from .properties import Channel
from .source import Source


def _under(source: Source, path: str, frames: Floats, strips: dict[str, Any]) -> Floats:
    """What the layer holds below the action, as (frames, components)."""
    prop = source.prop(path)
    base, offset = np.tile(prop.default, (2, len(frames), 1))
    for index in range(prop.size):
        base[:, index] = source.kept_pose.get((path, index), prop.default[index])
    for fcurve in strips.get(path, ()):
        offset[:, fcurve.array_index] = Curve(fcurve).sample(frames)
        if source.offset_replaces:
            base[:, fcurve.array_index] = prop.default[fcurve.array_index]
    return prop.combine(base, offset)


def shown(source: Source, path: str, frames: Floats, strips: dict[str, Any]) -> Floats:
    """The property as it plays, from the source and the layer's F-curves."""
    prop = source.prop(path)
    keyed = np.tile(prop.default, (len(frames), 1))
    for index, curve in source.curves(path).items():
        keyed[:, index] = curve.sample(frames)
    return prop.combine(_under(source, path, frames, strips), keyed)


def strips_by_path(owner: Any) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for fcurve in layer.fcurves(owner):
        if not fcurve.is_empty:
            found.setdefault(fcurve.data_path, []).append(fcurve)
    return found


def differs(source: Source, path: str, values: Floats) -> Floats:
    """Which components of the property, as it is on screen, are not `values`."""
    prop = source.prop(path)
    screen = prop.get()
    if prop.is_quaternion:
        screen, values = prop.to_quaternions(screen), prop.to_quaternions(values)
        return np.full(4, min(np.abs(screen - values).max(), np.abs(screen + values).max()) > 1e-5)
    return np.abs(screen - values) > 1e-5 * np.maximum(np.abs(values), 1.0)


def unkeyed_pose(source: Source) -> dict[Channel, float]:
    """Values that the animator has set but not yet keyed. Any new result would wipe them."""
    now, strips = np.array([source.scene.frame_current_final]), strips_by_path(source.owner)
    pose = {}
    for path in () if source.is_layered else source.fcurves.keys() | strips.keys():
        with suppress(InputError, IndexError):
            prop = source.prop(path)
            if prop.is_float and not source.needs_scene(path):
                moved = differs(source, path, shown(source, path, now, strips)[0])
                # A channel keyed just now holds its pose, though the old offset says otherwise.
                moved &= differs(source, path, source.values(path, now)[0])
                pose |= {(path, int(i)): prop.get()[i] for i in np.flatnonzero(moved)}
    return pose
