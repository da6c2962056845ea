"""Add Example."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty
from bpy.types import Context

from ..scene import examples
from ..scene.animation import events
from ..scene.context import scene_of
from ..solver.errors import InputError
from . import framing
from .base import SpacetimeOperator

_ITEMS = [
    (name, module.LABEL, (module.__doc__ or "").splitlines()[0].rstrip("."))
    for name, module in examples.catalogue().items()
]


class SPACETIME_OT_add_example(SpacetimeOperator):
    """Build an unsolved example to try the tools on"""

    bl_idname = "spacetime.add_example"
    bl_label = "Add Example"

    name: EnumProperty(name="Example", items=_ITEMS)
    own_scene: BoolProperty(
        name="Own Scene",
        description="Open it in a new scene. One is made anyway if this scene has animation",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, _context: Context | None, properties: Any) -> str:
        return next(summary for name, _, summary in _ITEMS if name == properties.name)

    def run(self, context: Context) -> None:
        left = scene_of(context)
        if not (self.own_scene or examples.has_animation(left)):
            examples.add_example(context, self.name)
            return
        window = context.window or next(iter(events.windows()), None)
        if window is None:
            raise InputError("There is no window to open a scene in. Start from an empty file")
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        window.scene = scene = bpy.data.scenes.new(examples.catalogue()[self.name].LABEL)
        changing: Any = context
        with changing.temp_override(window=window, scene=scene, view_layer=scene.view_layers[0]):
            framing.show(window, scene, examples.add_example(context, self.name))
        self.report({"INFO"}, f'The example has a scene of its own. Yours is "{left.name}"')


CLASSES = (SPACETIME_OT_add_example,)
