"""What is remembered of an object's last solve while the file is open.

That is where to start the next from, and which keys it saw. None of it is saved, and none of it
changes what is to be solved.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bpy.types import Object

from ..animation import snapshots
from ..animation.playback import playback_of
from ..settings.access import auto_update_is_on
from . import results

if TYPE_CHECKING:
    from ...solver.spacetime.warm_start import WarmStart

MOST_KEPT = 8
_starts: dict[int, "WarmStart"] = {}  # by the object's `session_uid`, the oldest first
_seen: dict[int, tuple[int, bytes]] = {}


def start_of(obj: Object) -> "WarmStart":
    """Return where the object's last solve ended, or an empty start."""
    from ...solver.spacetime.warm_start import WarmStart  # loads scipy

    return _starts.get(obj.session_uid) or WarmStart()


def keep(cast: Sequence[Object], start: "WarmStart") -> None:
    """Remember a solve of these objects together."""
    _starts.pop(cast[0].session_uid, None)
    _starts[cast[0].session_uid] = start
    if len(_starts) > MOST_KEPT:
        del _starts[next(iter(_starts))]
    for obj in cast:
        accept_keys(obj)


def accept_keys(obj: Object) -> None:
    """Take the keys as they are now to need no update."""
    _seen.pop(obj.session_uid, None)
    keys_changed(obj)


def keys_changed(obj: Object) -> bool:
    """Return whether the source or the result was edited since this was last asked."""
    playback = playback_of(obj)
    if playback is None or not auto_update_is_on(obj):
        return False
    source, result = results.source_and_result(obj)
    if source is None or result is None:
        return False
    curves = playback.fcurves(result) + playback.fcurves(source)
    now = result.session_uid, snapshots.digest(*map(snapshots.curve_digest, curves))
    before, _seen[obj.session_uid] = _seen.get(obj.session_uid, now), now
    return before[0] == now[0] and before != now


def forget() -> None:
    """Drop all that is remembered, as when another file is opened."""
    _starts.clear()
    _seen.clear()
