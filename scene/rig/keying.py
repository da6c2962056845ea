"""Which channels of which nodes are keyed, and when."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import Floats, Mask
from ...solver.errors import InputError
from ..animation import actions
from .nodes import CHANNEL_WIDTHS, Nodes

MOST_FRAMES = 5000
BAKED_RATE = 20  # keys a second; from here on they are samples of a motion, not poses
SAME_FRAME = 0.05


@dataclass(frozen=True)
class Channel:
    """One property of one node, such as a bone's location."""

    curves: dict[int, Any]  # by array index
    frames: Floats  # of the animator's keys, in the scene's time
    baked: bool
    varies: bool

    def keyed_axes(self) -> Mask:
        return np.isin(np.arange(3), list(self.curves))


class Keying:
    def __init__(self, nodes: Nodes, fcurves: list[Any], to_scene: Any, frame_rate: float) -> None:
        self._nodes = nodes
        where = {
            actions.bone_path(nodes.names[node], name): (node, name)
            for node in range(len(nodes))
            for name in ("location", nodes.rotation_channel(node), "scale")
        }
        grouped: dict[tuple[int, str], dict[int, Any]] = {}
        for curve in fcurves:
            found = where.get(curve.data_path)
            muted = curve.mute or (curve.group and curve.group.mute)
            if (
                found
                and not muted
                and curve.keyframe_points
                and curve.array_index < CHANNEL_WIDTHS[found[1]]
            ):
                grouped.setdefault(found, {})[curve.array_index] = curve
        self.channels = {
            found: _channel(
                curves, to_scene, frame_rate, f'{found[1]} of "{nodes.label(found[0])}"'
            )
            for found, curves in grouped.items()
        }

    def location(self, node: int) -> Channel | None:
        return self.channels.get((node, "location"))

    def rotation(self, node: int) -> Channel | None:
        return self.channels.get((node, self._nodes.rotation_channel(node)))

    def key_range(self) -> tuple[float, float]:
        name = self._nodes.obj.name
        if not self.channels:
            raise InputError(
                f'The action of "{name}" has no location or rotation keys. Key at least two poses'
            )
        first = min(channel.frames[0] for channel in self.channels.values())
        last = max(channel.frames[-1] for channel in self.channels.values())
        return float(first), float(last)

    def sparse_frames(self) -> Floats:
        frames = [channel.frames for channel in self.channels.values() if not channel.baked]
        return np.unique(np.concatenate([np.zeros(0), *frames]))


def nearest(rising: Floats, values: Floats) -> Floats:
    """Index of the entry of `rising` that is nearest each value."""
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, values)


def key_samples(frames: Floats, channel: Channel | None) -> Mask:
    """(K,) the samples that a channel has a key on."""
    if channel is None:
        return np.zeros(len(frames), dtype=bool)
    closest = nearest(frames, channel.frames)
    return np.isin(
        np.arange(len(frames)), closest[np.abs(frames[closest] - channel.frames) <= 2 * SAME_FRAME]
    )


def _channel(curves: dict[int, Any], to_scene: Any, frame_rate: float, label: str) -> Channel:
    generated = actions.key_enum("type", "GENERATED")
    frames, varies = [], False
    for curve in curves.values():
        keys = actions.read_key_points(curve)
        broken = ~np.isfinite(keys).all(1)
        if broken.any():
            raise InputError(
                f"The {label} is not a number at frame {keys[broken][0, 0]:g}. "
                "Delete or retype that key"
            )
        own = actions.read_key_enums(curve, "type") != generated
        frames.append(keys[own if own.any() else [0, -1], 0])
        varies |= bool(np.ptp(keys[:, 1]) > 1e-5)
    merged = np.unique(np.round(to_scene(np.concatenate(frames)), 4))
    close = np.diff(merged) <= max(1.05, frame_rate / BAKED_RATE)
    return Channel(curves, merged, len(close) >= 4 and close.mean() >= 0.9, varies)
