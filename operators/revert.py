"""Revert."""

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

    def run(self, context: Context) -> None:
        obj = active_object(context)
        if not wiggle.has_modifiers(obj):
            obj = animated_object(obj)
        unset = [name for name in _SETTINGS if not obj.is_property_set(name)]
        require_editable(obj)
        with pose.unkeyed_pose_kept(scene_of(context)):
            wiggle.remove_all(obj)
            edited = [results.revert(member) for member in held_objects.together(obj)]
        for kept in filter(None, edited):
            self.report({"INFO"}, f'Your edits of the result are kept in the action "{kept}"')
        for name in unset:  # reading them has made them, and exporters would write them out
            obj.property_unset(name)
        view_layer_of(context).update()


CLASSES = (SPACETIME_OT_revert,)
