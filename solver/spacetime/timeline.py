"""Sample times, the differences taken over them, and what happens beyond the two ends."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .motion import Motion


class End(Enum):
    """What the motion does beyond one end of the range."""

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
    # (2, 3) the velocity of the ground at each end, which a figure at rest there shares
    drift: Floats = field(default_factory=lambda: np.zeros((2, 3)))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def loops(self) -> bool:
        return self.start is End.LOOP

    @cached_property
    def guarded(self) -> Ints:
        """Return the sample that each guarded one repeats, (K + 2,).

        A guard mirrors the sample beside the end, or in a loop wraps round.
        """
        count = len(self)
        before, after = (count - 2, 1) if self.loops else (1, count - 2)
        return np.r_[before, np.arange(count), after]

    @cached_property
    def steps(self) -> Floats:
        """Return the seconds between guarded samples, (K + 1,)."""
        return np.pad(np.diff(self.times), 1, mode="wrap" if self.loops else "edge")

    @cached_property
    def span(self) -> Floats:
        """Return the seconds that each sample stands for in an integral, (K,)."""
        halves = np.pad(np.diff(self.times), 1) / 2
        return halves[:-1] + halves[1:]

    @cached_property
    def dynamic_span(self) -> Floats:
        """Return `span` with zero at an open end, where acceleration is unknown."""
        span = self.span.copy()
        if self.start is End.OPEN:
            span[0] = 0
        if self.end is End.OPEN:
            span[-1] = 0
        return span

    @cached_property
    def acceleration_stencil(self) -> Floats:
        """Return the weights of the previous, own and next sample in an acceleration, (K, 3)."""
        before, after = self.steps[:-1], self.steps[1:]
        outer = np.stack([1 / before, 1 / after], axis=1) * (2 / (before + after))[:, None]
        return np.stack([outer[:, 0], -outer.sum(1), outer[:, 1]], axis=1)

    @cached_property
    def velocity_stencil(self) -> Floats:
        """Return the same weights for a velocity, (K, 3). They are one-sided at an open end."""
        stencil = np.array([-1.0, 0.0, 1.0]) / (self.steps[:-1] + self.steps[1:])[:, None]
        if self.start is End.OPEN:
            stencil[0] = np.array([0, -1, 1]) / self.steps[1]
        if self.end is End.OPEN:
            stencil[-1] = np.array([-1, 1, 0]) / self.steps[-2]
        return stencil

    def guard(self, motion: Motion, parents: Ints) -> Motion:
        """Return the motion with a guard sample added at each end."""
        offset = np.zeros((len(self) + 2, 3))
        if self.loops:
            offset[0], offset[-1] = -self.stride, self.stride
        else:
            offset[[0, -1]] = 2 * self.drift * (self.steps[[0, -1]] * [-1, 1])[:, None]
        return motion[self.guarded].shifted(offset, parents)


def differenced(stencil: Floats, guarded: Floats) -> Floats:
    """Apply a (K, 3) stencil to (K + 2, ...) values, which gives (K, ...)."""
    weights, flat = stencil[..., None], guarded.reshape(len(guarded), -1)
    total = weights[:, 0] * flat[:-2] + weights[:, 1] * flat[1:-1] + weights[:, 2] * flat[2:]
    return total.reshape(len(stencil), *guarded.shape[1:])
