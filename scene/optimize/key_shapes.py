"""The handles, interpolation and types of a result's keys, and which of them were edited."""

import zlib
from base64 import b64decode, b64encode

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats, Ints, Mask
from ..animation import keys
from ..animation.snapshots import Snapshot
from .key_moves import NEW

# A shape has a row for each key. Handles are measured from their key, and automatic ones are zero.
HANDLES = {"handle_left": slice(0, 2), "handle_right": slice(2, 4)}
COLUMNS = {"handle_left_type": 4, "handle_right_type": 5, "interpolation": 6, "type": 7}
WIDTH = 8
ROUNDING = 1e-6  # of single precision, after a few operations
REALIGNING = 1e-3  # of a handle: how far rounding moves an aligned one when its key is moved


def shape_of(*curves: FCurve) -> Floats:
    """Return all about the keys of some curves but their places, (keys, 8)."""
    columns = {name: keys.read_joined(curves, name)[0] for name in COLUMNS}
    shape = np.zeros((len(columns["type"]), WIDTH), dtype=np.float32)
    for name, column in COLUMNS.items():
        shape[:, column] = columns[name]
    for side, place in HANDLES.items():
        kind = f"{side}_type"
        kinds = columns[kind]
        by_hand = (kinds == keys.enum(kind, "FREE")) | (kinds == keys.enum(kind, "ALIGNED"))
        if by_hand.any():
            handles, places = (keys.read_joined(curves, name)[0] for name in (side, "co"))
            shape[by_hand, place] = handles[by_hand].astype(float) - places[by_hand]
    return shape.astype(float)


def encode(curves: list[FCurve]) -> str:
    """Return the shapes of these curves as one text."""
    return b64encode(zlib.compress(shape_of(*curves).astype("<f4").tobytes(), 1)).decode()


def decode(text: str, written: Snapshot) -> Snapshot:
    """Return the shape of each curve of `written`, or none if `text` is not of those keys."""
    data = zlib.decompress(b64decode(text)) if text else b""
    rows = np.frombuffer(data, "<f4").astype(float).reshape(-1, WIDTH)
    ends = np.cumsum([0, *map(len, written.values())])
    if len(rows) != ends[-1]:
        return {}
    return dict(zip(written, np.split(rows, ends[1:-1]), strict=False))


def rewrite(curve: FCurve, places: Floats, shape: Floats) -> None:
    """Give a curve these keys."""
    handles = {side: places + shape[:, place] for side, place in HANDLES.items()}
    keys.write(curve, places, **handles, **{name: shape[:, at] for name, at in COLUMNS.items()})
    curve.update()


def unpolished(curve: FCurve, old_places: Floats, old: Floats, origins: Ints) -> Floats:
    """Return the curve's shape without the edits of handles and interpolation since `old`.

    What Blender does to handles when keys are moved, scaled in time or added is no such edit.
    """
    places, shape = keys.read_points(curve), shape_of(curve)
    plain = shape.copy()
    starts = np.flatnonzero((origins[:-1] != NEW) & (np.diff(origins) == 1))
    stretch = np.diff(places[:, 0])[starts] / np.diff(old_places[:, 0])[origins[starts]]
    left_behind = _left_a_handle_behind(places, shape, old_places[origins], old[origins])
    for side, own in (("handle_right", starts), ("handle_left", starts + 1)):
        place, kind = HANDLES[side], COLUMNS[f"{side}_type"]
        was = old[origins[own]]
        same = _alike(shape[own, place], was[:, place], places[own])
        same |= np.abs(shape[own, place] - was[:, place]) <= REALIGNING * np.abs(was[:, place])
        reach = np.where(same[:, 0], 1, stretch)  # scaling in time scales handles; sliding does not
        same[:, 0] |= np.abs(stretch - 1) > ROUNDING * np.abs(places[own, 0])
        edited = ~same.all(1) & ~left_behind[own]
        plain[own[edited], place] = (was[:, place] * np.c_[reach, np.ones(len(own))])[edited]
        edited |= shape[own, kind] != was[:, kind]
        plain[own[edited], kind] = was[edited, kind]
    mode = COLUMNS["interpolation"]
    plain[starts, mode] = old[origins[starts], mode]
    return plain


def _left_a_handle_behind(places: Floats, shape: Floats, old_places: Floats, old: Floats) -> Mask:
    """Return which keys were moved without their handles, as a script or a typed value does."""
    stayed = [
        _alike(places + shape[:, place], old_places + old[:, place], places).all(1)
        for place in HANDLES.values()
    ]
    return np.any(stayed, axis=0) & (places != old_places).any(1)


def _alike(one: Floats, other: Floats, places: Floats) -> Mask:
    return np.abs(one - other) <= ROUNDING * np.maximum(np.abs(places), 1)
