"""Cuts a run of samples out of a plan, with all that was decided about them."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ...scenery.pieces import Scenery
from ...spacetime.timeline import End, Timeline
from ..plan import Plan
from ..tags import Placement, Tag

# Any other array that is as long as the clip has a row for each sample.
_NOT_BY_SAMPLE = {"skeleton", "whole", "body", "baked", "limbs", "corners", "outline", "timeline"}
# These look beyond their own samples, or are slow to make again.
_KEPT_OF_CLIP = ("to_world", "points", "centre", "keyed_bodies", "keyed_share", "whole_poses")
_KEPT_OF_PLAN = ("overhang", "joining", "leaping", "unasked", "fixed", "start")


def cut(plan: Plan, rows: slice) -> Plan:
    """Return the plan of these samples. Where it is cut, the first and last two must be held."""
    clip, timeline, count = plan.clip, plan.timeline, len(plan.timeline)
    part = _cut(plan, rows, count)
    ends = (
        timeline.start if rows.start == 0 else End.OPEN,
        timeline.end if rows.stop == count else End.OPEN,
    )
    shorter = replace(part.clip, whole=clip.whole or clip)
    part = replace(part, clip=shorter, timeline=Timeline(shorter.times, *ends))
    poses = np.union1d(_within(clip.poses, rows), [0, len(shorter.frames) - 1])
    kept = {name: _cut(getattr(clip, name), rows, count) for name in _KEPT_OF_CLIP}
    decide(shorter, poses=poses, ground_to_world=_cut(clip.ground_to_world, rows, count), **kept)
    kept = {name: _cut(getattr(plan, name), rows, count) for name in _KEPT_OF_PLAN}
    decide(part, legs=plan.legs, body_limbs=plan.body_limbs, **kept)
    return part


def decide(owner: object, **values: object) -> None:
    """Give cached properties their values, in place of those that they would work out."""
    vars(owner).update(values)


def _cut(value: Any, rows: slice, count: int) -> Any:
    if isinstance(value, np.ndarray):
        return value[rows] if value.shape[:1] == (count,) else value
    if isinstance(value, Scenery):
        return value[rows]
    if type(value) is tuple:
        inside = (
            own for own in value if not isinstance(own, Tag) or len(_within(own.samples, rows))
        )
        return tuple(_cut(own, rows, count) for own in inside)
    if not is_dataclass(value) or isinstance(value, type):
        return value
    names = (field.name for field in fields(value) if field.name not in _NOT_BY_SAMPLE)
    changes = {name: _cut(getattr(value, name), rows, count) for name in names}
    if isinstance(value, Tag):
        changes["first"], changes["last"] = _within(value.samples, rows)[[0, -1]].tolist()
    elif isinstance(value, Placement):
        changes["samples"] = _within(value.samples, rows)
    return replace(value, **changes)


def _within(samples: np.ndarray, rows: slice) -> np.ndarray:
    """Return those of the samples that are in a run, counted from its start."""
    return samples[(samples >= rows.start) & (samples < rows.stop)] - rows.start  # type: ignore[no-any-return]
