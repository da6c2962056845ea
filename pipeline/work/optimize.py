"""Optimize Motion and Check Physics, run to their end."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing

import bpy
from bpy.types import Object

from ...scene.optimize import reports, results, tags
from ...scene.optimize.job import Job
from ...scene.settings.access import object_settings
from ..names import matching
from ..outcomes import Progress, Report
from ..tasks import Settings
from .settings import assign, undone_on_failure

_FIGURES = ("converged", "iterations", "mass", "height", "loop", "slide", "mean_leftover")


def optimize(obj: Object, settings: Settings, progress: Progress | None = None) -> Report:
    """Optimize the action that `obj` plays."""
    return _solve(obj, settings, Job.optimize, progress)


def check(obj: Object, settings: Settings, progress: Progress | None = None) -> Report:
    """Report where the action that `obj` plays breaks physics."""
    return _solve(obj, settings, Job.check, progress)


def _solve(
    obj: Object,
    settings: Settings,
    steps_of: Callable[[Job], Generator[None, None, None]],
    progress: Progress | None,
) -> Report:
    job = Job(bpy.context, obj)
    obj = job.playback.obj  # for a prop with no keys, whoever holds it
    with undone_on_failure() as undo:
        _configure(obj, settings, undo)
        with closing(steps_of(job)) as steps:
            for _ in steps:
                if progress:
                    progress(job.progress)
    report, source = reports.current_report(obj), results.source_and_result(obj)[0]
    assert report and report.samples and source
    first, last = report.samples.frames[[0, -1]].tolist()
    figures = {name: getattr(report, name) for name in _FIGURES}
    figures |= {"first_frame": first, "last_frame": last}
    repairs = [repair.message for repair in report.repairs]
    return Report(obj.name, source.name, list(report.findings), repairs, figures)


def _configure(obj: Object, settings: Settings, undo: ExitStack) -> None:
    """Store the settings on the object, and add the Airborne tags that it lacks."""
    stored = object_settings(obj)
    plain = ("physics", "closeness", "smoothness", "ends", "root", "mass", "friction")
    switches = ("set_source", "clean_up", "on_floor")
    values = {name: getattr(settings, name) for name in (*plain, *switches)}
    if settings.set_collection is not None:
        name = matching([settings.set_collection], bpy.data.collections.keys(), "collection")[0]
        values["set_collection"] = bpy.data.collections[name]
        values["set_source"] = settings.set_source or "COLLECTION"
    if settings.height is not None:
        values |= {"real_height": settings.height, "size_mode": "CUSTOM"}
    if settings.frames is not None:
        first, last = settings.frames
        values |= {"frame_start": first, "frame_end": last, "range": "CUSTOM"}
    assign(stored, values, undo)
    source = results.source_and_result(obj)[0]
    for flight in settings.airborne:
        present = (
            (tag.kind, tag.frame_start, tag.frame_end, tag.bone)
            for tag in stored.tags
            if tag.enabled and tag.action in (source, None)
        )
        if ("AIRBORNE", *flight, "") not in present:
            tags.add_tag(obj, "AIRBORNE", *flight)
            undo.callback(stored.tags.remove, len(stored.tags) - 1)
