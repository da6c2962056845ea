"""Gives every note a target, and builds the parts of the stage that the animator did not bring."""

from typing import Any, NamedTuple

import numpy as np

from ...solver.arrays import Floats, Ints
from ...solver.errors import InputError
from ...solver.music import stage
from ...solver.music.notes import Note, Score, Sound
from ...solver.music.performance import Performance
from . import chosen, models, owned
from .keys import Clock


class Cast(NamedTuple):
    """The targets: the animator's `objects`, or else `sounds` to build targets for."""

    objects: list[Any]
    sounds: list[Sound]
    target_of: Ints  # for each note
    strikes: Floats


def check_own(targets: list[Any], tracks: list[Any]) -> None:
    for obj in targets:
        if obj in tracks:
            raise InputError(f'"{obj.name}" is a target and a track. Use separate collections')
        if obj.library:
            raise InputError(f'The target "{obj.name}" is linked, so it cannot ring. Make it local')
        if obj.animation_data and obj.animation_data.use_tweak_mode:
            raise InputError(f'"{obj.name}" is in NLA tweak mode. Leave it with Tab first')
    for obj in (*targets, *tracks):
        if owned.is_marked(obj) and models.SOUND not in obj and not obj.name.startswith("Track"):
            raise InputError(
                f'"{obj.name}" belongs to the last performance. Choose a collection that holds '
                "only targets, or only tracks"
            )


def _in_order(sounds: set[Sound]) -> list[Sound]:
    return sorted(sounds, key=lambda each: (each.kit, each.key or 0))


def own_cast(scene: Any, objects: list[Any], score: Score, clock: Clock) -> Cast:
    sounds = _in_order({note.sound for note in score.notes})
    matched = dict(zip(sounds, chosen.match(objects, sounds, score.notices), strict=True))
    index = {obj: number for number, obj in enumerate(objects)}
    target_of = np.array([index[matched[note.sound]] for note in score.notes])
    times = np.array([note.time for note in score.notes])
    strikes = chosen.strike_places(scene, objects, target_of, times, clock)
    return Cast(objects, [], target_of, strikes)


def built_cast(notes: list[Note]) -> Cast:
    placed = {note.place: note.sound for note in reversed(notes) if note.place}
    sounds = _in_order({note.sound for note in notes if not note.place})
    taken = np.array(list(placed), float).reshape(-1, 3)
    index = {key: number for number, key in enumerate([*sounds, *placed])}
    target_of = np.array([index[note.place or note.sound] for note in notes])
    places = np.concatenate([stage.place_targets(sounds, taken), taken])
    return Cast([], [*sounds, *placed.values()], target_of, places[target_of])


def set_stage(scene: Any, cast: Cast, performance: Performance, own_tracks: bool) -> list[Any]:
    """Build what the animator did not bring, and return the targets."""
    collection = owned.ensure_collection(scene, owned.TARGETS)
    scenery = owned.ensure_collection(scene, owned.LAUNCHERS)
    for number, line in enumerate(() if own_tracks else performance.tracks, 1):
        models.add_track(scenery, number, line, performance.floor)
    for obj in cast.objects:
        if collection not in obj.users_collection:
            collection.objects.link(obj)
            scene.spacetime_music.linked.add().object = obj
    if cast.objects:  # built targets that the animator has taken over keep their stands
        places = np.array([o.location for o in cast.objects if owned.is_marked(o.data)])
    else:
        places = cast.strikes[np.unique(cast.target_of, return_index=True)[1]]
    if not len(places):
        return cast.objects
    pitches = [each.key for each in cast.sounds if not each.kit and each.key is not None] or [0]
    models.add_stands(scenery, places, performance.floor)
    covered = [performance.tracks.reshape(-1, 3), *(b.location.values for b in performance.balls)]
    models.add_floor(scenery, np.concatenate(covered), performance.floor)
    return cast.objects or [
        models.add_target(collection, each, place, min(pitches), max(pitches))
        for each, place in zip(cast.sounds, places, strict=True)
    ]
