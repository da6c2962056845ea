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
    gravity: Floats  # (3,), or (K, 3)
    units: Units

    @property
    def span(self) -> Floats:
        """(K,) weights that turn a sum over poses into an integral over the figure's time."""
        return self.timeline.span / self.units.time

    @property
    def dynamic_span(self) -> Floats:
        """(K,) the same for anything that holds an acceleration."""
        return self.timeline.dynamic_span / self.units.time
