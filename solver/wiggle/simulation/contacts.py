"""Probes along a chain, and what a collider tells about them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Ints
from ..resampling import resampled
from .linkage import Linkage

_MOST_STRETCHES = 12  # of one bone or link
# Between its ends a bone is this much thinner, so that on a flat floor its ends alone rest on it.
_WAIST = 0.96
# A chain that grows out of a collider has to leave it only this steeply.
_LEAVING_SLOPE = 0.5


@dataclass(frozen=True)
class Clock:
    """The steps of a stretch with no cut, and the samples that it covers."""

    samples: Ints
    sample_times: Floats
    times: Floats  # of the steps

    def on_steps(self, values: Floats) -> Floats:
        """Return values that are given on all samples, on the steps."""
        return resampled(self.sample_times, values[self.samples], self.times)


class Probes:
    """Stretches of the lines between nodes. Each touches a collider at its nearest point.

    The first probes are the heads of the roots, which cannot move. Each tip is a probe too.
    """

    def __init__(self, linkage: Linkage, links: Ints, rest: Floats, radius: float) -> None:
        """Lay probes along the bones and the `links`, (links, 2), with the nodes at `rest`."""
        count, self.rest, self.radius = linkage.count, rest, radius
        roots, bones = np.flatnonzero(linkage.parent < 0), np.arange(count)
        rows = [(root, root, 0.0, 0.0) for root in roots]
        rows += [(bone, count + bone, 1.0, 1.0) for bone in bones]
        for start, end in [*zip(bones, count + bones, strict=True), *(count + links)]:
            length = np.linalg.norm(rest[end] - rest[start])
            parts = int(np.clip(np.ceil(length / (2.2 * radius)), 1, _MOST_STRETCHES))
            rows += [(start, end, part / parts, (part + 1) / parts) for part in range(parts)]
        starts, ends, self.low, self.high = np.array(rows).T
        self.starts, self.ends, self.roots = starts.astype(int), ends.astype(int), len(roots)
        self.middle = (self.low + self.high) / 2
        self._middles = np.repeat(self.middle[:, None], 3, axis=1)
        lengths = np.linalg.norm(rest[self.ends] - rest[self.starts], axis=1)
        self.half_length = lengths * (self.high - self.low) / 2
        self.root = np.searchsorted(roots, linkage.root[self.starts % count])  # its root's probe
        arcs = np.concatenate([linkage.before, linkage.before + linkage.length])
        self._rise = _LEAVING_SLOPE * (
            arcs[self.starts] * (1 - self.low) + arcs[self.ends] * self.low
        )
        self._radii = radius * np.where(self.low < self.high, _WAIST, 1.0)
        self.reach = linkage.reach

    def __len__(self) -> int:
        return len(self.starts)

    def points(self, nodes: Floats, probes: Ints, along: Floats) -> Floats:
        """Return the points that lie `along` the lines of some probes, from 0 to 1."""
        starts = nodes.take(self.starts[probes], axis=0)
        return starts + (nodes.take(self.ends[probes], axis=0) - starts) * along[:, None]

    def centres(self, nodes: Floats) -> Floats:
        """Return the middle of every probe."""
        starts = nodes.take(self.starts, axis=0)
        return starts + (nodes.take(self.ends, axis=0) - starts) * self._middles

    def clearance(self, probes: Ints, root_distance: Floats) -> Floats:
        """Return how far probes must keep from a collider that is so far from their roots."""
        return np.minimum(self._radii[probes], root_distance + self._rise[probes])


class Contacts(NamedTuple):
    """Planes that points of the chain must be in front of when a step ends."""

    names: Ints  # the same from step to step, and less than the sensor's `count`
    probes: Ints
    along: Floats
    normals: Floats  # (contacts, 3)
    levels: Floats  # a point is clear if `normal · point >= level`
    drift: Floats  # (contacts, 3) how far the surface moves in the step


class Sensor(Protocol):
    """Watches one collider for one set of probes."""

    count: int
    motion: Floats  # (steps, ...) values that change when the collider moves

    def contacts(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Contacts | None:
        """Return the planes that may stop the nodes on their way from `now` to `ahead`.

        They are found from where the nodes are now, so no speed can carry one through.
        """


class Collider(Protocol):
    """Something that a chain cannot enter, on all the samples of a solve."""

    def sensor(self, clock: Clock, probes: Probes, nodes: Floats) -> Sensor | None:
        """Return a sensor, or None if bones animated as `nodes` could never reach this."""
