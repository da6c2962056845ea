"""Tables from `makegen` and `maketable`: the kinds that scores draw times and pitches from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .values import Signal, element, number

_GENS = {2: "literal", 5: "expbrk", 7: "linebrk", 10: "sines", 18: "line", 24: "line"}
_UNSCALED_GENS = (2, 18)


def _literal(size: int, values: Floats) -> Floats:
    return np.concatenate([values, np.zeros(size)])[: size or len(values)]


def _line(size: int, pairs: Floats) -> Floats:
    times, values = pairs[:-1:2], pairs[1::2]
    return np.interp(np.linspace(times[0], times[-1], size), times, values)


def _breakpoints(size: int, points: Floats) -> Floats:
    values = points[::2]
    ends = np.cumsum(points[1::2])[: len(values) - 1] - 1
    return np.interp(np.arange(size), [0, *ends], values)


def _sines(size: int, strengths: Floats) -> Floats:
    turns = np.outer(np.arange(size) / size, np.arange(1, len(strengths) + 1))
    return np.sin(2 * np.pi * turns) @ strengths


_SHAPES: dict[str, Callable[[int, Floats], Floats]] = {
    "literal": _literal,
    "line": _line,
    "linebrk": _breakpoints,
    "expbrk": lambda size, points: np.exp(
        _breakpoints(size, np.where(np.arange(len(points)) % 2, points, np.log(points)))
    ),
    "sines": _sines,
}


class Tables:
    def __init__(self, spend: Callable[[float], None]) -> None:
        self._spend = spend
        self._slots: dict[int, Signal] = {}

    def makegen(self, slot: Any, gen: Any, size: Any, *points: Any) -> float:
        """A negative slot keeps the values from being scaled to a peak of 1."""
        slot, gen = int(number(slot, "the slot")), int(number(gen, "the gen number"))
        from_file = gen == 2 and len(points) < 2
        shape, scaled = "" if from_file else _GENS.get(gen, ""), gen not in _UNSCALED_GENS
        label = "a gen 2 table in a data file" if from_file else f"a gen {gen} table"
        self._slots[abs(slot)] = self._build(shape, label, size, points, scaled and slot > 0)
        return min(number(size, "the size"), float(len(points))) if gen == 2 else 0.0

    def maketable(self, shape: Any, *rest: Any) -> Signal:
        if not isinstance(shape, str):
            raise InputError('maketable starts with the kind of table, such as "line"')
        lead = next((i for i, item in enumerate(rest) if not isinstance(item, str)), len(rest))
        size, *points = rest[lead:] or (0.0,)
        label = f'a "{shape[:20]}" table'
        return self._build(shape, label, size, tuple(points), "nonorm" not in rest[:lead])

    def edit(self, slot: Any, *_how: Any) -> float:
        self._slots[int(number(slot, "the slot"))] = Signal(unknown="an edited gen table")
        return 0.0

    def sampfunc(self, slot: Any, index: Any) -> Any:
        return self.samptable(self._slot(slot), "nointerp", index)

    def sampfunci(self, slot: Any, index: Any) -> Any:
        return self.samptable(self._slot(slot), index)

    def samptable(self, table: Any, first: Any, second: Any = None) -> Any:
        if not isinstance(table, Signal):
            raise InputError("samptable needs a table from maketable")
        if table.samples is None:
            return Signal(unknown=table.unknown or "a sum or product of tables")
        index = max(number(first if second is None else second, "the index"), 0.0)
        blends = first != "nointerp"
        return float(element(table.samples, index if blends else int(index))) * table.gain

    def tablelen(self, table: Any) -> Any:
        if isinstance(table, Signal) and table.samples is not None:
            return float(len(table.samples))
        return Signal(unknown="tablelen() of this table")

    def _slot(self, slot: Any) -> Signal:
        if int(number(slot, "the slot")) not in self._slots:
            raise InputError(f"there is no table in slot {slot:g}. Call makegen for it first")
        return self._slots[int(slot)]

    def _build(
        self, shape: str, label: str, size: Any, points: tuple[Any, ...], scaled: bool
    ) -> Signal:
        numbers = all(type(item) is float for item in (size, *points))
        if shape not in _SHAPES or not numbers or len(points) < 1 + (shape == "line"):
            return Signal(unknown=label)
        if size < (shape != "literal"):
            raise InputError(f"a table cannot have {size:g} values. Give a size of 1 or more")
        self._spend(40 + size / 16 * (len(points) if shape == "sines" else 1))
        with np.errstate(all="ignore"):
            samples = _SHAPES[shape](int(size), np.array(points))
            peak = float(np.abs(samples).max())
        if not np.isfinite(peak):
            return Signal(unknown=label)
        gain = 1 / peak if scaled and peak else 1.0
        return Signal(float(samples[0]) * gain, peak * gain, "", samples, gain)
