"""The animator's own presets, kept as files by Blender's preset system."""

from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.types import Context

from ...scene.settings.wiggle import PRESET_FOLDER, WiggleModifier
from ...scene.wiggle.editing import choosing
from ...solver.errors import InputError

# What a material is like. Colliders, pins and loops belong to a shot, and are left as they are.
_SETTINGS = (
    "frequency", "damping", "lag", "strength", "angle_limit", "jiggle", "jiggle_limit", "gravity",
    "wind", "radius", "friction", "link", "link_stretch",
)  # fmt: skip


def _chosen(_manager: object = None) -> WiggleModifier:
    return choosing.chosen_modifiers(bpy.context)[0]


class SPACETIME_OT_wiggle_save_preset(AddPresetBase, bpy.types.Operator):  # type: ignore[misc]
    """Save the modifier's spring, weight and thickness as a preset, or remove a preset"""

    bl_idname = "spacetime.wiggle_save_preset"
    bl_label = "Save Wiggle Preset"
    preset_menu = "SPACETIME_MT_wiggle_presets"
    preset_subdir = PRESET_FOLDER
    preset_defines = ("modifier = bpy.context.window_manager.spacetime_wiggle_modifier",)
    preset_values = tuple(f"modifier.{name}" for name in _SETTINGS)

    def execute(self, context: Context) -> set[str]:  # type: ignore[override]
        try:
            if not (self.remove_name or self.remove_active):  # type: ignore[attr-defined]
                _chosen()
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return super().execute(context)  # type: ignore[return-value]


CLASSES = (SPACETIME_OT_wiggle_save_preset,)


def register() -> None:
    manager: Any = bpy.types.WindowManager
    manager.spacetime_wiggle_modifier = property(_chosen)  # which the preset files name


def unregister() -> None:
    manager: Any = bpy.types.WindowManager
    del manager.spacetime_wiggle_modifier
