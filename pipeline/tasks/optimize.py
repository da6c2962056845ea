"""The settings and flags of `spacetime optimize` and `spacetime check`."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal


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
    set_source: Literal["VISIBLE", "COLLECTION", "NONE"] | None = None
    set_collection: str | None = None  # a name; it implies that source
    clean_up: bool | None = None  # of baked motion
    on_floor: bool | None = None
    frames: tuple[int, int] | None = None  # first and last
    airborne: Sequence[tuple[float, float]] = ()  # first and last frame of each flight


class Optimize(Settings):
    """The task of Optimize Motion."""


class Check(Settings):
    """The task of Check Physics."""


def add_flags(command: ArgumentParser) -> None:
    """Add a flag for each field of `Settings`, under the field's name."""
    add = command.add_argument_group("settings (default: as in the file)").add_argument
    span: dict[str, Any] = {"nargs": 2, "metavar": ("FIRST", "LAST")}
    add("--physics", type=float, metavar="0..1", help="how much weight shapes the in-betweens")
    add("--closeness", type=float, metavar="0..1", help="how near it stays to the source")
    add("--smoothness", type=float, metavar="0..1", help="low is snappy, high is flowing")
    add(
        "--ends",
        type=str.upper,
        choices=["AUTO", "REST", "OPEN", "LOOP"],
        help="at rest, moving or in a loop",
    )
    add(
        "--root",
        type=str.upper,
        choices=["AUTO", "FREE", "FIXED", "POWERED"],
        help="free, bolted down or flying",
    )
    add("--height", type=float, metavar="METRES", help="how tall the figure is meant to be")
    add("--mass", type=float, metavar="KG", help="of the whole figure")
    add("--friction", type=float, help="of guessed contacts")
    add(
        "--set-source",
        type=str.upper,
        choices=["VISIBLE", "COLLECTION", "NONE"],
        help="the meshes that the figure stands on and keeps out of",
    )
    add("--set-collection", metavar="NAME", help="take only these meshes as the set")
    add("--clean-up", action=BooleanOptionalAction, help="mend baked motion (default: yes)")
    add("--on-floor", action=BooleanOptionalAction, help="stand baked motion at height 0")
    add("--frames", type=int, help="only these frames", **span)
    add("--airborne", type=float, action="append", default=[], help="a flight; repeatable", **span)
