"""Hands the baked curves of a working copy, and then its clip, to `solver/cleanup`."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Action, Scene

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.cleanup import footing, mending
from ...solver.cleanup.channel import Channel
from ...solver.findings import Finding
from ...solver.spacetime.pauses import showing
from ..animation import keys, timing
from ..animation.playback import Playback
from ..rig import channels
from ..rig.editable import unprotected_nodes
from ..rig.keying import SHORTEST_STEP, Curves, key_frames, transform_curves
from ..rig.nodes import Nodes
from ..settings.access import object_settings
from . import curve_repairs, ranges, tags
from .inputs import checked_nodes
from .reading import Reading

LIMB = 0.25  # of a figure's size
SMALL = 0.08  # of a figure's size; a bone that reaches less far is a detail
CONTEXT = 1.0  # seconds beyond each end of a window


@dataclass(frozen=True)
class _Baked:
    """A baked location or rotation."""

    node: int
    name: str
    curves: Curves


def clean_curves(
    scene: Scene, playback: Playback, source: Action
) -> Generator[None, None, list[Finding]]:
    """Mend the baked curves of the action that plays, and return the repairs."""
    obj, settings, rate = playback.obj, object_settings(playback.obj), timing.frame_rate(scene)
    if not settings.clean_up:
        return []
    nodes = checked_nodes(obj)
    baked, keyed = _baked_properties(nodes, playback, rate, settings.only_selected)
    if not baked:
        return []
    start, end = ranges.asked_window(scene, obj) or (keyed[0], keyed[-1])
    step = float(np.median(np.diff(keyed)))
    near = keyed[(keyed >= start - CONTEXT * rate) & (keyed <= end + CONTEXT * rate)]
    if len(near) < 2 or min(end, near[-1]) - max(start, near[0]) > ranges.MOST_FRAMES:
        return []  # which is refused when the range is read
    frames = np.linspace(near[0], near[-1], max(round(np.ptp(near) / step), 1) + 1)
    free = (frames >= start - SHORTEST_STEP) & (frames <= end + SHORTEST_STEP)
    if not free.any():
        return []
    reaches = _reaches(nodes)
    exact = [tag for tag in tags.checked_tags(obj, source, scene) if tag.kind == "EXACT"]
    raw, before = [], []
    for own in baked:
        raw.append(_sampled(nodes, own, playback, frames))
        before.append(_channel(nodes, own, raw[-1], reaches))
        yield
    after, repairs = yield from mending.mend(before, frames, rate / step)
    for own, values, old, new in zip(baked, raw, before, after, strict=True):
        apart = np.abs(new.values - old.values).max(1)
        if new.turns:  # a quaternion and its negative are one rotation
            apart = np.minimum(apart, np.abs(new.values + old.values).max(1))
        allowed = free.copy()
        for tag in (tag for tag in exact if tag.bone in ("", nodes.names[own.node])):
            allowed &= (frames < tag.frame_start) | (frames > tag.frame_end)
        if (allowed & ~(apart < 1e-9)).any():
            _write(own, playback, frames, _values(nodes, own, values, new, reaches), allowed)
            yield
    if repairs:  # the keys that were left may now have the other sign
        properties = {(own.node, own.name): own.curves for own in baked}
        curve_repairs.mend_quaternions(properties, playback, rate)
    obj.update_tag(refresh={"TIME"})
    return [own for own in repairs if own.last_frame >= start and own.first_frame <= end]


def replanted(reading: Reading, repairs: list[Finding]) -> Generator[None, None, Reading]:
    """Return the reading with its root made to suit the feet and the floor, and add the repairs."""
    settings = object_settings(reading.inputs.obj)
    was_noisy = any(repair.kind == "JITTER" for repair in repairs)
    work = footing.replanted(
        reading.clip, reading.options, settings.clean_up, settings.on_floor, was_noisy
    )
    clip, done = yield from showing(None, work)
    repairs += done
    return replace(reading, clip=clip, replanted=clip is not reading.clip)


def _baked_properties(
    nodes: Nodes, playback: Playback, rate: float, only_selected: bool
) -> tuple[list[_Baked], Floats]:
    """Return the baked properties that may change, and the frames of the one with most keys."""
    unprotected = unprotected_nodes(nodes, only_selected)
    baked, keyed = [], [np.zeros(0)]
    for (node, name), curves in transform_curves(nodes, playback.fcurves(playback.action)).items():
        if name != "scale" and unprotected[node]:
            frames = key_frames(curves, playback)
            if np.isfinite(frames).all() and keys.is_baked(frames, rate):
                baked.append(_Baked(node, name, curves))
                keyed.append(frames.astype(float))
    return baked, max(keyed, key=len)


def _reaches(nodes: Nodes) -> Floats:
    """Return how far each node and those below it extend. The object's is the figure's size."""
    if len(nodes) == 1:
        return np.array([max(*nodes.obj.dimensions[:], 0.0) or 1.0])
    heads = nodes.rest[:, :3, 3]
    tails = heads + nodes.rest[:, :3, 1] * nodes.lengths[:, None]
    reaches = np.array(
        [
            np.linalg.norm(tails[own] - heads[node], axis=1).max()
            for node, own in enumerate(nodes.subtree)
        ]
    )
    reaches[0] = np.ptp(np.r_[heads[1:], tails[1:]], axis=0).max()
    return reaches


def _limb_length(nodes: Nodes, node: int, reaches: Floats) -> float:
    """Return the length of a limb, in the units of a node's location."""
    scale = np.abs(nodes.obj.scale[:]).max() if node == 0 and len(nodes) > 1 else 1.0
    return float(LIMB * reaches[0] * scale) or 1.0


def _sampled(nodes: Nodes, baked: _Baked, playback: Playback, frames: Floats) -> Floats:
    """Return a property's keys on these frames. Unlike evaluating, that keeps a NaN to its key."""
    values = np.tile(getattr(nodes.owners[baked.node], baked.name)[:], (len(frames), 1))
    for index, curve in baked.curves.items():
        points = keys.read_points(curve)
        in_action = playback.to_action(frames)
        closest = timing.nearest(points[:, 0], in_action)
        on_a_key = np.abs(points[closest, 0] - in_action) < SHORTEST_STEP
        values[:, index] = points[closest, 1]
        values[~on_a_key, index] = keys.evaluate(curve, in_action[~on_a_key])
    return np.where(np.isfinite(values), values, np.nan)


def _channel(nodes: Nodes, baked: _Baked, values: Floats, reaches: Floats) -> Channel:
    if baked.name == "location":
        values = values / _limb_length(nodes, baked.node, reaches)
    else:
        lost = np.isnan(values.sum(1))
        matrices = channels.as_matrices(nodes, baked.node, np.nan_to_num(values))
        values = np.where(lost[:, None], np.nan, rotations.matrix_to_quaternion(matrices))
    is_small = bool(reaches[baked.node] < SMALL * reaches[0])
    return Channel(nodes.label(baked.node), values, is_small).with_values(values)


def _values(nodes: Nodes, baked: _Baked, old: Floats, channel: Channel, reaches: Floats) -> Floats:
    """Return a channel as values of its property, near the old ones."""
    if not channel.turns:
        return channel.values * _limb_length(nodes, baked.node, reaches)
    known = np.isfinite(old.sum(1))
    latest = np.maximum.accumulate(np.where(known, np.arange(len(old)), known.argmax()))
    near = np.nan_to_num(old[latest], nan=1.0)
    if baked.name == "rotation_quaternion":
        return channel.values * np.where(channel.values[0] @ near[0] < 0, -1, 1)
    back = rotations.transposed(channels.as_matrices(nodes, baked.node, near))
    return channels.turned(
        nodes, baked.node, near, back @ rotations.quaternion_to_matrix(channel.values)
    )


def _write(
    baked: _Baked, playback: Playback, frames: Floats, values: Floats, allowed: Mask
) -> None:
    """Give new values to the keys at the allowed samples."""
    for index, curve in baked.curves.items():
        columns = keys.read(curve, (*keys.POINTS, "handle_left_type", "handle_right_type"))
        keyed = playback.to_scene(columns["co"][:, 0])
        moved = allowed[timing.nearest(frames, keyed)]
        moved &= (keyed > frames[0] - SHORTEST_STEP) & (keyed < frames[-1] + SHORTEST_STEP)
        for name in keys.POINTS:
            columns[name][moved, 1] = np.interp(keyed[moved], frames, values[:, index])
        for name in ("handle_left", "handle_right"):
            broken = ~np.isfinite(columns[name]).all(1)
            columns[name][broken] = columns["co"][broken]
            columns[f"{name}_type"][moved | broken] = keys.enum(f"{name}_type", "AUTO_CLAMPED")
        keys.overwrite(curve, **columns)
        curve.update()
