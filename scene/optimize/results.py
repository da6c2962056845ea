"""An object's optimized results: which is whose, comparing with the source, and reverting."""

import json

import bpy
from bpy.types import Action, Object

from ..animation import pose
from ..animation.playback import Playback, playback_of
from ..settings.access import (
    object_settings,
    result_record,
)
from . import edits


def source_and_result(obj: Object) -> tuple[Action | None, Action | None]:
    """Return the source and the result of the animation that the object plays now."""
    playback = playback_of(obj)
    if playback is None:
        return None, None
    action = playback.action
    if result_record(action).source:
        return result_record(action).source, action
    if not obj.is_property_set("spacetime"):  # reading the settings would store them
        return action, None
    kept = (link.action for link in object_settings(obj).results if link.action)
    return action, next((result for result in kept if result_record(result).source == action), None)


def report_is_current(obj: Object, optimized: bool) -> bool:
    """Return whether the object's report is of the animation that it plays now."""
    if optimized:
        return source_and_result(obj)[1] is not None
    playback = playback_of(obj)
    return playback is not None and playback.action.name == object_settings(obj).checked


def shows_source(obj: Object) -> bool:
    """Return whether the object has a result, and plays its source."""
    source, result = source_and_result(obj)
    playback = playback_of(obj)
    return playback is not None and result is not None and playback.action == source


def show(obj: Object, source: bool) -> None:
    """Play the source, or else the result."""
    original, result = source_and_result(obj)
    playback = playback_of(obj)
    if playback is not None and original is not None and result is not None:
        keep(obj, result)
        swap(playback, original if source else result)


def swap(playback: Playback, action: Action) -> None:
    """Play another version of the animation, leaving no trace of the last in the pose."""
    leaving = playback.action
    if leaving == action:
        return
    edits.follow_renames(playback, action)
    playback.play(action)
    added = json.loads(result_record(leaving).added or "[]")
    pose.write(playback.obj, {(path, index): value for path, index, value in added})


def keep(obj: Object, result: Action) -> None:
    """Link a result to its object, so that it is saved while the source is showing."""
    if all(link.action != result for link in object_settings(obj).results):
        object_settings(obj).results.add().action = result


def discard(obj: Object, result: Action) -> None:
    """Unlink a result, and remove it unless something else uses it."""
    links = object_settings(obj).results
    for index in reversed(range(len(links))):
        if links[index].action in (result, None):
            links.remove(index)
    if not result.users:
        bpy.data.actions.remove(result)


def take_back(obj: Object, lent: Action) -> None:
    """Remove the empty action that a prop was given."""
    animation = obj.animation_data
    bpy.data.actions.remove(lent)
    if animation and not animation.nla_tracks and not animation.drivers:
        obj.animation_data_clear()


def revert(obj: Object) -> str | None:
    """Go back to the source, and return the name of a result that was kept for its edits."""
    source, result = source_and_result(obj)
    playback = playback_of(obj)
    if playback is None or source is None or result is None:
        return None
    swap(playback, source)
    edited = edits.is_edited(playback, result)
    if result_record(source).polish:  # which only the result shows
        edited, result_record(source).polish = True, ""
    result.use_fake_user |= edited
    name = result.name
    discard(obj, result)
    object_settings(obj).report = ""
    if result_record(source).lent and not playback.fcurves(source):
        take_back(obj, source)
    return name if edited else None
