"""Spacetime Motion for scripts. `docs/scripting.md` describes it, with examples.

The functions need Blender, and register the add-on if it is not enabled. They push no undo step.
"""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Literal

import bpy

from . import register
from .pipeline import processing
from .pipeline.options import FileOptions, Selection
from .pipeline.outcomes import FileReport, Report, Status
from .pipeline.tasks import Check, Optimize, Perform, Settings, Wiggle
from .pipeline.work import optimize as _optimize
from .pipeline.work import perform as _perform
from .pipeline.work import wiggle as _wiggle
from .scene.optimize.requirements import animated_object
from .scene.preview import kept
from .scene.preview.dry_run import DryRun
from .scene.preview.shown import Preview
from .solver.errors import InputError
from .solver.findings import Finding

__all__ = [
    "Check",
    "FileReport",
    "Finding",
    "InputError",
    "Optimize",
    "Perform",
    "Preview",
    "Report",
    "Selection",
    "Settings",
    "Status",
    "Wiggle",
    "check",
    "optimize",
    "perform",
    "preview",
    "process",
    "wiggle",
]


def optimize(
    obj: bpy.types.Object,
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Optimize the action that `obj` plays. The result plays at once, and the source is kept.

    `settings` are stored on the object. `progress` gets shares from 0 to 1, and may raise to
    cancel. Raises `InputError`, with nothing changed, for bad input.
    """
    _enable()
    return _optimize.optimize(obj, settings or Settings(), progress)


def preview(obj: bpy.types.Object) -> Preview:
    """Return the motion that `optimize` would give `obj`, and write nothing.

    A call after an edit redoes only what the edit touched. Raises `InputError` for bad input.
    """
    _enable()
    obj = animated_object(obj)
    run = DryRun(bpy.context, obj)
    session = kept.session_of(run.objects)
    session.catch_up(run)
    return session.shown[run.objects.index(obj)].preview()


def check(
    obj: bpy.types.Object,
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Report where the action that `obj` plays breaks physics. Arguments are as for `optimize`."""
    _enable()
    return _optimize.check(obj, settings or Settings(), progress)


def wiggle(obj: bpy.types.Object, springs: Wiggle) -> Report:
    """Add follow-through and wiggles and, unless `springs.live`, apply all of the object's.

    Raises `InputError` for bad input.
    """
    _enable()
    return _wiggle.wiggle(obj, springs)


def perform(score: str | PathLike[str], settings: Perform | None = None) -> Report:
    """Perform a MIDI file or RTcmix score in the current scene. Each missed note is a finding.

    Raises `InputError`, with nothing changed, for bad input.
    """
    _enable()
    if settings and settings.stage:
        raise InputError("`perform` uses the open scene. Open the stage first, or use `process`")
    assert bpy.context.scene is not None
    return _perform.perform(bpy.context.scene, Path(score), settings or Perform())


def process(
    source: str | PathLike[str],
    task: Optimize | Check | Wiggle | Perform,
    output: str | PathLike[str] | None = None,
    *,
    selection: Selection | None = None,
    overwrite_input: bool = False,
    as_scene: bool = False,
    fps: float | None = None,
    up: Literal["Y", "Z"] | None = None,
    start_at_zero: bool = False,
    progress: Callable[[float], None] | None = None,
) -> FileReport:
    """Do to one file what the `spacetime` command does. This discards whatever Blender has open.

    Bad input does not raise: see the report's `status` and `error`.
    """
    _enable()
    return processing.process(
        Path(source),
        task,
        None if output is None else Path(output),
        selection or Selection(),
        FileOptions(
            fps=fps,
            up=up,
            start_at_zero=start_at_zero,
            as_scene=as_scene,
            overwrite_input=overwrite_input,
        ),
        progress or (lambda _: None),
    )


def _enable() -> None:
    if not hasattr(bpy.types.Object, "spacetime"):
        register()
