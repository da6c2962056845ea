"""The sessions that are kept while a file is open. To import this loads no solver."""

from typing import TYPE_CHECKING

from bpy.types import Object

from . import looking

if TYPE_CHECKING:
    from .session import Session

MOST_KEPT = 4
_sessions: dict[tuple[int, ...], "Session"] = {}  # by their objects, the least recent first


def session_of(cast: list[Object]) -> "Session":
    """Return the session of objects that are solved together, which is made if there is none."""
    from .session import Session  # loads scipy

    names = tuple(obj.session_uid for obj in cast)
    _sessions[names] = _sessions.pop(names) if names in _sessions else Session(len(cast))
    if len(_sessions) > MOST_KEPT:
        del _sessions[next(iter(_sessions))]
    return _sessions[names]


def forget() -> None:
    """Drop all that is kept, as when another file is opened."""
    _sessions.clear()
    looking.forget()
