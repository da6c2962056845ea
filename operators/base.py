"""What every operator shares: one undo step, and bad input as a plain message."""

from typing import Any

import bpy
from bpy.types import Context, Object

from ..scene.context import view_layer_of
from ..solver.errors import InputError


class SpacetimeOperator(bpy.types.Operator):
    """Subclasses implement `run`, and raise `InputError` before they change anything."""

    bl_options = {"REGISTER", "UNDO"}  # noqa: RUF012

    def run(self, context: Context) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> set[Any]:
        try:
            self.run(context)
        except InputError as error:
            return self.refuse(error)
        return {"FINISHED"}

    def refuse(self, error: InputError) -> set[Any]:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


def active_object(context: Context) -> Object:
    obj = view_layer_of(context).objects.active
    if obj is None:
        raise InputError("No object is active. Click an armature or a keyed object first")
    return obj
