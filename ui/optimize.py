"""The Optimize Motion panel."""

from typing import Any

from .base import SidebarPanel


class SPACETIME_PT_optimize(SidebarPanel):
    bl_label = "Optimize Motion"

    def draw(self, context: Any) -> None:
        row = self.layout.row()
        row.scale_y = 1.6
        row.operator("spacetime.optimize_motion", icon="PHYSICS")


CLASSES = (SPACETIME_PT_optimize,)
