"""Perform Score. Everything that can be refused happens before the scene changes."""

import math
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...solver.arrays import Ints
from ...solver.errors import InputError
from ...solver.music import reading
from ...solver.music.launcher import MAX_LAUNCHERS, Mechanics
from ...solver.music.notes import Excerpt, Note, Score
from ...solver.music.performance import Performance, planning
from ...solver.music.ringing import ring
from ...solver.spacetime.memory import no_stalls
from ...solver.spacetime.pauses import Pausing, finished, watching
from ..animation import pose, sampling, timing, versions, visibility
from ..settings.music import MusicSettings, music_settings
from . import own_stage, owned, sound, staging, writing
from .curves import Clock

PLANNING = 0.9  # of the time that a run takes, roughly
MAX_FRAME = 250_000  # beyond it, the frames that keys can store are over 1/64 apart


@dataclass(frozen=True)
class Result:
    """The counts of one run, and what it has to tell."""

    notes: int
    failures: list[Note]  # that no launcher was free for
    launchers: int
    launchers_needed: int  # the fewest that play every note
    balls: int
    unisons: int  # notes that share a ball with another at the same time and target
    effort: float
    notices: list[str]

    def summary(self) -> str:
        """Return the counts of notes, launchers and balls as one line."""
        played = self.notes - len(self.failures)
        counts = {"note": played, "launcher": self.launchers, "ball": self.balls}
        text = ", ".join(
            f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
            for noun, count in counts.items()
        )
        return f"{text}; {self.unisons:,} in unison, sharing a ball" if self.unisons else text

    def shortage(self) -> str:
        """Return how many notes are missed and what would play them, or an empty text."""
        if not self.failures:
            return ""
        text = f"{len(self.failures):,} of {self.notes:,} notes are not played. "
        text += f"{self.launchers_needed} launchers would do"
        if self.launchers_needed > MAX_LAUNCHERS:
            text += f", but the limit is {MAX_LAUNCHERS}: shorten Reload or lengthen Longest Flight"
        return text

    def warnings(self) -> list[str]:
        """Return the notices, after a list of the first missed notes if there are any."""
        if not self.failures:
            return self.notices
        listed = ", ".join(map(str, self.failures[:10]))
        more = ", …" if len(self.failures) > 10 else ""
        return [f"{self.shortage()}. Missed: {listed}{more}", *self.notices]


def perform_score(scene: Scene, filepath: str = "") -> Result:
    """Perform a file, or with none the score in the scene's settings. Replaces the last run."""
    return finished(Performing(scene, filepath).steps())


@dataclass(frozen=True)
class _Rehearsal:
    """All that is worked out before the scene changes."""

    score: Score
    clock: Clock
    targets: staging.Targets
    performance: Performance


class Performing:
    """One run of Perform Score, as steps that a modal operator can take."""

    def __init__(self, scene: Scene, filepath: str = "") -> None:
        self._scene, self._filepath = scene, filepath
        self.progress = 0.0
        # Until then, closing the steps changes nothing. After it, they have to be finished.
        self.building = False

    def steps(self) -> Pausing[Result]:
        """Read the score, plan its performance, and build that in place of the last one."""
        scene, settings = self._scene, music_settings(self._scene)
        versions.require_known(settings.format_version, "This performance")
        own_targets = own_stage.members(settings.targets, "targets")
        own_tracks = own_stage.members(settings.tracks, "tracks")
        staging.check_own(own_targets, own_tracks)
        shown = visibility.evaluated(scene, own_targets + own_tracks)
        with no_stalls(), pose.unkeyed_pose_kept(scene), shown:
            rehearsal = yield from self._rehearse(own_targets, own_tracks)
            self.building = True
            return (yield from _build(scene, rehearsal, self._filepath, own_tracks))

    def _rehearse(self, own_targets: list[Object], own_tracks: list[Object]) -> Pausing[_Rehearsal]:
        scene, settings = self._scene, music_settings(self._scene)
        score = yield from _read(settings, self._filepath)
        yield None
        times = np.array([note.time for note in score.notes])
        clock = _clock(scene, times[-1])
        sampling.refresh(scene)
        lines = np.array([own_stage.track_line(obj) for obj in own_tracks]) if own_tracks else None
        if own_targets:
            targets = yield from staging.own_targets(scene, own_targets, score, clock)
        else:
            targets = staging.built_targets(score.notes)
        mechanics = Mechanics(
            settings.reload, settings.shortest_flight, settings.longest_flight, _gravity(scene)
        )
        work = planning(times, targets.strikes, mechanics, settings.launchers, lines)
        return _Rehearsal(score, clock, targets, (yield from watching(work, self._note)))

    def _note(self, planned: float) -> None:
        self.progress = PLANNING * planned


def _build(
    scene: Scene, rehearsal: _Rehearsal, filepath: str, own_tracks: list[Object]
) -> Pausing[Result]:
    """Replace the last performance in the scene."""
    settings, notes, clock = music_settings(scene), rehearsal.score.notes, rehearsal.clock
    targets, performance = rehearsal.targets, rehearsal.performance
    stretch = timing.stretch(scene)  # a sound strip and the scene's range are in playhead frames
    strip = None
    if settings.sound:
        strip = sound.add_strip(scene, settings.sound, round(clock.origin * stretch))

    owned.clear(scene, keep=[*targets.objects, *own_tracks])
    yield None
    objects = yield from staging.set_stage(scene, targets, performance, bool(own_tracks))
    yield from writing.add_launchers(scene, performance, clock)
    yield from writing.add_balls(scene, performance, clock)
    yield from _ring(settings, objects, targets.target_of, notes, performance.failed, clock)
    if strip is not None:
        strip.name = Path(strip.sound.filepath).name  # the last run's strip held that name
        settings.strip_name, scene.sync_mode = strip.name, "AUDIO_SYNC"
    ended = max(float(ball.size.times[-1]) for ball in performance.balls)
    last = math.ceil(clock.frames(ended) * stretch)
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
        notices=rehearsal.score.notices,
    )
    _store(settings, result, clock)
    sampling.refresh(scene)
    return result


def clear_performance(scene: Scene) -> None:
    """Remove what Perform Score made. The animator's own targets and tracks stay."""
    settings = music_settings(scene)
    versions.require_known(settings.format_version, "This performance")
    chosen_ones = [each.all_objects for each in (settings.targets, settings.tracks) if each]
    with pose.unkeyed_pose_kept(scene):
        owned.clear(scene, keep=[obj for objects in chosen_ones for obj in objects])
        owned.remove_empty_collections(scene)


def _read(settings: MusicSettings, filepath: str) -> Pausing[Score]:
    """Return the excerpt of the score at `filepath`, or else of the one in the settings."""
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
    path = Path(bpy.path.abspath(filepath or settings.filepath))
    return (yield from reading.reading_file(path, excerpt))


def _lasting(filepath: str) -> str:
    """Return a path that does not depend on the working directory."""
    return filepath if filepath.startswith("//") else str(Path(filepath).absolute())


def _clock(scene: Scene, last_note: float) -> Clock:
    """Return the score's clock. It starts on a whole playhead frame, as a sound strip has to."""
    settings, rate = music_settings(scene), timing.frame_rate(scene)
    shift = round(settings.lead_in * rate) - math.floor(settings.start * rate + 1e-3)
    clock = Clock((scene.frame_start + shift) / timing.stretch(scene), timing.played_rate(scene))
    if clock.frames(last_note) > MAX_FRAME:
        raise InputError(
            f"The last note falls after frame {MAX_FRAME:,}, which is the limit. "
            "Choose a shorter time range, an earlier start frame or a lower frame rate"
        )
    return clock


def _gravity(scene: Scene) -> float:
    """Return the scene's gravity in m/s², and refuse any that does not point down."""
    x, y, z = scene.gravity[:]
    if z > -0.1 or math.hypot(x, y) > 1e-6:
        raise InputError("Balls need gravity that points straight down. Set it in Scene Properties")
    return float(-z)


def _ring(
    settings: MusicSettings,
    targets: list[Object],
    target_of: Ints,
    notes: list[Note],
    failed: Ints,
    clock: Clock,
) -> Pausing[None]:
    """Make each target ring after the notes that are played on it."""
    times, loudness = np.array([(note.time, note.loudness) for note in notes]).T
    played = ~np.isin(np.arange(len(notes)), failed)
    spring = (settings.ring_frequency, settings.ring_damping, settings.ring_depth)
    struck = {targets[index]: index for index in np.unique(target_of[played])}
    for target, index in struck.items():
        yield None
        # Ringing would move a child from under its ball.
        if settings.ring_depth and not any(child in struck for child in target.children_recursive):
            own = played & (target_of == index)
            writing.add_ring(target, ring(times[own], loudness[own], *spring), clock)


def _store(settings: MusicSettings, result: Result, clock: Clock) -> None:
    """Record the run in the settings, for the panel."""
    versions.stamp(settings)
    settings.summary = result.summary()
    for text in filter(None, [result.shortage(), *result.notices]):
        settings.warnings.add().name = text
    for note in result.failures:
        missed = settings.missed.add()
        missed.name, missed.frame = str(note), round(clock.frames(note.time))
