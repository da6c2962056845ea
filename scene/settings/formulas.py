"""The formulas of an object."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from . import behaviour
from .fields import OVERRIDABLE, OVERRIDABLE_LIST, STILL

WEIGHT: dict[str, Any] = {
    "name": "Weight",
    "description": "Multiplies a cost. For a comparison, how hard it is held in a conflict",
    "default": 1,
    "min": 0,
    "max": 1e6,
    "soft_max": 100,
    "precision": 4,
}


class SpacetimeFormula(bpy.types.PropertyGroup):
    text: StringProperty(
        name="Formula",
        description='A comparison to meet, such as z("hand.L") >= 1.2, or a cost to make least',
        update=lambda self, _: behaviour.bone_named(self.id_data),
        **STILL,
    )
    enabled: BoolProperty(name="Enabled", description="Use this formula", default=True, **STILL)
    frame_start: FloatProperty(
        name="Start", description="First frame, included", step=100, precision=0, **STILL
    )
    frame_end: FloatProperty(
        name="End", description="Last frame, included", step=100, precision=0, **STILL
    )
    weight: FloatProperty(**WEIGHT, **STILL)
    action: PointerProperty(
        name="Action",
        description="The action that this formula is for. Empty for every action",
        type=bpy.types.Action,
        **OVERRIDABLE,
    )


class SpacetimeFormulas(bpy.types.PropertyGroup):
    format_version: IntProperty(**STILL)
    formulas: CollectionProperty(type=SpacetimeFormula, **OVERRIDABLE_LIST)
    active: IntProperty(name="Active Formula", **STILL)


CLASSES = (SpacetimeFormula, SpacetimeFormulas)
_OWNER: Any = bpy.types.Object


def register() -> None:
    _OWNER.spacetime_formulas = PointerProperty(type=SpacetimeFormulas, **OVERRIDABLE)


def unregister() -> None:
    del _OWNER.spacetime_formulas
