"""An object's optimized results: which is whose, comparing with the source, and reverting."""

import json
from typing import Any

import bpy

from ...solver.errors import InputError
from ..animation.playback import Playback, playback_of
from . import edits

FORMAT_VERSION = 1


def stamp(settings: Any) -> None:
    """Record the format of stored data, and refuse data from a later release."""
    require_known_format(settings)
    settings.format_version = FORMAT_VERSION


def require_known_format(settings: Any) -> None:
    if settings.format_version > FORMAT_VERSION:
        name = settings.id_data.name
        raise InputError(f'"{name}" was saved by a newer Spacetime Motion. Update the add-on')


def source_and_result(obj: Any) -> tuple[Any, Any]:
    """Of the animation that the object plays now. Either may be None."""
    playback = playback_of(obj)
    if playback is None:
        return None, None
    action = playback.action
    if action.spacetime.source:
        return action.spacetime.source, action
    kept = (link.action for link in obj.spacetime.results if link.action)
    return action, next((result for result in kept if result.spacetime.source == action), None)


def report_is_current(obj: Any, optimized: bool) -> bool:
    """Whether the object's report is of the animation that it plays now."""
    if optimized:
        return source_and_result(obj)[1] is not None
    playback = playback_of(obj)
    return playback is not None and playback.action.name == obj.spacetime.checked


def shows_source(obj: Any) -> bool:
    source, result = source_and_result(obj)
    playback = playback_of(obj)
    return playback is not None and result is not None and playback.action == source


def show(obj: Any, source: bool) -> None:
    original, result = source_and_result(obj)
    playback = playback_of(obj)
    if playback is not None and result is not None:
        keep(obj, result)
        swap(playback, original if source else result)


def swap(playback: Playback, action: Any) -> None:
    """Play another version of the animation, leaving no trace of the last in the pose."""
    leaving = playback.action
    if leaving == action:
        return
    edits.follow_renames(playback, action)
    playback.play(action)
    for path, index, value in json.loads(leaving.spacetime.added or "[]"):
        try:
            playback.obj.path_resolve(path)[index] = value
        except ValueError:  # the bone is gone
            continue


def keep(obj: Any, result: Any) -> None:
    if all(link.action != result for link in obj.spacetime.results):
        obj.spacetime.results.add().action = result


def discard(obj: Any, result: Any) -> None:
    links = obj.spacetime.results
    for index in reversed(range(len(links))):
        if links[index].action in (result, None):
            links.remove(index)
    if not result.users:
        bpy.data.actions.remove(result)


def take_back(obj: Any, lent: Any) -> None:
    """Remove the empty action that a prop was given."""
    animation = obj.animation_data
    bpy.data.actions.remove(lent)
    if not animation.nla_tracks and not animation.drivers:
        obj.animation_data_clear()


def revert(obj: Any) -> str | None:
    """Go back to the source. Returns the name of a result that was kept for its edits."""
    source, result = source_and_result(obj)
    playback = playback_of(obj)
    if playback is None or result is None:
        return None
    swap(playback, source)
    edited = bool(edits.edits_of(playback, result))
    result.use_fake_user |= edited
    name = result.name
    discard(obj, result)
    obj.spacetime.report = ""
    if source.spacetime.lent and not playback.fcurves(source):
        take_back(obj, source)
    return name if edited else None
