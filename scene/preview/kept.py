"""What is kept of earlier updates while a file is open. To import this loads no solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from bpy.types import Object

from . import looking

if TYPE_CHECKING:
    from ...solver.planning.updates.shot import Shot
    from .rereading import Rereader
    from .session import Session

MOST_KEPT = 4  # of each kind; one holds every bone on every frame
Kept = TypeVar("Kept")
_sessions: dict[object, "Session"] = {}  # the least recently used first
_updates: dict[object, "LastUpdate"] = {}


@dataclass
class LastUpdate:
    reader: "Rereader"
    shot: "Shot | None" = None


def session_of(cast: list[Object]) -> "Session":
    """Return the preview session of objects that are solved together."""
    from .session import Session  # loads scipy

    return _recalled(_sessions, tuple(obj.session_uid for obj in cast), lambda: Session(len(cast)))


def update_of(obj: Object) -> LastUpdate:
    """Return what Update Motion has kept of an object."""
    from .rereading import Rereader  # loads scipy

    return _recalled(_updates, obj.session_uid, lambda: LastUpdate(Rereader()))


def forget() -> None:
    """Drop all that is kept, as when another file is opened."""
    _sessions.clear()
    _updates.clear()
    looking.forget()


def _recalled(kept: dict[object, Kept], name: object, make: Callable[[], Kept]) -> Kept:
    kept[name] = kept.pop(name) if name in kept else make()
    if len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]
    return kept[name]
