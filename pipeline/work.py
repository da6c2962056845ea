"""Each task, done on the open scene. Bad input raises, and leaves the scene as it was."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import bpy

from ..scene.music.perform import perform_score
from ..scene.optimize import reports, results, tags
from ..scene.optimize.job import Job
from ..scene.settings.wiggle import MAX_DAMPING, MAX_FREQUENCY
from ..scene.wiggle import adding, choosing, layer, stack
from ..scene.wiggle.owners import modifiers_of, owners_of
from ..solver.errors import InputError
from .names import matching
from .outcomes import Finding, Report
from .tasks import Perform, Settings, Wiggle

Progress = Callable[[float], None]
_FIGURES = ("converged", "iterations", "mass", "height", "loop", "slide", "mean_leftover")
_INDEXED = re.compile(r"(.*)\[(\d+)\]")


def optimize(obj: Any, settings: Settings, progress: Progress | None = None) -> Report:
    return _solve(obj, settings, Job.optimize, progress)


def check(obj: Any, settings: Settings, progress: Progress | None = None) -> Report:
    return _solve(obj, settings, Job.check, progress)


def _solve(
    obj: Any, settings: Settings, steps_of: Callable[[Job], Any], progress: Progress | None
) -> Report:
    job = Job(bpy.context, obj)
    obj = job.playback.obj  # for a prop with no keys, whoever holds it
    with _undone_on_failure() as undo:
        _configure(obj, settings, undo)
        with closing(steps_of(job)) as steps:
            for _ in steps:
                if progress:
                    progress(job.progress)
    stored = reports.report_of(obj)
    assert stored is not None
    findings = [
        Finding(f["kind"], f["first_frame"], f["last_frame"], f["size"], f["message"])
        for f in stored["findings"]
    ]
    figures = {name: stored[name] for name in _FIGURES}
    figures |= {"first_frame": stored["frames"][0], "last_frame": stored["frames"][-1]}
    return Report(obj.name, results.source_and_result(obj)[0].name, findings, figures=figures)


def _configure(obj: Any, settings: Settings, undo: ExitStack) -> None:
    plain = ("physics", "closeness", "smoothness", "ends", "root", "mass", "friction")
    values = {name: getattr(settings, name) for name in plain}
    if settings.height is not None:
        values |= {"real_height": settings.height, "size_mode": "CUSTOM"}
    if settings.frames is not None:
        first, last = settings.frames
        values |= {"frame_start": first, "frame_end": last, "range": "CUSTOM"}
    _assign(obj.spacetime, values, undo)
    source, own = results.source_and_result(obj)[0], obj.spacetime.tags
    for flight in settings.airborne:
        present = (
            (tag.kind, tag.frame_start, tag.frame_end, tag.bone)
            for tag in own
            if tag.enabled and tag.action in (source, None)
        )
        if ("AIRBORNE", *flight, "") not in present:
            tags.add_tag(obj, "AIRBORNE", *flight)
            undo.callback(own.remove, len(own) - 1)


def wiggle(obj: Any, task: Wiggle) -> Report:
    spring = {}
    for name, most in (("frequency", MAX_FREQUENCY), ("damping", MAX_DAMPING)):
        if (value := getattr(task, name)) is not None:
            spring[name] = _within(name, value, 0, most)
    if not (task.bones or task.curves or owners_of(obj)):
        raise InputError(f'"{obj.name}" has no wiggle modifier. Name bones or curves to wiggle')
    if spring and not (task.bones or task.curves):
        raise InputError("Frequency and damping are for new modifiers. Name bones or curves too")
    bones = matching(task.bones, obj.pose.bones.keys() if obj.pose else (), "bone")
    channels: dict[Any, dict[Any, None]] = {}
    for curve in task.curves:
        for owner, fcurve in choosing.named_curves(obj, *path_and_index(curve)):
            channels.setdefault(owner, {})[adding.channel_of(fcurve, owner)] = None
    warnings = []
    with _undone_on_failure() as undo:
        for owner, own in channels.items():
            undo.callback(_remove_from, owner, len(modifiers_of(owner)))
            warnings += adding.add_wiggles(owner, list(own), spring)
        if bones:
            warnings += adding.add_follow_through(obj, [obj.pose.bones[b] for b in bones], spring)
    figures = {"modifiers": sum(len(modifiers_of(owner)) for owner in owners_of(obj))}
    if not task.live:
        apply(obj)
    source = results.source_and_result(obj)[0]
    return Report(obj.name, source.name if source else "", warnings=warnings, figures=figures)


def path_and_index(curve: str) -> tuple[str, int]:
    indexed = _INDEXED.fullmatch(curve)
    return (indexed[1], int(indexed[2])) if indexed else (curve, -1)


def _remove_from(owner: Any, first: int) -> None:
    stack.remove(owner, list(range(first, len(modifiers_of(owner)))))


def apply(obj: Any) -> None:
    owners = owners_of(obj)
    for owner in owners:
        layer.check(owner)
    for owner in owners:
        stack.apply(owner)


def perform(scene: Any, score: Path, task: Perform) -> Report:
    settings = scene.spacetime_music
    values = {name: getattr(task, name) for name in ("launchers", "start", "end", "lead_in")}
    values |= {"midi_tracks": task.tracks, "sound": task.sound and str(Path(task.sound).absolute())}
    with _undone_on_failure() as undo:
        _assign(settings, values, undo)
        result = perform_score(scene, str(score.absolute()))
    findings = [
        Finding("MISSED_NOTE", note.frame, note.frame, 1.0, f"No launcher is free for {note.name}")
        for note in settings.missed
    ]
    counts = ("notes", "launchers", "launchers_needed", "balls")
    figures = {name: int(getattr(result, name)) for name in counts}
    figures |= {"first_frame": scene.frame_start, "last_frame": scene.frame_end}
    warnings = [warning.name for warning in settings.warnings]
    return Report(findings=findings, warnings=warnings, figures=figures)


@contextmanager
def _undone_on_failure() -> Iterator[ExitStack]:
    with ExitStack() as undo:
        yield undo
        undo.pop_all()


def _assign(group: Any, values: dict[str, Any], undo: ExitStack) -> None:
    """Blender would clamp a value that is out of range, in silence."""
    for name, value in values.items():
        if value is None:
            continue
        about = group.bl_rna.properties[name]
        if about.type in ("INT", "FLOAT"):
            _within(about.name, value, about.hard_min, about.hard_max)
        elif about.type == "ENUM":
            value = matching([value], about.enum_items.keys(), f"choice of {about.name}")[0]
        undo.callback(setattr, group, name, getattr(group, name))
        setattr(group, name, value)


def _within(name: str, value: float, least: float, most: float) -> float:
    slack = 1e-6  # Blender's limits are single precision
    if not least - slack * abs(least) <= value <= most + slack * abs(most):
        raise InputError(f"{name.capitalize()} must be from {least:g} to {most:g}, not {value:g}")
    return value
