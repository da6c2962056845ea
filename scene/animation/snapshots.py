"""Notices what the animator has edited: snapshots of keys, their differences, and renames.

Keys have no identity, and keying over a generated key leaves its type as it was. So edits are found
by comparing frames and values. Snapshots are stored as text, because Blender corrupts an array or
bytes property that is given a new length.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np
from bpy.types import FCurve, Object, bpy_struct

from ...solver.arrays import Floats
from . import actions, keys
from .actions import CurveAddress

Snapshot = dict[CurveAddress, Floats]  # the frames and values of each curve's keys, (keys, 2)
Renames = dict[str, str]  # from an old data path, or the path of a bone, to the new one

NO_KEYS = np.zeros((0, 2))
DISPLAY_ONLY = frozenset({"rna_type", "active", "show_expanded", "name"})


@dataclass(frozen=True)
class Edit:
    """What was done to the keys of one curve."""

    keyed: Floats  # (keys, 2) frames and values that are new or changed
    removed: Floats  # frames that no longer have a key


def take(fcurves: Iterable[FCurve]) -> Snapshot:
    """Return a snapshot of the keys of these curves."""
    return {actions.address_of(fcurve): keys.read_points(fcurve) for fcurve in fcurves}


def encode(snapshot: Snapshot) -> str:
    """Return a snapshot as JSON: a row for each curve, with its path, index and keys in base64."""
    return json.dumps([(*address, _to_base64(points)) for address, points in snapshot.items()])


def decode(text: str) -> Snapshot:
    """Return the snapshot that `encode` wrote. An empty text gives an empty one."""
    return {(path, index): _from_base64(own) for path, index, own in json.loads(text or "[]")}


def pack(snapshot: Snapshot) -> dict[str, Any]:
    """Return a snapshot as fields of a larger JSON record, with all the keys in one text."""
    return {
        "curves": [(*address, len(points)) for address, points in snapshot.items()],
        "keys": _to_base64(np.concatenate([NO_KEYS, *snapshot.values()])),
    }


def unpack(record: dict[str, Any]) -> Snapshot:
    """Return the snapshot in a record that has the fields of `pack`."""
    points, snapshot, start = _from_base64(record["keys"]), {}, 0
    for path, index, count in record["curves"]:
        snapshot[path, index] = points[start : start + count]
        start += count
    return snapshot


def edits(before: Snapshot, after: Snapshot) -> dict[CurveAddress, Edit]:
    """Return the edit of each curve that differs, also of those that are new or gone."""
    found = {}
    for address in before | after:
        old, new = before.get(address, NO_KEYS), after.get(address, NO_KEYS)
        if old.tobytes() != new.tobytes():
            # As complex numbers, a frame and its value are compared together.
            unchanged = np.isin(new @ [1, 1j], old @ [1, 1j])
            found[address] = Edit(new[~unchanged], np.setdiff1d(old[:, 0], new[:, 0]))
    return found


def moved_frames(before: Floats, after: Floats) -> dict[float, float]:
    """Return the new frame of each key of one curve that is still there, by its old frame."""
    if len(before) != len(after):
        return {frame: frame for frame in np.intersect1d(before[:, 0], after[:, 0]).tolist()}
    if np.array_equal(before[:, 1], after[:, 1]):
        return dict(zip(before[:, 0].tolist(), after[:, 0].tolist(), strict=True))
    old, new = (set(map(tuple, points.tolist())) for points in (before, after))
    stayed = {frame: frame for frame, _ in old & new}
    moved = zip(sorted(old - new), sorted(new - old), strict=False)
    return stayed | {old_key[0]: new_key[0] for old_key, new_key in moved}


def digest(*parts: Any) -> bytes:
    """Return a hash of arrays and plain values. It is the same each time Blender runs."""
    hasher = blake2b(digest_size=16)
    for part in parts:
        hasher.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return hasher.digest()


def curve_digest(fcurve: FCurve) -> bytes:
    """Return a hash of all that gives a curve its shape, and of the types of its keys."""
    columns = keys.read(fcurve, (*keys.POINTS, "interpolation", "type"))
    modifiers = (modifier for modifier in fcurve.modifiers if not modifier.mute)
    rest: list[Any] = [fcurve.extrapolation, *map(settings_of, modifiers)]
    if not len(columns["co"]):
        rest += [point.co[:] for point in fcurve.sampled_points]
    elif columns["interpolation"].max() > keys.enum("interpolation", "BEZIER"):
        rest += [(k.easing, k.back, k.amplitude, k.period) for k in fcurve.keyframe_points]
    return digest(*columns.values(), rest)


def settings_of(struct: bpy_struct, skip: Collection[str] = DISPLAY_ONLY) -> list[Any]:
    """Return a struct's values as plain data, for telling whether any has changed."""
    found: list[Any] = []
    for rna in struct.bl_rna.properties:  # type: ignore[attr-defined]
        if rna.identifier in skip:
            continue
        value = getattr(struct, rna.identifier)
        if rna.type == "COLLECTION":
            found += [settings_of(item) for item in value]
        elif rna.type == "POINTER":
            found.append(getattr(value, "name", None))
        elif getattr(rna, "is_array", False):
            found.append(np.array(value).tolist())
        else:
            found.append(sorted(value) if isinstance(value, set) else value)
    return found


def exact_renames(before: Sequence[str], after: Sequence[str]) -> Renames:
    """Return the renames between two readings of the paths of curves that nobody adds or removes.

    Blender renames paths in place, so they pair up by position.
    """
    if len(before) != len(after):
        return {}
    paths = {old: new for old, new in zip(before, after, strict=True) if old != new}
    return paths | {_bone_part(old): _bone_part(paths[old]) for old in paths if _bone_part(old)}


def guessed_renames(obj: Object, before: Iterable[str], after: Iterable[str]) -> Renames:
    """Return the bones that were renamed between two readings of paths that may differ otherwise.

    Bones that only the old paths name, and that are gone, pair up in order with those that only
    the new paths name.
    """
    old, new = (dict.fromkeys(filter(None, map(_bone_part, paths))) for paths in (before, after))
    bones = {actions.bone_path(bone.name) for bone in obj.pose.bones} if obj.pose else set()
    gone = [bone for bone in old if bone not in new and bone not in bones]
    come = [bone for bone in new if bone not in old]
    return dict(zip(gone, come, strict=False)) if len(gone) <= len(come) else {}


def renamed_path(path: str, renames: Renames) -> str:
    """Return a data path as it is after `renames`."""
    if path in renames:
        return renames[path]
    bone = _bone_part(path)
    return renames.get(bone, bone) + path[len(bone) :]


def renamed(snapshot: Snapshot, renames: Renames) -> Snapshot:
    """Return a snapshot with its paths as they are after `renames`."""
    return {(renamed_path(path, renames), index): own for (path, index), own in snapshot.items()}


def _bone_part(path: str) -> str:
    return actions.bone_path(actions.bone_of(path))


def _to_base64(points: Floats) -> str:
    return b64encode(points.astype("<f4").tobytes()).decode()


def _from_base64(text: str) -> Floats:
    return np.frombuffer(b64decode(text), "<f4").astype(float).reshape(-1, 2)
