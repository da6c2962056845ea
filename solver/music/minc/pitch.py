"""RTcmix's pitch notations. Middle C is 8.00 as `pch` and `oct`, 60 as `midi`, "C4" as `let`."""

import math
import re
from collections.abc import Callable
from typing import Any

from ...errors import InputError
from .values import number

_A440 = 8.75  # in linear octaves
_LETTERS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_ACCIDENTALS = {"": 0, "#": 1, "x": 2, "b": -1, "bb": -2}


def _octaves_of_letter(name: Any) -> float:
    text = name.replace(" ", "") if isinstance(name, str) and len(name) < 20 else ""
    match = re.fullmatch(r"([A-G])(#|x|b{0,2})([0-9])([-+][0-9]+)?", text)
    if not match:
        raise InputError('a pitch name must look like "C4", "Ab3" or "F#5 +20"')
    semitones = _LETTERS[match[1]] + _ACCIDENTALS[match[2]] + int(match[4] or 0) / 100
    return int(match[3]) + 4 + semitones / 12


def _octaves_of_hertz(hertz: float) -> float:
    if hertz <= 0:
        raise InputError(f"{hertz:g} Hz has no pitch. Give a frequency above zero")
    return _A440 + math.log2(hertz / 440)


def _pch_of_octaves(octaves: float) -> float:
    octaves = round(octaves, 10)  # or 8.9999999999 would be written 8.12
    return math.trunc(octaves) + math.modf(octaves)[0] * 0.12


TO_OCTAVES: dict[str, Callable[[Any], float]] = {
    "oct": lambda octaves: octaves,
    "cps": _octaves_of_hertz,
    "pch": lambda pch: math.trunc(pch) + math.modf(pch)[0] / 0.12,
    "midi": lambda key: key / 12 + 3,
    "let": _octaves_of_letter,
}
FROM_OCTAVES: dict[str, Callable[[float], float]] = {
    "oct": lambda octaves: octaves,
    "cps": lambda octaves: 440 * math.pow(2, octaves - _A440),
    "pch": _pch_of_octaves,
    "midi": lambda octaves: round((octaves - 3) * 12, 9),
}


def convert(value: Any, source: str, wanted: str) -> float:
    """Convert a pitch from one notation to another, as from "pch" to "cps"."""
    octaves = TO_OCTAVES[source](value if source == "let" else number(value, "a pitch"))
    return FROM_OCTAVES[wanted](octaves)


def _converter(source: str, wanted: str) -> Callable[[Any], float]:
    return lambda value: convert(value, source, wanted)


CONVERTERS = {
    wanted + source: _converter(source, wanted)
    for wanted in FROM_OCTAVES
    for source in TO_OCTAVES
    if wanted != source
}
