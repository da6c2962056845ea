"""From a file or a text to the notes of an excerpt, in order of time."""

import re
from pathlib import Path

from ..errors import InputError
from ..spacetime.pauses import Pausing, finished
from ..text import unicode_encoding
from . import midi
from .minc.interpreter import run_score
from .notes import MAX_SECONDS, WHOLE, Excerpt, Score

MAX_BYTES = 2_000_000
_MIDI_SUFFIXES = (".mid", ".midi", ".smf", ".kar", ".rmi")


def read_file(path: Path, excerpt: Excerpt = WHOLE) -> Score:
    """Return the notes of a MIDI file or an RTcmix score. A refusal names the file."""
    return finished(reading_file(path, excerpt))


def reading_file(path: Path, excerpt: Excerpt) -> Pausing[Score]:
    """Do as `read_file` does, with a pause between MIDI tracks."""
    try:
        if not path.is_file():
            raise InputError(f"There is no file at {path}. Choose a MIDI file or an RTcmix score")
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Choose another file") from error
    try:
        _check_size(len(data))
        if data[:4] == b"MThd" or data[8:12] == b"RMID" or path.suffix.lower() in _MIDI_SUFFIXES:
            return _in_order((yield from midi.read_midi(data, excerpt)), excerpt)
        return read_text(_decoded(data), excerpt)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error


def read_text(text: str, excerpt: Excerpt = WHOLE) -> Score:
    """Return the notes of an RTcmix score."""
    _check_size(len(text))
    return _in_order(run_score(re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text), excerpt), excerpt)


def parse_tracks(text: str) -> frozenset[int] | None:
    """Return the track numbers in "2, 4-6". An empty text gives None, which means all."""
    chosen: set[int] = set()
    for part in re.sub(r"\s*[-–]\s*", "-", text).replace(",", " ").split():
        match = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", part)
        numbers = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not numbers or 0 in numbers:
            raise InputError(f'"{part}" is not a MIDI track. Give numbers from 1, as in "2, 4-6"')
        chosen.update(numbers)
    return frozenset(chosen) or None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It is over the limit of {MAX_BYTES // 10**6} MB. Split it into parts")


def _decoded(data: bytes) -> str:
    """Return a score's text. Only comments and strings depend on the code page, and no note."""
    text = data.decode(unicode_encoding(data), errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"It is not MIDI, and has a NUL byte on line {line}, which text cannot have. "
            "Choose a MIDI file or a plain-text RTcmix score"
        )
    return text


def _in_order(score: Score, excerpt: Excerpt) -> Score:
    """Return the score in order of time, and refuse one that is empty or too long."""
    if not score.notes:
        raise InputError(
            "It plays no notes. Check that the file is complete"
            if excerpt == WHOLE
            else "There are no notes in the chosen time range and tracks. Widen the choice"
        )
    score.notes.sort(key=lambda note: note.time)
    if score.notes[-1].time - excerpt.start > MAX_SECONDS:
        raise InputError(
            f"{score.notes[-1]} is past the limit of {MAX_SECONDS / 60:g} minutes. "
            "Choose a shorter time range"
        )
    return score
