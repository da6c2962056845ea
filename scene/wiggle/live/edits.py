"""Catching up with what the animator did since the last solve: renames, moved keys, new poses.

The state to compare with is stored on the offset action. Blender records an undo step before any
handler runs, so after an undo the same catching up has to be possible again.
"""

import json
from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Any

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ..channels import targets
from ..channels.curves import SAME_FRAME, Curve
from ..channels.datablocks import modifiers_of
from ..channels.properties import Channel, bone_part
from ..nla import tracks
from ..nla.shown import differs, read_strip, shown
from ..nla.source import Source
from ..splines import pins

_MEMORY = "memory"
_MOST_KEYED_AT_ONCE = 64  # more is a bake or a paste


def watched(source: Source) -> dict[Channel, Curve]:
    channels = [c for m in modifiers_of(source.owner) for c in targets.keyed_channels(m)]
    curves = (curve for channel in channels for curve in source.curves_of(channel))
    return {(curve.fcurve.data_path, curve.fcurve.array_index): curve for curve in curves}


def remember(source: Source) -> None:
    curves, action = watched(source), tracks.action_of(source.owner)
    memory = {
        "action": _action_name(source.owner),
        "paths": [fcurve.data_path for fcurve in tracks.fcurves(source.owner)],
        "curves": [(*channel, len(curve.frames)) for channel, curve in curves.items()],
    }
    points = np.concatenate([np.zeros((0, 2)), *(curve.points for curve in curves.values())])
    # Text, because Blender corrupts an array or bytes property that is given a new length.
    memory["keys"] = b64encode(points.astype("<f4").tobytes()).decode()
    action[_MEMORY] = json.dumps(memory)


def catch_up(source: Source) -> bool:
    """Whether a pose has just been keyed on a channel that has a modifier."""
    owner = source.owner
    action = tracks.action_of(owner)
    if action is None or _MEMORY not in action:
        return False
    memory = json.loads(action[_MEMORY])
    names = _renames(memory["paths"], [fcurve.data_path for fcurve in tracks.fcurves(owner)])
    if names:
        rename(owner, names)
    if memory["action"] not in ("", _action_name(owner)):
        return False
    points = np.frombuffer(b64decode(memory["keys"]), "<f4").astype(float).reshape(-1, 2)
    before, start = {}, 0
    for path, index, count in memory["curves"]:
        before[names.get(path, path), index] = points[start : start + count]
        start += count
    now = watched(source)
    changed = {c for c, v in now.items() if c not in before or not _same(before[c], v.points)}
    for channel in changed & before.keys():
        _move_marks(owner, channel, before[channel], now[channel].points)
    keyed = False
    for path in {path for path, _ in changed}:
        with suppress(InputError):
            keyed |= _keep_pose(source, path, before)
    return _keep_first_keys(source) or keyed


def rename(owner: Any, names: dict[str, str]) -> None:
    for modifier in modifiers_of(owner):
        for entry in (*modifier.channels, *modifier.marks):
            if entry.data_path in names:
                entry.data_path = names[entry.data_path]
        if modifier.rest_object in (None, owner) and modifier.rest_path in names:
            modifier.rest_path = names[modifier.rest_path]


def _action_name(owner: Any) -> str:
    action = owner.animation_data and owner.animation_data.action
    return action.name if action else ""


def _same(first: Floats, second: Floats) -> bool:
    return first.tobytes() == second.tobytes()


def _renames(before: list[str], after: list[str]) -> dict[str, str]:
    if before == after or len(before) != len(after):
        return {}
    names = {old: new for old, new in zip(before, after, strict=True) if old != new}
    return names | {bone_part(old): bone_part(new) for old, new in names.items() if bone_part(old)}


def _move_marks(owner: Any, channel: Channel, before: Floats, after: Floats) -> None:
    """Keys have no identity, so a mark finds its key again by what did not change."""
    for modifier in modifiers_of(owner):
        marked = [i for i, m in enumerate(modifier.marks) if (m.data_path, m.index) == channel]
        if not marked:
            continue
        moves = _matched(before, after)
        for i in reversed(marked):
            if modifier.marks[i].frame in moves:
                modifier.marks[i].frame = moves[modifier.marks[i].frame]
            else:
                modifier.marks.remove(i)


def _matched(before: Floats, after: Floats) -> dict[float, float]:
    """The new frame of each key that is still there."""
    if len(before) != len(after):
        return {frame: frame for frame in np.intersect1d(before[:, 0], after[:, 0]).tolist()}
    if np.array_equal(before[:, 1], after[:, 1]):
        return dict(zip(before[:, 0].tolist(), after[:, 0].tolist(), strict=True))
    old, new = (set(map(tuple, points.tolist())) for points in (before, after))
    moved = zip(sorted(old - new), sorted(new - old), strict=False)
    return {frame: frame for frame, _ in old & new} | {a[0]: b[0] for a, b in moved}


def _keep_pose(source: Source, path: str, before: dict[Channel, Floats]) -> bool:
    """Keying stores the pose less the offset. A pinned key has none, so it must hold the pose.

    A key set from the screen is told from a dragged one by the property already showing it.
    """
    fresh = {}
    for index, curve in source.curves(path).items():
        old = set(map(tuple, before.get((path, index), np.zeros((0, 2))).tolist()))
        new = [frame for frame, value in curve.points.tolist() if (frame, value) not in old]
        if new and len(curve.frames) >= len(old):
            fresh[index] = np.array(new)
    if not fresh:
        return False
    strips, now = read_strip(source), source.scene.frame_current_final
    frames = np.unique(np.concatenate(list(fresh.values())))
    poses = shown(source, path, frames, strips)
    added = any(len(source.curves(path)[i].frames) > len(before.get((path, i), ())) for i in fresh)
    # A script can key at any frame, and several times between two updates.
    candidates = np.arange(len(frames)) if added else np.flatnonzero(abs(frames - now) < SAME_FRAME)
    if source.is_layered:
        if not (added and len(frames) == 1 and abs(frames[0] - now) < SAME_FRAME):
            return False
    else:
        showing = (k for k in candidates if not differs(source, path, poses[k])[list(fresh)].any())
        on_screen = next(showing, None) if len(frames) <= _MOST_KEYED_AT_ONCE else None
        if on_screen is None:
            return False
        poses[on_screen] = source.prop(path).get()  # the same, but with no rounding
    quaternion = source.prop(path).is_quaternion
    for index, curve in source.curves(path).items():
        for k, frame in enumerate(frames.tolist()):
            if frame in (curve.frames if quaternion else fresh.get(index, ())):
                _set_key(curve, frame, poses[k, index])
                _pin(source, curve, frame)
    source.reread(path)
    return True


def _keep_first_keys(source: Source) -> bool:
    """A first key over the animator's strips is stored relative to them, but will replace them."""
    if source.is_layered or not source.strip_channels:
        return False
    hidden = {(f.data_path, f.array_index) for f in tracks.fcurves(source.owner, "BASE")}
    now, found = source.scene.frame_current_final, False
    for path, index in source.strip_channels - hidden:
        curve = source.curves(path).get(index) if path in source.fcurves else None
        if curve is not None and len(curve.frames) == 1 and abs(curve.frames[0] - now) < SAME_FRAME:
            with suppress(InputError):
                if source.prop(path).is_float:
                    _set_key(curve, curve.frames[0], source.prop(path).get()[index])
                    source.reread(path)
                    found = True
    return found


def _set_key(curve: Curve, frame: float, value: float) -> None:
    key = curve.fcurve.keyframe_points[int(np.searchsorted(curve.frames, frame))]
    rise = value - key.co.y
    if abs(rise) > 1e-7 * max(abs(value), 1.0):
        key.co.y = value
        key.handle_left.y += rise
        key.handle_right.y += rise
        curve.fcurve.update()


def _pin(source: Source, curve: Curve, frame: float) -> None:
    fcurve = curve.fcurve
    for modifier in modifiers_of(source.owner):
        covered = targets.includes(targets.targets(modifier), fcurve.data_path, fcurve.array_index)
        if covered and frame not in pins.find(modifier, [curve], source.rate).frames:
            pins.mark(modifier, fcurve, [frame], True)
