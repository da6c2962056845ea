"""What a performance made, and taking it away again. The animator's own data is never marked."""

from collections.abc import Sequence
from typing import Any, TypeVar

import bpy
from bpy.types import ID, Action, Collection, NlaTrack, Object, Scene

from ..animation import actions, versions
from ..settings.music import music_settings

Data = TypeVar("Data", bound=ID)

MARK = "spacetime_music_version"
BALLS, TARGETS, LAUNCHERS = "Spacetime Balls", "Spacetime Targets", "Spacetime Launchers"
RING_TRACK = "Spacetime Ring"
RING_PATH = "delta_location"
RING_REST = "spacetime_rest"


def mark(data: Data) -> Data:
    """Mark data as the performance's, so that the next run may delete it, and return it."""
    data[MARK] = versions.FORMAT_VERSION
    return data


def is_marked(data: ID | None) -> bool:
    """Return whether a performance made this data."""
    return data is not None and data.get(MARK) is not None


def collections(scene: Scene) -> dict[str, Collection]:
    """Return the performance's collections in this scene, by role. They may have been renamed."""
    inside = scene.collection.children_recursive
    found = {each.name: each for each in inside if each.name in (BALLS, TARGETS, LAUNCHERS)}
    return found | {each["spacetime_role"]: each for each in inside if each.get("spacetime_role")}


def ensure_collection(scene: Scene, role: str) -> Collection:
    """Return the collection with this role, which is made if the scene has none."""
    collection = collections(scene).get(role)
    if collection is None:
        collection = mark(bpy.data.collections.new(role))
        collection["spacetime_role"] = role
        scene.collection.children.link(collection)
    return collection


def strips(scene: Scene) -> Any:
    """Return the sequencer's strips, which Blender 4.4 renamed."""
    editor: Any = scene.sequence_editor or scene.sequence_editor_create()
    return editor.strips if hasattr(editor, "strips") else editor.sequences


def rings(obj: Object) -> list[tuple[Action, NlaTrack | None]]:
    """Return the actions that ring an object, each with its NLA track or None."""
    animation = obj.animation_data
    if animation is None:
        return []
    tracks = animation.nla_tracks
    found = [(animation.action, None), *((s.action, t) for t in tracks for s in t.strips)]
    return [(action, track) for action, track in found if action and action.get(RING_REST)]


def clear(scene: Scene, keep: Sequence[Object] = ()) -> None:
    """Remove the performance, but for the objects in `keep`, which become the animator's."""
    settings = music_settings(scene)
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

    parts: set[Any] = {obj.data for obj in made} | {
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


def remove_strip(scene: Scene, strip: Any) -> None:
    """Remove a strip, and its sound if nothing else uses that."""
    sound = getattr(strip, "sound", None)
    strips(scene).remove(strip)
    if sound and not sound.users:
        bpy.data.sounds.remove(sound)


def remove_empty_collections(scene: Scene) -> None:
    """Remove the performance's collections that hold nothing of the animator's."""
    for collection in collections(scene).values():
        if is_marked(collection) and not collection.objects and not collection.children:
            bpy.data.collections.remove(collection)


def _silence(obj: Object) -> None:
    """Take the ring off, and leave any keys that the animator has added to its action."""
    animation: Any = obj.animation_data
    for action, track in rings(obj):
        rest = action[RING_REST].to_list()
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
