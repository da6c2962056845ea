"""Registers every module of `scene.settings`, `operators` and `ui` with Blender.

A module lists its Blender classes in `CLASSES`, and may define `register` and `unregister` for
anything else (properties, handlers, menu entries). None may import scipy or sympy at load time.
"""

import gc
from types import ModuleType

import bpy

from . import operators, ui
from .scene import settings
from .scene.discovery import modules_of

_registered: list[ModuleType] = []


def register() -> None:
    if _registered:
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
        for module in modules_of(package):
            for blender_class in getattr(module, "CLASSES", ()):
                bpy.utils.register_class(blender_class)
            if hasattr(module, "register"):
                module.register()
            _registered.append(module)


def unregister() -> None:
    while _registered:
        module = _registered.pop()
        if hasattr(module, "unregister"):
            module.unregister()
        for blender_class in reversed(getattr(module, "CLASSES", ())):
            bpy.utils.unregister_class(blender_class)
