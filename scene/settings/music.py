"""Settings of Perform Score, and what its last run left, as `Scene.spacetime_music`."""

from typing import Any

import bpy
from bpy.props import (
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ...solver.music.launcher import MAX_LAUNCHERS, Mechanics
from ..animation import timing
from .fields import STILL, choices

# Blender 4.5 warns of a "//" path in a property that does not declare it.
PATH_OPTIONS: Any = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def _path(name: str, description: str) -> Any:
    return StringProperty(
        name=name, description=description, subtype="FILE_PATH", options=PATH_OPTIONS
    )


def _number(name: str, description: str, default: float, low: float, high: float) -> Any:
    return FloatProperty(
        name=name, description=description, default=default, min=low, max=high, **STILL
    )


def _seconds(name: str, description: str, default: float, low: float, high: float) -> Any:
    limits: Any = {"default": default, "min": low, "max": high}
    return FloatProperty(
        name=name, description=description, unit="TIME_ABSOLUTE", **limits, **STILL
    )


def _go_to_note(self: "MusicSettings", _context: bpy.types.Context) -> None:
    if 0 <= self.missed_index < len(self.missed):
        scene = self.id_data
        assert isinstance(scene, bpy.types.Scene)
        scene.frame_current = round(self.missed[self.missed_index].frame * timing.stretch(scene))


class MusicProblem(bpy.types.PropertyGroup):
    """A warning or a missed note. `name` is the message."""

    frame: IntProperty()


class MusicLink(bpy.types.PropertyGroup):
    """A target of the animator's own that is lent to "Spacetime Targets"."""

    object: PointerProperty(type=bpy.types.Object)


class MusicSettings(bpy.types.PropertyGroup):
    """The settings of Perform Score, and the record of its last run."""

    source: EnumProperty(
        name="Score",
        items=choices(
            ("FILE", "File", "A MIDI file or an RTcmix score"),
            ("TEXT", "Text", "An RTcmix score in the Text Editor"),
        ),
        **STILL,
    )
    filepath: _path("Score", "A MIDI file or an RTcmix score")
    text: PointerProperty(name="Score", description="An RTcmix score", type=bpy.types.Text)
    sound: _path("Sound", "A recording of the score, to put in the sequencer in sync")
    midi_tracks: StringProperty(
        name="MIDI Tracks", description='Counted from 1, as in "2, 4-6". Empty for all', **STILL
    )
    start: _seconds("Start", "Time in the score that plays at the scene's first frame", 0, 0, 1e6)
    end: _seconds("End", "Time in the score of the last note to play. 0 for all", 0, 0, 1e6)
    lead_in: _seconds("Lead-In", "Delay the music, so that the first shots are seen", 0, 0, 60)

    targets: PointerProperty(
        name="Targets",
        description='Your own targets, named for their notes ("Bell C#4", "Drum 38") or taken '
        "from left to right. Empty to have them built",
        type=bpy.types.Collection,
    )
    tracks: PointerProperty(
        name="Tracks",
        description="Your own straight tracks: curves, meshes or empties. Empty to have them built",
        type=bpy.types.Collection,
    )
    launchers: IntProperty(
        name="Launchers",
        description="0 chooses enough to play every note without hurry",
        min=0,
        max=MAX_LAUNCHERS,
        **STILL,
    )
    reload: _seconds("Reload", "Least time between a launcher's shots", Mechanics.reload, 0.05, 10)
    shortest_flight: _seconds(
        "Shortest Flight", "Flight time of the lowest arc", Mechanics.shortest_flight, 0.3, 10
    )
    longest_flight: _seconds(
        "Longest Flight", "Flight time of the highest arc", Mechanics.longest_flight, 0.3, 10
    )
    ring_frequency: _number("Frequency", "How fast a struck target rings, in Hz", 5, 0.5, 20)
    ring_damping: _number("Damping", "Damping ratio. Higher settles sooner", 0.15, 0.02, 1)
    ring_depth: FloatProperty(
        name="Depth",
        description="How far the loudest note pushes a target, before damping. 0 keeps it still",
        default=0.06,
        min=0,
        max=10,
        unit="LENGTH",
        **STILL,
    )

    format_version: IntProperty(**STILL)
    summary: StringProperty(**STILL)
    warnings: CollectionProperty(type=MusicProblem)
    missed: CollectionProperty(type=MusicProblem)
    missed_index: IntProperty(name="Missed Note", update=_go_to_note, **STILL)
    linked: CollectionProperty(type=MusicLink)  # own targets, lent to "Spacetime Targets"
    strip_name: StringProperty(**STILL)
    frame_end_before: IntProperty(**STILL)
    frame_end_set: IntProperty(default=-1, **STILL)


def music_settings(scene: bpy.types.Scene) -> MusicSettings:
    """Return the scene's settings of Perform Score."""
    return scene.spacetime_music  # type: ignore[attr-defined]


CLASSES = (MusicProblem, MusicLink, MusicSettings)


def register() -> None:
    scene: Any = bpy.types.Scene
    scene.spacetime_music = PointerProperty(type=MusicSettings)


def unregister() -> None:
    scene: Any = bpy.types.Scene
    del scene.spacetime_music
