"""Loads the solver a module at a time while the window is idle. All at once would freeze it."""

import importlib
from collections.abc import Iterator
from contextlib import suppress

import bpy

from ...scene.animation import events

# In this order, so that each brings in few others.
_MODULES = (
    "scipy",
    "numpy.testing",
    "numpy.f2py",
    "numpy.random",
    "scipy._lib._util",
    "scipy.sparse",
    "scipy.linalg",
    "scipy.special",
    "scipy.spatial",
    "scipy.fft",
    "scipy.ndimage",
    "...solver.spacetime.newton",
    "...solver.planning.clip",
    "...solver.planning.plan",
    "...solver.planning.costs.recipe",
    "...solver.planning.solving",
    "...scene.rig.rig",
    "...scene.optimize.reading",
    "...scene.optimize.job",
)


def loading() -> Iterator[bool]:
    for name in _MODULES:
        with suppress(ImportError):  # a solve reports what it lacks
            importlib.import_module(name, __package__)
        yield True


class _Loader:
    steps: Iterator[bool] | None = None


def start() -> None:
    """Begin loading. A panel calls this as it is drawn, since a solve is then likely to come."""
    if _Loader.steps is None and not bpy.app.background:
        _Loader.steps = loading()
        events.call_later(_load_next, persistent=True)


def is_loading() -> bool:
    """Return whether loading has begun, and is not over."""
    return bpy.app.timers.is_registered(_load_next)


def _load_next() -> float | None:
    return 0.02 if _Loader.steps and next(_Loader.steps, False) else None


def unregister() -> None:
    _Loader.steps = None
    events.cancel(_load_next)
