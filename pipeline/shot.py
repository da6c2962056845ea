"""The file that is open, and what Blender does not keep of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy

from . import poses


@dataclass
class Shot:
    path: Path | None = None
    names: dict[Any, str] = field(default_factory=dict)  # of actions that an importer renamed
    unkeyed: dict[Any, poses.Pose] = field(default_factory=dict)  # by object
    warnings: list[str] = field(default_factory=list)

    @property
    def scene(self) -> Any:
        return bpy.context.scene

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    def name_of(self, action: Any) -> str:
        """What the file calls this action, or the one that it is the result of."""
        source = action.spacetime.source or action
        return self.names.get(source, source.name)
