"""Opens and writes a file of any format."""

import os
from pathlib import Path

from ...solver.errors import InputError
from .. import destinations
from ..options import FileOptions
from ..shot import Shot
from ..takes import Take, set_range, takes_of, unkeyed_pose, whole_frames
from . import blend, bvh, exporting, fbx, gltf, importing, limits, losses
from .imported import ImportedShot, NoPlaceFor
from .importing import Needs

_IMPORTED = {
    suffix: kind for kind in (bvh.BvhShot, fbx.FbxShot, gltf.GltfShot) for suffix in kind.SUFFIXES
}
_AS_THEY_ARE = FileOptions()
_EVERYTHING = Needs()


def require_readable(path: Path) -> None:
    """Refuse a path that leads to no file that may be read."""
    if not os.path.isfile(path):
        raise InputError(f"There is no file at {path}. Check the path")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read. Check its permissions")


def is_rewritten(source: Path, output: Path, options: FileOptions) -> bool:
    """Return whether the output is the input's own document, and not an export from Blender."""
    kind = _IMPORTED.get(source.suffix.lower())
    if kind is None or output.suffix.lower() not in kind.SUFFIXES:
        return False
    return kind is bvh.BvhShot or not options.as_scene


def load(
    path: Path | None, options: FileOptions = _AS_THEY_ARE, needs: Needs = _EVERYTHING
) -> Shot:
    """Replace what is open with this file, or with an empty scene. A refusal names the file."""
    if options.fps is not None and not 1 <= options.fps <= limits.FASTEST_RATE:
        raise InputError(
            f"The frame rate must be from 1 to {limits.FASTEST_RATE}, not {options.fps:g}"
        )
    if options.up not in (None, "Y", "Z"):
        raise InputError(f'The up axis must be "Y" or "Z", not "{options.up}"')
    if path is None:
        set_range(importing.empty_scene(options.fps), 1, 1)
        return Shot()
    require_readable(path)
    destinations.require_format(path)
    try:
        shot = _read(path.absolute(), options, needs)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}. Check it") from error
    except RuntimeError as error:
        reason = importing.reason_of(error, "part of it is damaged, or of a kind that it lacks")
        raise InputError(
            f"Blender cannot read {path.name}: {reason}. Save or export it again"
        ) from error
    if options.fps and shot.has_own_rate:
        shot.warnings.append("The file has a frame rate of its own, which was kept")
    if options.up and shot.suffix != ".bvh":
        shot.warnings.append("The file states its up axis, which was kept")
    for obj in shot.objects:
        if obj not in shot.unkeyed and (obj.pose or obj.animation_data):
            shot.unkeyed[obj] = unkeyed_pose(obj)
    if shot.suffix != ".blend":
        heard = [take for obj in shot.objects for take in takes_of(shot, obj) if take.is_playing]
        if heard:
            set_range(shot.scene, *whole_frames(heard))
    return shot


def _read(path: Path, options: FileOptions, needs: Needs) -> Shot:
    limits.require_size(path)
    suffix = path.suffix.lower()
    if suffix == ".blend":
        return blend.load(path)
    return {".bvh": bvh.load, ".fbx": fbx.load}.get(suffix, gltf.load)(path, options, needs)


def save(shot: Shot, output: Path, takes: list[Take], options: FileOptions) -> None:
    """Write the shot, and warn of whatever the output does not hold. BVH holds only `takes`."""
    with destinations.replacing(output) as partial:
        try:
            if not _rewrite(shot, partial, output, options):
                _export(shot, partial, takes, options)
        except RuntimeError as error:
            reason = importing.reason_of(error, "its exporter failed on something in the scene")
            raise InputError(
                f"Blender cannot write {output.name}: {reason}. Try another place or format"
            ) from error


def _rewrite(shot: Shot, partial: Path, output: Path, options: FileOptions) -> bool:
    """Write the input's own document with the changes, and return whether that could be done."""
    if not (isinstance(shot, ImportedShot) and shot.path):
        return False
    if not is_rewritten(shot.path, output, options):
        return False
    exporting.apply_modifiers()
    try:
        shot.rewrite(shot.changes(), partial, output, options)
    except NoPlaceFor as change:
        if not shot.is_complete or output.suffix.lower() == ".vrm":
            raise InputError(f"{output.name} has no place for {change}. Write a .blend") from None
        shot.warnings.append(f"The input has no place for {change}, so it was exported anew")
        return False
    return True


def _export(shot: Shot, path: Path, takes: list[Take], options: FileOptions) -> None:
    suffix = path.suffix.lower()
    if suffix == ".blend":
        losses.warn(shot, suffix, takes, options)
        blend.save(path)
        return
    exporting.apply_modifiers()
    losses.warn(shot, suffix, takes, options)
    exporting.show_as_it_plays(shot)
    if suffix == ".bvh":
        bvh.export(shot, path, bvh.only_take(takes))
    else:
        (fbx if suffix == ".fbx" else gltf).export(shot, path, options)
