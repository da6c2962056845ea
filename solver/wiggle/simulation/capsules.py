"""A body as capsules: fitting them around its skin, and colliding with them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .contacts import Clock, Contacts, Probes
from .posing import dot, row_dots

_MOST_SIDE_BY_SIDE = 5
_SWELLINGS = (1.001, 1.03, 1.08, 1.15, 1.25, 1.4)  # a fatter capsule can be shorter


def fit(points: Floats) -> tuple[Floats, Floats]:
    """Return the ends, (capsules, 2, 3), and radii of capsules that enclose a bone's skin.

    The points are in the bone's axes. A flat part, such as a chest, gets several side by side.
    """
    centre = points.mean(axis=0)
    principal = np.linalg.eigh((points - centre).T @ (points - centre))[1].T
    tried = [
        _side_by_side(points, np.roll(axes, turn, axis=0))
        for axes in (np.eye(3), principal)
        for turn in range(3)
    ]
    return min(tried, key=lambda capsules: capsules[0])[1:]


def _side_by_side(points: Floats, axes: Floats) -> tuple[float, Floats, Floats]:
    """Return the volume, ends and radii of a row of capsules along the first of three axes."""
    size = np.ptp(points @ axes.T, axis=0)
    if size[2] > size[1]:
        axes, size = axes[[0, 2, 1]], size[[0, 2, 1]]
    local = points @ axes.T
    centre = (local.min(axis=0) + local.max(axis=0)) / 2
    local = local - centre
    spread, thickness = (size[1] - size[2]) / 2, max(size[2], 1e-9)
    count = min(1 + int(np.ceil(4 * spread / thickness - 0.25)), _MOST_SIDE_BY_SIDE)
    places = np.linspace(-spread, spread, count) if count > 1 else np.zeros(1)
    nearest = np.abs(local[:, 1, None] - places).argmin(axis=1)
    aside = np.hypot(local[:, 1] - places[nearest], local[:, 2])
    best = (np.inf, 0.0, 0.0, 0.0)
    for radius in max(aside.max(), 1e-9) * np.array(_SWELLINGS):
        cap = np.sqrt(radius**2 - np.minimum(aside, radius) ** 2)
        low, high = (local[:, 0] + cap).min(), (local[:, 0] - cap).max()
        low, high = (low, high) if low < high else [(low + high) / 2] * 2
        width, length = places[-1] - places[0], high - low
        volume = np.pi * radius**2 * (4 / 3 * radius + length + width) + 2 * radius * length * width
        best = min(best, (volume, radius, low, high))
    volume, radius, low, high = best
    ends = np.array([[(low, place, 0), (high, place, 0)] for place in places])
    return volume, (ends + centre) @ axes, np.full(count, radius)


@dataclass(frozen=True)
class Capsules:
    """Capsules in the world. A chain may stay as deep in one as it is in the rest pose."""

    ends: Floats  # (samples, capsules, 2, 3)
    radii: Floats
    rest_ends: Floats  # (capsules, 2, 3)

    def sensor(self, clock: Clock, probes: Probes, nodes: Floats) -> "_CapsuleSensor | None":
        """Return a sensor for the capsules that the bones can reach, if there are any."""
        ends = clock.on_steps(self.ends)
        roots = nodes[:, probes.starts[: probes.roots], None]
        starts, axes = ends[:, None, :, 0], ends[:, None, :, 1] - ends[:, None, :, 0]
        away = roots - starts - axes * _share(roots - starts, axes)[..., None]
        from_roots = np.sqrt(dot(away, away)) - self.radii  # (steps, roots, capsules)
        near = from_roots.min(axis=(0, 1)) < 1.2 * probes.reach + probes.radius
        if not near.any():
            return None
        return _CapsuleSensor(
            probes, ends[:, near], self.radii[near], self.rest_ends[near], from_roots[..., near]
        )


class _CapsuleSensor:
    def __init__(
        self, probes: Probes, ends: Floats, radii: Floats, rest: Floats, from_roots: Floats
    ) -> None:
        self._probes, self._radii, self._from_roots = probes, radii, from_roots
        self._starts, self._axes = ends[:, :, 0], ends[:, :, 1] - ends[:, :, 0]
        self._centres = ends.mean(axis=2)
        self.count, self.motion = len(probes) * len(radii), ends
        sizes = np.sqrt(dot(self._axes, self._axes)).max(axis=0) / 2 + radii
        self._near = sizes + (probes.half_length + 2 * probes.radius)[:, None]
        self._near[: probes.roots] = -np.inf
        which, capsule = np.divmod(np.arange(self.count), len(radii))
        axes = rest[capsule, 1] - rest[capsule, 0]
        away = self._closest(probes.rest, which, rest[capsule, 0], axes)[2]
        self._at_rest = np.sqrt(row_dots(away, away)) - radii[capsule] - 0.02 * probes.radius

    def contacts(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Contacts | None:
        """Return a plane for each probe and capsule that could meet in this step."""
        probes = self._probes
        carried = ahead[0] - now[0]
        move = self._starts[next_step] - self._starts[step]
        turn = self._axes[next_step] - self._axes[step]
        travel = np.abs(ahead - now - carried).max() + np.abs(move - carried).max(axis=1)
        travel = 1.8 * (travel + np.abs(turn).max(axis=1))
        points, centres = probes.centres(now) - now[0], self._centres[step] - now[0]
        squared = (
            row_dots(points, points)[:, None] + row_dots(centres, centres) - 2 * points @ centres.T
        )
        names = np.flatnonzero(np.sqrt(np.abs(squared)) < self._near + travel)
        if not len(names):
            return None
        which, capsule = np.divmod(names, len(self._radii))
        starts, axes = self._starts[step][capsule], self._axes[step][capsule]
        along, share, away = self._closest(now, which, starts, axes)
        distance, radii = np.sqrt(row_dots(away, away)) + 1e-12, self._radii[capsule]
        normals = away / distance[:, None]
        drift = move[capsule] + turn[capsule] * share[:, None]
        from_root = self._from_roots[next_step][probes.root[which], capsule]
        clearance = np.minimum(probes.clearance(which, from_root), self._at_rest[names])
        levels = row_dots(normals, starts + axes * share[:, None] + drift) + radii + clearance
        close = distance - radii - clearance < travel[capsule] + probes.radius
        found = names, which, along, normals, levels, drift
        return Contacts(*(part[close] for part in found)) if close.any() else None

    def _closest(
        self, nodes: Floats, which: Ints, starts: Floats, axes: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return how far along each probe and axis they are closest, and the vector between."""
        probes = self._probes
        first = nodes.take(probes.starts[which], axis=0)
        line, offset = nodes.take(probes.ends[which], axis=0) - first, first - starts
        low, high = probes.low[which], probes.high[which]
        across = line - axes * (row_dots(line, axes) / (row_dots(axes, axes) + 1e-30))[:, None]
        along = np.minimum(
            np.maximum(-row_dots(offset, across) / (row_dots(across, across) + 1e-30), low), high
        )
        share = _share(offset + line * along[:, None], axes)
        offset -= axes * share[:, None]
        along = np.minimum(
            np.maximum(-row_dots(offset, line) / (row_dots(line, line) + 1e-30), low), high
        )
        return along, share, offset + line * along[:, None]


def _share(offsets: Floats, axes: Floats) -> Floats:
    """Return how far along segments, from 0 to 1, points at `offsets` from their starts are."""
    return np.minimum(np.maximum(dot(offsets, axes) / (dot(axes, axes) + 1e-30), 0), 1)
