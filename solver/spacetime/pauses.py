"""Long work as a generator, so that Blender's window can redraw in between.

An add-on may not use threads. The mathematics is therefore written as plain functions that each do
a short piece, and only the loops that call them yield: those in `newton`, and the `step` of each
kind of unknowns.
"""

from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

Result = TypeVar("Result")
Shown = TypeVar("Shown")
Noted = TypeVar("Noted")

# Each yield is a chance to pause. What is yielded is ignored.
Pausing = Generator[object, None, Result]


def showing(shown: Shown, work: Pausing[Result]) -> Generator[Shown, None, Result]:
    """Do `work`, yield `shown` at each of its pauses, and return its result."""
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value
        yield shown


def watching(
    work: Generator[Shown, None, Result], note: Callable[[Shown], Noted]
) -> Generator[Noted, None, Result]:
    """Do `work`, yield what `note` makes of each value that it yields, and return its result."""
    while True:
        try:
            shown = next(work)
        except StopIteration as stop:
            return stop.value
        yield note(shown)


def finished(work: Pausing[Result]) -> Result:
    """Do `work` with no pauses, and return its result."""
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


def last_of(values: Iterable[Result]) -> Generator[None, None, Result]:
    """Pause at each of the values, of which there is at least one, and return the last."""
    for value in values:
        last = value
        yield
    return last
