"""The settings and flags of `spacetime perform`."""

from argparse import ArgumentParser
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Perform:
    """The task of Perform Score."""

    stage: Path | None = None  # a scene to perform in, in place of an empty one
    launchers: int | None = None
    tracks: str | None = None  # of a MIDI file, as in "2, 4-6"
    start: float | None = None  # seconds, like the next two
    end: float | None = None
    lead_in: float | None = None
    sound: Path | None = None


def add_flags(command: ArgumentParser) -> None:
    """Add a flag for each field of `Perform`, under the field's name."""
    add = command.add_argument_group("performance").add_argument
    add("--stage", type=Path, metavar="FILE", help="a scene to perform in, with its settings")
    add("--launchers", type=int, metavar="COUNT", help="default: enough for every note")
    add("--tracks", metavar="LIST", help='MIDI tracks, as in "2,4-6"')
    add("--start", type=float, metavar="SECONDS", help="where in the score to start")
    add("--end", type=float, metavar="SECONDS", help="where in the score to end")
    add("--lead-in", type=float, metavar="SECONDS", help="delay, so that the first shots are seen")
    add("--sound", type=Path, metavar="FILE", help="a recording to put in the sequencer")
