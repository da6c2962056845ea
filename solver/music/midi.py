"""Standard MIDI files."""

import io
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

from ..errors import InputError
from ..spacetime.pauses import Pausing
from .notes import DRUM, Excerpt, Note, Score, Sound, check_count

_DRUM_CHANNEL = 9
_DEFAULT_TEMPO = 500_000  # microseconds a beat
_SMPTE_RATES = {24: 24.0, 25: 25.0, 29: 30_000 / 1001, 30: 30.0}
_META, _TEXT, _TEMPO, _END = 0xFF, 0x01, 0x51, 0x2F
_FIX = "Export the MIDI file again"


def read_midi(data: bytes, excerpt: Excerpt) -> Pausing[Score]:
    """Return the notes of an excerpt of a standard MIDI file."""
    import mido

    if data[8:12] == b"RMID":  # a RIFF wrapper
        data = data[max(data.find(b"MThd"), 0) :]
    if data[:4] != b"MThd" or len(data) < 14:
        raise InputError(f"This is not a MIDI file: its header is missing or cut short. {_FIX}")
    size, kind, count, division = struct.unpack(">LHHh", data[4:14])
    if kind > 1:
        raise InputError(f"MIDI format {kind} is not supported. Export it as format 0 or 1")
    chunks = list(_track_chunks(data, 8 + size, count))
    tracks = []
    for number, chunk in enumerate(chunks, 1):
        yield None
        try:
            events = _plain_events(chunk)
            single = b"MThd" + struct.pack(">LHHH4sL", 6, 0, 1, 1, b"MTrk", len(events)) + events
            tracks.append(mido.MidiFile(file=io.BytesIO(single)).tracks[0])
        except (OSError, EOFError, ValueError, LookupError) as error:
            cause = error if isinstance(error, OSError | ValueError) else "an event is cut short"
            raise InputError(f"Track {number} is damaged: {cause}. {_FIX}") from error
    if excerpt.tracks and max(excerpt.tracks) > len(tracks):
        raise InputError(
            f"There is no track {max(excerpt.tracks)}. Choose tracks from 1 to {len(tracks)}"
        )

    seconds = _clock(tracks, division)
    notes = []
    for number, track in enumerate(tracks, 1):
        if excerpt.tracks and number not in excerpt.tracks:
            continue
        yield None
        for tick, message in _timed(track, "note_on"):
            if message.velocity and excerpt.holds(time := seconds(tick)):
                sound = Sound(DRUM if message.channel == _DRUM_CHANNEL else "", message.note)
                notes.append(Note(time, sound, message.velocity / 127, f"track {number}"))
        check_count(len(notes))
    return Score(notes)


def _track_chunks(data: bytes, at: int, count: int) -> Iterator[bytes]:
    """Yield every track, also past the header's count. The standard says to skip other chunks."""
    found = 0
    while found < count or data[at : at + 4] == b"MTrk":
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "big")
        if end > len(data):
            raise InputError(f"The file is cut short or damaged at track {found + 1}. {_FIX}")
        if data[at : at + 4] == b"MTrk":
            found += 1
            yield data[at + 8 : end]
        at = end


def _plain_events(chunk: bytes) -> bytes:
    """Return a track with each event that is neither a channel message nor a tempo as empty text.

    mido loses the delay before a meta event that it does not know, which shifts every later note,
    and it rejects a whole file for an odd key signature or system message.
    """
    plain, at, status = bytearray(), 0, 0
    while at < len(chunk):
        _, event = _quantity(chunk, at)
        first = chunk[event]
        if first < 0xF0:
            status = first if first >= 0x80 else status
            end = event + (first >= 0x80) + (1 if 0xC0 <= status < 0xE0 else 2)
        elif first in (_META, 0xF0, 0xF7):
            length, body = _quantity(chunk, event + 1 + (first == _META))
            end = body + length
        else:
            raise ValueError(f"status byte {first:#x} does not belong in a file")
        if end > len(chunk):
            raise EOFError
        meta = chunk[event + 1] if first == _META else None
        kept = first < 0xF0 or meta == _TEMPO
        plain += chunk[at:end] if kept else chunk[at:event] + bytes((_META, _TEXT, 0))
        at = end
        if meta == _END and not any(chunk[at:]):  # padding
            break
    return bytes(plain)


def _quantity(chunk: bytes, at: int) -> tuple[int, int]:
    """Return a variable-length number, and where it ends."""
    value = 0
    for end in range(at, at + 4):
        value = value << 7 | chunk[end] & 0x7F
        if chunk[end] < 0x80:
            return value, end + 1
    raise ValueError("a time or length is longer than four bytes")


def _timed(track: Any, kind: str) -> list[tuple[int, Any]]:
    """Return the messages of one kind, each with its tick."""
    ticks = accumulate(message.time for message in track)
    return [pair for pair in zip(ticks, track, strict=True) if pair[1].type == kind]


def _clock(tracks: list[Any], division: int) -> Callable[[int], float]:
    """Return a function from ticks to seconds. A negative division counts SMPTE frames."""
    ticks_per_second = _SMPTE_RATES.get(-(division >> 8), 0) * (division & 0xFF)
    if ticks_per_second:
        return lambda tick: tick / ticks_per_second
    if division <= 0:
        raise InputError(f"The header's time division is not valid. {_FIX}")
    changes = [(tick, m.tempo) for track in tracks for tick, m in _timed(track, "set_tempo")]
    ticks, tempi, elapsed = [0], [_DEFAULT_TEMPO], [0]  # whole numbers, so nothing drifts
    for tick, tempo in sorted(changes, key=lambda change: change[0]):
        elapsed.append(elapsed[-1] + (tick - ticks[-1]) * tempi[-1])
        ticks.append(tick)
        tempi.append(tempo)

    def seconds(tick: int) -> float:
        last = bisect_right(ticks, tick) - 1
        return (elapsed[last] + (tick - ticks[last]) * tempi[last]) / (division * 1e6)

    return seconds
