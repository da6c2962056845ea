"""Sample times, the differences taken over them, and what happens beyond the two ends."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .motion import Motion


class End(Enum):
    REST = "rest"  # no speed at this end
    OPEN = "open"  # the motion carries on, at whatever speed suits it
    LOOP = "loop"  # the last sample is the first again, one stride on


@dataclass(frozen=True)
class Timeline:
    """K samples. The solver adds a guard sample beyond each end, which makes K + 2."""

    times: Floats  # (K,) seconds, rising; the steps need not be equal
    start: End = End.OPEN
    end: End = End.OPEN
    stride: Floats = field(default_factory=lambda: np.zeros(3))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def loops(self) -> bool:
        return self.start is End.LOOP

    @cached_property
    def guarded(self) -> Ints:
        """(K + 2,) the sample that each guarded one repeats: mirrored, or wrapped in a loop."""
        count = len(self)
        before, after = (count - 2, 1) if self.loops else (1, count - 2)
        return np.r_[before, np.arange(count), after]

    @cached_property
    def steps(self) -> Floats:
        """(K + 1,) seconds between guarded samples."""
        return np.pad(np.diff(self.times), 1, mode="wrap" if self.loops else "edge")

    @cached_property
    def span(self) -> Floats:
        """(K,) the seconds that each sample stands for in an integral."""
        halves = np.pad(np.diff(self.times), 1) / 2
        return halves[:-1] + halves[1:]

    @cached_property
    def dynamic_span(self) -> Floats:
        """As `span`, but zero at an open end, where acceleration is unknown."""
        span = self.span.copy()
        span[[0, -1]] *= [self.start is not End.OPEN, self.end is not End.OPEN]
        return span

    @cached_property
    def acceleration_stencil(self) -> Floats:
        """(K, 3) weights of the previous, own and next sample in a second derivative."""
        before, after = self.steps[:-1], self.steps[1:]
        outer = np.stack([1 / before, 1 / after], axis=1) * (2 / (before + after))[:, None]
        return np.stack([outer[:, 0], -outer.sum(1), outer[:, 1]], axis=1)

    @cached_property
    def velocity_stencil(self) -> Floats:
        """(K, 3) the same for a first derivative; one-sided at an open end."""
        stencil = np.array([-1.0, 0.0, 1.0]) / (self.steps[:-1] + self.steps[1:])[:, None]
        if self.start is End.OPEN:
            stencil[0] = np.array([0, -1, 1]) / self.steps[1]
        if self.end is End.OPEN:
            stencil[-1] = np.array([-1, 1, 0]) / self.steps[-2]
        return stencil

    def guard(self, motion: Motion, parents: Ints) -> Motion:
        offset = np.zeros((len(self) + 2, 3))
        if self.loops:
            offset[0], offset[-1] = -self.stride, self.stride
        return motion[self.guarded].shifted(offset, parents)


def differenced(stencil: Floats, guarded: Floats) -> Floats:
    """A (K, 3) stencil applied to (K + 2, ...) values."""
    weights = stencil.reshape(len(stencil), 3, *(1,) * (guarded.ndim - 1))
    return (
        weights[:, 0] * guarded[:-2] + weights[:, 1] * guarded[1:-1] + weights[:, 2] * guarded[2:]
    )
