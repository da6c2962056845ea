"""Runs Blender's importers.

Each is given a stand-in: a copy of the file without what it would misread or stumble over.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import addon_utils
import bpy
from bpy.types import FCurve, Scene

from ...scene.animation import actions, pose, timing
from ...solver.errors import InputError
from ..shot import Shot


class Needs(NamedTuple):
    """What a run needs of its input."""

    most_frames: int | None = None  # that the task takes at once, if it takes whole animations
    converts: bool = True  # the output is made from Blender's scene, so that must be complete


def require(add_on: str) -> None:
    """Enable one of Blender's own add-ons, which the preferences may have turned off."""
    if not addon_utils.check(add_on)[1]:
        addon_utils.enable(add_on)
    if not addon_utils.check(add_on)[1]:
        raise InputError(f"This Blender lacks its add-on {add_on}. Use an official build")


def empty_scene(rate: float | None = None) -> Scene:
    """Replace what is open with an empty scene, and return that."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    assert scene is not None
    if rate:
        timing.set_frame_rate(scene, rate)
    return scene


@contextmanager
def stand_in(name: str) -> Iterator[Path]:
    """Yield the path for a stand-in, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="spacetime-") as folder:
        yield Path(folder, name)


@contextmanager
def noting_poses(shot: Shot) -> Iterator[None]:
    """Note the file's own poses, which the first evaluation of an action overwrites."""

    def note(*_: Any) -> None:
        for obj in bpy.data.objects:
            if obj not in shot.unkeyed and obj.animation_data and obj.animation_data.action:
                shot.unkeyed[obj] = pose.read_transforms(obj)

    bpy.app.handlers.depsgraph_update_pre.append(note)
    try:
        yield
        note()
    finally:
        bpy.app.handlers.depsgraph_update_pre.remove(note)


def every_fcurve() -> Iterator[FCurve]:
    """Yield the F-curves of all actions."""
    for action in bpy.data.actions:
        for slot in getattr(action, "slots", [None]):
            yield from actions.fcurves(action, slot)


def unique_names(names: list[str]) -> list[str]:
    """Return the names, with ".001" and so on after each that repeats an earlier one."""
    found: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in found:
            repeats[name] = repeats.get(name, 0) + 1
            unique = f"{name}.{repeats[name]:03}"
        found[unique] = None
    return list(found)


def reason_of(error: RuntimeError, otherwise: str) -> str:
    """Return an operator's own message, or `otherwise` if it only has Python's to give."""
    text = str(error).strip()
    if not text or re.search(r"Traceback|Python:|\w(Error|Exception)\b", text):
        return otherwise
    return text.splitlines()[-1].removeprefix("Error: ").rstrip(". ")
