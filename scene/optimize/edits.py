"""Carries what the animator changed on a result over to the keys that the next run starts from."""

import numpy as np
from bpy.types import Action, FCurve

from ...solver.arrays import Floats
from ..animation import actions, keys, snapshots
from ..animation.playback import Playback
from ..animation.snapshots import NO_KEYS, Snapshot
from ..settings.access import result_record
from . import time_warps
from .time_warps import TimeWarp


def remember(playback: Playback, result: Action) -> None:
    """Store a result's keys as they were written."""
    result_record(result).written = snapshots.encode(snapshots.take(playback.fcurves(result)))


def is_edited(playback: Playback, result: Action) -> bool:
    """Return whether a key of the result has been added, moved or deleted since it was written."""
    return bool(snapshots.edits(*_before_and_after(playback, result)))


def carry_over(playback: Playback, result: Action, source: Action) -> None:
    """Make the edits of `result` in `source`.

    Generated keys that were only slid or scaled in time do not become the animator's own: the
    source's keys move as they did.
    """
    before, after = _before_and_after(playback, result)
    groups = {actions.address_of(own): own.group for own in playback.fcurves(result)}
    slot, retimed = playback.slot_in(source), time_warps.free_timing_of(result)

    def in_source_time(frames: Floats) -> Floats:
        return playback.to_action(retimed.undone(playback.to_scene(frames)))

    slides = _slides(before, after)
    unslid = after | {at: _unslid(after[at], slide) for at, slide in slides.items()}
    for address, edit in snapshots.edits(before, unslid).items():
        group = groups.get(address)
        curve = actions.ensure_fcurve(source, slot, *address, group.name if group else "")
        keys.remove(curve, in_source_time(edit.removed))
        keys.insert(curve, np.c_[in_source_time(edit.keyed[:, 0]), edit.keyed[:, 1]])
        if not curve.keyframe_points:
            actions.channels(source, slot).fcurves.remove(curve)
    for curve in playback.fcurves(source):
        if slide := slides.get(actions.address_of(curve)):
            old = in_source_time(slide.old)
            time_warps.move_keys(curve, TimeWarp(old, old + slide.new - slide.old))


def follow_renames(playback: Playback, shelved: Action) -> None:
    """Rename bones in an action that is not playing, which Blender does not do."""
    curves = playback.fcurves(shelved)
    paths = (_paths(own) for own in (curves, playback.fcurves(playback.action)))
    renames = snapshots.guessed_renames(playback.obj, *paths)
    for curve in curves if renames and shelved.is_editable else ():
        bone = actions.bone_of(curve.data_path)
        if actions.bone_path(bone) in renames:
            curve.data_path = snapshots.renamed_path(curve.data_path, renames)
            if curve.group and curve.group.name == bone:
                curve.group.name = actions.bone_of(curve.data_path)


def _paths(curves: list[FCurve]) -> list[str]:
    return [curve.data_path for curve in curves]


def _before_and_after(playback: Playback, result: Action) -> tuple[Snapshot, Snapshot]:
    before = snapshots.decode(result_record(result).written)
    if not before:
        return {}, {}
    after = snapshots.take(playback.fcurves(result))
    paths = ([path for path, _ in own] for own in (before, after))
    return snapshots.renamed(before, snapshots.guessed_renames(playback.obj, *paths)), after


def _slides(before: Snapshot, after: Snapshot) -> dict[actions.CurveAddress, TimeWarp]:
    """Return the move in time of each curve on which a run of keys was moved together.

    A curve that has also gained or lost keys is tried with the move of the longest other curve.
    """
    own = {at: slide for at in before if (slide := _slide(before[at], after.get(at, NO_KEYS)))}
    if not own:
        return {}
    common = max(own.values(), key=lambda slide: len(slide.old))
    for address in before.keys() & after.keys() - own.keys():
        old, new = before[address], after[address]
        if _keys_in_common(old, _unslid(new, common)) > _keys_in_common(old, new):
            own[address] = common
    return own


def _slide(before: Floats, after: Floats) -> TimeWarp | None:
    """Return how a curve's keys moved in time, if most kept their values and neighbours moved."""
    if len(before) != len(after) or len(before) < 2:
        return None
    moved, same = before[:, 0] != after[:, 0], before[:, 1] == after[:, 1]
    together = (moved[1:] & moved[:-1] & same[1:] & same[:-1]).any()
    return TimeWarp(before[:, 0], after[:, 0]) if together and same.mean() > 0.5 else None


def _unslid(points: Floats, slide: TimeWarp) -> Floats:
    frames = slide.undone(points[:, 0]).astype(np.float32)  # as Blender had stored them
    return np.c_[frames, points[:, 1]]


def _keys_in_common(one: Floats, other: Floats) -> int:
    return len(set(map(tuple, one.tolist())) & set(map(tuple, other.tolist())))
