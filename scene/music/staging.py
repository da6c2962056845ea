"""Gives every note a target, and builds the parts of the stage that the animator did not bring."""

from typing import NamedTuple

import numpy as np
from bpy.types import Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.errors import InputError
from ...solver.music import stage
from ...solver.music.notes import Note, Score, Sound
from ...solver.music.performance import Performance
from ...solver.spacetime.pauses import Pausing
from ..settings.music import music_settings
from . import models, own_stage, owned
from .curves import Clock


class Targets(NamedTuple):
    """The targets: the animator's `objects`, or else `sounds` to build targets for."""

    objects: list[Object]
    sounds: list[Sound]
    target_of: Ints  # for each note
    strikes: Floats


def check_own(targets: list[Object], tracks: list[Object]) -> None:
    """Refuse objects that cannot be the animator's targets or tracks."""
    for obj in targets:
        if obj in tracks:
            raise InputError(f'"{obj.name}" is a target and a track. Use separate collections')
        if obj.library:
            raise InputError(f'The target "{obj.name}" is linked, so it cannot ring. Make it local')
        if obj.animation_data and obj.animation_data.use_tweak_mode:
            raise InputError(f'"{obj.name}" is in NLA tweak mode. Leave it with Tab first')
    for obj in (*targets, *tracks):
        if owned.is_marked(obj) and not obj.get(models.SOUND) and not obj.name.startswith("Track"):
            raise InputError(
                f'"{obj.name}" belongs to the last performance. Choose a collection that holds '
                "only targets, or only tracks"
            )


def _in_order(sounds: set[Sound]) -> list[Sound]:
    return sorted(sounds, key=lambda each: (each.kit, each.key or 0))


def own_targets(
    scene: Scene, objects: list[Object], score: Score, clock: Clock
) -> Pausing[Targets]:
    """Give each note one of the animator's objects as its target."""
    sounds = _in_order({note.sound for note in score.notes})
    matched = dict(zip(sounds, own_stage.match(objects, sounds, score.notices), strict=True))
    index = {obj: number for number, obj in enumerate(objects)}
    target_of = np.array([index[matched[note.sound]] for note in score.notes])
    times = np.array([note.time for note in score.notes])
    strikes = yield from own_stage.strike_places(scene, objects, target_of, times, clock)
    return Targets(objects, [], target_of, strikes)


def built_targets(notes: list[Note]) -> Targets:
    """Give each note a target that is still to be built, where the score or the layout puts it."""
    placed = {note.place: note.sound for note in reversed(notes) if note.place}
    sounds = _in_order({note.sound for note in notes if not note.place})
    taken = np.array(list(placed), float).reshape(-1, 3)
    index = {key: number for number, key in enumerate([*sounds, *placed])}
    target_of = np.array([index[note.place or note.sound] for note in notes])
    places = np.concatenate([stage.place_targets(sounds, taken), taken])
    return Targets([], [*sounds, *placed.values()], target_of, places[target_of])


def set_stage(
    scene: Scene, targets: Targets, performance: Performance, own_tracks: bool
) -> Pausing[list[Object]]:
    """Build what the animator did not bring, and return the targets."""
    collection = owned.ensure_collection(scene, owned.TARGETS)
    scenery = owned.ensure_collection(scene, owned.LAUNCHERS)
    for number, line in enumerate(() if own_tracks else performance.tracks, 1):
        models.add_track(scenery, number, line, performance.floor)
    for obj in targets.objects:
        if collection not in obj.users_collection:
            collection.objects.link(obj)
            music_settings(scene).linked.add().object = obj
    if targets.objects:  # built targets that the animator has taken over keep their stands
        places = np.array([o.location for o in targets.objects if owned.is_marked(o.data)])
    else:
        places = targets.strikes[np.unique(targets.target_of, return_index=True)[1]]
    if not len(places):
        return targets.objects
    pitches = [each.key for each in targets.sounds if not each.kit and each.key is not None] or [0]
    models.add_stands(scenery, places, performance.floor)
    covered = [performance.tracks.reshape(-1, 3), *(b.location.values for b in performance.balls)]
    models.add_floor(scenery, np.concatenate(covered), performance.floor)
    if targets.objects:
        return targets.objects
    built = []
    for each, place in zip(targets.sounds, places, strict=True):
        yield None
        built.append(models.add_target(collection, each, place, min(pitches), max(pitches)))
    return built
