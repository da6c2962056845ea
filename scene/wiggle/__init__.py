"""Live wiggle modifiers: on curves, on bone chains, and from learned oscillations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bpy.types import ID, Object

from .channels.datablocks import modifiers_of, owners_of
from .editing import stack
from .live import updates
from .nla import tracks


def has_modifiers(obj: Object) -> bool:
    """Return whether the object, its data, its shape keys or its materials have a modifier."""
    return bool(owners_of(obj))


def remove_all(obj: Object) -> None:
    """Leave the object exactly as it was before its first modifier."""
    for owner in owners_of(obj):
        stack.remove(owner, list(range(len(modifiers_of(owner)))))


@contextmanager
def suspended(obj: Object) -> Iterator[None]:
    """Have the object play its source animation inside the block, with no wiggle handler acting.

    On leaving, the modifiers are solved for whatever action is then active.
    """
    with owners_suspended(owners_of(obj), lambda: owners_of(obj)):
        yield


@contextmanager
def owners_suspended(
    owners: list[ID], remaining: Callable[[], list[ID]] | None = None
) -> Iterator[None]:
    """Suspend these data-blocks. `remaining` gives them afresh, if some may go inside the block."""
    names = [owner.session_uid for owner in owners]
    for owner in owners:
        updates.refresh(owner)
    updates.state.paused += names
    try:
        with updates.quiet():
            for owner in owners:
                tracks.remove(owner)
            yield
    finally:
        for name in names:
            updates.state.paused.remove(name)
        for owner in remaining() if remaining else owners:
            updates.refresh(owner)
