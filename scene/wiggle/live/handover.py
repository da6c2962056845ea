"""Notices Blender's own Push Down and Bake Action, which know nothing of a live result.

What to compare with is stored on the offset action, as in `edits`.
"""

import json
from contextlib import suppress

import numpy as np

from ....solver.errors import InputError
from ...animation import snapshots
from ...animation.timing import SAME_FRAME, nearest
from ..channels import targets
from ..channels.datablocks import Owner, modifiers_of, stack_of
from ..nla import tracks
from ..nla.offsets import Offsets
from ..nla.source import Source

BAKED = "Bake Action has put its motion into the keys, so it was muted. Remove it"
_STRIPS, _SWINGS = "strips", "swings"
_FEWEST_BAKED_KEYS = 4
_CANDIDATES = 6  # of a modifier's channels, among which a lively one is chosen
_MOST_FRAMES = 2000  # that are kept of a swing


def remember_strips(owner: Owner) -> None:
    """Store the active action, and the strips that hold it already."""
    action = owner.animation_data.action
    name = action.name if action else ""
    tracks.offset_action(owner)[_STRIPS] = json.dumps([name, _strips_of(owner, name)])


def mend_push_down(owner: Owner) -> None:
    """Give an action that was pushed down the animator's blending, and not the layer's Combine."""
    offset, saved = tracks.action_of(owner), stack_of(owner).saved
    if offset is None or offset.get(_STRIPS) is None or not saved.in_use:
        return
    name, known = json.loads(offset[_STRIPS])
    animation = owner.animation_data
    if not name or (animation.action and animation.action.name == name):
        return
    for strip in (strip for track in animation.nla_tracks for strip in track.strips):
        is_new = strip.action and strip.action.name == name and strip.name not in known
        if is_new and strip.blend_type == "COMBINE":
            strip.blend_type, strip.extrapolation = saved.blend_type, saved.extrapolation
    remember_strips(owner)


def remember_swings(offsets: Offsets) -> None:
    """Store how a lively channel of each modifier plays, with and without the offsets."""
    source, swings = offsets.source, {}
    by_path: dict[str, list[tuple[str, int]]] = {}
    for channel in offsets.items:
        by_path.setdefault(channel[0], []).append(channel)
    for modifier in modifiers_of(source.owner):
        moved = [c for path, _ in targets.targets(modifier) for c in by_path.get(path, ())]
        if moved and not modifier.mute:
            some = moved[:: len(moved) // _CANDIDATES + 1]
            path, index = max(
                some, key=lambda c: np.abs(np.diff(offsets.items[c].values, axis=0)).sum()
            )
            frames = offsets.items[path, index].frames
            frames = frames[:: len(frames) // _MOST_FRAMES + 1]
            plain, shown = source.values(path, frames), offsets.shown(path, frames)
            index = int(np.abs(shown - plain).sum(axis=0).argmax())
            both = np.concatenate([plain[:, index], shown[:, index]])
            swings[path, index] = np.column_stack([np.tile(frames, 2), both])
    tracks.offset_action(source.owner)[_SWINGS] = snapshots.encode(swings)


def mute_baked(source: Source) -> bool:
    """Mute each modifier whose swing has turned up in the keys. Return whether there was one."""
    offset, found = tracks.action_of(source.owner), False
    for (path, index), points in snapshots.decode(
        offset.get(_SWINGS, "") if offset else ""
    ).items():
        curve = source.curves(path).get(index) if path in source.fcurves else None
        if curve is None or len(curve.frames) < _FEWEST_BAKED_KEYS:
            continue
        (frames, plain), (_, shown) = (half.T for half in np.split(points, 2))
        at, swing = nearest(frames, curve.frames), np.abs(shown - plain)
        swung = (np.abs(frames[at] - curve.frames) < SAME_FRAME) & (swing[at] > 0.1 * swing.max())
        keyed = curve.values
        with suppress(InputError):
            if source.prop(path).is_quaternion and keyed @ shown[at] < 0:
                keyed = -keyed
        alike = np.abs(keyed - shown[at]) < 0.1 * swing[at]
        if (swung & alike).sum() >= max(_FEWEST_BAKED_KEYS, 0.8 * swung.sum()):
            for modifier in modifiers_of(source.owner):
                if targets.includes(targets.targets(modifier), path, index) and not modifier.mute:
                    modifier.mute, modifier.problem, found = True, BAKED, True
    return found


def _strips_of(owner: Owner, action: str) -> list[str]:
    strips = (strip for track in owner.animation_data.nla_tracks for strip in track.strips)
    return [strip.name for strip in strips if strip.action and strip.action.name == action]
