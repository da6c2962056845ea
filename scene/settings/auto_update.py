"""The Auto Update switch."""

from typing import Any

import bpy
from bpy.props import BoolProperty, PointerProperty

from ..optimize import last_solve
from .fields import OVERRIDABLE, STILL


def _switched(settings: Any, _context: Any) -> None:
    last_solve.accept_keys(settings.id_data)


class SpacetimeAutoUpdate(bpy.types.PropertyGroup):
    enabled: BoolProperty(
        name="Auto Update",
        description="Optimize again whenever you have moved, added or deleted a key",
        update=_switched,
        **STILL,
    )


CLASSES = (SpacetimeAutoUpdate,)
_OBJECT: Any = bpy.types.Object


def register() -> None:
    _OBJECT.spacetime_auto_update = PointerProperty(type=SpacetimeAutoUpdate, **OVERRIDABLE)


def unregister() -> None:
    del _OBJECT.spacetime_auto_update
