"""Where the add-on's panels live."""

from typing import Any

import bpy
from bpy.types import Context, Menu, Panel, UILayout

Icon = Any  # one of the names that Blender lists, which differ between its versions


class SidebarPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Spacetime"


def layout_of(drawn: Panel | Menu) -> UILayout:
    """Return the layout of a panel or a menu, which it has while it is drawn."""
    assert drawn.layout is not None
    return drawn.layout


def editor_mode(context: Context) -> str:
    """Return the mode of the animation editor that is being drawn."""
    editor = context.space_data
    assert isinstance(editor, bpy.types.SpaceDopeSheetEditor | bpy.types.SpaceGraphEditor)
    return editor.mode


def button(layout: UILayout, operator: str, values: dict[str, object], **looks: Any) -> None:
    """Draw a button that runs an operator with these values of its properties."""
    properties = layout.operator(operator, **looks)
    for name, value in values.items():
        setattr(properties, name, value)
