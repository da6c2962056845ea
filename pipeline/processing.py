"""One file from start to end: open it, do the task on each take, and write it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..scene import wiggle
from ..scene.wiggle import choosing
from ..solver.errors import InputError
from . import bvh, destinations, files, names, takes, work
from .outcomes import FileReport, Report
from .shot import Shot
from .takes import Take
from .tasks import Check, Optimize, Perform, Selection, Task, Wiggle


def process(
    source: Path,
    task: Task,
    output: Path | None,
    *,
    selection: Selection,
    overwrite_input: bool,
    as_scene: bool,
    fps: float | None,
    progress: work.Progress,
) -> FileReport:
    """Bad input is reported and not raised. The output is written if any take succeeded."""
    try:
        _require_output(source, task, output, overwrite_input)
        if isinstance(task, Perform):
            files.require_readable(source)
            shot, chosen = files.load(task.stage and Path(task.stage), fps), []
            if task.stage is None:
                shot.scene.name = source.stem  # which exporters call the animation
            reports = [work.perform(shot.scene, source, task)]
        else:
            shot = files.load(source, fps)
            chosen = _choose(shot, task, selection)
            if output and output.suffix.lower() == ".bvh":
                bvh.only_take(chosen)
            reports = _do_all(shot, chosen, task, progress)
        if output is None or all(report.error for report in reports):
            return FileReport(source, None, reports, shot.warnings)
        files.save(shot, output, chosen, as_scene or isinstance(task, Perform))
        return FileReport(source, output, reports, shot.warnings)
    except InputError as error:
        return FileReport(source, error=str(error))


def _require_output(source: Path, task: Task, output: Path | None, overwrite_input: bool) -> None:
    if output is None:
        return
    inputs = [source, *([task.stage] if isinstance(task, Perform) and task.stage else [])]
    if not overwrite_input and any(destinations.same_file(output, Path(own)) for own in inputs):
        raise InputError(f"{output} is the input. Choose another output, or give --in-place")
    destinations.require_writable(output)
    if isinstance(task, Perform) and output.suffix.lower() == ".bvh":
        raise InputError("A performance has no armature for BVH to hold. Write another format")
    if isinstance(task, Wiggle) and task.live and output.suffix.lower() != ".blend":
        raise InputError("Only a .blend can hold live modifiers. Write one, or leave out --live")


def _choose(shot: Shot, task: Optimize | Check | Wiggle, selection: Selection) -> list[Take]:
    if not isinstance(task, Wiggle):
        return takes.choose(shot, selection)
    objects = sorted(shot.scene.objects, key=lambda obj: obj.name)
    if task.bones:
        rigs = [obj for obj in objects if obj.pose]
        bones = names.matching(task.bones, (b.name for r in rigs for b in r.pose.bones), "bone")
        fitting = [rig for rig in rigs if any(name in rig.pose.bones for name in bones)]
    elif task.curves:
        fitting = [obj for obj in objects if _has_curve(obj, task.curves[0])]
    else:
        fitting = [obj for obj in objects if wiggle.has_modifiers(obj)]
        if not fitting:
            raise InputError("The scene has no wiggle modifier to apply. Give --bone or --curve")
        if selection.actions or selection.everything:
            raise InputError("Modifiers apply to the action that plays. Choose no other")
    chosen = takes.choose(shot, selection, fitting or None)
    for obj in dict.fromkeys(take.owner for take in chosen if not take.is_playing):
        if task.live or wiggle.has_modifiers(obj):
            raise InputError(
                f'Live modifiers belong to the action that "{obj.name}" plays. '
                "To wiggle another, apply them first and leave out --live"
            )
    return chosen


def _has_curve(obj: Any, curve: str) -> bool:
    try:
        return bool(choosing.named_curves(obj, *work.path_and_index(curve)))
    except InputError:
        return False


def _do_all(
    shot: Shot, chosen: list[Take], task: Optimize | Check | Wiggle, progress: work.Progress
) -> list[Report]:
    reports = []

    def share_of(done: int) -> Callable[[float], None]:
        return lambda share: progress((done + share) / len(chosen))

    for done, take in enumerate(chosen):
        tell = share_of(done)
        tell(0.0)
        try:
            with takes.playing(shot, take):
                if isinstance(task, Wiggle):
                    report = work.wiggle(take.owner, task)
                else:
                    solve = work.check if isinstance(task, Check) else work.optimize
                    report = solve(take.owner, task, tell)
        except InputError as error:
            report = Report(take.owner.name, error=str(error))
        reports.append(replace(report, action=take.name or report.action))
    return reports
