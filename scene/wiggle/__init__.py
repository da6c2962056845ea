"""Live wiggle modifiers: on curves, on bone chains, and from learned oscillations."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import layer, live, stack
from .owners import modifiers_of, owners_of


def has_modifiers(obj: Any) -> bool:
    """On the object, its data, its shape keys or its materials."""
    return bool(owners_of(obj))


def remove_all(obj: Any) -> None:
    """Leave the object exactly as it was before its first modifier."""
    for owner in owners_of(obj):
        stack.remove(owner, list(range(len(modifiers_of(owner)))))


@contextmanager
def suspended(obj: Any) -> Iterator[None]:
    """Inside, the object plays its source animation, and no wiggle handler acts.

    On leaving, the modifiers are solved for whatever action is then active.
    """
    owners = owners_of(obj)
    names = [owner.session_uid for owner in owners]
    for owner in owners:
        live.refresh(owner)
    live.state.paused += names
    try:
        with live.quiet():
            for owner in owners:
                layer.remove(owner)
            yield
    finally:
        for name in names:
            live.state.paused.remove(name)
        for owner in owners_of(obj):
            live.refresh(owner)
