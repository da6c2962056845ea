"""Perform Score, with each missed note as a finding."""

from pathlib import Path

from bpy.types import Scene

from ...scene.music.perform import perform_score
from ...scene.settings.music import music_settings
from ...solver.findings import Finding
from ..outcomes import Report
from ..tasks import Perform
from .settings import assign, undone_on_failure


def perform(scene: Scene, score: Path, task: Perform) -> Report:
    """Perform a MIDI file or an RTcmix score in the scene."""
    settings = music_settings(scene)
    values = {name: getattr(task, name) for name in ("launchers", "start", "end", "lead_in")}
    values |= {"midi_tracks": task.tracks, "sound": task.sound and str(Path(task.sound).absolute())}
    with undone_on_failure() as undo:
        assign(settings, values, undo)
        result = perform_score(scene, str(score.absolute()))
    findings = [_missed(note.name, note.frame) for note in settings.missed]
    counts = ("notes", "launchers", "launchers_needed", "balls")
    figures = {name: int(getattr(result, name)) for name in counts}
    figures |= {"first_frame": scene.frame_start, "last_frame": scene.frame_end}
    warnings = [warning.name for warning in settings.warnings]
    return Report(findings=findings, warnings=warnings, figures=figures)


def _missed(note: str, frame: float) -> Finding:
    problem = f"No launcher is free for {note}"
    return Finding("MISSED_NOTE", frame, frame, 1.0, problem, problem, "Add launchers")
