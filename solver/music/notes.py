"""What a reader finds in a file, whatever its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError

MAX_NOTES = 20_000
MAX_SECONDS = 3600.0
DRUM = "Drum"
_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")

Point = tuple[float, float, float]


class Sound(NamedTuple):
    """What one target plays. `kit` is empty for pitches, or names a drum kit or an instrument."""

    kit: str
    key: int | None  # MIDI number

    @property
    def name(self) -> str:
        if self.key is None:
            return self.kit
        if self.kit:
            return f"{self.kit} {self.key}"
        return f"{_NAMES[self.key % 12]}{self.key // 12 - 1}"


class Note(NamedTuple):
    """One strike, at a time in seconds of the score."""

    time: float
    sound: Sound
    loudness: float  # 0 to 1
    source: str  # "line 12" or "track 3"
    place: Point | None = None  # where the score puts its target

    def __str__(self) -> str:
        return f"{self.sound.name} at {self.time:.3f} s ({self.source})"


@dataclass(frozen=True)
class Excerpt:
    """The part to perform: times from `start` to `end`, both included, on tracks counted from 1."""

    start: float = 0.0
    end: float = float("inf")
    tracks: frozenset[int] | None = None

    def holds(self, time: float) -> bool:
        return self.start - 1e-9 <= time <= self.end + 1e-9


WHOLE = Excerpt()


@dataclass(frozen=True)
class Score:
    """The notes of an excerpt, and what the reader has to tell about them."""

    notes: list[Note]
    notices: list[str] = field(default_factory=list)


def check_count(notes: int) -> None:
    """Refuse more notes than the limit."""
    if notes > MAX_NOTES:
        raise InputError(
            f"the count passes the limit of {MAX_NOTES:,} notes. "
            "Choose a shorter time range or fewer MIDI tracks, or check for an endless loop"
        )
