"""The recording that goes with a performance."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ...solver.errors import InputError
from ..settings.music import music_settings
from . import owned


def add_strip(scene: Scene, filepath: str, frame: int) -> Any:
    """Add and return a sound strip that starts at `frame`, on a channel of its own."""
    path = Path(bpy.path.abspath(filepath))
    if not path.is_file():
        raise InputError(f"There is no sound file at {path}. Choose another, or clear Sound")
    if not bpy.app.build_options.audaspace:  # type: ignore[attr-defined]
        raise InputError("This Blender was built without sound. Use another, or clear Sound")
    had_editor = scene.sequence_editor is not None
    strips = owned.strips(scene)
    used = {strip.channel for strip in strips if strip.name != music_settings(scene).strip_name}
    channel = next(number for number in range(1, len(used) + 2) if number not in used)
    with suppress(RuntimeError):
        strip = strips.new_sound(path.name, filepath, channel, frame)
        if strip.sound.samplerate:
            return strip
        owned.remove_strip(scene, strip)
    if not had_editor:
        scene.sequence_editor_clear()
    raise InputError(
        f"Blender cannot play {path.name}. Choose a WAV, FLAC, Ogg or MP3 file, or clear Sound"
    )
