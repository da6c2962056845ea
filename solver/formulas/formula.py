"""A formula ready to evaluate: a list of numpy calls, so that no text is ever run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats

LARGEST_VALUE = 1e30  # beyond this, the squares in the normal equations overflow

MeasureKind = Literal["position", "centre", "angle", "torque", "t", "frame"]


@dataclass(frozen=True)
class Measure:
    """One number that the motion has at each sample."""

    kind: MeasureKind
    name: str = ""  # of a bone or an object; empty for the figure itself
    axis: int = 0
    along: float = 0.0  # from the head to the tail
    order: int = 0  # of the derivative in time


@dataclass(frozen=True)
class Step:
    """One numpy call of a program."""

    function: Callable[..., Floats]
    arguments: tuple[int, ...]  # slots
    fault: str = "overflows"  # what went wrong, if its arguments are numbers and its result is not


@dataclass(frozen=True)
class Program:
    """Slots hold the measures, then the constants, then the result of each step."""

    measures: tuple[Measure, ...]
    constants: tuple[float, ...]
    steps: tuple[Step, ...]
    value_slot: int
    gradient_slots: tuple[int, ...]

    def value(self, measured: Floats) -> Floats:
        """Return the value at (..., measures). It is NaN wherever the formula is undefined."""
        value = self._slots(measured, self.value_slot)[self.value_slot]
        return np.where(np.abs(value) < LARGEST_VALUE, value, np.nan)

    def gradient(self, measured: Floats) -> Floats:
        """Return the gradient, (..., measures). It is zero at a cusp, such as a speed at rest."""
        slots = self._slots(measured, max(self.gradient_slots))
        gradient = np.stack([slots[slot] for slot in self.gradient_slots], axis=-1)
        return np.where(np.abs(gradient) < LARGEST_VALUE, gradient, 0.0)

    def fault(self, measured: Floats) -> str:
        """Say why the value is undefined at one sample."""
        results = self._slots(measured, self.value_slot)[len(self.measures) + len(self.constants) :]
        pairs = zip(self.steps, results, strict=False)
        return next((step.fault for step, result in pairs if not np.isfinite(result)), "overflows")

    def _slots(self, measured: Floats, last: int) -> list[Floats]:
        """Run the steps up to slot `last`, and return all the slots so far."""
        slots = [*np.moveaxis(measured, -1, 0)]
        slots += [np.full(measured.shape[:-1], constant) for constant in self.constants]
        with np.errstate(all="ignore"):
            for step in self.steps[: max(last + 1 - len(slots), 0)]:
                slots.append(step.function(*(slots[slot] for slot in step.arguments)))
        return slots


@dataclass(frozen=True)
class Formula:
    """A compiled cost or constraint."""

    text: str
    kind: Literal["COST", "EQUALITY", "INEQUALITY"]
    programs: tuple[Program, ...]  # each is to be least, zero, or at least zero
    names: dict[str, int]  # the bones and objects named, and where each first is in the text
    joints: dict[str, int]  # those of them whose angle or torque is measured
