"""The command line's grammar. Needs no Blender, so that help and usage errors come at once."""

import argparse
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from .destinations import SUFFIXES
from .tasks import Check, Optimize, Perform, Selection, Task, Wiggle

_TASKS = {"optimize": Optimize, "wiggle": Wiggle, "check": Check, "perform": Perform}
_ABOUT = {
    "optimize": "fill the frames between the keys with motion that has weight",
    "wiggle": "give bones follow-through, make curves overshoot, and apply wiggle modifiers",
    "check": "report where the motion breaks physics, and write nothing",
    "perform": "animate launchers and balls that play a MIDI file or RTcmix score",
}
_EXIT_CODES = "exit codes: 0 success, 3 physics or notes not met, 2 bad input, 1 a fault"


def version() -> str:
    manifest = Path(__file__).parents[1] / "blender_manifest.toml"
    return str(tomllib.loads(manifest.read_text(encoding="utf-8"))["version"])


def parse(arguments: list[str]) -> argparse.Namespace:
    """Raises `SystemExit` after help or a usage error."""
    shared: dict[str, Any] = {"epilog": _EXIT_CODES, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        "spacetime", description="Physics-aware animation for .blend, glTF, FBX and BVH.", **shared
    )
    parser.add_argument("--version", action="version", version=f"Spacetime Motion {version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in _ABOUT.items():
        command = commands.add_parser(name, help=about, description=about, **shared)
        _add_common(command, name)
        if name == "perform":
            _add_perform(command.add_argument_group("performance").add_argument)
            continue
        _add_selection(
            command.add_argument_group("selection (names may hold * and ?)").add_argument
        )
        add = command.add_argument_group("settings (default: as in the file)").add_argument
        (_add_wiggle if name == "wiggle" else _add_settings)(add)
    options = parser.parse_args(arguments)
    if problem := _output_problem(options):
        commands.choices[options.command].error(problem)
    return options


def _add_common(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="SCORE" if name == "perform" else "FILE")
    command.set_defaults(output=None, in_place=False, format=None, as_scene=False)
    if name != "check":
        where = command.add_mutually_exclusive_group(required=True)
        where.add_argument("-o", "--output", metavar="PATH", help="a file, or a folder")
        if name != "perform":
            where.add_argument("--in-place", action="store_true", help="overwrite the input")
            add("--as-scene", action="store_true", help="export all that plays as one animation")
        formats = [suffix[1:] for suffix in SUFFIXES]
        add("--format", choices=formats, help="of the files in a folder (default: the input's)")
    add("--fps", type=float, help="for glTF input and new scenes, which have no rate of their own")
    add("--json", action="store_true", help="print the report as JSON")
    add("--report", type=Path, metavar="FILE.json", help="write the JSON to this file")
    add("-q", "--quiet", action="store_true", help="print only errors, and the JSON")
    add("-v", "--verbose", action="store_true", help="show Blender's own messages")


def _add_selection(add: Any) -> None:
    many = {"action": "append", "default": [], "metavar": "NAME"}
    add("--object", dest="objects", help="repeatable (default: the animated armatures)", **many)
    add("--action", dest="actions", help="repeatable (default: the one that plays)", **many)
    add("--all", dest="everything", action="store_true", help="all objects and actions")


def _add_settings(add: Any) -> None:
    span = {"nargs": 2, "metavar": ("FIRST", "LAST")}
    add("--physics", type=float, metavar="0..1", help="how much weight shapes the in-betweens")
    add("--closeness", type=float, metavar="0..1", help="how near it stays to the source")
    add("--smoothness", type=float, metavar="0..1", help="low is snappy, high is flowing")
    add(
        "--ends",
        type=str.upper,
        choices=["AUTO", "REST", "OPEN", "LOOP"],
        help="at rest, moving or in a loop",
    )
    add(
        "--root",
        type=str.upper,
        choices=["AUTO", "FREE", "FIXED", "POWERED"],
        help="free, bolted down or flying",
    )
    add("--height", type=float, metavar="METRES", help="how tall the figure is meant to be")
    add("--mass", type=float, metavar="KG", help="of the whole figure")
    add("--friction", type=float, help="of guessed contacts")
    add("--frames", type=int, help="only these frames", **span)
    add("--airborne", type=float, action="append", default=[], help="a flight; repeatable", **span)


def _add_wiggle(add: Any) -> None:
    many = {"action": "append", "default": []}
    add("--bone", dest="bones", metavar="NAME", help="follows through; repeatable", **many)
    add("--curve", dest="curves", metavar="PATH", help="such as location[2]; repeatable", **many)
    add("--frequency", type=float, metavar="HZ", help="undamped")
    add("--damping", type=float, metavar="RATIO", help="0 rings for ever, 1 does not ring")
    add("--live", action="store_true", help="keep the modifiers unapplied, in a .blend")


def _add_perform(add: Any) -> None:
    add("--stage", type=Path, metavar="FILE", help="a scene to perform in, with its settings")
    add("--launchers", type=int, metavar="COUNT", help="default: enough for every note")
    add("--tracks", metavar="LIST", help='MIDI tracks, as in "2,4-6"')
    add("--start", type=float, metavar="SECONDS", help="where in the score to start")
    add("--end", type=float, metavar="SECONDS", help="where in the score to end")
    add("--lead-in", type=float, metavar="SECONDS", help="delay, so that the first shots are seen")
    add("--sound", type=Path, metavar="FILE", help="a recording to put in the sequencer")


def _is_folder(output: str) -> bool:
    return output.endswith(("/", "\\")) or Path(output).is_dir() or not Path(output).suffix


def _output_problem(options: argparse.Namespace) -> str:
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
    if options.output is None:
        return source if options.in_place else None
    if not _is_folder(options.output):
        return Path(options.output)
    usual = ".blend" if options.command == "perform" else source.suffix
    return Path(options.output, source.stem + (f".{options.format}" if options.format else usual))


def task_of(options: argparse.Namespace) -> Task:
    return _filled(_TASKS[options.command], options)


def selection_of(options: argparse.Namespace) -> Selection:
    return Selection() if options.command == "perform" else _filled(Selection, options)


def _filled(kind: Any, options: argparse.Namespace) -> Any:
    return kind(**{field.name: getattr(options, field.name) for field in fields(kind)})
