"""Revert."""

from contextlib import ExitStack
from typing import Any

from bpy.props import BoolProperty
from bpy.types import Context

from ..scene import wiggle
from ..scene.animation import pose
from ..scene.context import scene_of, view_layer_of
from ..scene.optimize import held_objects, results
from ..scene.optimize.requirements import animated_object, require_editable
from .base import SpacetimeOperator, active_object

_SETTINGS = ("spacetime", "spacetime_formulas")


class SPACETIME_OT_revert(SpacetimeOperator):
    """Take off the optimized result and the live modifiers, and go back to your own animation"""

    bl_idname = "spacetime.revert"
    bl_label = "Revert"

    keep_wiggle: BoolProperty(
        name="Keep Wiggle",
        description="Take off the optimized result only, and leave the live modifiers",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, _context: Context | None, properties: Any) -> str:
        if properties.keep_wiggle:
            return "Take off the optimized result, and go back to your own keys. Wiggle stays"
        return cls.__doc__ or ""

    def run(self, context: Context) -> None:
        obj = active_object(context)
        if self.keep_wiggle or not wiggle.has_modifiers(obj):
            obj = animated_object(obj)
        unset = [name for name in _SETTINGS if not obj.is_property_set(name)]
        require_editable(obj)
        with pose.unkeyed_pose_kept(scene_of(context)), ExitStack() as paused:
            if self.keep_wiggle:
                paused.enter_context(wiggle.suspended(obj))
            else:
                wiggle.remove_all(obj)
            edited = [results.revert(member) for member in held_objects.together(obj)]
        for kept in filter(None, edited):
            self.report({"INFO"}, f'Your edits of the result are kept in the action "{kept}"')
        for name in unset:  # reading them has made them, and exporters would write them out
            obj.property_unset(name)
        view_layer_of(context).update()


CLASSES = (SPACETIME_OT_revert,)
