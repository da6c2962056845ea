"""Which transform properties of which nodes are keyed, and when."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats, Mask
from ...solver.errors import InputError
from ..animation import actions, keys
from ..animation.playback import Playback
from ..animation.timing import nearest
from .nodes import CHANNEL_WIDTHS, Nodes

SHORTEST_STEP = 0.05  # frames between two samples; keys that are closer share one
ON_A_SAMPLE = 2 * SHORTEST_STEP  # frames from a sample, within which a key counts as on it
LEAST_CHANGE = 1e-5  # of a curve's values; below it the curve is flat
Curves = Mapping[int, FCurve]  # of one property, by array index


@dataclass(frozen=True)
class KeyedProperty:
    """One keyed property of one node, such as a bone's location."""

    curves: Curves
    frames: Floats  # when the animator's keys play
    baked: bool
    varies: bool
    cycles: tuple[tuple[float, float], ...]  # first and last frame of each moving curve that cycles

    def keyed_axes(self) -> Mask:
        """Return which of the first three components have a curve."""
        return np.isin(np.arange(3), list(self.curves))


Known = Mapping[tuple[str, str], KeyedProperty]  # by the names of the node and the property


@dataclass(frozen=True)
class Keying:
    """The keyed properties of an object and its bones."""

    nodes: Nodes
    properties: Mapping[tuple[int, str], KeyedProperty]  # by node and name

    def location(self, node: int) -> KeyedProperty | None:
        return self.properties.get((node, "location"))

    def rotation(self, node: int) -> KeyedProperty | None:
        return self.properties.get((node, self.nodes.rotation_channel(node)))

    def key_range(self) -> tuple[float, float]:
        """Return the frames of the first and the last key."""
        if not self.properties:
            raise InputError(
                f'The action of "{self.nodes.obj.name}" has no location or rotation keys. '
                "Key at least two poses"
            )
        first = min(keyed.frames[0] for keyed in self.properties.values())
        last = max(keyed.frames[-1] for keyed in self.properties.values())
        return float(first), float(last)

    def sparse_frames(self) -> Floats:
        """Return the frames on which any property that is not baked has a key."""
        frames = [keyed.frames for keyed in self.properties.values() if not keyed.baked]
        return np.unique(np.concatenate([np.zeros(0), *frames]))

    def one_cycle(self) -> tuple[float, float] | None:
        """Return the frames of the first period, if all that moves repeats with the same one."""
        moving = [keyed for keyed in self.properties.values() if keyed.varies]
        if not moving or not all(keyed.cycles for keyed in moving):
            return None
        if any(actions.mirrors(curve) for keyed in moving for curve in keyed.curves.values()):
            return None
        cycles = [cycle for keyed in moving for cycle in keyed.cycles]
        return min(cycles) if np.ptp(np.diff(cycles)) < SHORTEST_STEP else None

    def retimed(self, warp: Callable[[Floats], Floats]) -> "Keying":
        """Return the keying after every key has been moved to `warp` of its frame."""

        def moved(keyed: KeyedProperty) -> KeyedProperty:
            cycles = tuple(tuple(warp(np.array(cycle)).tolist()) for cycle in keyed.cycles)
            return replace(keyed, frames=np.round(warp(keyed.frames), 4), cycles=cycles)

        return Keying(self.nodes, {at: moved(keyed) for at, keyed in self.properties.items()})


def transform_curves(nodes: Nodes, fcurves: Iterable[FCurve]) -> dict[tuple[int, str], Curves]:
    """Return the curves that play on each node's location, rotation and scale."""
    by_path = {
        actions.bone_path(nodes.names[node], name): (node, name)
        for node in range(len(nodes))
        for name in ("location", nodes.rotation_channel(node), "scale")
    }
    grouped: dict[tuple[int, str], dict[int, FCurve]] = {}
    for curve in fcurves:
        found = by_path.get(curve.data_path)
        has_keys = actions.plays(curve) and len(curve.keyframe_points) > 0
        if found and has_keys and curve.array_index < CHANNEL_WIDTHS[found[1]]:
            grouped.setdefault(found, {})[curve.array_index] = curve
    return dict(grouped)


def read_keying(
    nodes: Nodes, playback: Playback, frame_rate: float, known: Known | None = None
) -> Keying:
    """Read the keys of the action that is playing, and refuse one that is not a number.

    The properties that are `known` are taken to be as they were.
    """
    properties = {}
    for (node, name), curves in transform_curves(nodes, playback.fcurves(playback.action)).items():
        if known and (kept := known.get((nodes.names[node], name))):
            properties[node, name] = replace(kept, curves=curves)
            continue
        stored, places = keys.read_joined(curves.values(), "co")
        points, starts = stored.astype(float), [place.start for place in places]
        _require_numbers(points, f'{name} of "{nodes.label(node)}"')
        least, most = (own.reduceat(points[:, 1], starts) for own in (np.minimum, np.maximum))
        moving, cycles = (most - least > LEAST_CHANGE).tolist(), []
        for curve, place, moves in zip(curves.values(), places, moving, strict=True):
            if moves and actions.cycles(curve):
                first, last = sorted(playback.to_scene(points[place][[0, -1], 0]).tolist())
                cycles.append((first, last))
        frames = key_frames(curves, playback)
        baked = keys.is_baked(frames, frame_rate)
        properties[node, name] = KeyedProperty(curves, frames, baked, any(moving), tuple(cycles))
    return Keying(nodes, properties)


def key_frames(curves: Curves, playback: Playback) -> Floats:
    """Return when the animator's keys play. A curve with only generated keys gives its ends."""
    points, places = keys.read_joined(curves.values(), "co")
    own = keys.read_joined(curves.values(), "type")[0] != keys.enum("type", "GENERATED")
    for place in () if own.all() else places:
        if not own[place].any():
            own[[place.start, place.stop - 1]] = True
    return np.unique(playback.to_scene(points[own, 0].astype(float)).round(4))


def key_samples(frames: Floats, keyed: KeyedProperty | None) -> Mask:
    """Return which of the samples on `frames` a property has a key on, (K,)."""
    if keyed is None:
        return np.zeros(len(frames), dtype=bool)
    samples = samples_on(frames, keyed.frames)
    for first, last in keyed.cycles:  # the keys of the laps before and after play too
        for lap in (first - last, last - first):
            samples |= samples_on(frames, keyed.frames + lap)
    return samples


def any_key_samples(frames: Floats, properties: Iterable[KeyedProperty | None]) -> Mask:
    """Return which of the samples on `frames` any of the properties has a key on, (K,)."""
    return np.logical_or.reduce([key_samples(frames, keyed) for keyed in properties])


def samples_on(frames: Floats, key_times: Floats) -> Mask:
    """Return which of the samples on `frames` have one of the keys on them, (K,)."""
    closest = nearest(frames, key_times)
    samples = np.zeros(len(frames), dtype=bool)
    samples[closest[np.abs(frames[closest] - key_times) <= ON_A_SAMPLE]] = True
    return samples


def _require_numbers(points: Floats, label: str) -> None:
    if not np.isfinite(points).all():
        broken = ~np.isfinite(points).all(1)
        raise InputError(
            f"The {label} is not a number at frame {points[broken][0, 0]:g}. "
            "Delete or retype that key"
        )
