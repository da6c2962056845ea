"""Add Example."""

from bpy.props import EnumProperty
from bpy.types import Context

from ..scene import examples
from .base import SpacetimeOperator

_ITEMS = [
    (name, module.LABEL, (module.__doc__ or "").splitlines()[0].rstrip("."))
    for name, module in examples.catalogue().items()
]


class SPACETIME_OT_add_example(SpacetimeOperator):
    """Build an unsolved example to try the tools on. Sets the scene's frame range and rate"""

    bl_idname = "spacetime.add_example"
    bl_label = "Add Example"

    name: EnumProperty(name="Example", items=_ITEMS)

    def run(self, context: Context) -> None:
        examples.add_example(context, self.name)


CLASSES = (SPACETIME_OT_add_example,)
