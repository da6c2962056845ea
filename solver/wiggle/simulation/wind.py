"""Wind and turbulence, with gusts that are the same on every run."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .posing import dot, unit

_WAVES = 12  # sines in a gust
_SLOWEST, _FASTEST = 0.15, 2.0  # Hz
_GUST_SPEED = 6.0  # m/s at which a gust travels down the wind
_GUST_SIZE = 0.25  # of the strength, for a unit of Noise


@dataclass(frozen=True)
class Falloff:
    """How a field weakens: not up to `near`, then by a power, and to nothing beyond `far`."""

    power: float = 0.0
    near: float = 0.0
    far: float = np.inf

    def at(self, distance: Floats) -> Floats:
        """Return the share of the strength that is left at each distance."""
        return (1 + np.maximum(distance - self.near, 0)) ** -self.power * (distance <= self.far)


@dataclass(frozen=True)
class Field:
    """A force field, as Blender describes one. A strength of 1 gives 1 m/s²."""

    turbulent: bool
    to_world: Floats  # (samples, 4, 4); wind blows along Z
    strength: Floats  # (samples,)
    noise: float = 0.0
    seed: int = 0
    size: float = 1.0  # of an eddy
    shape: str = "PLANE"  # what distance is measured from: a POINT, a LINE or a PLANE
    falloff_type: str = "SPHERE"  # or TUBE or CONE, which have a `radial` falloff too
    falloff: Falloff = Falloff()
    radial: Falloff = Falloff()
    side: int = 0  # 1 or −1 if it acts only on that side of its XY plane

    def acceleration(self, times: Floats, points: Floats, period: float = 0.0) -> Floats:
        """Return the push on (samples, points, 3). With a `period` in seconds, the gusts repeat."""
        offsets = points - self.to_world[:, None, :3, 3]
        axis = unit(self.to_world[:, None, :3, 2])
        height = dot(offsets, axis)
        strength = self.strength[:, None] * self._share(offsets, height)
        if period:  # a lap may travel, but must end in the air that it began in
            lap = ((times - times[0]) / period)[:, None, None]
            offsets = offsets - lap * (offsets[-1] - offsets[0])
        if self.turbulent:
            return strength[..., None] * self._gusts(times, offsets / self.size, period) / 2
        if self.noise:
            delay = dot(offsets, axis)[..., None] / _GUST_SPEED
            strength = strength * (1 + _GUST_SIZE * self.noise * self._waves(times, delay, period))
        return strength[..., None] * axis

    def _share(self, offsets: Floats, height: Floats) -> Floats:
        distance = np.sqrt(dot(offsets, offsets))
        aside = np.sqrt(np.maximum(distance**2 - height**2, 0))
        if self.falloff_type == "SPHERE":
            share = self.falloff.at({"PLANE": abs(height), "LINE": aside}.get(self.shape, distance))
        else:
            across = aside if self.falloff_type == "TUBE" else np.degrees(np.arctan2(aside, height))
            share = self.falloff.at(np.abs(height)) * self.radial.at(across)
        return share * (self.side * height >= 0)

    def _gusts(self, times: Floats, places: Floats, period: float) -> Floats:
        """Return swirls of about unit size in each direction, at places measured in eddies."""
        ways = np.random.RandomState(self.seed).normal(size=(3, 3, _WAVES)) / 3
        parts = [self._waves(times, places @ ways[axis], period, axis) for axis in range(3)]
        return np.stack(parts, axis=-1)

    def _waves(self, times: Floats, delay: Floats, period: float, stream: int = 0) -> Floats:
        """Return a sum of sines with a deviation of 1. `delay` is (samples, points, waves or 1)."""
        random = np.random.RandomState([self.seed, stream])  # whose numbers never change
        spread = (np.arange(_WAVES) + random.uniform(size=_WAVES)) / _WAVES
        frequency = _SLOWEST * (_FASTEST / _SLOWEST) ** spread
        sizes, phase = frequency**-0.5, random.uniform(size=_WAVES)
        if period:
            frequency = np.maximum(np.round(frequency * period), 1) / period
        cycles = frequency * (times[:, None, None] - delay) + phase
        return np.sin(2 * np.pi * cycles) @ (sizes * np.sqrt(2 / (sizes @ sizes)))
