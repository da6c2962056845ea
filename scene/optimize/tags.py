"""Stored tags: adding them and checking them."""

import numpy as np
from bpy.types import Action, Object, Scene

from ...solver.errors import InputError
from ..animation import timing, versions
from ..selection import find_bone
from ..settings.access import object_settings
from ..settings.optimize_tags import TAG_KINDS, SpacetimeTag
from . import renames, results

MOST_TAGS = 1000
AIMED = ("CONTACT", "REACH", "OBSTACLE", "HOLD")  # the kinds that can have a target
ON_A_BONE = ("CONTACT", "REACH", "HOLD")


def default_range(scene: Scene, kind: str) -> tuple[float, float]:
    """Return the frames of a new tag: the whole scene, the preview range or the current frame."""
    if kind in ("OBSTACLE", "TIMING"):
        first, last = timing.scene_range(scene)
        return min(first, 0), last
    if scene.use_preview_range and kind in ("CONTACT", "AIRBORNE", "HOLD"):
        return timing.scene_range(scene, preview=True)
    frame = scene.frame_current / timing.stretch(scene)
    return frame, frame


def add_tag(
    obj: Object, kind: str, frame_start: float, frame_end: float, bone: str = ""
) -> SpacetimeTag:
    """Add a tag for the animation that the object plays, and make it the active one."""
    if not np.isfinite([frame_start, frame_end]).all() or frame_end < frame_start:
        raise InputError(
            f"A tag cannot run from frame {frame_start:g} to {frame_end:g}. "
            "Put its end after its start"
        )
    if bone and (find_bone(obj, bone) is None):
        raise InputError(f'"{obj.name}" has no bone named "{bone}". Check the spelling')
    settings = object_settings(obj)
    if len(settings.tags) >= MOST_TAGS:
        raise InputError(f'"{obj.name}" has {MOST_TAGS:,} tags, which is the limit. Remove some')
    versions.stamp(settings)
    renames.follow_renamed_bones(obj)
    tag = settings.tags.add()
    tag.kind, tag.frame_start, tag.frame_end, tag.bone = kind, frame_start, frame_end, bone
    tag.action = results.source_and_result(obj)[0]
    settings.active_tag = len(settings.tags) - 1
    return tag


def describe(tag: SpacetimeTag) -> str:
    """Return the words that name a tag in a message."""
    kind = next(label for name, label, *_ in TAG_KINDS if name == tag.kind)
    return f"The {kind} tag at frames {tag.frame_start:g} to {tag.frame_end:g}"


def fault(obj: Object, tag: SpacetimeTag, scene: Scene) -> str:
    """Return what is wrong with a tag, or an empty string."""
    if tag.bone and (find_bone(obj, tag.bone) is None):
        return f'names the bone "{tag.bone}", which is gone. Pick another bone, or remove the tag'
    if tag.kind in ON_A_BONE and obj.pose and not tag.bone:
        return "has no bone. Pick one"
    if tag.frame_end < tag.frame_start:
        return "ends before it starts. Swap its frames"
    if tag.kind in AIMED:
        name = tag.target.name if tag.target else tag.target_name
        if name and (tag.target is None or scene.objects.get(name) != tag.target):
            return f'aims at "{name}", which is gone. Pick another target, or remove the tag'
    if tag.kind == "OBSTACLE" and tag.shape != "PLANE" and tag.target is None:
        return "has no target. Pick the object to avoid"
    if tag.kind == "HOLD" and tag.target in (None, obj):
        return "has no prop. Pick the object that is held"
    if tag.kind == "CONTACT" and not any(tag.normal):
        return "has a normal of zero. Point it away from the surface"
    vectors = (tag.location, tag.offset, tag.normal, tag.velocity, tag.spin, [tag.along])
    return (
        ""
        if np.abs(np.concatenate(vectors)).max() < 1e12
        else "holds a value that is not a number, or is huge. Retype it"
    )


def checked_tags(obj: Object, source: Action | None, scene: Scene) -> list[SpacetimeTag]:
    """Return the tags that apply to an action, and refuse one that has a fault."""
    own = [tag for tag in object_settings(obj).tags if tag.enabled and tag.action in (None, source)]
    for tag in own:
        if problem := fault(obj, tag, scene):
            raise InputError(f"{describe(tag)} {problem}")
    return own
