"""The physical system that a problem is posed on, and its own units."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .skeleton import Skeleton
from .supports import Supports
from .timeline import Timeline


@dataclass(frozen=True)
class Units:
    """The figure's own scales. Terms measure in these, so one weight suits a mouse and a giant."""

    length: float
    mass: float
    acceleration: float

    @property
    def time(self) -> float:
        return float(np.sqrt(self.length / self.acceleration))

    @property
    def force(self) -> float:
        return self.mass * self.acceleration

    @property
    def torque(self) -> float:
        return self.force * self.length


@dataclass(frozen=True)
class Model:
    """The physical system, in metres, kilograms and seconds."""

    skeleton: Skeleton
    timeline: Timeline
    supports: Supports
    gravity: Floats  # (3,), (K, 3), or (K, B, 3) where bodies differ
    units: Units
    carried: Floats | None = None  # (K, B, 4, 4) second moment of the loads that each body bears

    @property
    def laden_inertia(self) -> Floats:
        """Return each body's second moment with its loads, which broadcasts to (K, B, 4, 4)."""
        own = self.skeleton.inertia
        return own if self.carried is None else own + self.carried

    @property
    def coordinate_scale(self) -> Floats:
        """Return the factors that put a step in radians or figure sizes, (n,)."""
        return np.where(self.skeleton.slides, 1 / self.units.length, 1.0)

    @property
    def span(self) -> Floats:
        """Return the weights that turn a sum over poses into an integral over time, (K,).

        Time is in the figure's own unit.
        """
        return self.timeline.span / self.units.time

    @property
    def dynamic_span(self) -> Floats:
        """Return the same weights as `span` for anything that holds an acceleration, (K,)."""
        return self.timeline.dynamic_span / self.units.time
