"""The switches of Live Preview. They are outside Blender's data, so no file or undo has them."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty

from . import behaviour


@dataclass
class Switches:
    on: bool = False
    beside: float = 0.0
    bars: bool = True
    paths: bool = True


switches = Switches()
_MANAGER: Any = bpy.types.WindowManager


def _unstored(name: str) -> dict[str, Any]:
    def set_value(_manager: object, value: object) -> None:
        setattr(switches, name, value)
        behaviour.live_preview_switched()

    return {"get": lambda _: getattr(switches, name), "set": set_value, "options": set()}


_PROPERTIES = {
    "spacetime_live_preview": BoolProperty(
        name="Live Preview",
        description="Show the physics as a ghost that follows your keys. Nothing is written",
        **_unstored("on"),
    ),
    "spacetime_ghost_beside": FloatProperty(
        name="Beside",
        description="How far to the right of your character the ghost is drawn. At zero it is "
        "over it",
        subtype="DISTANCE",
        soft_min=-10,
        soft_max=10,
        **_unstored("beside"),
    ),
    "spacetime_contact_bars": BoolProperty(
        name="Contact Bars",
        description="Show in the Timeline and the Dope Sheet when each limb is planted",
        default=True,
        **_unstored("bars"),
    ),
    "spacetime_control_paths": BoolProperty(
        name="Control Paths",
        description="Show where the selected controls go: white as keyed, and in colour as solved",
        default=True,
        **_unstored("paths"),
    ),
}


def register() -> None:
    for name, definition in _PROPERTIES.items():
        setattr(_MANAGER, name, definition)


def unregister() -> None:
    switches.on = False
    for name in _PROPERTIES:
        delattr(_MANAGER, name)
