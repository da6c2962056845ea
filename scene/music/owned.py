"""What a performance made, and taking it away again. The animator's own data is never marked."""

from collections.abc import Collection
from typing import Any

import bpy

from ...solver.errors import InputError
from ..animation import actions

FORMAT_VERSION = 1
MARK = "spacetime_music_version"
BALLS, TARGETS, LAUNCHERS = "Spacetime Balls", "Spacetime Targets", "Spacetime Launchers"
RING_TRACK = "Spacetime Ring"
RING_PATH = "delta_location"
RING_REST = "spacetime_rest"


def mark(data: Any) -> Any:
    data[MARK] = FORMAT_VERSION
    return data


def is_marked(data: Any) -> bool:
    return data is not None and MARK in data


def check_version(scene: Any) -> None:
    if scene.spacetime_music.format_version > FORMAT_VERSION:
        raise InputError("A newer Spacetime Motion made this performance. Update the add-on")


def collections(scene: Any) -> dict[str, Any]:
    """The performance's collections in this scene, by role. They may have been renamed."""
    inside = scene.collection.children_recursive
    found = {each.name: each for each in inside if each.name in (BALLS, TARGETS, LAUNCHERS)}
    return found | {each["spacetime_role"]: each for each in inside if "spacetime_role" in each}


def ensure_collection(scene: Any, role: str) -> Any:
    collection = collections(scene).get(role)
    if collection is None:
        collection = mark(bpy.data.collections.new(role))
        collection["spacetime_role"] = role
        scene.collection.children.link(collection)
    return collection


def strips(scene: Any) -> Any:
    editor = scene.sequence_editor or scene.sequence_editor_create()
    return editor.strips if hasattr(editor, "strips") else editor.sequences


def rings(obj: Any) -> list[tuple[Any, Any]]:
    """The actions that ring an object, each with its NLA track or None."""
    animation = obj.animation_data
    if animation is None:
        return []
    tracks = animation.nla_tracks
    found = [(animation.action, None), *((s.action, t) for t in tracks for s in t.strips)]
    return [(action, track) for action, track in found if action and RING_REST in action]


def clear(scene: Any, keep: Collection[Any] = ()) -> None:
    """Remove the performance, but for the objects in `keep`, which become the animator's."""
    settings = scene.spacetime_music
    made = [obj for obj in scene.objects if is_marked(obj) and obj not in keep]
    for obj in scene.objects:
        _silence(obj)
    for obj in keep:
        obj.pop(MARK, None)
    for link in settings.linked:
        targets = collections(scene).get(TARGETS)
        obj = link.object
        if targets and obj and targets in obj.users_collection and len(obj.users_collection) > 1:
            targets.objects.unlink(obj)
    settings.linked.clear()

    parts = {obj.data for obj in made} | {
        obj.animation_data.action for obj in made if obj.animation_data
    }
    bpy.data.batch_remove(made)
    bpy.data.batch_remove([part for part in parts if is_marked(part) and not part.users])
    if scene.sequence_editor:
        for strip in [strip for strip in strips(scene) if strip.name == settings.strip_name]:
            remove_strip(scene, strip)
    if scene.frame_end == settings.frame_end_set:
        scene.frame_end = settings.frame_end_before
    settings.frame_end_set, settings.strip_name, settings.summary = -1, "", ""
    settings.warnings.clear()
    settings.missed.clear()


def remove_strip(scene: Any, strip: Any) -> None:
    sound = getattr(strip, "sound", None)
    strips(scene).remove(strip)
    if sound and not sound.users:
        bpy.data.sounds.remove(sound)


def remove_empty_collections(scene: Any) -> None:
    for collection in collections(scene).values():
        if is_marked(collection) and not collection.objects and not collection.children:
            bpy.data.collections.remove(collection)


def _silence(obj: Any) -> None:
    """Take the ring off, and leave any keys that the animator has added to its action."""
    for action, track in rings(obj):
        animation, rest = obj.animation_data, action[RING_REST].to_list()
        if track is not None:
            animation.nla_tracks.remove(track)
        elif any(curve.data_path != RING_PATH for curve in actions.active_fcurves(obj)):
            curves = actions.channels(action, actions.slot_of(animation)).fcurves
            for curve in [curve for curve in curves if curve.data_path == RING_PATH]:
                curves.remove(curve)
            del action[MARK], action[RING_REST]
        else:
            animation.action = None
        if not action.users:
            bpy.data.actions.remove(action)
        obj.delta_location = rest
