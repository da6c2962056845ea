"""The functions that a score may call, other than instruments."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from ...errors import InputError
from . import pitch
from .tables import Tables
from .values import ARITHMETIC, Signal, combine, number, type_name

Builtin = Callable[..., Any]

# These set up or shape the sound. Nothing is loaded, opened or printed for them.
PASSED_OVER = frozenset(
    """rtsetparams load rtoutput set_option reset control_rate print printf print_on print_off
    str_num setline setline_size setexp setup ellset dumptable plottable fplot fdump space mikes
    mikes_off oldmatrix matrix set_attenuation_params threshold path cpath param cparam roomset
    timeset dataset lpcstuff set_thresh set_hnfactor autocorrect infile""".split()  # noqa: SIM905
)
_GEN_EDITS = "addgens multgens copygen offsetgen scalegen invertgen reversegen shiftgen quantizegen"
# These give a value that needs a sound file, a live input or RTcmix itself.
UNKNOWABLE = frozenset(
    """DUR CHANS SR PEAK LEFT_PEAK RIGHT_PEAK filedur filechans filesr filepeak filerms filedc
    getpch getamp makeconnection makeLFO makerandom makefilter modtable""".split()  # noqa: SIM905
)
TAKE_LISTS = frozenset(("len", "index", "type", "contains"))


class Dice:
    """RTcmix's generator, so that a seeded score gives the notes that are in its recording."""

    def __init__(self) -> None:
        self._state = 1

    def srand(self, seed: float) -> float:
        self._state = int(seed)
        return 0.0

    def random(self, *_ignored: float) -> float:
        self._state = (self._state * 1103515245 + 12345) % 2**32
        return (self._state >> 16) % 2**15 / 2**15

    def rand(self, *_ignored: float) -> float:
        return 2 * self.random() - 1

    def irand(self, first: float, second: float = 0.0) -> float:
        low, high = sorted((first, second))
        share = self.random()
        return share * low + (1 - share) * high

    def trand(self, first: float, second: float = 0.0) -> float:
        low, high = sorted((first, second))
        return float(int(self.irand(low + 1e-10 * (low < 0), high - 1e-10 * (high > 0))))

    def chance(self, wins: float, sides: float) -> float:
        return float(sides != 0 and self.random() <= wins / sides)

    def pickrand(self, *choices: float) -> float:
        return choices[int(self.random() * len(choices) - 1e-6)]

    def pickwrand(self, *pairs: float) -> float:
        totals = list(accumulate(pairs[1::2]))
        drawn = self.random() * totals[-1]
        return next((pairs[2 * i] for i, total in enumerate(totals) if drawn <= total), pairs[-2])


def _wrap(value: float, limit: float) -> float:
    """Return the value wrapped into 0 to `limit`, both included."""
    return value % limit or (limit if value * limit > 0 else 0.0)


_MATHS: dict[str, Builtin] = {
    **pitch.CONVERTERS,
    "pchadd": lambda a, b: pitch.FROM_OCTAVES["pch"](sum(map(pitch.TO_OCTAVES["pch"], (a, b)))),
    "translen": lambda length, interval: length / math.pow(2, pitch.TO_OCTAVES["pch"](interval)),
    "ampdb": lambda decibels: math.pow(10, decibels / 20),
    "dbamp": lambda amplitude: 20 * math.log10(abs(amplitude)),
    "boost": lambda pan: 1 / math.hypot(pan, 1 - pan),
    "abs": abs,
    "trunc": math.trunc,
    "round": lambda value: math.trunc(value + 0.5),
    "mod": ARITHMETIC["%"],
    "wrap": lambda value, limit: _wrap(int(value), int(limit)) if int(limit) else 0,
    "fwrap": _wrap,
    "pow": math.pow,
    "sqrt": math.sqrt,
    "log": math.log10,
    "ln": lambda value: math.log(value),
    "sin": math.sin,
    "cos": math.cos,
    "max": lambda *values: max(values),
    "min": lambda *values: min(values),
}


def _on_numbers(name: str, function: Builtin) -> Builtin:
    """Return the function with its arguments checked. An unknown value is handed on."""

    def call(*values: Any) -> Any:
        for value in values:
            if isinstance(value, Signal) and value.unknown and name in _MATHS:
                return Signal(unknown=value.unknown)
            if not name.endswith("let"):
                number(value, f"an argument of {name}")
        return float(function(*values))

    return call


def _makeconverter(signal: Any, name: Any) -> Signal:
    if not isinstance(signal, Signal) or not isinstance(name, str) or name not in _MATHS:
        raise InputError('makeconverter needs a table and a conversion, such as "cpspch"')
    try:
        return Signal(float(_MATHS[name](signal.first)), _MATHS[name](signal.peak), signal.unknown)
    except (ArithmeticError, ValueError):
        return Signal(unknown=signal.unknown or f"{name} of zero")


def _index(items: Any, wanted: Any) -> float:
    if not isinstance(items, list) or not isinstance(wanted, float | str):
        raise InputError("index and contains need a list, and a number or string to look for")
    return float(items.index(wanted)) if wanted in items else -1.0


def builtins(dice: Dice, tables: Tables) -> dict[str, Builtin]:
    """Return the functions that a score may call, by name."""
    drawn = ("srand", "random", "rand", "irand", "trand", "chance", "pickrand", "pickwrand")
    tabled = ("makegen", "maketable", "sampfunc", "sampfunci", "samptable", "tablelen")
    numeric = {**_MATHS, **{name: getattr(dice, name) for name in drawn}}
    return {
        **{name: _on_numbers(name, function) for name, function in numeric.items()},
        **{name: getattr(tables, name) for name in tabled},
        **dict.fromkeys(_GEN_EDITS.split(), tables.edit),
        "add": lambda a, b: combine("+", a, b),
        "sub": lambda a, b: combine("-", a, b),
        "mul": lambda a, b: combine("*", a, b),
        "div": lambda a, b: combine("/", a, b),
        "makeconverter": _makeconverter,
        "makemonitor": lambda signal, *_display: signal,
        "copytable": lambda table, *size: Signal(unknown="a resized table") if size else table,
        "stringify": lambda text: text,
        "len": lambda value: float(len(value)) if isinstance(value, list | str) else 1.0,
        "type": type_name,
        "index": _index,
        "contains": lambda items, wanted: float(_index(items, wanted) >= 0),
    }
