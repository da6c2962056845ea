"""Blender's own files."""

from pathlib import Path

import bpy

from ...scene.animation import sampling
from ..shot import Shot


def load(path: Path) -> Shot:
    """Open a .blend, without running any script in it."""
    bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    if bpy.context.mode not in ("OBJECT", "POSE"):
        bpy.ops.object.mode_set(mode="OBJECT")
    shot = Shot(path)
    sampling.refresh(shot.scene)
    if bpy.app.autoexec_fail:
        shot.warnings.append(
            f"Scripts in the file were not run ({bpy.app.autoexec_fail_message}). "
            "If the rig needs Python drivers, bake them first"
        )
    missing = [library.filepath for library in bpy.data.libraries if library.is_missing]
    shot.warnings += [f"The linked file {name} is missing" for name in missing]
    return shot


def save(path: Path) -> None:
    """Save a copy of the open file, with its relative paths following it."""
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, relative_remap=True)
