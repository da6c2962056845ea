"""What to do, and to what. None, or an empty value, keeps the setting that the file has."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Names = list[str] | tuple[str, ...]  # and not one string, which is a sequence of strings too


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The main settings of the Optimize Motion panel."""

    physics: float | None = None  # 0 to 1, like the next two
    closeness: float | None = None
    smoothness: float | None = None
    ends: Literal["AUTO", "REST", "OPEN", "LOOP"] | None = None
    root: Literal["AUTO", "FREE", "FIXED", "POWERED"] | None = None
    height: float | None = None  # metres
    mass: float | None = None  # kilograms
    friction: float | None = None
    frames: tuple[int, int] | None = None  # first and last
    airborne: Sequence[tuple[float, float]] = ()  # first and last frame of each flight


class Optimize(Settings):
    """Optimize Motion."""


class Check(Settings):
    """Check Physics."""


@dataclass(frozen=True, kw_only=True)
class Wiggle:
    """Add springs, and apply them together with the modifiers that are already there."""

    bones: Names = ()  # names or patterns; these follow through
    curves: Names = ()  # data paths, such as "location" or "location[2]"; these wiggle
    frequency: float | None = None  # undamped, in Hz
    damping: float | None = None  # ratio
    live: bool = False  # leave them as modifiers


@dataclass(frozen=True, kw_only=True)
class Perform:
    """Perform Score."""

    stage: Path | None = None  # a scene to perform in, in place of an empty one
    launchers: int | None = None
    tracks: str | None = None  # of a MIDI file, as in "2, 4-6"
    start: float | None = None  # seconds, like the next two
    end: float | None = None
    lead_in: float | None = None
    sound: Path | None = None


Task = Optimize | Check | Wiggle | Perform


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Names may hold * and ?. With nothing given: what each armature is playing."""

    objects: Names = ()
    actions: Names = ()
    everything: bool = False  # where no names are given, take all and not the default
