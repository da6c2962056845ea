"""Options shared by the stored properties."""

from typing import Any

OVERRIDABLE: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE"}}
OVERRIDABLE_LIST: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE", "USE_INSERTION"}}
STILL: dict[str, Any] = {"options": set(), **OVERRIDABLE}  # not animatable


def choices(*items: tuple[str, str, str]) -> list[tuple[str, str, str, int]]:
    """Number enum items by their position. Files store that, so new ones go at the end."""
    return [(*item, number) for number, item in enumerate(items)]
