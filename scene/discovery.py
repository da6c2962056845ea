"""Finds the modules of a package, so that adding a file is enough to add a feature."""

import importlib
import pkgutil
from types import ModuleType


def modules_of(package: ModuleType) -> list[ModuleType]:
    """Import and return the modules of a package in alphabetical order.

    A sub-package is followed by its own modules.
    """
    modules = []
    for info in sorted(pkgutil.iter_modules(package.__path__), key=lambda info: info.name):
        modules.append(importlib.import_module(f"{package.__name__}.{info.name}"))
        if info.ispkg:
            modules += modules_of(modules[-1])
    return modules
