"""What a plain object weighs and how it lands. It needs no keys to have these."""

from bpy.types import Context, Object, UILayout

from ...scene.settings.access import object_settings
from .base import SubPanel, subject

_PROPS = ("MESH", "CURVE", "SURFACE", "FONT", "META", "EMPTY")


class SPACETIME_PT_optimize_prop(SubPanel):
    bl_label = "Prop"
    bl_order = 1
    bl_options = set()  # noqa: RUF012

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = subject(context)
        # An armature with keys has its Mass under Body and Contacts.
        return obj is not None and (obj.type in _PROPS or bool(obj.pose and not obj.animation_data))

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        column = layout.column()
        for name in ("mass",) if obj.pose else ("mass", "bounce", "friction"):
            column.prop(object_settings(obj), name)


CLASSES = (SPACETIME_PT_optimize_prop,)
