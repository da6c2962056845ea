"""Instrument calls to notes. Fields count from 0 as in RTcmix's reference; 0 is the start time."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..notes import Excerpt, Note, Point, Sound, check_count
from .pitch import convert
from .syntax import refusal
from .values import Signal, number

MAX_PLACEMENTS = 500
MAX_COORDINATE = 1000.0
_HERTZ_FROM = 15.0  # below it, instruments that take either read octave.pitch-class
_FLUTE_C4 = 84.0  # samples of bore


class Fields(NamedTuple):
    """Which arguments of an instrument hold its amplitude and its pitch."""

    amplitude: int | None
    pitch: int | None = None
    notation: str = "either"
    family: str = ""  # the name that `load` takes, where it differs


def _each(names: str, fields: Fields) -> dict[str, Fields]:
    return dict.fromkeys(names.split(), fields)


SYNTHESIZERS = {
    **_each("WAVETABLE FMINST STRUM2 STRUMFB WAVY WIGGLE", Fields(2, 3)),
    **_each("AMINST MBANDEDWG MBLOWBOTL MBLOWHOLE MBOWED MBRASS", Fields(2, 3, "cps")),
    **_each("MCLAR MMODALBAR MSAXOFONY MSITAR", Fields(2, 3, "cps")),
    **_each("HALFWAVE SYNC VWAVE", Fields(3, 2)),
    "WAVESHAPE": Fields(5, 2),
    "MULTIWAVE": Fields(2, 4, "cps"),
    "MULTIFM": Fields(2, 5, "cps"),
    "GRANSYNTH": Fields(2, 11, "oct"),
    "START": Fields(5, 2, "pch", "STRUM"),
    **_each("START1 FRET1 VSTART1 VFRET1", Fields(10, 2, "pch", "STRUM")),
    **_each("BEND FRET", Fields(None, 2, "pch", "STRUM")),
    "BEND1": Fields(12, 2, "pch", "STRUM"),
    **_each("SFLUTE LSFLUTE", Fields(5, 3, "bore", "METAFLUTE")),
    **_each("VSFLUTE BSFLUTE", Fields(7, 3, "bore", "METAFLUTE")),
    **_each("BUZZ PULSE", Fields(2, 3, family="IIR")),
    "IINOISE": Fields(2, family="IIR"),
    **_each("NOISE PINK BROWN DUST CRACKLE HENON LATOOCARFIAN MMESH2D MSHAKERS", Fields(2)),
    "CLAR": Fields(5),
    **_each("JGRAN SGRANR SCULPT LPCPLAY GRANULATE", Fields(None)),
}
# These play a note when they read a sound file, and only shape the sound when they read a bus.
PROCESSORS = {
    **_each("MIX STEREO TRANS TRANS3", Fields(3)),
    **_each(
        """AM BUTTER COMBIT COMPLIMIT CONVOLVE1 DCBLOCK DECIMATE DEL1 DELAY DISTORT DMOVE ELL EQ
        FILTERBANK FILTSWEEP FIR FLANGE FOLLOWBUTTER FOLLOWER FOLLOWGATE FREEVERB GVERB HOLO
        INPUTSIG JCHOR JDELAY JFIR LOCALIZE LPCIN MMOVE MOCKBEND MOOGVCF MOVE MPLACE MROOM MULTEQ
        MULTICOMB NPAN PAN PANECHO PLACE PVOC QPAN REV REVERBIT REVMIX ROOM RVB SCRUB SHAPE
        SPECTACLE SPECTACLE2 SPECTEQ SPECTEQ2 SPLITTER SROOM STGRANR TRANSBEND TVSPECTACLE VOCODE2
        VOCODE3 VOCODESYNTH""",
        Fields(None),
    ),
}
INSTRUMENTS = {**SYNTHESIZERS, **PROCESSORS}


class _Call(NamedTuple):
    name: str
    values: list[Any]
    amplitude: float | None
    note: Note


class _Placement(NamedTuple):
    name: str
    field: int
    value: float
    place: Point
    line: int


class Orchestra:
    """Collects a score's notes, and the places of their targets."""

    def __init__(self, excerpt: Excerpt, notice: Callable[[str], None]) -> None:
        self._excerpt, self._notice = excerpt, notice
        self._calls: list[_Call] = []
        self._placements: list[_Placement] = []
        self._reads_file = False
        self._on_bus: dict[str, bool] = {}
        self._string_amplitude: float | None = None

    def rtinput(self, source: Any, *_options: Any) -> float:
        self._reads_file = source != "AUDIO"
        return 0.0

    def bus_config(self, name: Any, *buses: Any) -> float:
        texts = [bus[:40] for bus in buses if isinstance(bus, str)]
        if isinstance(name, str):
            self._on_bus[name] = any(re.search("aux.*in", text) for text in texts)
        return 0.0

    def place(self, line: int, *values: Any) -> float:
        """Place a target, as `make_virtual_inst` does in Rhoads's thesis."""
        if len(values) != 6 or not isinstance(values[0], str):
            raise InputError('write it as make_virtual_inst("NAME", field, value, x, y, z)')
        field, value, x, y, z = (number(item, "a field, value or place") for item in values[1:])
        if not all(abs(coordinate) <= MAX_COORDINATE for coordinate in (x, y, z)):
            raise InputError(f"a target must be within {MAX_COORDINATE:g} m of the origin")
        if field != -1 and (field < 0 or field != int(field)):
            raise InputError(f"there is no field {field:g}. Count from 0, or give -1 for all notes")
        if len(self._placements) == MAX_PLACEMENTS:
            raise InputError(f"a score can place {MAX_PLACEMENTS} targets at most. Place fewer")
        field = -1 if value == -1 else int(field)
        self._placements.append(_Placement(values[0], field, value, (x, y, z), line))
        return 0.0

    def play(self, line: int, name: str, values: list[Any]) -> float:
        """Record the note of one instrument call, if it makes one."""
        if name in PROCESSORS and self._on_bus.get(name):
            return 0.0
        if name in PROCESSORS and not self._reads_file:
            self._notice(f"{name} has no sound file to play, so it is not counted as a note")
            return 0.0
        fields = INSTRUMENTS[name]
        needed = max(fields.amplitude or 0, fields.pitch or 0) + 1
        if len(values) < needed:
            raise InputError(f"{name} needs at least {needed} arguments, but has {len(values)}")
        time = number(values[0], f"the start time of {name}")
        if not -1e-9 <= time < math.inf:
            raise InputError(f"{name} starts at {time:g} s. Give a finite time of zero or more")
        amplitude = None
        if fields.amplitude is not None:
            given = values[fields.amplitude]
            amplitude = abs(given.peak if isinstance(given, Signal) else number(given, "loudness"))
            if not math.isfinite(amplitude):
                raise InputError(f"the amplitude of {name} is not finite. Check its arithmetic")
        if fields.family == "STRUM":  # BEND and FRET carry on with the string that sounds
            amplitude = self._string_amplitude if amplitude is None else amplitude
            self._string_amplitude = amplitude
        sound = Sound(name, None)
        if fields.pitch is not None:
            sound = Sound("", _key(name, values[fields.pitch], fields.notation))
        if self._excerpt.holds(time):
            note = Note(max(time, 0.0), sound, 1.0, f"line {line}")
            self._calls.append(_Call(name, values, amplitude, note))
            check_count(len(self._calls))
        return 0.0

    def notes(self, notices: list[str]) -> list[Note]:
        """Return the notes, with loudness relative to the loudest."""
        # A processor's amplitude is a gain near 1, and a synthesizer's is in the thousands.
        loudest = {False: 0.0, True: 0.0}
        for name, _, amplitude, _ in self._calls:
            loudest[name in PROCESSORS] = max(loudest[name in PROCESSORS], amplitude or 0.0)
        notes = []
        for (name, _, amplitude, note), place in zip(
            self._calls, self._places(notices), strict=True
        ):
            loudness = 1.0 if amplitude is None else amplitude / (loudest[name in PROCESSORS] or 1)
            notes.append(note._replace(loudness=loudness, place=place))
        return notes

    def _places(self, notices: list[str]) -> list[Point | None]:
        """Return each note's place. One for a value wins over one for all; then the later."""
        names = np.array([call.name for call in self._calls], str)
        families = np.array(
            [INSTRUMENTS[call.name].family or call.name for call in self._calls], str
        )
        placements = sorted(self._placements, key=lambda placement: placement.field >= 0)
        chosen = np.full(len(names), -1)
        columns = {}
        for index, (name, field, value, _, line) in enumerate(placements):
            matches = (names == name) | (families == name)
            if field >= 0:
                if field not in columns:
                    columns[field] = np.array([_field(call.values, field) for call in self._calls])
                matches &= np.isclose(columns[field], value, rtol=1e-4)  # 261.63 is middle C
            chosen[matches] = index
            if not matches.any():
                notices.append(str(refusal(line, "make_virtual_inst matches no note")))
        return [placements[index].place if index >= 0 else None for index in chosen]


def _field(values: list[Any], field: int) -> float:
    value = values[field] if field < len(values) else None
    if isinstance(value, Signal) and not value.unknown:
        return value.first
    return value if isinstance(value, float) else math.nan


def _key(name: str, given: Any, notation: str) -> int:
    """Return the nearest MIDI number. A pitch that glides counts where it starts."""
    known = isinstance(given, Signal) and not given.unknown
    value = given.first if known else number(given, f"the pitch of {name}")
    if notation == "either":
        notation = "cps" if value >= _HERTZ_FROM else "pch"
    if notation == "bore":
        key = 60 + 12 * math.log2(_FLUTE_C4 / value)
    else:
        key = convert(value, notation, "midi")
    if not -120 <= key <= 180:
        raise InputError(f"{value:g} is far outside the range of pitch. Check the fields of {name}")
    return math.floor(key + 0.5)
