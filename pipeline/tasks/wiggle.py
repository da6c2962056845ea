"""The settings and flags of `spacetime wiggle`."""

from argparse import ArgumentParser
from dataclasses import dataclass
from typing import Any

from ..names import Names

SPRING_SETTINGS = ("frequency", "damping", "pins", "loop")
CHAIN_SETTINGS = (
    "gravity", "wind", "colliders", "body", "radius", "friction", "link", "link_stretch",
    "reference", "reset", "jiggle", "jiggle_limit",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Wiggle:
    """The task of adding springs, and applying them with the modifiers that are already there."""

    bones: Names = ()  # names or patterns; these follow through
    curves: Names = ()  # data paths, such as "location" or "location[2]"; these wiggle
    frequency: float | None = None  # undamped, in Hz
    damping: float | None = None  # ratio
    live: bool = False  # leave them as modifiers
    pins: str | None = None  # ALL, POSES or NONE
    loop: str | None = None  # AUTO, ON or OFF
    few_keys: float | None = None  # apply with few keys, within this many metres
    gravity: float | None = None  # share of the scene's
    wind: float | None = None  # share of the scene's force fields
    colliders: str | None = None  # a collection's name
    body: bool | None = None  # collide with the rig's own skin
    radius: float | None = None  # metres
    friction: float | None = None
    link: bool | None = None  # hold neighbouring chains together
    link_stretch: float | None = None  # how far linked chains may part, as a share
    reference: str | None = None  # the name of the object that the rig rides in
    reset: str | None = None  # JUMPS, CAMERAS or NEVER
    jiggle: float | None = None
    jiggle_limit: float | None = None  # metres


def add_flags(command: ArgumentParser) -> None:
    """Add a flag for each field of `Wiggle`, under the field's name."""
    add = command.add_argument_group("settings (default: as in the file)").add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--bone", dest="bones", metavar="NAME", help="follows through; repeatable", **many)
    add("--curve", dest="curves", metavar="PATH", help="such as location[2]; repeatable", **many)
    add("--frequency", type=float, metavar="HZ", help="undamped")
    add("--damping", type=float, metavar="RATIO", help="0 rings for ever, 1 does not ring")
    add("--live", action="store_true", help="keep the modifiers unapplied, in a .blend")
    add("--pin", dest="pins", help="which keys are met", **_one_of("ALL", "POSES", "NONE"))
    add("--loop", help="join the end to the start", **_one_of("AUTO", "ON", "OFF"))
    within: dict[str, Any] = {"type": float, "nargs": "?", "const": 0.002, "metavar": "METRES"}
    add("--few-keys", help="write only the keys needed to stay this near (0.002)", **within)

    add = command.add_argument_group("follow-through").add_argument
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--gravity", type=float, metavar="SHARE", help="of the scene's")
    add("--wind", type=float, metavar="SHARE", help="of the scene's force fields")
    add("--colliders", metavar="COLLECTION", help="meshes that the bones stay out of")
    add("--body", help="stay out of the rig's own skin", **switch)
    add("--radius", type=float, metavar="METRES", help="of the bones, where they collide")
    add("--friction", type=float, metavar="RATIO", help="0 slides freely")
    add("--link", help="hold neighbouring chains together", **switch)
    add("--link-stretch", type=float, metavar="SHARE", help="how far linked chains may part")
    add("--reference", metavar="OBJECT", help="swing only with motion relative to this")
    add("--reset", help="where to start afresh", **_one_of("JUMPS", "CAMERAS", "NEVER"))
    add("--jiggle", type=float, metavar="SHARE", help="let loose bones move as well as turn")
    add("--jiggle-limit", type=float, metavar="METRES", help="the furthest that they move")


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": str.upper, "choices": choices}
