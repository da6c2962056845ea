"""Opening and writing a file of any format."""

import os
from pathlib import Path

import bpy

from ...scene.animation import sampling
from ...solver.errors import InputError
from .. import destinations
from ..shot import Shot
from ..takes import Take, set_range, takes_of, unkeyed_pose, whole_frames
from . import bvh, exporting, fbx, gltf, importing

_MOST_FRAMES_A_SECOND = 1000


def require_readable(path: Path) -> None:
    if not os.path.isfile(path):
        raise InputError(f"There is no file at {path}. Check the path")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read. Check its permissions")


def load(path: Path | None, rate: float | None) -> Shot:
    """Replace what is open with this file, or with an empty scene."""
    if rate is not None and not 1 <= rate <= _MOST_FRAMES_A_SECOND:
        raise InputError(f"The frame rate must be from 1 to {_MOST_FRAMES_A_SECOND}, not {rate:g}")
    if path is None:
        importing.empty_scene(rate)
        set_range(bpy.context.scene, 1, 1)
        return Shot()
    require_readable(path)
    destinations.require_format(path)
    loader = {".blend": _open, ".fbx": fbx.load, ".bvh": bvh.load}.get(path.suffix.lower())
    try:
        shot = (loader or gltf.load)(path.absolute(), rate)
    except RuntimeError as error:
        raise InputError(
            f"Blender cannot read {path.name}: {_reason(error)}. Save or export it again"
        ) from error
    if loader and rate:
        shot.warnings.append("The file has a frame rate of its own, which was kept")
    objects = list(shot.scene.objects)
    for obj in objects:
        if obj not in shot.unkeyed and (obj.pose or obj.animation_data):
            shot.unkeyed[obj] = unkeyed_pose(obj)
    if shot.suffix != ".blend":
        heard = [take for obj in objects for take in takes_of(shot, obj) if take.is_playing]
        if heard:
            set_range(shot.scene, *whole_frames(heard))
    return shot


def _open(path: Path, _rate: float | None) -> Shot:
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


def save(shot: Shot, path: Path, takes: list[Take], as_scene: bool) -> None:
    """`as_scene` makes all that plays one animation. A BVH file holds only `takes`."""
    suffix = path.suffix.lower()
    with destinations.replacing(path) as partial:
        try:
            if suffix == ".blend":
                bpy.ops.wm.save_as_mainfile(filepath=str(partial), copy=True, relative_remap=True)
                return
            exporting.flatten()
            if suffix == ".bvh":
                bvh.save(shot, partial, bvh.only_take(takes))
            else:
                (fbx if suffix == ".fbx" else gltf).save(shot, partial, as_scene)
        except RuntimeError as error:
            raise InputError(
                f"Blender cannot write {path.name}: {_reason(error)}. Try another place or format"
            ) from error


def _reason(error: RuntimeError) -> str:
    """An operator's message, without the traceback that it may hold."""
    lines = [line for line in str(error).splitlines() if line.strip()]
    told = [line for line in lines if not line.startswith(("Location:", " "))]
    return (told or ["no reason given"])[-1].removeprefix("Error: ").rstrip(". ")
