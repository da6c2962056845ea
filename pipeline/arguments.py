"""The command line's grammar. Needs no Blender, so that help and usage errors come at once."""

import argparse
import inspect
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from .destinations import SUFFIXES
from .options import FileOptions, Selection
from .tasks import Check, Optimize, Perform, Task, Wiggle, optimize, perform, wiggle

Filled = TypeVar("Filled")

_TASKS: dict[str, type[Task]] = {
    "optimize": Optimize,
    "wiggle": Wiggle,
    "check": Check,
    "perform": Perform,
}
_FLAGS = {
    "optimize": optimize.add_flags,
    "wiggle": wiggle.add_flags,
    "check": optimize.add_flags,
    "perform": perform.add_flags,
}
_ABOUT = {
    "optimize": "fill the frames between the keys with motion that has weight",
    "wiggle": "give bones follow-through, make curves overshoot, and apply wiggle modifiers",
    "check": "report where the motion breaks physics, and write nothing",
    "perform": "animate launchers and balls that play a MIDI file or RTcmix score",
}
_EXIT_CODES = "exit codes: 0 success, 3 physics or notes not met, 2 bad input, 1 a fault"


def version() -> str:
    """Return the add-on's version, from its manifest."""
    manifest = Path(__file__).parents[1] / "blender_manifest.toml"
    return str(tomllib.loads(manifest.read_text(encoding="utf-8"))["version"])


def parse(arguments: list[str]) -> argparse.Namespace:
    """Return the options of a command line. Raises `SystemExit` after help or a usage error."""
    shared: dict[str, Any] = {"epilog": _EXIT_CODES, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        "spacetime", description="Physics-aware animation for .blend, glTF, FBX and BVH.", **shared
    )
    parser.add_argument("--version", action="version", version=f"Spacetime Motion {version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in _ABOUT.items():
        command = commands.add_parser(name, help=about, description=about, **shared)
        _add_common(command, name)
        if name != "perform":
            _add_selection(command)
        _FLAGS[name](command)
    options = parser.parse_args(arguments)
    if problem := _output_problem(options):
        commands.choices[options.command].error(problem)
    return options


def _add_common(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="SCORE" if name == "perform" else "FILE")
    command.set_defaults(output=None, overwrite_input=False, format=None, as_scene=False)
    command.set_defaults(start_at_zero=False, up=None)
    if name != "check":
        where = command.add_mutually_exclusive_group(required=True)
        where.add_argument("-o", "--output", metavar="PATH", help="a file, or a folder")
        if name != "perform":
            where.add_argument(
                "--in-place",
                dest="overwrite_input",
                action="store_true",
                help="overwrite the input",
            )
            add("--as-scene", action="store_true", help="export all that plays as one animation")
        add("--start-at-zero", action="store_true", help="start each glTF or FBX clip at time 0")
        formats = [suffix[1:] for suffix in SUFFIXES]
        add("--format", choices=formats, help="of the files in a folder (default: the input's)")
    add("--fps", type=float, help="for glTF input and new scenes, which have no rate of their own")
    if name != "perform":
        add("--up", type=str.upper, choices=["Y", "Z"], help="of BVH input (default: detected)")
    add("--json", action="store_true", help="print the report as JSON")
    add("--report", type=Path, metavar="FILE.json", help="write the JSON to this file")
    add("-q", "--quiet", action="store_true", help="print only errors, and the JSON")
    add("-v", "--verbose", action="store_true", help="show Blender's own messages")


def _add_selection(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("selection (names may hold * and ?)").add_argument
    many: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME"}
    add("--object", dest="objects", help="repeatable (default: the animated armatures)", **many)
    add("--action", dest="actions", help="repeatable (default: the one that plays)", **many)
    add("--all", dest="everything", action="store_true", help="all objects and actions")


def _is_folder(output: str) -> bool:
    return output.endswith(("/", "\\")) or Path(output).is_dir() or not Path(output).suffix


def _output_problem(options: argparse.Namespace) -> str:
    """Return what is wrong with the output options, or an empty text."""
    if options.report and options.report.suffix.lower() != ".json":
        return f"the report {options.report} is JSON. End its name in .json"
    if options.output == "":
        return "the output is empty. Give a file or a folder"
    if options.output is not None and _is_folder(options.output):
        return ""
    if options.output is not None and len(options.inputs) > 1:
        return f"several inputs cannot all go to {options.output}. Give a folder, such as out/"
    if options.format and Path(options.output or "").suffix.lower() != f".{options.format}":
        return "--format is for output to a folder. Give one with --output, such as out/"
    return ""


def output_of(options: argparse.Namespace, source: Path) -> Path | None:
    """Return where the result for one input goes, or None if nothing is written."""
    if options.output is None:
        return source if options.overwrite_input else None
    if not _is_folder(options.output):
        return Path(options.output)
    usual = ".blend" if options.command == "perform" else source.suffix
    return Path(options.output, source.stem + (f".{options.format}" if options.format else usual))


def task_of(options: argparse.Namespace) -> Task:
    """Return the task that the command line asks for."""
    return _filled(_TASKS[options.command], options)


def selection_of(options: argparse.Namespace) -> Selection:
    """Return the objects and actions that the command line asks for."""
    return Selection() if options.command == "perform" else _filled(Selection, options)


def file_options_of(options: argparse.Namespace) -> FileOptions:
    """Return how the command line wants files read and written."""
    return _filled(FileOptions, options)


def _filled(kind: type[Filled], options: argparse.Namespace) -> Filled:
    """Return a dataclass with each field taken from the flag of the same name."""
    names = inspect.signature(kind).parameters
    return kind(**{name: getattr(options, name) for name in names})
