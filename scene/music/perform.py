"""Perform Score. Everything that can be refused happens before the scene changes."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...solver.arrays import Ints
from ...solver.errors import InputError
from ...solver.music import reading
from ...solver.music.launcher import MAX_LAUNCHERS, Mechanics
from ...solver.music.notes import Excerpt, Note, Score
from ...solver.music.performance import plan
from ...solver.music.ringing import ring
from . import chosen, owned, sound, staging, writing
from .keys import Clock

MAX_FRAME = 250_000  # beyond it, the frames that keys can store are over 1/64 apart


@dataclass(frozen=True)
class Result:
    notes: int
    failures: list[Note]  # that no launcher was free for
    launchers: int
    launchers_needed: int  # the fewest that play every note
    balls: int
    unisons: int  # notes that share a ball with another at the same time and target
    effort: float
    notices: list[str]

    def summary(self) -> str:
        played = self.notes - len(self.failures)
        counts = {"note": played, "launcher": self.launchers, "ball": self.balls}
        text = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
        return text + f"; {self.unisons:,} in unison, sharing a ball" * bool(self.unisons)

    def shortage(self) -> str:
        if not self.failures:
            return ""
        text = f"{len(self.failures):,} of {self.notes:,} notes are not played. "
        text += f"{self.launchers_needed} launchers would do"
        if self.launchers_needed > MAX_LAUNCHERS:
            text += f", but the limit is {MAX_LAUNCHERS}: shorten Reload or lengthen Longest Flight"
        return text

    def warnings(self) -> list[str]:
        listed = ", ".join(map(str, self.failures[:10])) + ", …" * (len(self.failures) > 10)
        return [f"{self.shortage()}. Missed: {listed}"] * bool(self.failures) + self.notices


def perform_score(scene: Any, filepath: str = "") -> Result:
    """Perform a file, or with none the score in the scene's settings. Replaces the last run."""
    settings = scene.spacetime_music
    owned.check_version(scene)
    score = _read(settings, filepath)
    notes, notices = score.notes, score.notices
    times = np.array([note.time for note in notes])
    clock = _clock(scene, times[-1])
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    own_targets = chosen.members(settings.targets, "targets")
    own_tracks = chosen.members(settings.tracks, "tracks")
    staging.check_own(own_targets, own_tracks)
    lines = np.array([chosen.track_line(obj) for obj in own_tracks]) if own_tracks else None
    cast = (
        staging.own_cast(scene, own_targets, score, clock)
        if own_targets
        else staging.built_cast(notes)
    )
    mechanics = Mechanics(
        settings.reload, settings.shortest_flight, settings.longest_flight, _gravity(scene)
    )
    performance = plan(times, cast.strikes, mechanics, settings.launchers, lines)
    strip = sound.add_strip(scene, settings.sound, clock.origin) if settings.sound else None

    owned.clear(scene, keep=[*own_targets, *own_tracks])
    targets = staging.set_stage(scene, cast, performance, bool(own_tracks))
    writing.add_launchers(scene, performance, clock)
    writing.add_balls(scene, performance, clock)
    _ring(settings, targets, cast.target_of, notes, performance.failed, clock)
    if strip is not None:
        strip.name = Path(strip.sound.filepath).name  # the last run's strip held that name
        settings.strip_name, scene.sync_mode = strip.name, "AUDIO_SYNC"
    last = math.ceil(clock.frames(max(ball.size.times[-1] for ball in performance.balls)))
    settings.frame_end_before = scene.frame_end
    settings.frame_end_set = scene.frame_end = max(scene.frame_end, last)
    if filepath:
        settings.source, settings.filepath = "FILE", _lasting(filepath)
    result = Result(
        notes=len(notes),
        failures=[notes[index] for index in performance.failed],
        launchers=len(performance.launchers),
        launchers_needed=performance.launchers_needed,
        balls=len(performance.balls),
        unisons=len(notes) - len(performance.failed) - performance.shots,
        effort=performance.effort(),
        notices=notices,
    )
    _store(settings, result, clock)
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
    return result


def clear_performance(scene: Any) -> None:
    settings = scene.spacetime_music
    owned.check_version(scene)
    chosen_ones = [each.all_objects for each in (settings.targets, settings.tracks) if each]
    owned.clear(scene, keep=[obj for objects in chosen_ones for obj in objects])
    owned.remove_empty_collections(scene)


def _read(settings: Any, filepath: str) -> Score:
    if 0 < settings.end < settings.start:
        raise InputError("The time range ends before it starts. Raise End, or set it to 0 for all")
    # The settings are single precision, and must not cut off a note that is on a bound.
    start, end = settings.start * (1 - 1e-7), settings.end * (1 + 1e-7) or math.inf
    excerpt = Excerpt(start, end, reading.parse_tracks(settings.midi_tracks))
    if not filepath and settings.source == "TEXT":
        if settings.text is None:
            raise InputError("No score is chosen. Choose a text that holds an RTcmix score")
        return reading.read_text(settings.text.as_string(), excerpt)
    if not (filepath or settings.filepath):
        raise InputError("No score is chosen. Choose a MIDI file or an RTcmix score")
    return reading.read_file(Path(bpy.path.abspath(filepath or settings.filepath)), excerpt)


def _lasting(filepath: str) -> str:
    return filepath if filepath.startswith("//") else str(Path(filepath).absolute())


def _clock(scene: Any, last_note: float) -> Clock:
    """The origin is a whole frame, as a sound strip has to start on one."""
    settings, rate = scene.spacetime_music, scene.render.fps / scene.render.fps_base
    shift = round(settings.lead_in * rate) - math.floor(settings.start * rate + 1e-3)
    clock = Clock(scene.frame_start + shift, rate)
    if clock.frames(last_note) > MAX_FRAME:
        raise InputError(
            f"The last note falls after frame {MAX_FRAME:,}, which is the limit. "
            "Choose a shorter time range, an earlier start frame or a lower frame rate"
        )
    return clock


def _gravity(scene: Any) -> float:
    x, y, z = scene.gravity
    if z > -0.1 or math.hypot(x, y) > 1e-6:
        raise InputError("Balls need gravity that points straight down. Set it in Scene Properties")
    return float(-z)


def _ring(
    settings: Any,
    targets: list[Any],
    target_of: Ints,
    notes: list[Note],
    failed: Ints,
    clock: Clock,
) -> None:
    times, loudness = np.array([(note.time, note.loudness) for note in notes]).T
    played = ~np.isin(np.arange(len(notes)), failed)
    spring = (settings.ring_frequency, settings.ring_damping, settings.ring_depth)
    struck = {targets[index]: index for index in np.unique(target_of[played])}
    for target, index in struck.items():
        # Ringing would move a child from under its ball.
        if settings.ring_depth and not any(child in struck for child in target.children_recursive):
            own = played & (target_of == index)
            writing.add_ring(target, ring(times[own], loudness[own], *spring), clock)


def _store(settings: Any, result: Result, clock: Clock) -> None:
    settings.format_version, settings.summary = owned.FORMAT_VERSION, result.summary()
    for text in filter(None, [result.shortage(), *result.notices]):
        settings.warnings.add().name = text
    for note in result.failures:
        missed = settings.missed.add()
        missed.name, missed.frame = str(note), round(clock.frames(note.time))
