"""The file that is open, and what Blender does not keep of it."""

from dataclasses import dataclass, field
from pathlib import Path

import bpy
from bpy.types import ID, Action, Object, Scene

from ..scene.animation.pose import Pose


@dataclass
class Shot:
    """An open file. `unkeyed` holds the transforms that an object has where no action keys it."""

    path: Path | None = None
    names: dict[Action, str] = field(default_factory=dict)  # of actions that an importer renamed
    unkeyed: dict[ID, Pose] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    zero_frame: int | None = None  # the frame of the file's time 0; a .blend has no such time
    has_own_rate: bool = True
    is_complete: bool = True  # False where meshes or materials were left out of the scene
    added_rigs: list[Object] = field(default_factory=list)  # which are no node of the file

    @property
    def scene(self) -> Scene:
        assert bpy.context.scene is not None
        return bpy.context.scene

    @property
    def objects(self) -> list[Object]:
        """The scene's objects, in order of name."""
        return sorted(self.scene.objects, key=lambda obj: obj.name)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    def name_of(self, action: Action) -> str:
        """Return what the file calls this action, or the one that it is the result of."""
        source = source_of(action)
        return self.names.get(source, source.name)


def source_of(action: Action) -> Action:
    """Return the action that this one is the optimized result of, or else itself."""
    return action.spacetime.source or action  # type: ignore[attr-defined]
