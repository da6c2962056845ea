"""Settings that a script gives for a new modifier. Blender would clamp a bad one in silence."""

from collections.abc import Mapping
from typing import Any

import bpy

from ....solver.errors import InputError
from ...settings.wiggle import WiggleModifier

_NAMED = {"colliders": ("collections", "collection"), "reference": ("objects", "object")}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that are not None as a modifier stores them, and refuse a bad one."""
    return {name: _stored(name, value) for name, value in given.items() if value is not None}


def _stored(name: str, value: Any) -> Any:
    about: Any = WiggleModifier.bl_rna.properties[name]
    if name in _NAMED:
        blocks, noun = _NAMED[name]
        if value and value not in getattr(bpy.data, blocks):
            raise InputError(f'No {noun} is named "{value}". Check the name of the {name}')
        return getattr(bpy.data, blocks)[value] if value else None
    if about.type == "ENUM":
        choices = about.enum_items.keys()
        if value not in choices:
            raise InputError(f'{about.name} must be one of {", ".join(choices)}, not "{value}"')
    elif about.type == "FLOAT" and not about.hard_min <= value <= about.hard_max:
        limits = f"from {about.hard_min:g} to {about.hard_max:g}"
        raise InputError(f"{about.name} must be {limits}, not {value:g}")
    return value
