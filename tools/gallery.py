"""Draws the manual's pictures of the examples and the styles. Runs inside Blender."""

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .. import register
from ..scene.animation import sampling
from ..scene.settings.optimize import STYLES
from . import film, pictures

FRONT, SIDE, ABOVE = (0, 1, 0), (1, 0, 0), (0, 0.01, -1)
# The view, the frames between poses, and how far each frame is drawn to the right of the last.
EXAMPLES = {
    "WALK": (SIDE, 2, 0.3),
    "RUN": (SIDE, 2, 0.35),
    "JETPACK": (FRONT, 3, 0.35),
    "PENDULUM": (FRONT, 3, 0.06),
    "CHAIN": (FRONT, 3, 0.06),
    "LAMP": (FRONT, 3, 0.06),
    "THROW": (FRONT, 2, 0.0),
    "GIVE_AND_GO": (FRONT, 2, 0.0),
    "CRATE": (SIDE, 20, 0.07),
    "SURFBOARD": (ABOVE, 4, 0.55),
}
# The view, the frames that are drawn, and the bone whose tip leaves a trail.
IN_THE_SET = {
    "STAIRS": (SIDE, range(27, 44, 4), "toe.R"),
    "BAR_SWING": ((1, 0.25, 0), range(1, 28, 13), "hand.R"),
}
_bpy: Any = bpy


def _solved(name: str, title: str, step: int, style: str = "") -> pictures.Strip:
    _bpy.ops.wm.read_homefile(use_empty=True)
    _bpy.ops.spacetime.add_example(name=name)
    if style:
        _bpy.context.object.spacetime.style = style
    _bpy.ops.spacetime.optimize_motion()
    frames = range(_bpy.context.scene.frame_end, 0, -step)[::-1]
    return pictures.Strip(title, pictures.capture(frames), colour=pictures.BLUE)


def _following(name: str) -> pictures.Strip:
    _bpy.ops.wm.read_homefile(use_empty=True)
    _bpy.ops.spacetime.add_example(name=name)
    _bpy.ops.spacetime.follow_through(frequency=0.6, gravity=1, body=True, link=name == "SKIRT")
    frames = range(45, 86, 5)
    return pictures.Strip(name.title(), pictures.capture(frames), keys=frames, colour=pictures.BLUE)


def draw_follow_through(folder: Path) -> None:
    """Write a picture of each example that hangs and collides."""
    for name in ("PONYTAIL", "SKIRT"):
        pictures.draw(
            [_following(name)], folder / f"{name.lower()}.png", (1, 0, 0), 0.06, width=1200
        )


def draw_set(folder: Path) -> None:
    """Write a picture of each example with a set, before and after."""
    for name, (view, shown, bone) in IN_THE_SET.items():
        _bpy.ops.wm.read_homefile(use_empty=True)
        _bpy.ops.spacetime.add_example(name=name)
        before = _trailed("Before", shown, bone, pictures.ORANGE)
        _bpy.ops.spacetime.optimize_motion()
        after = _trailed("After", shown, bone, pictures.BLUE)
        pictures.draw([before, after], folder / f"{name.lower()}.png", view, columns=2, width=900)


def _trailed(title: str, shown: range, bone: str, colour: pictures.Colour) -> pictures.Strip:
    frames, tip = range(shown[0], shown[-1] + 1), _bpy.context.object.pose.bones[bone]
    trail = np.array(sampling.sample(_bpy.context.scene, list(frames), lambda _: tip.tail[:]))
    return pictures.Strip(title, pictures.capture(frames), shown, colour=colour, trails=[trail])


def draw_before_and_after(folder: Path) -> None:
    """Write the README's animation of the jump, at two thirds of its speed."""
    _bpy.ops.wm.read_homefile(use_empty=True)
    _bpy.ops.spacetime.add_example(name="HUMAN_JUMP")

    def strip(title: str, caption: str, colour: pictures.Colour) -> pictures.Strip:
        motion = pictures.capture(range(1, _bpy.context.scene.frame_end + 1))
        return pictures.Strip(title, motion, None, (), caption, colour, [motion.centres()])

    before = strip("Before", "Seven poses, and Blender's in-betweens", pictures.ORANGE)
    _bpy.ops.spacetime.optimize_motion()
    after = strip("After", "The same poses, after Optimize Motion", pictures.BLUE)
    film.write([before, after], folder / "before-after.gif", frame_milliseconds=50, floor=0.0)


def main(folder: Path) -> None:
    """Write a picture of each example, and one of the styles, to the folder."""
    register()
    for name, (view, step, spread) in EXAMPLES.items():
        strip = _solved(name, name.replace("_", " ").title(), step)
        pictures.draw([strip], folder / f"{name.lower()}.png", view, spread, width=900)
    draw_set(folder)
    draw_follow_through(folder)
    draw_before_and_after(folder)
    strips = [_solved("CHAIN", label, 3, style) for style, label, _ in STYLES]
    pictures.draw(strips, folder / "styles.png", FRONT, columns=3, width=1200)


if __name__ == "__main__":
    main(Path(sys.argv[-1]))
