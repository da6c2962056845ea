"""One file from start to end: open it, do the task on each take, and write it."""

from dataclasses import replace
from pathlib import Path

from ..scene.optimize.ranges import MOST_FRAMES
from ..solver.errors import InputError
from . import destinations, takes
from .formats import bvh, files
from .formats.imported import ImportedShot
from .formats.importing import Needs
from .options import FileOptions, Selection
from .outcomes import FileReport, Progress, Report
from .selecting import select_takes
from .shot import Shot
from .takes import Take
from .tasks import Check, Optimize, Perform, Settings, Task, Wiggle
from .work import optimize, perform, wiggle


def process(
    source: Path,
    task: Task,
    output: Path | None,
    selection: Selection,
    options: FileOptions,
    progress: Progress,
) -> FileReport:
    """Do the task on one file, and write the output if any take succeeded.

    Bad input is reported, not raised.
    """
    try:
        if output is not None:
            _require_output(source, task, output, options)
        if isinstance(task, Perform):
            return _perform(source, task, output, options)
        shot = files.load(source, options, _needs(source, task, output, options))
        if isinstance(task, Wiggle):
            chosen = wiggle.takes_for(shot, task, selection)
        else:
            chosen = select_takes(shot, selection)
        if output and output.suffix.lower() == ".bvh":
            bvh.only_take(chosen)
        if isinstance(shot, ImportedShot) and output:
            shot.remember(chosen)
        reports = _do_all(shot, chosen, task, progress)
        if output is None or all(report.error for report in reports):
            return FileReport(source, None, reports, shot.warnings)
        files.save(shot, output, chosen, options)
        return FileReport(source, output, reports, shot.warnings)
    except InputError as error:
        return FileReport(source, error=str(error))


def _require_output(source: Path, task: Task, output: Path, options: FileOptions) -> None:
    """Refuse an output that cannot or may not be written, before any work is done."""
    inputs = [source, Path(task.stage)] if isinstance(task, Perform) and task.stage else [source]
    if not options.overwrite_input and any(destinations.same_file(output, i) for i in inputs):
        raise InputError(f"{output} is the input. Choose another output, or give --in-place")
    destinations.require_writable(output)
    if isinstance(task, Perform) and output.suffix.lower() == ".bvh":
        raise InputError("A performance has no armature for BVH to hold. Write another format")
    if isinstance(task, Wiggle):
        wiggle.require_suitable(task, output)
    if output.suffix.lower() == ".vrm" and not files.is_rewritten(source, output, options):
        raise InputError(
            "A .vrm can only be written from glTF or VRM, without --as-scene. Write a .glb"
        )


def _needs(source: Path, task: Task, output: Path | None, options: FileOptions) -> Needs:
    solves_whole = isinstance(task, Settings) and task.frames is None
    converts = output is not None and not files.is_rewritten(source, output, options)
    return Needs(MOST_FRAMES if solves_whole else None, converts)


def _perform(score: Path, task: Perform, output: Path | None, options: FileOptions) -> FileReport:
    files.require_readable(score)
    shot = files.load(Path(task.stage) if task.stage else None, options)
    if task.stage is None:
        shot.scene.name = score.stem  # which exporters call the animation
    report = perform.perform(shot.scene, score, task)
    if output is not None:
        files.save(shot, output, [], replace(options, as_scene=True))
    return FileReport(score, output, [report], shot.warnings)


def _do_all(
    shot: Shot, chosen: list[Take], task: Optimize | Check | Wiggle, progress: Progress
) -> list[Report]:
    """Do the task on each take. One that is refused does not stop the others."""

    def progress_after(done: int) -> Progress:
        return lambda share: progress((done + share) / len(chosen))

    reports = []
    for done, take in enumerate(chosen):
        tell = progress_after(done)
        tell(0.0)
        try:
            with takes.playing(shot, take):
                if isinstance(task, Wiggle):
                    report = wiggle.wiggle(take.owner, task, keep_length=True)
                elif isinstance(task, Check):
                    report = optimize.check(take.owner, task, tell)
                else:
                    report = optimize.optimize(take.owner, task, tell)
        except InputError as error:
            report = Report(take.owner.name, error=str(error))
        reports.append(replace(report, action=take.name or report.action))
    return reports
