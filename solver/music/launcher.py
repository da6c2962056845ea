"""A launcher, and the closed form of a shot."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

MAX_LAUNCHERS = 64
BARREL = 0.3  # from the pivot to the muzzle
WIDTH = 0.36  # of track, that a launcher keeps to itself
# Effort is ∫ slide² + LEVER² (yaw² + elevation²) dt, on accelerations. With a barrel's true
# inertia, sliding would never be worth it.
LEVER = 2.5
EFFORT_WEIGHTS = np.array([1.0, LEVER, LEVER])


@dataclass(frozen=True)
class Mechanics:
    """What a launcher can do. Times are in seconds, and gravity is in m/s²."""

    reload: float = 0.12
    shortest_flight: float = 0.9
    longest_flight: float = 1.4
    gravity: float = 9.81


@dataclass(frozen=True)
class Lane:
    """The stretch of a track that one launcher's pivot travels: `centre ± reach × along`.

    Lanes do not overlap, so launchers cannot cross. The fields may be stacked for many lanes.
    """

    centre: Floats
    along: Floats
    reach: float | Floats

    def pivot(self, slide: Floats) -> Floats:
        """Return where the pivot is at each slide from the centre, (..., 3)."""
        return self.centre + slide[..., None] * self.along


def aim(pivot: Floats, strike: Floats, flight: Floats, gravity: float) -> tuple[Floats, Floats]:
    """Return the yaw about Z from +Y, and the elevation, that hit `strike` after `flight` seconds.

    The barrel points above the strike by the ball's fall.
    """
    x, y, z = np.moveaxis(strike - pivot, -1, 0)
    return np.arctan2(-x, y), np.arctan2(z + gravity * flight**2 / 2, np.hypot(x, y))


def barrel_direction(yaw: Floats, elevation: Floats) -> Floats:
    """Return the unit vector along the barrel, (..., 3)."""
    level = np.cos(elevation)
    return np.stack([-np.sin(yaw) * level, np.cos(yaw) * level, np.sin(elevation)], axis=-1)


def wrapped(angle: Floats) -> Floats:
    """Return the same angle between −π and π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi
