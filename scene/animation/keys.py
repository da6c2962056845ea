"""Reads and writes the keys of an F-curve in bulk. No other module adds keys in bulk.

Keys are handled as columns, each named for an attribute of Blender's `Keyframe`. Points are
(keys, 2) frames and values. Enums are numbers; a writer also takes one item's name for all keys.
"""

from collections.abc import Iterable
from functools import cache
from itertools import accumulate
from typing import Any

import bpy
import numpy as np
from bpy.types import FCurve
from numpy.typing import ArrayLike, NDArray

from ...solver.arrays import Floats, Ints, Mask
from .timing import SAME_FRAME, nearest

POINTS = ("co", "handle_left", "handle_right")
ENUMS = ("type", "interpolation", "easing", "handle_left_type", "handle_right_type")
EASING_SETTINGS = ("back", "amplitude", "period")
SELECTION = ("select_control_point", "select_left_handle", "select_right_handle")
Columns = dict[str, NDArray[Any]]

BAKED_RATE = 20  # keys a second; from here on they are samples of a motion, not poses
BAKED_RUN = 6  # fewer keys than this in a row may be a fast action, keyed by hand
BAKED_SHARE = 0.75  # of a curve's gaps; the others are where redundant keys were dropped

_STORED_AS: dict[str, type] = {
    **dict.fromkeys(POINTS + EASING_SETTINGS, np.float32),
    **dict.fromkeys(ENUMS, np.uint8),  # in any other type, Blender sets them one by one
    **dict.fromkeys(SELECTION, np.bool_),
}


@cache
def enum(attribute: str, item: str) -> int:
    """Return the number behind an item of a keyframe's enum, such as ("type", "GENERATED")."""
    keyframe: Any = bpy.types.Keyframe
    return int(keyframe.bl_rna.properties[attribute].enum_items[item].value)


def read_points(fcurve: FCurve, attribute: str = "co") -> Floats:
    """Return the frames and values of the keys or of one of their handles, (keys, 2)."""
    return _read(fcurve, attribute).astype(float)


def read_enums(fcurve: FCurve, attribute: str) -> Ints:
    """Return one of `ENUMS` for each key."""
    return _read(fcurve, attribute)


def read_joined(fcurves: Iterable[FCurve], attribute: str) -> tuple[NDArray[Any], list[slice]]:
    """Return one column of many curves end to end, as it is stored, and where each curve lies."""
    points = [fcurve.keyframe_points for fcurve in fcurves]
    ends = [0, *accumulate(map(len, points))]
    buffer, places = _buffer(attribute, ends[-1]), list(map(slice, ends, ends[1:]))
    for own, place in zip(points, places, strict=True):
        own.foreach_get(attribute, buffer[place].ravel())
    return buffer, places


def read_selected(fcurve: FCurve) -> Mask:
    """Return whether each key is selected."""
    return _read(fcurve, "select_control_point")


def read(fcurve: FCurve, attributes: tuple[str, ...] = POINTS + ENUMS + EASING_SETTINGS) -> Columns:
    """Return these columns of the keys; by default, all that `write` needs to copy them."""
    return {
        name: read_points(fcurve, name) if name in POINTS else _read(fcurve, name)
        for name in attributes
    }


def read_packed(fcurve: FCurve, enums: tuple[str, ...]) -> tuple[bytes, bytes]:
    """Return `POINTS` as float32 and these enums as int32, column after column, for comparing."""
    points = fcurve.keyframe_points
    places = np.empty((len(POINTS), 2 * len(points)), dtype=np.float32)
    numbers = np.empty((len(enums), len(points)), dtype=np.int32)
    for name, column in zip(POINTS + enums, (*places, *numbers), strict=True):
        points.foreach_get(name, column)
    return places.tobytes(), numbers.tobytes()


def evaluate(fcurve: FCurve, frames: Floats) -> Floats:
    """Return the curve's value on each frame, with its F-modifiers."""
    return np.fromiter(map(fcurve.evaluate, frames.tolist()), float, len(frames))


def write(fcurve: FCurve, co: Floats, **columns: ArrayLike) -> None:
    """Replace all the curve's keys by `co`, (keys, 2) in rising order, and the other columns.

    A key on the frame of an old one is selected as that was, and no other is. Call
    `fcurve.update()` afterwards, unless the keys are linear or all handles are given and free.
    """
    points = fcurve.keyframe_points
    selection: dict[str, ArrayLike] = dict.fromkeys(SELECTION, False)
    if len(points) and not selection.keys() <= columns.keys():
        selection = _selection_on(fcurve, co[:, 0])
    points.clear()
    points.add(len(co))
    overwrite(fcurve, co=co, **(selection | columns))


def write_unseen(fcurve: FCurve, co: Floats) -> None:
    """Give a curve that no editor shows linear keys, with no care for which are selected."""
    points = fcurve.keyframe_points
    if len(points) != len(co):
        points.clear()
        points.add(len(co))
        overwrite(fcurve, interpolation="LINEAR")
    overwrite(fcurve, co=co)


def overwrite(fcurve: FCurve, **columns: ArrayLike) -> None:
    """Set these columns of the keys that the curve has, and leave the rest as they are."""
    points = fcurve.keyframe_points
    for name, values in columns.items():
        buffer = _buffer(name, len(points))
        buffer[:] = enum(name, values) if isinstance(values, str) else values
        points.foreach_set(name, buffer.ravel())


def insert(fcurve: FCurve, co: Floats) -> None:
    """Key a few frames and values, (keys, 2), among the keys that are there. None is selected."""
    frames, selection = read_points(fcurve)[:, 0], read(fcurve, SELECTION)
    for frame, value in co.tolist():
        fcurve.keyframe_points.insert(frame, value)
    overwrite(fcurve, **_carried_over(selection, frames, read_points(fcurve)[:, 0]))
    fcurve.update()


def remove(fcurve: FCurve, frames: Floats) -> None:
    """Remove the keys on these frames."""
    points = fcurve.keyframe_points
    for index, frame in reversed(list(enumerate(read_points(fcurve)[:, 0]))):
        if np.any(np.abs(frames - frame) < SAME_FRAME):
            points.remove(points[index], fast=True)
    fcurve.update()


def copy_selection(source: FCurve, target: FCurve) -> None:
    """Select those keys of `target` that are on the frames of selected keys of `source`."""
    overwrite(target, **_selection_on(source, read_points(target)[:, 0]))


def baked(frames: Floats, frame_rate: float) -> Mask:
    """Return which of the keys on these rising frames are samples of a motion, and not poses."""
    if len(frames) < BAKED_RUN:
        return np.zeros(len(frames), dtype=bool)
    close = frames[1:] - frames[:-1] <= max(1.05, frame_rate / BAKED_RATE + SAME_FRAME)
    if not close.any():
        return np.zeros(len(frames), dtype=bool)
    if close.mean() >= BAKED_SHARE:
        return np.ones(len(frames), dtype=bool)
    starts_a_run = np.convolve(close, np.ones(BAKED_RUN - 1), "valid") == BAKED_RUN - 1
    return np.convolve(starts_a_run, np.ones(BAKED_RUN)) > 0


def is_baked(frames: Floats, frame_rate: float) -> bool:
    """Return whether there are keys, and all of them are baked."""
    return bool(len(frames) and baked(frames, frame_rate).all())


def _buffer(attribute: str, count: int) -> NDArray[Any]:
    return np.empty((count, 2) if attribute in POINTS else count, dtype=_STORED_AS[attribute])


def _read(fcurve: FCurve, attribute: str) -> NDArray[Any]:
    points = fcurve.keyframe_points
    buffer = _buffer(attribute, len(points))
    points.foreach_get(attribute, buffer.ravel())
    return buffer.astype(np.int32) if attribute in ENUMS else buffer


def _selection_on(fcurve: FCurve, frames: Floats) -> dict[str, ArrayLike]:
    return _carried_over(read(fcurve, SELECTION), read_points(fcurve)[:, 0], frames)


def _carried_over(selection: Columns, old: Floats, new: Floats) -> dict[str, ArrayLike]:
    """Return the selection of keys on the frames `new`, from that of keys on the frames `old`."""
    if not (len(old) and len(new)):
        return dict.fromkeys(SELECTION, False)
    closest = nearest(new, old)  # there are often far fewer old keys than new ones
    same = np.abs(new[closest] - old) < SAME_FRAME
    carried = np.zeros((len(selection), len(new)), dtype=bool)
    carried[:, closest[same]] = np.array(list(selection.values()))[:, same]
    return dict(zip(selection, carried, strict=True))
