"""The settings and flags of `spacetime wiggle`."""

from argparse import ArgumentParser
from dataclasses import dataclass
from typing import Any

from ..names import Names


@dataclass(frozen=True, kw_only=True)
class Wiggle:
    """The task of adding springs, and applying them with the modifiers that are already there."""

    bones: Names = ()  # names or patterns; these follow through
    curves: Names = ()  # data paths, such as "location" or "location[2]"; these wiggle
    frequency: float | None = None  # undamped, in Hz
    damping: float | None = None  # ratio
    live: bool = False  # leave them as modifiers


def add_flags(command: ArgumentParser) -> None:
    """Add a flag for each field of `Wiggle`, under the field's name."""
    add = command.add_argument_group("settings (default: as in the file)").add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--bone", dest="bones", metavar="NAME", help="follows through; repeatable", **many)
    add("--curve", dest="curves", metavar="PATH", help="such as location[2]; repeatable", **many)
    add("--frequency", type=float, metavar="HZ", help="undamped")
    add("--damping", type=float, metavar="RATIO", help="0 rings for ever, 1 does not ring")
    add("--live", action="store_true", help="keep the modifiers unapplied, in a .blend")
