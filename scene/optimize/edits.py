"""Carries what the animator changed on a result over to the keys that the next run starts from.

Keying over a generated key leaves its type as it was, so edits are found by comparing values.
"""

import base64
import json
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...solver.arrays import Floats
from ..animation import actions
from ..animation.playback import Playback

SAME_FRAME = 0.01


@dataclass(frozen=True)
class Edit:
    """Of one curve."""

    path: str
    index: int
    group: str
    keyed: Floats  # (keys, 2) new or changed
    removed: Floats  # frames


def remember(playback: Playback, result: Any) -> None:
    rows = [
        (
            curve.data_path,
            curve.array_index,
            base64.b64encode(actions.read_key_points(curve).astype("<f4").tobytes()).decode(),
        )
        for curve in playback.fcurves(result)
    ]
    result.spacetime.written = json.dumps(rows)


def edits_of(playback: Playback, result: Any) -> list[Edit]:
    rows = json.loads(result.spacetime.written or "[]")
    if not rows:
        return []
    curves = {(curve.data_path, curve.array_index): curve for curve in playback.fcurves(result)}
    renamed = _renames(playback.obj, [row[0] for row in rows], [path for path, _ in curves])
    written = {
        (_renamed(path, renamed), index): np.frombuffer(base64.b64decode(keys), "<f4").reshape(
            -1, 2
        )
        for path, index, keys in rows
    }
    none, edits = np.zeros((0, 2)), []
    for channel in {**written, **curves}:
        curve = curves.get(channel)
        old, new = written.get(channel, none), actions.read_key_points(curve) if curve else none
        if not np.array_equal(old, new):
            same = np.isin(new @ [1, 1j], old @ [1, 1j])
            group = curve.group.name if curve and curve.group else ""
            edits.append(Edit(*channel, group, new[~same], np.setdiff1d(old[:, 0], new[:, 0])))
    return edits


def apply(playback: Playback, edits: list[Edit], action: Any) -> None:
    slot = playback.slot_in(action)
    for edit in edits:
        curve = actions.ensure_fcurve(action, slot, edit.path, edit.index, edit.group)
        for key in reversed(curve.keyframe_points):
            if np.any(np.abs(edit.removed - key.co.x) < SAME_FRAME):
                curve.keyframe_points.remove(key, fast=True)
        for frame, value in edit.keyed:
            curve.keyframe_points.insert(frame, value)
        curve.update()
        if not curve.keyframe_points:
            actions.channels(action, slot).fcurves.remove(curve)


def follow_renames(playback: Playback, shelved: Any) -> None:
    """Blender renames a bone only in the action that is playing."""
    curves = playback.fcurves(shelved)
    playing = [curve.data_path for curve in playback.fcurves(playback.action)]
    renamed = _renames(playback.obj, [curve.data_path for curve in curves], playing)
    for curve in curves if renamed and shelved.is_editable else ():
        old = _owner(curve.data_path)
        if old in renamed:
            curve.data_path = _renamed(curve.data_path, renamed)
            if curve.group and old == _prefix(curve.group.name):
                curve.group.name = playback.obj.path_resolve(renamed[old]).name


def _prefix(bone: str) -> str:
    return f'pose.bones["{bpy.utils.escape_identifier(bone)}"]'


def _owner(path: str) -> str:
    found = actions.BONE_PATH.match(path)
    return found.group() if found else ""


def _renamed(path: str, renamed: dict[str, str]) -> str:
    owner = _owner(path)
    return renamed.get(owner, owner) + path[len(owner) :]


def _renames(obj: Any, old_paths: list[str], new_paths: list[str]) -> dict[str, str]:
    """Pairs, in order, the bones that only the old paths name with those that only the new do."""
    old, new = (
        list(dict.fromkeys(filter(None, map(_owner, paths)))) for paths in (old_paths, new_paths)
    )
    bones = {_prefix(bone.name) for bone in obj.pose.bones} if obj.pose else set()
    gone = [owner for owner in old if owner not in new and owner not in bones]
    come = [owner for owner in new if owner not in old]
    return dict(zip(gone, come, strict=False)) if len(gone) <= len(come) else {}
