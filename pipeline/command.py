"""The `spacetime` command: a batch of files, in which no file can stop the rest."""

import argparse
import os
import signal
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType

from ..solver.errors import InputError
from . import arguments, destinations
from .console import Console, json_of, take_over
from .outcomes import FileReport, Status, worst

_signals: list[int] = []  # received; an operator turns the exception into a failure of its own


def main(words: list[str], prepare: Callable[[], None] | None = None) -> int:
    """Run the command as the whole process, and return its exit code. `prepare` starts Blender."""
    try:
        options = arguments.parse(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    console = Console(*take_over(options.verbose), options.quiet, options.json)
    try:
        if prepare:
            prepare()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _interrupt)
        return run(options, console)
    except KeyboardInterrupt:
        console.error("Interrupted. Files that were not finished are as they were")
        return 128 + (_signals[0] if _signals else signal.SIGINT)
    except BrokenPipeError:
        return Status.FAULT
    except ImportError as error:
        console.error(f"Blender or a package could not be loaded: {error}. Install it, and retry")
        return Status.FAULT
    except Exception as error:
        console.error(_describe_fault(error))
        return Status.FAULT


def _describe_fault(error: Exception) -> str:
    """Return one line about a bug, and print its traceback for --verbose."""
    traceback.print_exception(error)  # which shows only with --verbose
    return f"{type(error).__name__}: {error}. This is a bug; --verbose shows where"


def _interrupt(number: int, _frame: FrameType | None) -> None:
    _signals.append(number)
    raise KeyboardInterrupt


def run(options: argparse.Namespace, console: Console) -> int:
    """Process each input in turn, and return the exit code of the batch."""
    from .processing import process  # loads Blender and scipy

    task, selection = arguments.task_of(options), arguments.selection_of(options)
    file_options = arguments.file_options_of(options)
    claimed = {os.path.realpath(source): source for source in options.inputs}
    files = []
    for number, source in enumerate(options.inputs, 1):
        count = f"{number}/{len(options.inputs)} " if len(options.inputs) > 1 else ""
        progress = partial(console.progress, count + source.name)
        progress(0.0)
        output = arguments.output_of(options, source)
        try:
            file = _clash(source, output, claimed) or process(
                source, task, output, selection, file_options, progress
            )
        except Exception as error:
            file = FileReport(source, error=_describe_fault(error), fault=True)
        if _signals:
            raise KeyboardInterrupt
        files.append(file)
        console.file_done(file)
    console.all_done(options.command, files)
    if options.report:
        try:
            with destinations.replacing(options.report) as unfinished:
                unfinished.write_text(json_of(options.command, files) + "\n", encoding="utf-8")
        except InputError as error:
            console.error(f"error: {error}")
            return Status.BAD_INPUT
    return worst(file.status for file in files)


def _clash(source: Path, output: Path | None, claimed: dict[str, Path]) -> FileReport | None:
    """Claim the output, or return a refusal if it is another file's input or output."""
    other = claimed.setdefault(os.path.realpath(output), source) if output else source
    if os.path.realpath(other) == os.path.realpath(source):
        return None
    problem = f"{output} would replace the input or output of {other}. Choose another folder"
    return FileReport(source, error=problem)
