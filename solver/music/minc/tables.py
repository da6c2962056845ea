"""Tables from `makegen` and `maketable`: the kinds that scores draw times and pitches from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .values import Signal, element, number

_SMALLEST = 1e-5  # an exponential segment takes this in place of a value that is not above zero
_UNSCALED_GENS = (2, 18)

Shape = Callable[[int, Floats], Floats]  # from a table's size and arguments to its samples


def _literal(size: int, values: Floats) -> Floats:
    return np.concatenate([values, np.zeros(size)])[: size or len(values)]


def _segments(size: int, starts: Floats, values: Floats, rest: float) -> Floats:
    """Return straight segments that begin at the indices `starts`, and `rest` after the last.

    A segment of n samples stops one step short of its last value, on which the next one begins.
    """
    index = np.arange(size)
    segment = np.searchsorted(starts, index, side="right") - 1
    inside = (segment >= 0) & (segment < len(starts) - 1)
    segment = segment[inside]
    share = (index[inside] - starts[segment]) / np.diff(starts)[segment]
    samples = np.full(size, rest)
    samples[inside] = values[segment] + share * np.diff(values)[segment]
    return samples


def _starts(points: Floats) -> Floats:
    """Return the index of each value in a list of the form value, length, value, ..., value."""
    return np.cumsum([0.0, *np.trunc(points[1:-1:2])])


def _straight(size: int, points: Floats, rest: float) -> Floats:
    return _segments(size, _starts(points), points[::2], rest)


def _exponential(size: int, points: Floats, rest: float) -> Floats:
    values = np.where(points[::2] > 0, points[::2], _SMALLEST)
    samples = np.exp(_segments(size, _starts(points), np.log(values), np.nan))
    return np.nan_to_num(samples, nan=rest)


def _line(size: int, pairs: Floats) -> Floats:
    """Return lines through time and value pairs, with the last value on the last sample."""
    times, values = pairs[:-1:2] - pairs[0], pairs[1::2]
    return _segments(size, np.trunc(times * ((size - 1) / times[-1]) + 0.5), values, values[-1])


def _gen_18(size: int, pairs: Floats) -> Floats:
    """Return lines through time and value pairs, with the last value one sample past the end."""
    times, values = pairs[:-1:2], pairs[1::2]
    step = (times[-1] - times[0]) / size
    return _segments(size, np.trunc(times / step + 0.5), values, 0.0)


def _gen_24(size: int, pairs: Floats) -> Floats:
    """Return lines as gen 18 does, but with each later value one sample further on."""
    times, values = pairs[:-1:2], pairs[1::2]
    starts = np.append(0.0, np.trunc(times[1:] * (size / times[-1]) + 1))
    return _segments(size, starts, values, 0.0)


def _sines(size: int, strengths: Floats) -> Floats:
    turns = np.outer(np.arange(size) / size, np.arange(1, len(strengths) + 1))
    return np.sin(2 * np.pi * turns) @ strengths


_GENS: dict[int, Shape] = {
    2: _literal,
    5: lambda size, points: _exponential(size, points, rest=0.0),
    7: lambda size, points: _straight(size, points, rest=0.0),
    10: _sines,
    18: _gen_18,
    24: _gen_24,
}
_NAMED: dict[str, Shape] = {
    "literal": _literal,
    "line": _line,
    "linebrk": lambda size, points: _straight(size, points, rest=points[-1]),
    "expbrk": lambda size, points: _exponential(size, points, rest=points[-1]),
}


class Tables:
    """A score's table functions, and the slots that `makegen` fills."""

    def __init__(self, spend: Callable[[float], None]) -> None:
        self._spend = spend
        self._slots: dict[int, Signal] = {}

    def makegen(self, slot: Any, gen: Any, size: Any, *points: Any) -> float:
        """Fill a slot with a table. A negative slot keeps it from being scaled to a peak of 1."""
        slot, gen = int(number(slot, "the slot")), int(number(gen, "the gen number"))
        from_file = gen == 2 and len(points) < 2
        shape, scaled = None if from_file else _GENS.get(gen), gen not in _UNSCALED_GENS
        label = "a gen 2 table in a data file" if from_file else f"a gen {gen} table"
        self._slots[abs(slot)] = self._build(shape, label, size, points, scaled and slot > 0)
        return min(number(size, "the size"), float(len(points))) if gen == 2 else 0.0

    def maketable(self, shape: Any, *rest: Any) -> Signal:
        if not isinstance(shape, str):
            raise InputError('maketable starts with the kind of table, such as "line"')
        lead = next((i for i, item in enumerate(rest) if not isinstance(item, str)), len(rest))
        size, *points = rest[lead:] or (0.0,)
        label = f'a "{shape[:20]}" table'
        scaled = "nonorm" not in rest[:lead]
        return self._build(_NAMED.get(shape), label, size, tuple(points), scaled)

    def edit(self, slot: Any, *_how: Any) -> float:
        """Mark a slot's table as unknown, since edits of it are not worked out."""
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
        self, shape: Shape | None, label: str, size: Any, points: tuple[Any, ...], scaled: bool
    ) -> Signal:
        numbers = all(type(item) is float for item in (size, *points))
        fewest = 4 if shape in (_line, _gen_18, _gen_24) else 1
        if shape is None or not numbers or len(points) < fewest:
            return Signal(unknown=label)
        if size < (0 if shape is _literal else 1):
            raise InputError(f"a table cannot have {size:g} values. Give a size of 1 or more")
        self._spend(40 + size / 16 * (len(points) if shape is _sines else 1))
        with np.errstate(all="ignore"):
            samples = shape(int(size), np.array(points))
            peak = float(np.abs(samples).max())
        if not np.isfinite(peak):
            return Signal(unknown=label)
        gain = 1 / peak if scaled and peak else 1.0
        return Signal(float(samples[0]) * gain, peak * gain, "", samples, gain)
