"""What is remembered of an object's last solve while the file is open: where to start the next
from, and which keys it saw. None of it is saved, and none of it changes what is to be solved."""

import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..animation import actions
from ..animation.playback import playback_of
from . import results

if TYPE_CHECKING:
    from ...solver.spacetime.warm_start import WarmStart

MOST_KEPT = 8
_starts: dict[int, "WarmStart"] = {}  # by the object's `session_uid`, the oldest first
_seen: dict[int, tuple[int, int]] = {}


def start_of(obj: Any) -> "WarmStart":
    from ...solver.spacetime.warm_start import WarmStart

    return _starts.get(obj.session_uid) or WarmStart()


def keep(cast: Sequence[Any], start: "WarmStart") -> None:
    """After a solve of these objects together."""
    _starts.pop(cast[0].session_uid, None)
    _starts[cast[0].session_uid] = start
    if len(_starts) > MOST_KEPT:
        del _starts[next(iter(_starts))]
    for obj in cast:
        accept_keys(obj)


def accept_keys(obj: Any) -> None:
    """Take the keys as they are now to need no update."""
    _seen.pop(obj.session_uid, None)
    keys_changed(obj)


def keys_changed(obj: Any) -> bool:
    """Whether the source or the result was edited since this was last asked."""
    playback = playback_of(obj)
    if playback is None or not obj.spacetime_auto_update.enabled:
        return False
    source, result = results.source_and_result(obj)
    if result is None:
        return False
    # Only the places of a result's keys carry over to the next run. Its handles do not.
    digest = 0
    for action, names in ((result, ["co"]), (source, ["co", "handle_left", "handle_right"])):
        for curve in playback.fcurves(action):
            keys = curve.keyframe_points
            points = np.empty(2 * len(keys), dtype=np.float32)
            for name in names:
                keys.foreach_get(name, points)
                digest = zlib.crc32(points.data, digest)
            if action is source:
                digest = zlib.crc32(actions.read_key_enums(curve, "interpolation").data, digest)
    now = result.session_uid, digest
    before, _seen[obj.session_uid] = _seen.get(obj.session_uid, now), now
    return before[0] == now[0] and before != now


def forget() -> None:
    _starts.clear()
    _seen.clear()
