"""Carries what the animator changed on a result over to the keys that the next run starts from."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object

from ...solver.arrays import Floats, Ints
from ..animation import actions, keys, snapshots
from ..animation.playback import Playback
from ..animation.snapshots import NO_KEYS, Snapshot
from ..settings.access import result_record
from . import key_moves, key_shapes, time_warps
from .polish import Polish, difference
from .time_warps import TimeWarp


def remember(playback: Playback, result: Action) -> None:
    """Store a result's keys as they were written."""
    record, curves = result_record(result), playback.fcurves(result)
    record.written = snapshots.encode(snapshots.take(curves))
    record.shapes = key_shapes.encode(curves)


def is_edited(playback: Playback, result: Action) -> bool:
    """Return whether a key or a handle of the result has changed since it was written."""
    before, after = _before_and_after(playback, result)
    if snapshots.edits(before, after):
        return True
    shapes = key_shapes.decode(result_record(result).shapes, before)
    curves = _by_address(playback.fcurves(result))
    return any(_is_reshaped(curves[at], shape) for at, shape in shapes.items() if at in curves)


def carry_over(playback: Playback, result: Action, source: Action) -> None:
    """Make the edits of `result` in `source`.

    Generated keys that were only moved in time do not become the animator's own: the source's keys
    move as they did. Edits of the shape between keys become the source's polish.
    """
    before, after = _before_and_after(playback, result)
    shapes = key_shapes.decode(result_record(result).shapes, before)
    shown, own = (_by_address(playback.fcurves(action)) for action in (result, source))
    slot, retimed = playback.slot_in(source), time_warps.free_timing_of(result)

    def in_source_time(frames: Floats) -> Floats:
        return playback.to_action(retimed.undone(playback.to_scene(frames)))

    slides = _slides(before, after)
    changes = {}
    for at in before | after:
        old, new = before.get(at, NO_KEYS), after.get(at, NO_KEYS)
        reshaped = at in shapes and at in shown and _is_reshaped(shown[at], shapes[at])
        if reshaped or not np.array_equal(old, new):
            new = _unslid(new, slides[at]) if at in slides else new
            changes[at] = _Change.between(old, new, shapes.get(at), shown.get(at))
    polish, keyed = Polish(playback, source), snapshots.take(own.values())
    for at in changes.keys() & shapes.keys() & shown.keys() & own.keys():
        unsolved = np.array_equal(keyed[at], before[at]) and not _is_reshaped(own[at], shapes[at])
        if unsolved:  # so the result's curve is simply a later version of it
            keys.write(own[at], **keys.read(shown[at]))
            own[at].update()
            del changes[at]
    for at in changes.keys() & own.keys():
        keys.remove(own[at], in_source_time(changes[at].removed))
    polish.follow_keys()
    poses_moved = False
    for at in changes.keys() & own.keys():
        poses_moved |= key_moves.move(own[at], *map(in_source_time, changes[at].moves.T))
    polish.follow_keys()
    for at, change in changes.items():
        if len(change.keyed):
            group = shown[at].group
            curve = actions.ensure_fcurve(source, slot, *at, group.name if group else "")
            keys.insert(curve, np.c_[in_source_time(change.keyed[:, 0]), change.keyed[:, 1]])
        elif at in own and not own[at].keyframe_points:
            actions.channels(source, slot).fcurves.remove(own.pop(at))
    polish.follow_keys()
    for at in changes.keys() & shapes.keys() & shown.keys():
        change = changes[at]
        if len(before[at]) < 2 or len(after[at]) < 2:
            continue
        if len(change.moves) and not (poses_moved or len(change.keyed) or at in slides):
            plain = before[at], shapes[at]  # only in-betweens were moved
        else:
            shape = key_shapes.unpolished(shown[at], before[at], shapes[at], change.origins)
            plain = after[at], shape
        if len(offset := _offset(shown[at], *plain, playback.obj)):
            frames = slides[at].undone(offset[:, 0]) if at in slides else offset[:, 0]
            polish.add(at, np.c_[in_source_time(frames), offset[:, 1]])
    for at, curve in _by_address(playback.fcurves(source)).items():
        if at in changes and (slide := slides.get(at)):
            old = in_source_time(slide.old)
            time_warps.move_keys(curve, TimeWarp(old, old + slide.new - slide.old))
    polish.follow_keys()
    polish.store()


@dataclass(frozen=True)
class _Change:
    """What was done to the keys of one curve of a result."""

    origins: Ints  # which old key each one is, or `NEW`
    moves: Floats  # (keys, 2) old and new frames of those that kept their values
    keyed: Floats  # (keys, 2) frames and values that are new
    removed: Floats  # frames whose keys are gone

    @classmethod
    def between(
        cls, old: Floats, new: Floats, shape: Floats | None, curve: FCurve | None
    ) -> "_Change":
        """Compare the keys as written, whose `shape` may not be known, with those of `curve`."""
        old_types: Floats = np.zeros(len(old))
        new_types: Floats = np.zeros(len(new))
        if shape is not None and curve is not None:
            old_types = shape[:, key_shapes.COLUMNS["type"]]
            new_types = keys.read_enums(curve, "type").astype(float)
        origins = key_moves.origins(np.c_[old, old_types], np.c_[new, new_types])
        fresh = origins == key_moves.NEW
        moves = np.c_[old[origins[~fresh], 0], new[~fresh, 0]]
        gone = np.setdiff1d(np.arange(len(old)), origins)
        _, was, now = np.intersect1d(old[gone, 0], new[fresh, 0], return_indices=True)
        origins[np.flatnonzero(fresh)[now]] = gone[was]  # these have a new value
        removed = old[np.delete(gone, was), 0]
        return cls(origins, moves[moves[:, 0] != moves[:, 1]], new[fresh], removed)


def _offset(shown: FCurve, places: Floats, shape: Floats, obj: Object) -> Floats:
    """Return what the keys of a curve add to those with these places and this shape."""
    if np.array_equal(keys.read_points(shown), places) and not _is_reshaped(shown, shape):
        return NO_KEYS
    scratch, slot = actions.new_action("Polish", obj)
    try:
        bare, plain = (actions.ensure_fcurve(scratch, slot, "location", axis) for axis in (0, 1))
        keys.write(bare, **keys.read(shown))  # without its modifiers
        key_shapes.rewrite(plain, places, shape)
        return difference(bare, plain)
    finally:
        bpy.data.actions.remove(scratch)


def _is_reshaped(curve: FCurve, shape: Floats) -> bool:
    return not np.array_equal(key_shapes.shape_of(curve), shape)


def _by_address(curves: list[FCurve]) -> dict[actions.CurveAddress, FCurve]:
    return {actions.address_of(curve): curve for curve in curves}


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
