"""MinC's values (float, str, list, `Signal`, `Function`) and the operators on them."""

import math
import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...arrays import Floats
from ...errors import InputError
from .syntax import Node


@dataclass(frozen=True)
class Signal:
    """A table or a control stream. A note needs only its first value and its peak.

    `unknown` names what made a value that cannot be worked out from the score alone. That is
    harmless until a note's time or pitch depends on it.
    """

    first: float = 1.0
    peak: float = 1.0
    unknown: str = ""
    samples: Floats | None = None
    gain: float = 1.0  # on `samples`


class Function(NamedTuple):
    parameters: list[str]
    body: Node


def _remainder(left: float, right: float) -> float:
    if not math.trunc(right):
        raise ZeroDivisionError
    return math.fmod(math.trunc(left), math.trunc(right))


def _quotient(left: float, right: float) -> float:
    """Divide as C does: by zero gives infinity, which is refused only if a note depends on it."""
    return left / right if right else left * math.copysign(math.inf, right)


def _equal(left: float, right: float) -> bool:
    return abs(left - right) < sys.float_info.epsilon


ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": _remainder,
    "^": math.pow,
}
ON_NUMBERS: dict[str, Callable[[float, float], float]] = {
    **ARITHMETIC,
    "==": lambda a, b: float(_equal(a, b)),
    "!=": lambda a, b: float(not _equal(a, b)),
    "<": lambda a, b: float(a < b and not _equal(a, b)),
    ">": lambda a, b: float(a > b and not _equal(a, b)),
    "<=": lambda a, b: float(a < b or _equal(a, b)),
    ">=": lambda a, b: float(a > b or _equal(a, b)),
}


def type_name(value: Any) -> str:
    """Return MinC's name for a value's type."""
    names = {float: "float", str: "string", list: "list", Signal: "handle"}
    return names.get(type(value), "mfunction")


def number(value: Any, role: str = "this value") -> float:
    """Return the value if it is a number, and refuse it otherwise."""
    if type(value) is float:
        return value
    if isinstance(value, Signal) and value.unknown:
        raise InputError(
            f"{role} depends on {value.unknown}, which is not worked out here. Put a number there"
        )
    raise InputError(f"{role} must be a number, not a {type_name(value)}")


def combine(symbol: str, left: Any, right: Any) -> Any:
    """Return `left symbol right`, for any two values."""
    kinds = {type(left), type(right)}
    if kinds == {float}:
        return ON_NUMBERS[symbol](left, right)
    if symbol == "+" and kinds == {list}:
        return left + right
    if symbol == "+" and kinds <= {str, float}:
        return "".join(f"{side:g}" if type(side) is float else side for side in (left, right))
    if symbol not in ARITHMETIC:
        return _compare(symbol, left, right)
    if symbol in ARITHMETIC and kinds == {list, float}:
        apply = ARITHMETIC[symbol]
        if type(left) is list:
            return [apply(item, right) if type(item) is float else item for item in left]
        return [apply(left, item) if type(item) is float else item for item in right]
    if symbol in ARITHMETIC and kinds <= {Signal, float}:
        return _combine_signals(symbol, left, right)
    raise InputError(f"{symbol} does not work on a {type_name(left)} and a {type_name(right)}")


def _compare(symbol: str, left: Any, right: Any) -> float:
    """Compare two values that are not both numbers. Values of different types give false."""
    for side in (left, right):
        if isinstance(side, Signal) and side.unknown:
            number(side, "a comparison")
    if type(left) is not type(right):
        return float(symbol == "!=" and right == 0.0)  # a score's way to ask if `left` is set
    if type(left) is str:
        return ON_NUMBERS[symbol]((left > right) - (left < right), 0)
    if symbol in ("==", "!="):
        return float(_same(left, right) == (symbol == "=="))
    raise InputError(f"{symbol} cannot put two {type_name(left)}s in order. Compare numbers")


def _same(left: Any, right: Any) -> bool:
    """Return whether two values are equal. Lists within lists have to be the same list."""
    if type(left) is not list:
        return left is right
    return len(left) == len(right) and all(
        one == other if type(one) in (float, str) else one is other
        for one, other in zip(left, right, strict=True)
    )


def _combine_signals(symbol: str, left: Any, right: Any) -> Signal:
    apply = ARITHMETIC[symbol]
    a, b = (Signal(side, side) if type(side) is float else side for side in (left, right))
    try:
        result = Signal(apply(a.first, b.first), apply(a.peak, b.peak), a.unknown or b.unknown)
    except (ArithmeticError, ValueError):
        return Signal(unknown=a.unknown or b.unknown or "a table that starts at zero")
    if not math.isfinite(result.first + result.peak):
        return Signal(unknown=a.unknown or b.unknown or "a table that starts at zero")
    if type(right) is float and symbol in "*/":
        return replace(result, samples=a.samples, gain=apply(a.gain, right))
    if type(left) is float and symbol == "*":
        return replace(result, samples=b.samples, gain=b.gain * left)
    return result


def element(items: Any, index: float) -> Any:
    """Return an item as RTcmix does: a fraction blends two, and an index outside gives the last."""
    if not 0 <= index < len(items) - 1:
        return items[-1]
    whole = int(index)
    here, after = items[whole], items[whole + 1]
    if index > whole and isinstance(here, float) and isinstance(after, float):
        return here + (index - whole) * (after - here)
    return here
