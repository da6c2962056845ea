"""Registers every module of `scene.settings`, `operators` and `ui` with Blender.

A module lists its Blender classes in `CLASSES`, and may define `register` and `unregister` for
anything else (properties, handlers, menu entries). None may import scipy or sympy at load time.
"""

import gc
from collections.abc import Callable
from functools import partial

import bpy

from . import operators, ui
from .scene import settings
from .scene.discovery import modules_of

_undo_steps: list[Callable[[], None]] = []


def register() -> None:
    if _undo_steps:
        return
    collecting = gc.isenabled()
    gc.disable()  # imports free nothing, and one full collection would take a third of the time
    try:
        _register_modules()
    finally:
        if collecting:
            gc.enable()


def _register_modules() -> None:
    for package in (settings, operators, ui):
        modules = modules_of(package)
        classes = [own for module in modules for own in getattr(module, "CLASSES", ())]
        for blender_class in _parents_first(classes):
            bpy.utils.register_class(blender_class)
            _undo_steps.append(partial(bpy.utils.unregister_class, blender_class))
        for module in modules:
            if hasattr(module, "register"):
                module.register()
            if hasattr(module, "unregister"):
                _undo_steps.append(module.unregister)


def _parents_first(classes: list[type]) -> list[type]:
    """Put each sub-panel after its parent, which has to be there when it is registered."""
    by_name = {own.__name__: own for own in classes}

    def depth(own: type) -> int:
        parent = by_name.get(getattr(own, "bl_parent_id", ""))
        return 1 + depth(parent) if parent else 0

    return sorted(classes, key=depth)


def unregister() -> None:
    while _undo_steps:
        _undo_steps.pop()()
