"""Which parts of the physics are drawn over the editors."""

from typing import Any

import bpy
from bpy.props import BoolProperty, PointerProperty

from .fields import STILL


def _switch(name: str, description: str, default: bool = True) -> Any:
    return BoolProperty(name=name, description=description, default=default, **STILL)


class SpacetimeOverlay(bpy.types.PropertyGroup):
    show: _switch("Overlays", "Draw the physics of the active object's last report")
    centre: _switch("Centre of Mass", "The balance point at this frame")
    path: _switch("Path", "Where the centre of mass goes: green with support, blue in flight")
    forces: _switch("Contact Forces", "What touches at this frame, and how hard it is pushed")
    ghost: _switch("Source Ghost", "Your own pose at this frame, as a stick figure", default=False)
    bands: _switch(
        "Timeline Bands",
        "Support, flight and leftover force in the Timeline, Dope Sheet and Graph Editor",
    )


CLASSES = (SpacetimeOverlay,)
_SCENE: Any = bpy.types.Scene


def register() -> None:
    _SCENE.spacetime_overlay = PointerProperty(type=SpacetimeOverlay)


def unregister() -> None:
    del _SCENE.spacetime_overlay
