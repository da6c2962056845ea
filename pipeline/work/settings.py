"""Stores a task's settings in Blender, checked, and takes them back if the task fails."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bpy.types import PropertyGroup

from ...solver.errors import InputError
from ..names import matching


@contextmanager
def undone_on_failure() -> Iterator[ExitStack]:
    """Yield a stack of callbacks that run only if the block raises."""
    with ExitStack() as undo:
        yield undo
        undo.pop_all()


def assign(group: PropertyGroup, values: dict[str, Any], undo: ExitStack) -> None:
    """Set each value that is not None. One out of range is refused, where Blender would clamp."""
    for name, value in values.items():
        if value is None:
            continue
        about: Any = group.bl_rna.properties[name]
        if about.type in ("INT", "FLOAT"):
            within(about.name, value, about.hard_min, about.hard_max)
        elif about.type == "ENUM":
            value = matching([value], about.enum_items.keys(), f"choice of {about.name}")[0]
        undo.callback(setattr, group, name, getattr(group, name))
        setattr(group, name, value)


def within(name: str, value: float, least: float, most: float) -> float:
    """Return `value`, or refuse it if it is outside the limits."""
    slack = 1e-6  # Blender's limits are single precision
    if not least - slack * abs(least) <= value <= most + slack * abs(most):
        raise InputError(f"{name.capitalize()} must be from {least:g} to {most:g}, not {value:g}")
    return value
