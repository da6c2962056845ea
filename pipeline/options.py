"""What a task is done to, and how its files are read and written. Nothing here needs Blender."""

from dataclasses import dataclass
from typing import Literal

from .names import Names


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The objects and actions to work on. With nothing given: what each armature is playing."""

    objects: Names = ()  # these may hold * and ?, like the next
    actions: Names = ()
    everything: bool = False  # where no names are given, take all and not the default


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a file does not say about itself, and how the output is to be written."""

    fps: float | None = None  # for glTF input and new scenes
    up: Literal["Y", "Z"] | None = None  # of BVH input; None detects it
    start_at_zero: bool = False  # move each glTF or FBX animation so that it starts at time 0
    as_scene: bool = False  # export all that plays as one animation
    overwrite_input: bool = False
