"""The Auto Update switch."""

from typing import Any

import bpy
from bpy.props import BoolProperty, PointerProperty

from . import behaviour
from .fields import OVERRIDABLE, STILL


class SpacetimeAutoUpdate(bpy.types.PropertyGroup):
    enabled: BoolProperty(
        name="Auto Update",
        description="Optimize again whenever you have moved, added or deleted a key",
        update=lambda self, _: behaviour.auto_update_switched(self.id_data),
        **STILL,
    )


CLASSES = (SpacetimeAutoUpdate,)
_OBJECT: Any = bpy.types.Object


def register() -> None:
    _OBJECT.spacetime_auto_update = PointerProperty(type=SpacetimeAutoUpdate, **OVERRIDABLE)


def unregister() -> None:
    del _OBJECT.spacetime_auto_update
