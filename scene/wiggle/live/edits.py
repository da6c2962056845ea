"""Catching up with what the animator did since the last solve: renames, moved keys, new poses.

The state to compare with is stored on the offset action. Blender records an undo step before any
handler runs, so after an undo the same catching up has to be possible again.
"""

import json
from contextlib import suppress

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...animation import keys, snapshots, timing
from ...animation.timing import SAME_FRAME
from ..channels import targets
from ..channels.curves import Curve
from ..channels.datablocks import Owner, modifiers_of
from ..channels.properties import Channel
from ..nla import tracks
from ..nla.shown import differs, read_strip, shown
from ..nla.source import Source
from ..splines import pins
from . import handover

_MEMORY = "memory"
_UNPOSED = 1e-3  # a key that is this near what an untouched bone would store was not posed
_MOST_KEYED_AT_ONCE = 64  # more is a bake or a paste


def watched(source: Source) -> dict[Channel, Curve]:
    """Return the curves whose keys the modifiers can pin."""
    channels = [c for m in modifiers_of(source.owner) for c in targets.keyed_channels(m)]
    curves = (curve for channel in channels for curve in source.curves_of(channel))
    return {(curve.fcurve.data_path, curve.fcurve.array_index): curve for curve in curves}


def remember(source: Source) -> None:
    """Store the keys and paths as they are now, for `catch_up` to compare with."""
    memory = {
        "action": _action_name(source.owner),
        "paths": [fcurve.data_path for fcurve in tracks.fcurves(source.owner)],
        **snapshots.pack(_snapshot(source)),
    }
    tracks.offset_action(source.owner)[_MEMORY] = json.dumps(memory)
    handover.remember_strips(source.owner)


def _snapshot(source: Source) -> snapshots.Snapshot:
    return {address: curve.points for address, curve in watched(source).items()}


def catch_up(source: Source) -> bool:
    """Follow renames and moved keys. Return whether a pose has just been keyed under a modifier."""
    owner = source.owner
    action = tracks.action_of(owner)
    if action is None or action.get(_MEMORY) is None:
        return False
    memory = json.loads(action[_MEMORY])
    paths = [fcurve.data_path for fcurve in tracks.fcurves(owner)]
    names = snapshots.exact_renames(memory["paths"], paths)
    if names:
        rename(owner, names)
    if handover.mute_baked(source) or memory["action"] not in ("", _action_name(owner)):
        return False
    before, now = snapshots.renamed(snapshots.unpack(memory), names), _snapshot(source)
    changed = snapshots.edits(before, now).keys() & now.keys()
    for channel in changed & before.keys():
        _move_marks(owner, channel, before[channel], now[channel])
    keyed = False
    for path in {path for path, _ in changed}:
        with suppress(InputError):
            keyed |= _keep_pose(source, path, before)
    return _keep_first_keys(source) or keyed


def rename(owner: Owner, names: dict[str, str]) -> None:
    """Change the data paths that the owner's modifiers hold."""
    for modifier in modifiers_of(owner):
        for entry in (*modifier.channels, *modifier.marks):
            if entry.data_path in names:
                entry.data_path = names[entry.data_path]
        if modifier.rest_object in (None, owner) and modifier.rest_path in names:
            modifier.rest_path = names[modifier.rest_path]


def _action_name(owner: Owner) -> str:
    action = owner.animation_data and owner.animation_data.action
    return action.name if action else ""


def _move_marks(owner: Owner, channel: Channel, before: Floats, after: Floats) -> None:
    """Move each mark with its key, and drop those whose key is gone."""
    for modifier in modifiers_of(owner):
        marked = [i for i, m in enumerate(modifier.marks) if (m.data_path, m.index) == channel]
        if not marked:
            continue
        moves = snapshots.moved_frames(before, after)
        for i in reversed(marked):
            if modifier.marks[i].frame in moves:
                modifier.marks[i].frame = moves[modifier.marks[i].frame]
            else:
                modifier.marks.remove(i)


def _keep_pose(source: Source, path: str, before: dict[Channel, Floats]) -> bool:
    """Make a key that was just set hold the pose on screen. Return whether there was one.

    Keying stores the pose less the offset, but a pinned key has no offset. A key set from the
    screen is told from a dragged one by the property already showing it.
    """
    fresh = {}
    for index, curve in source.curves(path).items() if path in source.fcurves else ():
        old = set(map(tuple, before.get((path, index), np.zeros((0, 2))).tolist()))
        new = [frame for frame, value in curve.points.tolist() if (frame, value) not in old]
        if new and len(curve.frames) >= len(old):
            fresh[index] = np.array(new)
    if not fresh:
        return False
    strips, now = read_strip(source), timing.current_frame(source.scene)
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
        if len(frames) == 1 and _keep_swing_free(source, path, frames[0], before):
            return True
    quaternion = source.prop(path).is_quaternion
    for index, curve in source.curves(path).items():
        for k, frame in enumerate(frames.tolist()):
            if frame in (curve.frames if quaternion else fresh.get(index, ())):
                _set_key(curve, frame, poses[k, index])
                _pin(source, curve, frame)
    source.reread(path)
    return True


def _keep_swing_free(
    source: Source, path: str, frame: float, before: dict[Channel, Floats]
) -> bool:
    """Free a key that holds nothing but the swing of a follow-through. Return whether it does.

    Keying all controls at once must not turn one frame of the swing into the chain's own pose.
    """
    moving = [m for m in modifiers_of(source.owner) if (path, -1) in targets.targets(m)]
    if not moving or any(modifier.kind != "FOLLOW" for modifier in moving):
        return False
    prop, curves = source.prop(path), source.curves(path)
    stored = source.values(path, np.array([frame]))[0]
    unposed, plain = stored.copy(), stored.copy()  # what an untouched bone stores, and its source
    for index, curve in curves.items():
        old = before.get((path, index), snapshots.NO_KEYS)
        if len(old):
            unposed[index] = plain[index] = _value_before_keying(curve, old, frame)
        elif (path, index) in source.kept_pose:
            unposed[index], plain[index] = prop.default[index], source.kept_pose[path, index]
    if prop.is_quaternion:
        stored, unposed = prop.to_quaternions(np.array([stored, unposed]))
        stored *= np.sign(stored @ unposed)
    if np.abs(stored - unposed).max() > _UNPOSED or not differs(source, path, plain).any():
        return False
    for index, curve in curves.items():
        if frame in curve.frames:
            _set_key(curve, frame, plain[index])
            for modifier in moving:
                pins.mark(modifier, curve.fcurve, [frame], False)
    source.reread(path)
    return True


def _value_before_keying(curve: Curve, old: Floats, frame: float) -> float:
    """Return what a curve gave on a frame before that was keyed, when its keys were `old`."""
    if frame in old[:, 0]:
        return float(old[old[:, 0] == frame, 1][0])
    fcurve, others = curve.fcurve, curve.frames != frame
    columns = keys.read(fcurve) | keys.read(fcurve, keys.SELECTION)
    keys.write(fcurve, **{name: column[others] for name, column in columns.items()})
    fcurve.update()
    value = fcurve.evaluate(frame)
    keys.write(fcurve, **columns)
    return value


def _keep_first_keys(source: Source) -> bool:
    """Make a first key over the animator's strips absolute, since it will replace them.

    Return whether there was one.
    """
    if source.is_layered or not source.strip_channels:
        return False
    hidden = {(f.data_path, f.array_index) for f in tracks.fcurves(source.owner, "BASE")}
    now, found = timing.current_frame(source.scene), False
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
    """Move the key on `frame` to `value`, with its handles."""
    key = curve.fcurve.keyframe_points[int(np.searchsorted(curve.frames, frame))]
    rise = value - key.co.y
    if abs(rise) > 1e-7 * max(abs(value), 1.0):
        key.co.y = value
        key.handle_left.y += rise
        key.handle_right.y += rise
        curve.fcurve.update()


def _pin(source: Source, curve: Curve, frame: float) -> None:
    """Pin a key in each modifier that would otherwise leave it free."""
    fcurve = curve.fcurve
    for modifier in modifiers_of(source.owner):
        covered = targets.includes(targets.targets(modifier), fcurve.data_path, fcurve.array_index)
        if covered and frame not in pins.find(modifier, [curve], source.rate).frames:
            pins.mark(modifier, fcurve, [frame], True)
